//! Carries a guess from the drawn slices to the others.
//!
//! From one slice to the next, each pixel takes a mean of the guess at the pixels near it, weighted
//! by how alike their surroundings look. So a label follows a structure that drifts.

use std::ops::Range;

use rayon::prelude::*;

use super::drawn_slices::DrawnSlices;
use crate::Geometry;
use crate::evidence::Planes;
use crate::vector::{combine, vectorised};

/// How many steps a pixel looks each way, and how many pixels its surroundings reach.
const SEARCH: isize = 2;
const PATCH: usize = 2;
/// The weight of a move by so many steps along one axis.
const PRIOR: [f32; 3] = [1.0, 0.6, 0.2];
/// A mean square difference below this is noise.
const NOISE: f32 = 1e-3;
/// Nothing is carried where the root is this sure.
const SURE: f32 = 0.98;

/// Each slice as a blend of the drawn ones beside it; nothing in 2D.
pub(super) fn blend(drawn: &DrawnSlices, guess: &Planes) -> Planes {
    let of_label = |plane: &Vec<f32>| {
        let mut blended = vec![0.0; plane.len()];
        for (slice, blended) in blended.chunks_mut(drawn.area).enumerate() {
            for (from, share) in drawn.blend(slice) {
                combine(blended, &plane[drawn.pixels(from)], |sum, p| {
                    *sum += share * p
                });
            }
        }
        blended
    };
    (guess.par_iter().filter(|plane| plane.len() > drawn.area))
        .map(of_label)
        .collect()
}

/// A plane for each label, and last one of the mismatch that was met on the way; nothing in 2D.
pub(crate) fn transport(
    geometry: Geometry,
    drawn: &DrawnSlices,
    image: &Planes,
    guess: &Planes,
    root: Option<usize>,
) -> Planes {
    if geometry.extent[0] == 1 {
        return Vec::new();
    }
    let mut planes = guess.clone();
    planes.push(vec![0.0; geometry.pixels()]);
    let mut rests = Vec::from_iter(planes.iter_mut().map(Vec::as_mut_slice));
    let split = |slices: Range<usize>| {
        let parts = rests.iter_mut().map(|rest| {
            let part = rest.split_off_mut(..slices.len() * drawn.area);
            let _drawn = rest.split_off_mut(..drawn.area);
            part.unwrap_or_default()
        });
        (slices.clone(), Vec::from_iter(parts))
    };
    let runs = Vec::from_iter(
        drawn
            .undrawn()
            .map(split)
            .filter(|(own, _)| !own.is_empty()),
    );
    runs.into_par_iter()
        .with_max_len(1)
        .for_each(|(slices, mut parts)| {
            parts.iter_mut().for_each(|part| part.fill(0.0));
            for (side, (mut from, _)) in drawn.blend(slices.start).into_iter().enumerate() {
                let mut carried =
                    Vec::from_iter(guess.iter().map(|own| own[drawn.pixels(from)].to_vec()));
                carried.push(vec![0.0; drawn.area]);
                let step = if from < slices.start { 1 } else { -1 };
                for _ in slices.clone() {
                    let to = from.wrapping_add_signed(step);
                    carry(geometry, image, [from, to], root, &mut carried);
                    let (share, pixels) =
                        (drawn.blend(to)[side].1, drawn.pixels(to - slices.start));
                    for (part, carried) in parts.iter_mut().zip(&carried) {
                        combine(&mut part[pixels.clone()], carried, |sum, p| {
                            *sum += share * p
                        });
                    }
                    from = to;
                }
            }
        });
    planes
}

/// Moves the `planes` of a slice on to the next.
fn carry(
    geometry: Geometry,
    image: &Planes,
    slices: [usize; 2],
    root: Option<usize>,
    planes: &mut Planes,
) {
    // A structure moves farther between thick slices.
    let stride = (geometry.step[0] / geometry.finest() / 3.0)
        .round()
        .clamp(1.0, 4.0) as usize;
    let room = SEARCH as usize * stride;
    let Some(window) = Window::around(geometry, root.map(|root| &planes[root][..]), room) else {
        return;
    };
    let of_slice = |z| {
        Vec::from_iter(
            image
                .iter()
                .map(|own| window.read(&own[z * geometry.stride(0)..])),
        )
    };
    let ([from, to], width) = (slices.map(of_slice), window.width());
    let before = Vec::from_iter(planes.iter().map(|plane| window.read(plane)));
    // Each of these lists leaves out what lacks the neighbours that it needs.
    let (searched, patch) = (room * (width + 1), PATCH * (width + 1));
    let mut squares = vec![0.0; before[0].len() - 2 * searched];
    let mut along = vec![0.0; squares.len() - 2 * PATCH];
    let mut weights = vec![0.0; squares.len() - 2 * patch];
    let (mut totals, mut sums) = (weights.clone(), vec![weights.clone(); planes.len()]);
    for (down, right) in (-SEARCH..=SEARCH).flat_map(|y| (-SEARCH..=SEARCH).map(move |x| (y, x))) {
        let moved = searched.wrapping_add_signed((down * width as isize + right) * stride as isize);
        let prior = PRIOR[down.unsigned_abs()] * PRIOR[right.unsigned_abs()];
        vectorised(
            #[inline(always)]
            || {
                squares.fill(0.0);
                for (from, to) in from.iter().zip(&to) {
                    let each = squares.iter_mut().zip(&from[moved..]).zip(&to[searched..]);
                    each.for_each(|((sum, a), b)| *sum += (a - b) * (a - b));
                }
                sum_across_patch(&squares, 1, &mut along);
                sum_across_patch(&along, width, &mut weights);
                let each = weights.iter_mut().zip(&squares[patch..]).zip(&mut totals);
                for (((weight, centre), total), mismatch) in each.zip(&mut sums[planes.len() - 1]) {
                    let difference = 0.8 / 25.0 * *weight + 0.2 * centre;
                    let likeness = NOISE / (NOISE + difference);
                    *weight = prior * (likeness * likeness) * (likeness * likeness);
                    *total += *weight;
                    *mismatch += *weight * difference;
                }
                for (sums, before) in sums.iter_mut().zip(&before) {
                    let each = sums.iter_mut().zip(&weights).zip(&before[moved + patch..]);
                    each.for_each(|((sum, weight), p)| *sum += weight * p);
                }
            },
        );
    }
    for (plane, sums) in planes.iter_mut().zip(&mut sums) {
        combine(sums, &totals, |sum, total| *sum = *sum / total + 1e-12);
        window.write(sums, plane);
    }
}

#[inline(always)]
fn sum_across_patch(values: &[f32], stride: usize, sums: &mut [f32]) {
    let parts: [_; 2 * PATCH + 1] = std::array::from_fn(|i| &values[i * stride..][..sums.len()]);
    for (place, sum) in sums.iter_mut().enumerate() {
        *sum = parts[1..]
            .iter()
            .fold(parts[0][place], |sum, part| sum + part[place]);
    }
}

/// A box in a slice, with a rim in which the slice's border is repeated if need be.
struct Window {
    sides: [usize; 2],
    ranges: [Range<usize>; 2],
    rim: usize,
}

impl Window {
    /// With so much `room` round the pixels at which the `root` is not sure; `None` if it is at all.
    fn around(geometry: Geometry, root: Option<&[f32]>, room: usize) -> Option<Self> {
        let sides = [geometry.extent[1], geometry.extent[2]];
        let (mut rows, mut columns) = (
            vec![root.is_none(); sides[0]],
            vec![root.is_none(); sides[1]],
        );
        for (line, row) in root.unwrap_or_default().chunks(sides[1]).zip(&mut rows) {
            *row = line.iter().fold(false, |any, &p| any | (p < SURE));
            (columns.iter_mut().zip(line)).for_each(|(column, &p)| *column |= p < SURE);
        }
        let range = |marks: &[bool]| {
            let (first, last) = (
                marks.iter().position(|&is| is)?,
                marks.iter().rposition(|&is| is)?,
            );
            Some(first.saturating_sub(room)..marks.len().min(last + 1 + room))
        };
        Some(Self {
            sides,
            ranges: [range(&rows)?, range(&columns)?],
            rim: room + PATCH,
        })
    }

    fn width(&self) -> usize {
        self.ranges[1].len() + 2 * self.rim
    }

    fn read(&self, slice: &[f32]) -> Vec<f32> {
        let along = |axis: usize| {
            let padded = self.ranges[axis].start..self.ranges[axis].end + 2 * self.rim;
            padded.map(move |x| x.saturating_sub(self.rim).min(self.sides[axis] - 1))
        };
        let mut values = Vec::with_capacity(along(0).len() * self.width());
        along(0).for_each(|y| values.extend(along(1).map(|x| slice[y * self.sides[1] + x])));
        values
    }

    /// From `values` that begin at the box's first pixel, in rows of the padded width.
    fn write(&self, values: &[f32], slice: &mut [f32]) {
        for (y, row) in self.ranges[0].clone().zip(values.chunks(self.width())) {
            let line = &mut slice[y * self.sides[1]..][self.ranges[1].clone()];
            line.copy_from_slice(&row[..line.len()]);
        }
    }
}
