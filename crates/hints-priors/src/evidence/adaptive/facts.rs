//! What holds for a label throughout this scan: its role, its size, and the means of its features.

use rayon::prelude::*;

use super::drawn_slices::DrawnSlices;
use super::inputs::{Inputs, STEPS};
use crate::evidence::{Evidence, Level, Planes};
use crate::strokes::evenly;
use crate::vector::ln;

/// The pixels that a mean is taken over.
const SAMPLES: usize = 128;

/// The features under a label's strokes show its contrast, its noise and how near its rivals are.
pub(super) fn of_strokes(evidence: &Evidence, drawn: &DrawnSlices, inputs: &mut Inputs) {
    let (looks, level, geometry) = (
        evidence.looks,
        evidence.level,
        evidence.level.shared.geometry,
    );
    let (pixel, is_volume) = (geometry.finest(), geometry.extent[0] > 1);
    let log = |ratio: f64| ln(ratio as f32).clamp(-4.0, 4.0);
    let size = looks.size(pixel) / pixel;
    let length =
        |label: usize| log((level.seeds[label].len() / drawn.drawn.len() + 1) as f64 / size);
    let of_label = |label: usize| {
        let (role, seeds) = (looks.roles[label], &level.seeds[label]);
        let flags = [
            role.parent.is_none(),
            role.is_local,
            looks.has_local_label(),
            role.parent.is_some() && role.parent != looks.root().map(|root| looks.labels[root]),
            (looks.roles.iter()).any(|other| other.parent == Some(looks.labels[label])),
            is_volume,
        ];
        let on_drawn = seeds
            .iter()
            .filter(|&seed| drawn.contains(seed / drawn.area));
        let sizes = [
            log(size / 4.0),
            log(looks.size_of(label, pixel) / looks.size(pixel)),
            log(if is_volume {
                geometry.step[0] / pixel
            } else {
                1.0
            }),
            log(looks.roles.len().min(8) as f64),
            log(drawn.drawn.len().min(10) as f64),
            length(label),
            looks.root().map_or(0.0, length),
            on_drawn.count() as f32 / seeds.len() as f32,
        ];
        let (means, _) = moments(inputs, level, label, seeds);
        [&flags.map(f32::from)[..], &sizes, &means].concat()
    };
    inputs.facts = (0..looks.roles.len())
        .into_par_iter()
        .map(of_label)
        .collect();
}

/// The features along a label's outline show how far it lies from the strokes, and if on an edge.
pub(super) fn of_outlines(
    evidence: &Evidence,
    drawn: &DrawnSlices,
    guess: &Planes,
    inputs: &mut Inputs,
) {
    let (level, geometry) = (evidence.level, evidence.level.shared.geometry);
    let (columns, pixel) = (geometry.extent[2], geometry.finest());
    let of_label = |(label, plane): (usize, &Vec<f32>)| {
        let (mut outline, mut area, mut doubt) = (Vec::new(), 1.0, 1.0);
        for pixels in drawn.drawn.iter().map(|&slice| drawn.pixels(slice)) {
            for place in pixels.clone().filter(|&place| plane[place] > 0.5) {
                let x = place % columns;
                let beside = [
                    place - usize::from(x > 0),
                    place + usize::from(x + 1 < columns),
                    place - columns * usize::from(place >= pixels.start + columns),
                    place + columns * usize::from(place + columns < pixels.end),
                ];
                outline.extend(
                    beside
                        .iter()
                        .any(|&next| plane[next] <= 0.5)
                        .then_some(place),
                );
                (area, doubt) = (area + 1.0, doubt + f64::from(1.0 - plane[place]));
            }
        }
        let (size, length) = (
            evidence.looks.size(pixel) / pixel,
            outline.len() as f64 + 1.0,
        );
        let ratios = [
            (area / drawn.drawn.len() as f64).sqrt(),
            area / length,
            doubt / length,
        ];
        let is_inner = f32::from(evidence.looks.roles[label].parent.is_some());
        let ratios = ratios.map(|ratio| is_inner * ln((ratio / size) as f32).clamp(-5.0, 3.0));
        let (means, deviations) = moments(inputs, level, label, &outline);
        [&ratios[..], &means, &deviations[..2]].concat()
    };
    let more: Vec<_> = guess.par_iter().enumerate().map(of_label).collect();
    (inputs.facts.iter_mut().zip(more)).for_each(|(facts, more)| facts.extend(more));
}

/// The mean and the deviation of each of a label's values over some pixels; 0 if there are none.
fn moments(inputs: &Inputs, level: &Level, label: usize, pixels: &[usize]) -> (Vec<f32>, Vec<f32>) {
    let (pixels, width) = (Vec::from_iter(evenly(pixels, SAMPLES)), inputs.width());
    let (values, count) = (inputs.at(level, label, &pixels), pixels.len().max(1) as f32);
    let of_feature = |feature: usize| {
        let own = || (values.iter().skip(feature).step_by(width)).map(|&v| f32::from(v) / STEPS);
        let mean = own().sum::<f32>() / count;
        (
            mean,
            (own().map(|v| (v - mean) * (v - mean)).sum::<f32>() / count).sqrt(),
        )
    };
    (0..width).map(of_feature).unzip()
}
