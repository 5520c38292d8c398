//! Scribbles simulated from the truth.

use anyhow::Result;
use hints_segment::{Label, Model, Tree};
use ndarray::{Array2, ArrayView2};

use crate::morphology::{Pixel, components, depth, skeleton};

/// A stroke keeps to where a part is at least this share as deep as at its deepest.
const LEAST_DEPTH: f32 = 0.4;
/// A part with fewer pixels gets no stroke, unless it is its label's largest.
const LEAST_AREA: usize = 20;

/// The value of the stroke at each pixel, and −1 where there is none.
///
/// Strokes never contradict the model: where the truth breaks a margin, the larger label gives way.
pub(super) fn simulate(
    truth: ArrayView2<i32>,
    spacing: &[f64],
    model: &Model,
    scribbled: fn(i32) -> bool,
) -> Result<Array2<i32>> {
    let mut labels: Vec<_> = model
        .channels()
        .filter(|&(value, _)| scribbled(value))
        .collect();
    labels.sort_by_cached_key(|(value, _)| truth.iter().filter(|&at| at == value).count());
    let distance = |a: Pixel, b: Pixel| {
        (a.0.abs_diff(b.0) as f64 * spacing[0]).hypot(a.1.abs_diff(b.1) as f64 * spacing[1])
    };
    let mut strokes = Array2::from_elem(truth.dim(), -1);
    let mut drawn: Vec<(Label, Vec<Pixel>)> = Vec::new();
    for (value, label) in labels {
        let mut pixels = centre_lines(&truth.mapv(|at| at == value))?;
        for (other, theirs) in &drawn {
            let clearance = clearance(model.tree(), label, *other, spacing[0].max(spacing[1]));
            pixels.retain(|&pixel| {
                theirs
                    .iter()
                    .all(|&their| distance(pixel, their) >= clearance)
            });
        }
        pixels.iter().for_each(|&pixel| strokes[pixel] = value);
        drawn.push((label, pixels));
    }
    Ok(strokes)
}

/// The deep part of the skeleton of each part of a region.
fn centre_lines(region: &Array2<bool>) -> Result<Vec<Pixel>> {
    let parts = components(region);
    let least_area = parts
        .iter()
        .map(Vec::len)
        .max()
        .unwrap_or(0)
        .min(LEAST_AREA);
    let (depth, thin) = (depth(region)?, skeleton(region));
    let mut lines = Vec::new();
    for part in parts.into_iter().filter(|part| part.len() >= least_area) {
        let deepest = part.iter().copied().fold(part[0], |best, pixel| {
            if depth[pixel] > depth[best] {
                pixel
            } else {
                best
            }
        });
        // Thinning can take a round part away entirely.
        let on_line = |&pixel: &Pixel| {
            pixel == deepest || thin[pixel] && depth[pixel] >= LEAST_DEPTH * depth[deepest]
        };
        lines.extend(part.into_iter().filter(on_line));
    }
    Ok(lines)
}

/// A distance at which pixels of two labels leave room for every margin between them.
fn clearance(tree: &Tree, a: Label, b: Label, pixel: f64) -> f64 {
    let top = tree.common_ancestor(a, b);
    let below = tree.path(a, b).into_iter().filter(|&label| label != top);
    let touching = tree.parent(a) == Some(b) || tree.parent(b) == Some(a);
    if touching {
        0.0
    } else {
        pixel + below.map(|label| tree.margin(label)).sum::<f64>()
    }
}
