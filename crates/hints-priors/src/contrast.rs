use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use crate::error::check_parameter;
use crate::geometry::Point;
use crate::image::{real, with_values};
use crate::vector::exp_of_minus;
use crate::{Error, Geometry, Image};

/// Rows that a thread takes at a time.
const ROWS: usize = 32;

/// `exp(−‖I(p) − I(p + offset)‖² / 2σ²)` at every pixel `p`, a plane for each offset.
///
/// Where `p + offset` is outside the image, the value is 0. Values are right to `f32` rounding,
/// and have the same bits whichever vector instructions the processor has.
pub fn contrast(image: &Image, sigma: f64, offsets: &[Vec<isize>]) -> Result<Vec<f32>, Error> {
    check_parameter("the contrast's sigma", sigma, sigma > 0.0, "positive")?;
    let geometry = image.geometry();
    let columns = geometry.extent[2];
    let offsets: Vec<Point> = offsets
        .iter()
        .map(|offset| geometry.parse_offset(offset))
        .collect::<Result<_, _>>()?;
    let mut planes = vec![0.0; offsets.len() * geometry.pixels()];
    planes
        .par_chunks_mut(geometry.pixels())
        .zip(offsets)
        .for_each(|(plane, offset)| {
            let rows = plane.par_chunks_mut(columns).enumerate().with_min_len(ROWS);
            rows.for_each_init(Vec::new, |squares, (row, out)| {
                if let Some((span, there)) = overlap(geometry, row, offset) {
                    let here = row * columns + span.start;
                    squared_steps(image, here, there, span.len(), squares);
                    decay(squares, rate(sigma), &mut out[span]);
                }
            });
        });
    Ok(planes)
}

/// The value that [`contrast`] has for one pair of pixels.
///
/// # Panics
///
/// If the image has no such pixel.
#[inline]
pub fn contrast_between(image: &Image, sigma: f64, pixel: usize, other: usize) -> f32 {
    exp_of_minus(image.squared_change(pixel, other) * rate(sigma))
}

fn rate(sigma: f64) -> f64 {
    (0.5 / (sigma * sigma)).min(f64::MAX)
}

/// The root mean square of `‖I(p) − I(q)‖` over face neighbours, or 1 for a constant image.
pub fn contrast_sigma(image: &Image) -> f64 {
    let faces = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
    let (sum, pairs) = faces
        .map(|offset| step_energy(image, offset))
        .into_iter()
        .fold((0.0, 0), |total, face| (total.0 + face.0, total.1 + face.1));
    if sum > 0.0 {
        (sum / pairs as f64).sqrt()
    } else {
        1.0
    }
}

/// The sum of `‖I(p) − I(p + offset)‖²`, and the number of such pairs.
pub(crate) fn step_energy(image: &Image, offset: Point) -> (f64, usize) {
    let geometry = image.geometry();
    let [slices, rows, columns] = geometry.extent;
    // Rows are added in order, so that rounding does not depend on the threads.
    let by_row: Vec<(f64, usize)> = (0..slices * rows)
        .into_par_iter()
        .with_min_len(4 * ROWS)
        .map_init(Vec::new, |squares, row| {
            overlap(geometry, row, offset).map_or((0.0, 0), |(span, there)| {
                squared_steps(
                    image,
                    row * columns + span.start,
                    there,
                    span.len(),
                    squares,
                );
                (sum_in_lanes(squares), span.len())
            })
        })
        .collect();
    (
        by_row.iter().map(|row| row.0).sum(),
        by_row.iter().map(|row| row.1).sum(),
    )
}

/// The columns of a row that have a neighbour at `offset`, and the first one's neighbour.
fn overlap(geometry: Geometry, row: usize, offset: Point) -> Option<(Range<usize>, usize)> {
    let columns = geometry.extent[2];
    let length = columns
        .checked_sub(offset[2].unsigned_abs())
        .filter(|&length| length > 0)?;
    let start = offset[2].min(0).unsigned_abs();
    let there = geometry.neighbour(geometry.point(row * columns + start), offset)?;
    Some((start..start + length, there))
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn squared_steps(image: &Image, here: usize, there: usize, length: usize, squares: &mut Vec<f64>) {
    squares.clear();
    squares.resize(length, 0.0);
    with_values!(image, values => for plane in values.chunks(image.geometry().pixels()) {
        let pairs = plane[here..here + length]
            .iter()
            .zip(&plane[there..there + length]);
        for (square, (&a, &b)) in squares.iter_mut().zip(pairs) {
            let step = f64::from(real(a)) - f64::from(real(b));
            *square += step * step;
        }
    });
}

fn sum_in_lanes(values: &[f64]) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let lanes = groups.iter().fold([0.0; 8], |lanes, group| {
        std::array::from_fn(|i| lanes[i] + group[i])
    });
    lanes.iter().chain(rest).sum()
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn decay(squares: &[f64], scale: f64, out: &mut [f32]) {
    for (out, &square) in out.iter_mut().zip(squares) {
        *out = exp_of_minus(square * scale);
    }
}
