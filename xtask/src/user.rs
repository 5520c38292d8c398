//! A simulated user, who finds a mistake and draws one stroke along it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use anyhow::Result;
use hints_moves::{Grid, PixelSet};
use ndarray::{Array2, Array3, ArrayD, ArrayView3, Axis, s};

use crate::morphology::{largest_component, skeleton};

/// The share of a centre line that is left out at each end.
pub(crate) const TRIM: f32 = 0.15;

/// Joined pixels of one true value that have another.
pub(crate) struct Mistake {
    pub(crate) value: i32,
    pixels: PixelSet,
    /// Of the scan, with one slice if it has two axes.
    shape: [usize; 3],
}

fn as_volume(map: &ArrayD<i32>) -> Result<ArrayView3<'_, i32>> {
    let view = if map.ndim() == 2 {
        map.view().insert_axis(Axis(2))
    } else {
        map.view()
    };
    Ok(view.into_dimensionality()?)
}

/// Largest first. If they are to be `thick`, each loses its outline within the slices. A negative
/// truth is unknown.
pub(crate) fn mistakes(
    truth: &ArrayD<i32>,
    labels: &ArrayD<i32>,
    thick: bool,
) -> Result<Vec<Mistake>> {
    let (truth, labels) = (as_volume(truth)?, as_volume(labels)?);
    let mut wrong = Array3::from_elem(truth.dim(), -1);
    ndarray::azip!((own in &mut wrong, &truth in &truth, &label in &labels) if truth != label { *own = truth });
    for axis in [Axis(0), Axis(1)].into_iter().filter(|_| thick) {
        let mut eroded = Array3::from_elem(wrong.dim(), -1);
        if let Some(inner) = wrong.len_of(axis).checked_sub(2) {
            let part = |first: usize| wrong.slice_axis(axis, (first..first + inner).into());
            let middle = eroded.slice_axis_mut(axis, (1..1 + inner).into());
            ndarray::azip!((own in middle, &a in part(0), &b in part(1), &c in part(2)) if a == b && b == c { *own = b });
        }
        wrong = eroded;
    }
    let (shape, mut found) = (<[usize; 3]>::from(wrong.dim()), Vec::new());
    let sets = PixelSet::of_each_value(
        &Grid::new(&shape, &[1.0; 3])?,
        wrong.as_slice().unwrap_or_default(),
    )?;
    for (&value, set) in sets.range(0..) {
        found.extend(set.parts().into_iter().map(|pixels| Mistake {
            value,
            pixels,
            shape,
        }));
    }
    found.sort_by_cached_key(|mistake| Reverse(mistake.pixels.count()));
    Ok(found)
}

/// A tidy stroke in the largest mistake that is thick enough to draw in, or else in the largest.
pub(crate) fn correction(
    truth: &ArrayD<i32>,
    labels: &ArrayD<i32>,
) -> Result<Option<(i32, Vec<usize>)>> {
    let mut found = mistakes(truth, labels, true)?;
    if found.is_empty() {
        found = mistakes(truth, labels, false)?;
    }
    let line = |mistake: &Mistake| mistake.piece(mistake.slices()[0]).centre_line([TRIM; 2]);
    Ok(found.first().map(|mistake| (mistake.value, line(mistake))))
}

impl Mistake {
    pub(crate) fn pixels(&self) -> impl Iterator<Item = usize> {
        self.pixels.pixels()
    }

    /// Those that it has, fullest first.
    pub(crate) fn slices(&self) -> Vec<usize> {
        let mut areas = vec![0; self.shape[2]];
        self.pixels
            .pixels()
            .for_each(|pixel| areas[pixel % self.shape[2]] += 1);
        let mut slices = Vec::from_iter((0..areas.len()).filter(|&slice| areas[slice] > 0));
        slices.sort_by_key(|&slice| Reverse(areas[slice]));
        slices
    }

    /// Its largest piece in one of those.
    pub(crate) fn piece(&self, slice: usize) -> Piece {
        let [_, columns, slices] = self.shape;
        let own = self.pixels.pixels().filter(|pixel| pixel % slices == slice);
        let points = own.map(|pixel| (pixel / slices / columns, pixel / slices % columns));
        let corner = |pick: fn(usize, usize) -> usize| {
            points
                .clone()
                .reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1)))
                .unwrap_or_default()
        };
        let (first, last) = (corner(usize::min), corner(usize::max));
        let mut mask = Array2::from_elem((last.0 - first.0 + 3, last.1 - first.1 + 3), false);
        let mut inner = mask.slice_mut(s![1.., 1..]);
        points.for_each(|(row, column)| inner[(row - first.0, column - first.1)] = true);
        Piece {
            mask: largest_component(&mask),
            origin: (first.0 * columns + first.1) * slices + slice,
            strides: [columns * slices, slices],
        }
    }
}

/// A region of a slice, in a box with a rim of one pixel.
pub(crate) struct Piece {
    mask: Array2<bool>,
    origin: usize,
    strides: [usize; 2],
}

type Point = (usize, usize);

impl Piece {
    fn pixel(&self, (row, column): Point) -> usize {
        self.origin + (row - 1) * self.strides[0] + (column - 1) * self.strides[1]
    }

    pub(crate) fn pixels(&self) -> Vec<usize> {
        (self.mask.indexed_iter().filter(|own| *own.1))
            .map(|(point, _)| self.pixel(point))
            .collect()
    }

    /// The longest path of its skeleton, less a share at each end.
    pub(crate) fn centre_line(&self, trims: [f32; 2]) -> Vec<usize> {
        let skeleton = skeleton(&self.mask);
        let first = |mask: &Array2<bool>| mask.indexed_iter().find(|own| *own.1).map(|own| own.0);
        let Some(start) = first(&skeleton) else {
            let pixels = self.pixels();
            return vec![pixels[pixels.len() / 2]];
        };
        let path = longest_from(&skeleton, longest_from(&skeleton, start)[0]);
        let [head, tail] = trims.map(|trim| (trim * path.len() as f32) as usize);
        path[head..path.len() - tail]
            .iter()
            .map(|&point| self.pixel(point))
            .collect()
    }
}

/// The way back to `start` from the point of a mask that is the most steps away.
fn longest_from(mask: &Array2<bool>, start: Point) -> Vec<Point> {
    let (mut before, mut queue, mut last) = (
        BTreeMap::from([(start, start)]),
        VecDeque::from([start]),
        start,
    );
    while let Some(point) = queue.pop_front() {
        last = point;
        for next in (0..9).map(|step| (point.0 + step / 3 - 1, point.1 + step % 3 - 1)) {
            if mask[next] && !before.contains_key(&next) {
                before.insert(next, point);
                queue.push_back(next);
            }
        }
    }
    std::iter::successors(Some(last), |point| (*point != start).then(|| before[point])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stroke_runs_along_the_largest_thick_mistake_in_its_fullest_slice() {
        let (mut truth, labels) = (Array3::zeros((30, 40, 3)), ArrayD::zeros(vec![30, 40, 3]));
        truth.slice_mut(s![0..2, .., ..]).fill(1);
        truth.slice_mut(s![10..15, 5..30, 1]).fill(2);
        truth.slice_mut(s![10..15, 5..12, 2]).fill(2);
        truth.slice_mut(s![20.., .., ..]).fill(-1);
        let (value, pixels) = correction(&truth.into_dyn(), &labels).unwrap().unwrap();
        assert_eq!(value, 2);
        assert!((13..=17).contains(&pixels.len()), "{pixels:?}");
        assert!(
            pixels
                .iter()
                .all(|pixel| (pixel / 120, pixel % 3) == (12, 1))
        );
    }
}
