//! A case's picture: the strokes, the truth and each method's labels, on up to three slices.

use anyhow::{Context, Result};
use hints_eval::picture::{Figure, Legend, Panel};
use hints_segment::Model;
use ndarray::{ArrayD, ArrayView2, Axis};

use super::case::Case;

pub(super) fn draw<'a>(
    case: &'a Case,
    model: &Model,
    results: impl Iterator<Item = (&'a str, &'a ArrayD<i32>)>,
) -> Result<Vec<u8>> {
    let grey = case
        .channels
        .mean_axis(Axis(0))
        .context("an image has a channel")?;
    let maps: Vec<_> = [("truth", &case.truth)]
        .into_iter()
        .chain(results)
        .collect();
    let names = model
        .channels()
        .map(|(value, label)| (value, model.tree().name(label)));
    let mut figure = Figure::new(Legend::new(names)).with_panel_size(400);
    let slices = match case.truth.shape() {
        [_, _, depth] => [3, 5, 6].map(|tenths| depth * tenths / 10).to_vec(),
        _ => vec![0],
    };
    for z in slices {
        let image = slice(&grey, z)?;
        let spacing = [case.spacing[0], case.spacing[1]];
        let panel = |title: &str| Panel::new(title).with_image(image).with_spacing(spacing);
        let mut row = vec![panel("strokes").with_strokes(slice(&case.strokes, z)?)];
        for (title, labels) in &maps {
            row.push(panel(title).with_labels(slice(labels, z)?));
        }
        figure = figure.with_row(row);
    }
    Ok(figure.to_png())
}

fn slice<T>(array: &ArrayD<T>, z: usize) -> Result<ArrayView2<'_, T>> {
    let plane = match array.ndim() {
        3 => array.index_axis(Axis(2), z),
        _ => array.view(),
    };
    Ok(plane.into_dimensionality()?)
}
