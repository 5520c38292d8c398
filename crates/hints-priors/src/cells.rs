//! A coarse grid, each of whose pixels is a cell of the fine grid's.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use crate::Geometry;
use crate::domain::Domain;
use crate::vector::vectorised;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cells {
    pub(crate) fine: Geometry,
    pub(crate) coarse: Geometry,
    /// The pixels of a cell along each axis. The last cell may have fewer.
    pub(crate) size: [usize; 3],
}

/// Two cells along an axis, each by what it adds to an index, and the share of the second.
pub(crate) type Between = ([usize; 2], f32);

impl Cells {
    pub(crate) fn new(fine: Geometry, size: [usize; 3]) -> Self {
        let mut coarse = fine;
        coarse.extent = from_fn(|axis| fine.extent[axis].div_ceil(size[axis]));
        coarse.step = from_fn(|axis| fine.step[axis] * size[axis] as f64);
        Self { fine, coarse, size }
    }

    /// The cell that holds a pixel.
    #[inline]
    pub(crate) fn of(&self, pixel: usize) -> usize {
        let (point, extent) = (self.fine.point(pixel), self.coarse.extent);
        (0..3).fold(0, |cell, a| {
            cell * extent[a] + point[a] as usize / self.size[a]
        })
    }

    /// The first cell of the coarse row that holds a fine one.
    #[inline]
    pub(crate) fn row_start(&self, row: usize) -> usize {
        let (rows, [_, coarse_rows, columns]) = (self.fine.extent[1], self.coarse.extent);
        (row / rows / self.size[0] * coarse_rows + row % rows / self.size[1]) * columns
    }

    /// The pixels along an axis that the cells at `x` have.
    #[inline]
    pub(crate) fn span(&self, axis: usize, x: usize) -> Range<usize> {
        x * self.size[axis]..self.fine.extent[axis].min((x + 1) * self.size[axis])
    }

    pub(crate) fn spans(&self, cell: usize) -> [Range<usize>; 3] {
        let point = self.coarse.point(cell);
        from_fn(|axis| self.span(axis, point[axis] as usize))
    }

    /// The pixel in the middle of a cell.
    pub(crate) fn centre(&self, cell: usize) -> usize {
        let middles = self.spans(cell).map(|span| span.start + span.len() / 2);
        (0..3).map(|a| middles[a] * self.fine.stride(a)).sum()
    }

    /// The pixels of the cells that are `chosen`.
    pub(crate) fn domain(&self, chosen: &[bool]) -> Domain {
        let columns_of = |cells: &[bool]| {
            let (mut x, mut spans) = (0, Vec::new());
            for run in cells.chunk_by(|a, b| a == b) {
                let columns = self.span(2, x).start..self.span(2, x + run.len() - 1).end;
                spans.extend(run[0].then_some(columns));
                x += run.len();
            }
            spans
        };
        let columns = self.coarse.extent[2];
        let rows: Vec<_> = chosen.chunks(columns).map(columns_of).collect();
        Domain::new(self.fine, |row| {
            rows[self.row_start(row) / columns].iter().cloned()
        })
    }

    /// For each position along each axis of a grid whose own pixels are `size` fine ones, the
    /// cells whose centres it lies between.
    pub(crate) fn neighbours(&self, size: [usize; 3]) -> [Vec<Between>; 3] {
        from_fn(|axis| {
            let (last, stride) = (self.coarse.extent[axis] - 1, self.coarse.stride(axis));
            let between = |x: usize| {
                let centre = (x as f32 + 0.5) * size[axis] as f32;
                let place = (centre / self.size[axis] as f32 - 0.5).clamp(0.0, last as f32);
                let low = place as usize;
                ([low * stride, last.min(low + 1) * stride], place.fract())
            };
            Vec::from_iter((0..self.fine.extent[axis].div_ceil(size[axis])).map(between))
        })
    }

    /// A coarse plane on a fine domain, by linear interpolation.
    pub(crate) fn interpolate(&self, coarse: &[f32], domain: &Domain) -> Vec<f32> {
        interpolate::<1>(
            &self.neighbours([1; 3]),
            coarse.as_chunks().0,
            domain,
            |_| 0,
        )
    }

    /// Replaces the value of each cell of a `domain` of whole cells by the mean of its pixels.
    pub(crate) fn average(&self, fine: &[f32], domain: &Domain, coarse: &mut [f32]) {
        let rows = self.size[0] * self.fine.extent[1];
        let slabs = coarse.par_chunks_mut(self.coarse.stride(0)).enumerate();
        slabs.for_each(|(slab, means)| {
            let first = slab * means.len();
            let mut sums = vec![(0.0, 0.0); means.len()];
            for run in domain.runs_in(slab * rows..domain.row_count().min((slab + 1) * rows)) {
                let cell = self.row_start(run.row()) + run.columns().start / self.size[2];
                let parts = fine[run.places()].chunks(self.size[2]);
                for ((sum, count), part) in sums[cell - first..].iter_mut().zip(parts) {
                    *sum += part.iter().sum::<f32>();
                    *count += part.len() as f32;
                }
            }
            for (mean, (sum, count)) in means.iter_mut().zip(sums) {
                *mean = if count > 0.0 { sum / count } else { *mean };
            }
        });
    }
}

/// Interpolates among cells that each have a table, and takes the `entry` of each place.
pub(crate) fn interpolate<const N: usize>(
    [slices, rows, columns]: &[Vec<Between>; 3],
    tables: &[[f32; N]],
    domain: &Domain,
    entry: impl Fn(usize) -> usize,
) -> Vec<f32> {
    let (mut values, mut blended) = (vec![0.0; domain.len()], Vec::<[f32; N]>::new());
    vectorised(
        #[inline(always)]
        || {
            for run in &domain.runs {
                let ([near, far], deep) = slices[run.row() / rows.len()];
                let ([above, below], down) = rows[run.row() % rows.len()];
                let columns = &columns[run.columns()];
                let (first, last) = (columns[0].0[0], columns[columns.len() - 1].0[1]);
                let [a, b, c, d] = [near + above, near + below, far + above, far + below]
                    .map(|start| tables[start + first..=start + last].as_flattened());
                blended.resize(last + 1 - first, [0.0; N]);
                let corners = a.iter().zip(b).zip(c.iter().zip(d));
                for (slot, ((a, b), (c, d))) in blended.as_flattened_mut().iter_mut().zip(corners) {
                    let (front, back) = (a + down * (b - a), c + down * (d - c));
                    *slot = front + deep * (back - front);
                }
                let own = values[run.places()].iter_mut().zip(run.places());
                for ((value, place), &([left, right], share)) in own.zip(columns) {
                    let entry = entry(place) % N;
                    let (left, right) =
                        (blended[left - first][entry], blended[right - first][entry]);
                    *value = left + share * (right - left);
                }
            }
        },
    );
    values
}
