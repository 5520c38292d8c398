//! The shades that the mean of a cell hides, as its extremes show them.

use crate::Geometry;
use crate::evidence::{Level, Looks, Planes};
use crate::vector::{combine, greater, lesser};

/// Calming noise leaves a line of one pixel at least this share of its contrast.
const LEAST_CONTRAST: f32 = 0.5;
/// An extreme is of something thin if it passes the means around by this share of its contrast.
const LEAST_PROMINENCE: f32 = 0.25;

/// For each cell, a bit for each shade that some of its pixels may have on the fine grid. The
/// `extremes` are those that are farther from the `means`, and those that are nearer.
pub(super) fn hidden_shades(
    looks: &Looks,
    grid: &Level,
    means: &Planes,
    extremes: [Planes; 2],
) -> Vec<u32> {
    let geometry = grid.shared.geometry;
    let range = |means: &Vec<f32>| {
        rayon::join(
            || around(geometry, means, lesser),
            || around(geometry, means, greater),
        )
    };
    let (ranges, mut bits) = (
        Vec::from_iter(means.iter().map(range)),
        vec![0; geometry.pixels()],
    );
    let shades = |channels| looks.scales.picture(channels, None).shades;
    for extremes in without_noise(extremes, means, &grid.seeds) {
        let faded = (0..means.len())
            .map(|c| faded(&extremes[c], &means[c], &ranges[c]))
            .collect();
        let (faded, full) = rayon::join(|| shades(faded), || shades(extremes));
        for ((bits, faded), full) in bits.iter_mut().zip(faded).zip(full) {
            // Only the shades of a grey image are in order.
            let between = (1 << faded.max(full)) - (1 << faded.min(full));
            *bits |= 1 << faded | 1 << full | (between * u32::from(means.len() == 1));
        }
    }
    bits
}

/// Takes the `extremes` toward the means, by as much as the nearer is apart in a calm cell with a
/// stroke.
fn without_noise(mut extremes: [Planes; 2], means: &Planes, seeds: &[Vec<usize>]) -> [Planes; 2] {
    for (channel, means) in means.iter().enumerate() {
        let offset = |&cell: &usize| (extremes[1][channel][cell] - means[cell]).abs();
        let mut offsets = Vec::from_iter(seeds.iter().flatten().map(offset));
        let quartile = offsets.len() / 4;
        let noise = *offsets.select_nth_unstable_by(quartile, f32::total_cmp).1;
        for plane in &mut extremes {
            combine(&mut plane[channel], means, |extreme, mean| {
                *extreme = mean.max(*extreme - noise).min(*extreme + noise);
            });
        }
    }
    extremes
}

/// The `extremes`, with the least contrast that the fine grid leaves to those of thin things. The
/// means around each cell lie between its `lows` and `highs`.
fn faded(extremes: &[f32], means: &[f32], (lows, highs): &(Vec<f32>, Vec<f32>)) -> Vec<f32> {
    let of_cell = |((&extreme, &mean), (low, high)): ((&f32, &f32), (&f32, &f32))| {
        let prominence = greater(low - extreme, extreme - high);
        match prominence > LEAST_PROMINENCE * (extreme - mean).abs() {
            true => (1.0 - LEAST_CONTRAST) * mean + LEAST_CONTRAST * extreme,
            false => extreme,
        }
    };
    extremes
        .iter()
        .zip(means)
        .zip(lows.iter().zip(highs))
        .map(of_cell)
        .collect()
}

/// Folds each value with those of all cells that touch it.
pub(super) fn around<T: Copy>(
    geometry: Geometry,
    values: &[T],
    fold: impl Fn(T, T) -> T + Copy,
) -> Vec<T> {
    (0..3).fold(values.into(), |values, axis| {
        along(geometry, &values, &[axis], fold)
    })
}

/// Folds each value with those of the cells next to it along some `axes`.
pub(super) fn along<T: Copy>(
    geometry: Geometry,
    values: &[T],
    axes: &[usize],
    fold: impl Fn(T, T) -> T,
) -> Vec<T> {
    let mut folded = values.to_vec();
    for &axis in axes {
        let stride = geometry.stride(axis);
        let block = stride * geometry.extent[axis];
        for (folded, values) in folded.chunks_mut(block).zip(values.chunks(block)) {
            (folded.iter_mut().zip(&values[stride..]))
                .for_each(|(own, &next)| *own = fold(*own, next));
            (folded[stride..].iter_mut().zip(values))
                .for_each(|(own, &last)| *own = fold(*own, last));
        }
    }
    folded
}
