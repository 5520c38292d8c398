//! Appearance from nearby strokes: histograms on a coarse grid, blurred in space.

use std::array::from_fn;

use super::levels::{SHADES, Shades};
use super::smooth::blur;
use crate::Geometry;

/// The least side of a cell, in the finest pixels, which bounds the grid's memory.
const LEAST_CELL: f64 = 4.0;
/// How much all of a label's strokes count beside the nearby ones, where those are densest.
const FAR_SHARE: f32 = 0.05;
/// The probability of a shade that a label's strokes never had.
const UNSEEN: f32 = 1e-3;

/// At each pixel, the probability of its shade among the `seeds` within about `reach` of it. Where
/// there are few, it falls back on all of them.
pub(super) fn likelihood(
    geometry: Geometry,
    shades: &Shades,
    seeds: &[usize],
    reach: f64,
) -> Vec<f32> {
    let side = (reach / 2.0).max(LEAST_CELL * geometry.finest());
    let cell: [usize; 3] = geometry
        .step
        .map(|step| ((side / step).round() as usize).max(1));
    let mut coarse = geometry;
    coarse.extent = from_fn(|axis| geometry.extent[axis].div_ceil(cell[axis]));
    coarse.step = from_fn(|axis| geometry.step[axis] * cell[axis] as f64);

    let mut histograms = vec![vec![0.0; coarse.pixels()]; SHADES];
    let mut overall = [UNSEEN; SHADES];
    for &seed in seeds {
        let point = geometry.point(seed);
        let at: usize = (0..3)
            .map(|a| point[a] as usize / cell[a] * coarse.stride(a))
            .sum();
        let shares = shades.spread[usize::from(shades.of_pixel[seed])];
        for (shade, share) in shares.into_iter().enumerate() {
            histograms[shade][at] += share;
            overall[shade] += share / seeds.len() as f32;
        }
    }
    let mut totals = vec![0.0; coarse.pixels()];
    for counts in &mut histograms {
        blur(coarse, counts, reach);
        (totals.iter_mut().zip(counts)).for_each(|(total, count)| *total += *count);
    }
    let far = FAR_SHARE * totals.iter().copied().fold(0.0, f32::max);
    for (counts, overall) in histograms.iter_mut().zip(overall) {
        for (count, total) in counts.iter_mut().zip(&totals) {
            *count = (*count + far * overall) / (total + far);
        }
    }
    interpolate(geometry, coarse, cell, &histograms, &shades.of_pixel)
}

/// Reads each pixel's shade from the cells around it.
fn interpolate(
    geometry: Geometry,
    coarse: Geometry,
    cell: [usize; 3],
    histograms: &[Vec<f32>],
    shades: &[u8],
) -> Vec<f32> {
    // Along each axis, the two cells that a pixel lies between, with their weights.
    let [slices, rows, columns]: [Vec<_>; 3] = from_fn(|axis| {
        let (last, stride) = (coarse.extent[axis] - 1, coarse.stride(axis));
        let between = |x: usize| {
            let place = ((x as f32 + 0.5) / cell[axis] as f32 - 0.5).clamp(0.0, last as f32);
            let (low, share) = (place as usize, place.fract());
            [
                (low * stride, 1.0 - share),
                (last.min(low + 1) * stride, share),
            ]
        };
        (0..geometry.extent[axis]).map(between).collect()
    });
    let mut values = vec![0.0; geometry.pixels()];
    let lines = values
        .chunks_mut(columns.len())
        .zip(shades.chunks(columns.len()));
    for (row, (values, shades)) in lines.enumerate() {
        for (slice_start, slice_weight) in slices[row / rows.len()] {
            for (row_start, row_weight) in rows[row % rows.len()] {
                let (start, weight) = (slice_start + row_start, slice_weight * row_weight);
                if weight == 0.0 {
                    continue;
                }
                for ((value, &shade), [left, right]) in values.iter_mut().zip(shades).zip(&columns)
                {
                    let cells = &histograms[usize::from(shade)][start..];
                    *value += weight * (left.1 * cells[left.0] + right.1 * cells[right.0]);
                }
            }
        }
    }
    values
}
