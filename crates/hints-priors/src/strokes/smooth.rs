//! Smoothing by recursion along each axis, whose time does not grow with its radius.

use rayon::prelude::*;

use crate::Geometry;
use crate::geodesic_distance::changes;

/// Rows that are smoothed in step, so that one's recursion need not wait for itself.
const ROWS: usize = 8;

/// Blurs about as a Gaussian of deviation `radius` does.
pub(super) fn blur(geometry: Geometry, plane: &mut [f32], radius: f64) {
    for axis in [2, 1, 0, 2, 1, 0] {
        let variance = (radius / geometry.step[axis]).powi(2) / 2.0;
        let feedback = (variance / (variance + 1.0 + (2.0 * variance + 1.0).sqrt())) as f32;
        if feedback > 1e-2 {
            recurse(geometry, axis, plane, |_| feedback);
        }
    }
}

/// Blurs each of `planes` as far as `radius`, but hardly across a change of `1 / sharpness` in the
/// `guide`. This is the recursive filter of Gastal and Oliveira's domain transform, 2011.
pub(super) fn blur_within_edges(
    geometry: Geometry,
    planes: &mut [Vec<f32>],
    guide: &[impl AsRef<[f32]> + Sync],
    radius: f64,
    sharpness: f32,
) {
    let feedbacks = [0, 1, 2].map(|axis| {
        let stride = geometry.stride(axis);
        let mut feedback = vec![0.0; geometry.pixels() * usize::from(geometry.extent[axis] > 1)];
        let length = (geometry.step[axis] / radius) as f32;
        let runs = feedback.get_mut(stride..).unwrap_or_default();
        (runs.par_chunks_mut(1 << 12).enumerate()).for_each(|(run, out)| {
            changes(guide, run << 12, (run << 12) + stride, out);
            (out.iter_mut()).for_each(|change| *change = (-length - sharpness * *change).exp());
        });
        feedback
    });
    planes.par_iter_mut().for_each(|plane| {
        for axis in [2, 1, 0] {
            recurse(geometry, axis, plane, |pixel| feedbacks[axis][pixel]);
        }
        // A second pass of half the reach hides the streaks of the first.
        for axis in [2, 1, 0] {
            recurse(geometry, axis, plane, |p| feedbacks[axis][p].powi(2));
        }
    });
}

/// One pass each way along an axis. `feedback` joins a pixel to the one before it.
#[inline]
fn recurse(geometry: Geometry, axis: usize, plane: &mut [f32], feedback: impl Fn(usize) -> f32) {
    let (side, stride) = (geometry.extent[axis], geometry.stride(axis));
    // The tiny term keeps a dying tail from turning subnormal, which is slow.
    let pull = |value: &mut f32, toward: f32, by: f32| *value += by * (toward - *value) + 1e-20;
    if stride == 1 {
        for (block, rows) in plane.chunks_mut(ROWS * side).enumerate() {
            let (start, end) = (block * ROWS * side, rows.len());
            for x in 1..side {
                for at in (x..end).step_by(side) {
                    let before = rows[at - 1];
                    pull(&mut rows[at], before, feedback(start + at));
                }
            }
            for x in (1..side).rev() {
                for at in (x..end).step_by(side) {
                    let after = rows[at];
                    pull(&mut rows[at - 1], after, feedback(start + at));
                }
            }
        }
        return;
    }
    for (block, lines) in plane.chunks_mut(side * stride).enumerate() {
        let forth = (1..side).map(|x| (x, true));
        for (x, is_forth) in forth.chain((1..side).rev().map(|x| (x, false))) {
            let (before, after) = lines[(x - 1) * stride..][..2 * stride].split_at_mut(stride);
            let (to, from) = if is_forth {
                (after, before)
            } else {
                (before, after)
            };
            let start = (block * side + x) * stride;
            for (at, (value, &toward)) in to.iter_mut().zip(&*from).enumerate() {
                pull(value, toward, feedback(start + at));
            }
        }
    }
}
