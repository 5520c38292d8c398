//! The grid of pixels and the steps between them.

use std::ops::Range;

use crate::Error;

/// A step on the grid's three inner axes.
pub(crate) type Offset = [isize; 3];

/// Which pixels pay for having different labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Neighbours {
    /// Those that share a face: 4 in 2D, 6 in 3D.
    Faces,
    /// Those that touch at all: 8 in 2D, 26 in 3D.
    Full,
}

/// A 2D or 3D grid with its spacing. Pixels are numbered in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    shape: Vec<usize>,
    /// A 2D grid gets a middle axis of length 1, so that its rows are the planes.
    pub(crate) dims: [usize; 3],
    pub(crate) steps: [f64; 3],
}

impl Grid {
    /// A grid with `spacing[i]` between pixel centres along axis `i`.
    pub fn new(shape: &[usize], spacing: &[f64]) -> Result<Self, Error> {
        let pixels = shape
            .iter()
            .fold(1usize, |count, &length| count.saturating_mul(length));
        if !(2..=3).contains(&shape.len()) || !(1..1 << 31).contains(&pixels) {
            return Err(Error::BadShape {
                shape: shape.into(),
            });
        }
        if spacing.len() != shape.len() || !spacing.iter().all(|step| (1e-30..=1e30).contains(step))
        {
            return Err(Error::BadSpacing {
                spacing: spacing.into(),
                axes: shape.len(),
            });
        }
        Ok(Self {
            shape: shape.into(),
            dims: widen(shape, 1),
            steps: widen(spacing, 1.0),
        })
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of pixels.
    pub fn pixel_count(&self) -> usize {
        self.dims.iter().product()
    }

    /// A pixel's index along each axis.
    pub fn position(&self, pixel: usize) -> Vec<usize> {
        self.narrow(self.coordinates(pixel))
    }

    /// One of each opposite pair of steps to a neighbour, in the order that
    /// [`ProblemBuilder::contrast`](crate::ProblemBuilder::contrast) expects.
    pub fn neighbour_offsets(&self, neighbours: Neighbours) -> Vec<Vec<isize>> {
        self.forward_offsets(neighbours)
            .into_iter()
            .map(|offset| self.narrow(offset))
            .collect()
    }

    /// Whether a margin or gap of `distance` asks for anything: pixels must be strictly nearer.
    pub fn reaches_a_neighbour(&self, distance: f64) -> bool {
        (0..3).any(|axis| self.dims[axis] > 1 && is_within(self.steps[axis], distance))
    }

    pub(crate) fn forward_offsets(&self, neighbours: Neighbours) -> Vec<Offset> {
        let after_centre = (14..27).map(|code| [code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1]);
        after_centre
            .filter(|offset| self.shape.len() == 3 || offset[1] == 0)
            .filter(|offset| {
                neighbours == Neighbours::Full
                    || offset.iter().filter(|&&step| step != 0).count() == 1
            })
            .collect()
    }

    pub(crate) fn length(&self, offset: Offset) -> f64 {
        (0..3)
            .map(|axis| (offset[axis] as f64 * self.steps[axis]).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    #[inline]
    pub(crate) fn coordinates(&self, pixel: usize) -> [usize; 3] {
        let line = pixel / self.dims[2];
        [
            line / self.dims[1],
            line % self.dims[1],
            pixel % self.dims[2],
        ]
    }

    /// What a step adds to a pixel's number.
    #[inline]
    pub(crate) fn stride(&self, offset: Offset) -> isize {
        (offset[0] * self.dims[1] as isize + offset[1]) * self.dims[2] as isize + offset[2]
    }

    /// The pixel one step away, if the grid has it.
    #[inline]
    pub(crate) fn shifted(&self, from: [usize; 3], offset: Offset) -> Option<usize> {
        (0..3).try_fold(0, |pixel, axis| {
            let index = from[axis].wrapping_add_signed(offset[axis]);
            (index < self.dims[axis]).then(|| pixel * self.dims[axis] + index)
        })
    }

    /// The pixels that share a face with `pixel`, each after the axis that it lies along.
    pub(crate) fn faces(&self, pixel: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (at, dims) = (self.coordinates(pixel), self.dims);
        let strides = [dims[1] * dims[2], dims[2], 1];
        (0..3).flat_map(move |axis| {
            let before = (at[axis] > 0).then(|| (axis, pixel - strides[axis]));
            let after = (at[axis] + 1 < dims[axis]).then(|| (axis, pixel + strides[axis]));
            before.into_iter().chain(after)
        })
    }

    /// Whether `pixel` is the first or the last along an axis that has more than one.
    pub(crate) fn is_at_border(&self, pixel: usize) -> bool {
        let mut axes = self.coordinates(pixel).into_iter().zip(self.dims);
        axes.any(|(at, side)| side > 1 && (at == 0 || at == side - 1))
    }

    pub(crate) fn starts_line(&self, pixel: u32) -> bool {
        (pixel as usize).is_multiple_of(self.dims[2])
    }

    /// The number of lines: runs of pixels along the last axis.
    pub(crate) fn line_count(&self) -> usize {
        self.dims[0] * self.dims[1]
    }

    /// The pixels of a line from which a step stays on the grid.
    #[inline]
    pub(crate) fn overlap(&self, line: usize, offset: Offset) -> Range<usize> {
        let width = self.dims[2];
        let inside = self
            .shifted(
                [line / self.dims[1], line % self.dims[1], 0],
                [offset[0], offset[1], 0],
            )
            .is_some();
        let count = if inside {
            width.saturating_sub(offset[2].unsigned_abs())
        } else {
            0
        };
        let start = line * width + if offset[2] < 0 { width - count } else { 0 };
        start..start + count
    }

    /// Every pair of pixels that are one step apart.
    pub(crate) fn pairs(&self, offset: Offset) -> impl Iterator<Item = (usize, usize)> {
        let stride = self.stride(offset);
        let pixels = (0..self.line_count()).flat_map(move |line| self.overlap(line, offset));
        pixels.map(move |pixel| (pixel, pixel.wrapping_add_signed(stride)))
    }

    fn narrow<T: Copy>(&self, values: [T; 3]) -> Vec<T> {
        if self.shape.len() == 2 {
            vec![values[0], values[2]]
        } else {
            values.into()
        }
    }
}

/// Strictly nearer, by more than rounding: three steps of 0.7 are not within 2.1.
pub(crate) fn is_within(length: f64, radius: f64) -> bool {
    length < radius * (1.0 - 1e-10)
}

fn widen<T: Copy>(values: &[T], middle: T) -> [T; 3] {
    [
        values[0],
        if values.len() == 2 { middle } else { values[1] },
        values[values.len() - 1],
    ]
}
