use std::array;

use crate::Error;

/// A position or an offset. In 2D the first entry is 0.
pub(crate) type Point = [isize; 3];

/// The shape and spacing of a row-major 2D or 3D grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geometry {
    // A 2D grid is held as a volume of one slice.
    pub(crate) extent: [usize; 3],
    pub(crate) step: [f64; 3],
    axes: usize,
}

impl Geometry {
    /// A grid of this shape, whose pixels lie `spacing` apart along each axis.
    pub fn new(shape: &[usize], spacing: &[f64]) -> Result<Self, Error> {
        let axes = shape.len();
        let pixels = shape.iter().try_fold(1u32, |count, &side| {
            count.checked_mul(side.try_into().ok()?)
        });
        if !(2..=3).contains(&axes) || matches!(pixels, None | Some(0)) {
            return Err(Error::Shape {
                shape: shape.to_vec(),
            });
        }
        // Distances are compared by their squares, which must neither vanish nor overflow.
        if spacing.len() != axes || !spacing.iter().all(|&h| h > 0.0 && (h * h).is_normal()) {
            return Err(Error::Spacing {
                spacing: spacing.to_vec(),
                axes,
            });
        }
        let (mut extent, mut step) = ([1; 3], [1.0; 3]);
        extent[3 - axes..].copy_from_slice(shape);
        step[3 - axes..].copy_from_slice(spacing);
        Ok(Self { extent, step, axes })
    }

    /// The number of pixels along each axis.
    pub fn shape(&self) -> &[usize] {
        &self.extent[3 - self.axes..]
    }

    /// The distance between pixels along each axis.
    pub fn spacing(&self) -> &[f64] {
        &self.step[3 - self.axes..]
    }

    /// The number of pixels.
    pub fn pixels(&self) -> usize {
        self.extent.iter().product()
    }

    pub(crate) fn point(&self, pixel: usize) -> Point {
        let [_, rows, columns] = self.extent;
        let row = pixel / columns;
        [row / rows, row % rows, pixel % columns].map(|x| x as isize)
    }

    /// Where a pixel lies, in physical units.
    pub(crate) fn place(&self, pixel: usize) -> [f64; 3] {
        let point = self.point(pixel);
        array::from_fn(|axis| point[axis] as f64 * self.step[axis])
    }

    /// How far apart in memory neighbours along an axis are.
    pub(crate) fn stride(&self, axis: usize) -> usize {
        self.extent[axis + 1..].iter().product()
    }

    /// The least distance between two pixels, or 1 if there is only one.
    pub(crate) fn finest(&self) -> f64 {
        let long_axes = (0..3).filter(|&axis| self.extent[axis] > 1);
        (long_axes.map(|axis| self.step[axis]).reduce(f64::min)).unwrap_or(1.0)
    }

    /// Whether a pixel is first or last along an axis that has more than one.
    pub(crate) fn is_on_border(&self, pixel: usize) -> bool {
        let mut along = self.point(pixel).into_iter().zip(self.extent);
        along.any(|(x, side)| side > 1 && (x == 0 || x as usize == side - 1))
    }

    /// A pixel's coordinates as the caller knows them, for messages.
    pub(crate) fn position(&self, pixel: usize) -> Vec<usize> {
        self.point(pixel)[3 - self.axes..]
            .iter()
            .map(|&x| x as usize)
            .collect()
    }

    /// The pixel at `point + offset`, if the grid has one.
    pub(crate) fn neighbour(&self, point: Point, offset: Point) -> Option<usize> {
        (0..3).try_fold(0, |index, axis| {
            let x = point[axis].wrapping_add(offset[axis]) as usize;
            (x < self.extent[axis]).then(|| index * self.extent[axis] + x)
        })
    }

    pub(crate) fn offset(&self, from: usize, to: usize) -> Point {
        let (from, to) = (self.point(from), self.point(to));
        array::from_fn(|axis| to[axis] - from[axis])
    }

    pub(crate) fn parse_offset(&self, offset: &[isize]) -> Result<Point, Error> {
        match (self.axes, offset) {
            (2, &[y, x]) => Ok([0, y, x]),
            (3, &[z, y, x]) => Ok([z, y, x]),
            (axes, _) => Err(Error::Offset {
                offset: offset.to_vec(),
                axes,
            }),
        }
    }

    /// The inner product of two offsets, in physical units.
    pub(crate) fn dot(&self, a: Point, b: Point) -> f64 {
        (0..3)
            .map(|axis| (a[axis] * b[axis]) as f64 * (self.step[axis] * self.step[axis]))
            .sum()
    }

    /// Every offset but zero of at most `radius` pixels along each axis.
    pub(crate) fn window(&self, radius: isize) -> Vec<Point> {
        let along = |axis: usize| {
            let reach = radius.min(self.extent[axis] as isize - 1);
            -reach..=reach
        };
        along(0)
            .flat_map(|z| along(1).flat_map(move |y| along(2).map(move |x| [z, y, x])))
            .filter(|&offset| offset != [0; 3])
            .collect()
    }

    pub(crate) fn check_length(
        &self,
        what: &'static str,
        length: usize,
        fits: bool,
    ) -> Result<(), Error> {
        fits.then_some(()).ok_or_else(|| Error::Length {
            what,
            length,
            shape: self.shape().to_vec(),
        })
    }

    /// Refuses a mask that is empty or of another size.
    pub(crate) fn check_mask(&self, mask: &[bool]) -> Result<(), Error> {
        self.check_length("mask", mask.len(), mask.len() == self.pixels())?;
        mask.contains(&true).then_some(()).ok_or(Error::EmptyMask)
    }
}
