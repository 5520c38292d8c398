//! The features that image and strokes give, before there is a guess.

use rayon::prelude::*;

use super::drawn_slices::DrawnSlices;
use super::inputs::{Inputs, View, log_length, odds_against, quantise};
use super::streamlines::Streamlines;
use crate::evidence::geodesic::{distances_over_image, from_seeds, weighted_distances};
use crate::evidence::nearby::find_probabilities;
use crate::evidence::{Evidence, Level, Looks, appearance, distance, texture};
use crate::geodesic_distance::Change;
use crate::smooth::blur;
use crate::vector::ln;

/// The blur that calms speckle, in units of the strokes' scale, and its least in pixels.
const CALM: f64 = 0.125;
const LEAST_CALM: f64 = 1.2;
/// What a path of one scale's length costs at least.
const LEAST_COST: f32 = 0.05;

/// The first two are the label's distance from its strokes, and its parent's.
pub(super) fn on_grid(evidence: &Evidence, drawn: &DrawnSlices, inputs: &mut Inputs) {
    let (looks, level) = (evidence.looks, evidence.level);
    // Where no label is local, the distance between strokes means nothing.
    let of_local = |plane: &(dyn Fn(usize) -> Vec<f32> + Sync)| {
        let labels = (0..looks.roles.len()).into_par_iter().with_max_len(1);
        let labels = labels.filter(|_| looks.has_local_label());
        labels
            .map(|label| quantise(&plane(label), log_length))
            .collect()
    };
    let straight = of_local(&|label| distance::in_scales(looks, level, label));
    inputs.push_bytes(straight, &[View::Own, View::Parent, View::Rival]);

    let (pixel, contested) = (level.shared.geometry.finest(), &[View::Own, View::Rival]);
    let radius = calm_radius(looks, level);
    let per_length = LEAST_COST / looks.scale as f32;
    let mut calm = evidence.picture.equalised.clone();
    (calm.par_iter_mut()).for_each(|plane| blur(&level.shared, plane, radius));
    let change = Change {
        planes: &calm,
        per_length,
    };
    inputs.push_bytes(
        of_local(&|label| from_seeds(level, label, &change)),
        contested,
    );
    let (widths, edges) = (
        (radius / pixel) as f32,
        texture::gradient(level, &calm, [1; 3]),
    );
    inputs.push(&[edges], &[View::Shared], |edge| ln(widths * edge + 0.1));
    let streamlines =
        (looks.has_local_label()).then(|| Streamlines::new(looks, level, drawn, calm));
    let onward = |label| {
        streamlines
            .as_ref()
            .map_or(Vec::new(), |own| own.distances(label))
    };
    inputs.push_bytes(of_local(&onward), contested);
    drop(streamlines);

    let step = (level.shared.geometry.step[0] / looks.scale) as f32;
    let of_slices = |value: &dyn Fn(usize) -> f32| {
        let values = Vec::from_iter((0..level.shared.geometry.extent[0]).map(value));
        let slices = quantise(&values, |value| value).into_iter();
        vec![
            slices
                .map(|byte| vec![byte; drawn.area])
                .collect::<Vec<_>>()
                .concat(),
        ]
    };
    let apart = |slice: usize| drawn.drawn.iter().map(|own| own.abs_diff(slice)).min();
    let away = of_slices(&|slice| ln(apart(slice).unwrap_or(0) as f32 * step + 0.1));
    inputs.push_bytes(away, &[View::Shared]);
    inputs.push_bytes(
        of_slices(&|slice| drawn.blend(slice).len() as f32),
        &[View::Shared],
    );
}

pub(super) fn calm_radius(looks: &Looks, level: &Level) -> f64 {
    let pixel = level.shared.geometry.finest();
    (CALM * looks.size(pixel)).max(LEAST_CALM * pixel)
}

/// Those that a band has too. Speckle is calmed by a blur of this `radius`.
pub(super) fn on_any_level(evidence: &mut Evidence, radius: f64, inputs: &mut Inputs) {
    let level = evidence.level;
    inputs.push_contested(&appearance::planes(evidence), |cost| {
        2.0 * cost.sqrt() - 2.0
    });
    let edges = texture::gradient(level, &evidence.picture.equalised, [1; 3]);
    inputs.push(&[edges], &[View::Shared], |edge| ln(edge + 0.1));
    inputs.push_contested(&distances_over_image(evidence), log_length);
    inputs.push_contested(&weighted_distances(evidence), log_length);
    find_probabilities(evidence);
    let mut shares = std::mem::take(&mut evidence.probabilities);
    inputs.push_contested(&shares, odds_against);
    (shares.par_iter_mut().zip(&level.own)).for_each(|(plane, own)| blur(own, plane, radius));
    inputs.push_contested(&shares, odds_against);
}
