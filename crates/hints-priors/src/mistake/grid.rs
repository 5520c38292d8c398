//! Cells that cover a box of a scan. The axis across the stroke's slice comes first.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use crate::Geometry;

/// A scan's grid with its axes in that order, and the finest spacing within a slice as the unit.
#[derive(Clone, Copy)]
pub(super) struct Axes {
    pub(super) extent: [usize; 3],
    pub(super) step: [f32; 3],
    pub(super) strides: [usize; 3],
}

impl Axes {
    pub(super) fn point(&self, pixel: usize) -> [usize; 3] {
        from_fn(|axis| pixel / self.strides[axis] % self.extent[axis])
    }

    pub(super) fn pixel(&self, point: [usize; 3]) -> usize {
        (0..3).map(|axis| point[axis] * self.strides[axis]).sum()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub(super) axes: Axes,
    start: [usize; 3],
    end: [usize; 3],
    /// The pixels of a cell along each axis.
    widths: [usize; 3],
    /// Of the cells.
    pub(super) geometry: Geometry,
}

impl Grid {
    /// The finest that has at `most` so many cells.
    pub(super) fn new(axes: Axes, ranges: [Range<usize>; 3], most: usize) -> Self {
        let mut width = 1.0;
        loop {
            let widths = axes.step.map(|step| 1.max((width / step + 0.5) as usize));
            let extent: [_; 3] = from_fn(|axis| ranges[axis].len().div_ceil(widths[axis]));
            if extent.iter().product::<usize>() <= most {
                let step: [_; 3] = from_fn(|axis| f64::from(axes.step[axis]) * widths[axis] as f64);
                return Self {
                    axes,
                    start: ranges.each_ref().map(|range| range.start),
                    end: ranges.each_ref().map(|range| range.end),
                    widths,
                    geometry: Geometry::new(&extent, &step).expect("it is part of a grid"),
                };
            }
            width *= 1.1;
        }
    }

    /// The pixels of a cell along each axis.
    pub(super) fn ranges(&self, cell: usize) -> [Range<usize>; 3] {
        let point = self.geometry.point(cell);
        from_fn(|axis| self.range(axis, point[axis] as usize))
    }

    fn range(&self, axis: usize, place: usize) -> Range<usize> {
        let first = self.start[axis] + place * self.widths[axis];
        first..self.end[axis].min(first + self.widths[axis])
    }

    /// The cell that holds a pixel of the scan.
    pub(super) fn cell(&self, pixel: usize) -> Option<usize> {
        let point = self.axes.point(pixel);
        let along = |axis: usize| {
            let is_inside = (self.start[axis]..self.end[axis]).contains(&point[axis]);
            is_inside.then(|| {
                (point[axis] - self.start[axis]) / self.widths[axis] * self.geometry.stride(axis)
            })
        };
        (0..3).map(along).sum()
    }

    /// The mean of a value in each cell, from at most four of its pixels.
    pub(super) fn means(&self, value: impl Fn(usize) -> f32 + Sync) -> Vec<f32> {
        let [slices, rows, columns]: [Vec<[usize; 2]>; 3] = from_fn(|axis| {
            let offsets = |place| {
                let range = self.range(axis, place);
                [1, 3].map(|quarters| {
                    (range.start + quarters * range.len() / 4) * self.axes.strides[axis]
                })
            };
            (0..self.geometry.extent[axis]).map(offsets).collect()
        });
        let mut plane = vec![0.0; self.geometry.pixels()];
        let lines = plane.par_chunks_mut(columns.len()).enumerate();
        lines.with_min_len(64).for_each(|(line, means)| {
            let (z, y) = (slices[line / rows.len()], rows[line % rows.len()]);
            for (mean, x) in means.iter_mut().zip(&columns) {
                let sample = |[a, b]: [usize; 2]| value(z[a ^ b] + y[a] + x[b]);
                *mean = match self.widths {
                    [1, 1, 1] => sample([0, 0]),
                    _ => {
                        [[0, 0], [0, 1], [1, 0], [1, 1]]
                            .map(sample)
                            .iter()
                            .sum::<f32>()
                            / 4.0
                    }
                };
            }
        });
        plane
    }

    /// A function of each cell's centre, which is given in pixels of the scan.
    pub(super) fn at_centres(&self, value: impl Fn([f32; 3]) -> f32 + Sync) -> Vec<f32> {
        let centre = |range: Range<usize>| (range.start + range.end - 1) as f32 / 2.0;
        let cells = (0..self.geometry.pixels())
            .into_par_iter()
            .with_min_len(1 << 12);
        cells
            .map(|cell| value(self.ranges(cell).map(centre)))
            .collect()
    }

    /// Visits the cells that a point is interpolated from, each with its weight.
    pub(super) fn around(&self, point: [f32; 3], mut visit: impl FnMut(usize, f32)) {
        let [slices, rows, columns] = from_fn(|axis| {
            let place =
                (point[axis] - self.start[axis] as f32 + 0.5) / self.widths[axis] as f32 - 0.5;
            let place = place.clamp(0.0, (self.geometry.extent[axis] - 1) as f32);
            let (low, stride) = (place as usize, self.geometry.stride(axis));
            let share = place - low as f32;
            [(low * stride, 1.0 - share), ((low + 1) * stride, share)]
                .into_iter()
                .filter(|own| own.1 > 0.0)
        });
        for (z, a) in slices {
            for (y, b) in rows.clone() {
                columns
                    .clone()
                    .for_each(|(x, c)| visit(z + y + x, a * b * c));
            }
        }
    }

    /// The pixels of the box that are joined by faces to `seeds` through those that it may `enter`,
    /// without the seeds.
    pub(super) fn flood(
        &self,
        seeds: &[usize],
        mut enter: impl FnMut(usize, [f32; 3]) -> bool,
    ) -> Vec<usize> {
        let sides: [_; 3] = from_fn(|axis| self.end[axis] - self.start[axis]);
        let mut seen = vec![0u64; sides.iter().product::<usize>().div_ceil(64)];
        let mut is_new = |point: [usize; 3]| {
            let place = (0..3).try_fold(0, |place, axis| {
                let along = point[axis].wrapping_sub(self.start[axis]);
                (along < sides[axis]).then(|| place * sides[axis] + along)
            });
            place.is_some_and(|place| {
                let (word, bit) = (&mut seen[place / 64], 1 << (place % 64));
                std::mem::replace(word, *word | bit) & bit == 0
            })
        };
        let seeds = seeds
            .iter()
            .copied()
            .filter(|&seed| is_new(self.axes.point(seed)));
        let mut found = Vec::from_iter(seeds);
        let (count, mut next) = (found.len(), 0);
        while let Some(point) = found.get(next).map(|&pixel| self.axes.point(pixel)) {
            for (axis, step) in (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]) {
                let mut beside = point;
                beside[axis] = beside[axis].wrapping_add_signed(step);
                if is_new(beside) && enter(self.axes.pixel(beside), beside.map(|x| x as f32)) {
                    found.push(self.axes.pixel(beside));
                }
            }
            next += 1;
        }
        found.split_off(count)
    }
}
