//! Boxes of the grid, which are searched or solved on their own.

use std::ops::Range;

use crate::grid::Grid;

/// A box, from `low` up to but not including `high` on each inner axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Subgrid {
    low: [usize; 3],
    high: [usize; 3],
}

impl Subgrid {
    /// Boxes that share no pixel, with `padding` steps of the finest axis around each of `pixels`.
    /// A pixel is passed over if its box would come to hold more than `most`.
    pub(crate) fn around(grid: &Grid, pixels: &[usize], padding: usize, most: usize) -> Vec<Self> {
        let long_axes = (0..3).filter(|&axis| grid.dims[axis] > 1);
        let finest = long_axes.fold(f64::INFINITY, |step, axis| step.min(grid.steps[axis]));
        let padding = grid
            .steps
            .map(|step| (padding as f64 * (finest / step).min(1.0)).ceil() as usize);
        let mut subgrids: Vec<Self> = Vec::new();
        for &pixel in pixels {
            let centre = grid.coordinates(pixel);
            let mut subgrid = Self {
                low: [0, 1, 2].map(|axis| centre[axis].saturating_sub(padding[axis])),
                high: [0, 1, 2].map(|axis| grid.dims[axis].min(centre[axis] + padding[axis] + 1)),
            };
            while subgrid.pixel_count() <= most
                && let Some(&other) = subgrids
                    .iter()
                    .find(|other| other.meets(subgrid) && subgrid.joined(**other) != subgrid)
            {
                subgrid = subgrid.joined(other);
            }
            if subgrid.pixel_count() <= most {
                subgrids.retain(|other| !other.meets(subgrid));
                subgrids.push(subgrid);
            }
        }
        subgrids
    }

    /// The least box that holds `pixels`, or the grid's first pixel if there are none.
    pub(crate) fn holding(grid: &Grid, pixels: impl Iterator<Item = usize>) -> Self {
        let of_one = |pixel| {
            let low = grid.coordinates(pixel);
            let high = low.map(|index| index + 1);
            Self { low, high }
        };
        (pixels.map(of_one).reduce(|a, b| a.joined(b))).unwrap_or(of_one(0))
    }

    /// Larger at both ends of each axis, as far as the grid goes.
    pub(crate) fn padded(&self, grid: &Grid, padding: [usize; 3]) -> Self {
        let high = |axis: usize| self.high[axis].saturating_add(padding[axis]);
        Self {
            low: [0, 1, 2].map(|axis| self.low[axis].saturating_sub(padding[axis])),
            high: [0, 1, 2].map(|axis| high(axis).min(grid.dims[axis])),
        }
    }

    pub(crate) fn pixel_count(&self) -> usize {
        self.dims().iter().product()
    }

    /// The box as a grid of its own.
    pub(crate) fn grid(&self, whole: &Grid) -> Result<Grid, crate::Error> {
        let (dims, steps) = (self.dims(), whole.steps);
        match whole.shape().len() {
            2 => Grid::new(&[dims[0], dims[2]], &[steps[0], steps[2]]),
            _ => Grid::new(&dims, &steps),
        }
    }

    /// Its pixels' numbers in the whole grid, a line at a time.
    pub(crate) fn lines(&self, whole: &Grid) -> impl Iterator<Item = Range<usize>> + use<> {
        let (Self { low, high }, dims) = (*self, whole.dims);
        let along = move |axis: usize| low[axis]..high[axis];
        let lines = along(0).flat_map(move |a| along(1).map(move |b| (a * dims[1] + b) * dims[2]));
        lines.map(move |origin| origin + low[2]..origin + high[2])
    }

    /// The number within the box of a pixel of the whole grid.
    pub(crate) fn place(&self, whole: &Grid, pixel: usize) -> Option<usize> {
        let (position, dims) = (whole.coordinates(pixel), self.dims());
        (0..3).try_fold(0, |place, axis| {
            let index = position[axis].wrapping_sub(self.low[axis]);
            (index < dims[axis]).then(|| place * dims[axis] + index)
        })
    }

    pub(crate) fn dims(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.high[axis] - self.low[axis])
    }

    fn meets(&self, other: Self) -> bool {
        (0..3).all(|axis| self.low[axis] < other.high[axis] && other.low[axis] < self.high[axis])
    }

    pub(crate) fn joined(&self, other: Self) -> Self {
        Self {
            low: [0, 1, 2].map(|axis| self.low[axis].min(other.low[axis])),
            high: [0, 1, 2].map(|axis| self.high[axis].max(other.high[axis])),
        }
    }
}
