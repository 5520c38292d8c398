//! A result's picture.

use hints_case::Overlay;
use pyo3::prelude::*;

use crate::arguments::Array;
use crate::errors::input_error;
use crate::files::{File, grid_of};
use crate::model::Model;

/// A label map, and what it came from or what is wrong with it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Subject<'py> {
    labels: Array<'py, i32>,
    /// With its channels first.
    image: Option<Array<'py, f32>>,
    scribbles: Option<Array<'py, i32>>,
    before: Option<Array<'py, i32>>,
    faults: Option<Array<'py, i32>>,
    spacing: Vec<f64>,
}

/// The PNG that `--overlay` would write.
#[pyfunction]
pub(crate) fn picture(model: &Model, like: Option<&File>, subject: Subject) -> PyResult<Vec<u8>> {
    let labels = subject.labels.as_array();
    let image = subject.image.as_ref().map(Array::as_array);
    let maps = [&subject.scribbles, &subject.before, &subject.faults];
    let maps = maps.map(|map| map.as_ref().map(Array::as_array));
    let grid = grid_of(like, labels.shape());
    let misfit = (maps.iter().flatten().map(|map| map.shape()))
        .chain(image.iter().map(|image| &image.shape()[1..]))
        .chain([grid.shape()])
        .find(|&shape| shape != labels.shape());
    if let Some(other) = misfit {
        return Err(input_error(format!(
            "labels of shape {:?} cannot be drawn on a grid of shape {other:?}; give the scan that they came from",
            labels.shape()
        )));
    }
    let overlay = Overlay::new(&model.0, &grid, &subject.spacing);
    let overlay = image.into_iter().fold(overlay, Overlay::with_scan);
    Ok(match maps {
        [_, Some(before), _] => overlay.of_repair(before, labels),
        [_, _, Some(faults)] => overlay.of_violations(labels, faults),
        [scribbles, ..] => overlay.of_result(labels, scribbles),
    })
}
