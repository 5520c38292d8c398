//! The box of a grid in which costs are wanted.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Error, Geometry};

#[derive(Clone, Copy, Debug)]
pub(super) struct Focus {
    pub(super) grid: Geometry,
    /// That of the box alone.
    pub(super) geometry: Geometry,
    pub(super) start: [usize; 3],
}

impl Focus {
    pub(super) fn whole(grid: Geometry) -> Self {
        Self {
            grid,
            geometry: grid,
            start: [0; 3],
        }
    }

    /// With a range along each axis.
    pub(super) fn new(grid: Geometry, ranges: &[Range<usize>]) -> Result<Self, Error> {
        let axes = grid.shape().len();
        grid.check_length("list of ranges", ranges.len(), ranges.len() == axes)?;
        let mut start = [0; 3];
        for ((start, range), &side) in start[3 - axes..].iter_mut().zip(ranges).zip(grid.shape()) {
            grid.check_length("range", range.end, range.end <= side)?;
            *start = range.start;
        }
        let shape = Vec::from_iter(ranges.iter().map(Range::len));
        Ok(Self {
            grid,
            geometry: Geometry::new(&shape, grid.spacing())?,
            start,
        })
    }

    /// The places in the box of those of some pixels that lie in it.
    pub(super) fn places(&self, pixels: &[usize]) -> Vec<usize> {
        let back = self.start.map(|start| -(start as isize));
        let place = |&pixel: &usize| self.geometry.neighbour(self.grid.point(pixel), back);
        pixels.iter().filter_map(place).collect()
    }

    /// In the box, the `distances` from some `seeds`. They are worked out on the domain that is
    /// handed over, which is the whole grid if a seed lies outside the box.
    pub(super) fn spread(
        &self,
        seeds: &[usize],
        distances: impl Fn(&Self, &[usize]) -> Result<Vec<f32>, Error>,
    ) -> Result<Vec<f32>, Error> {
        let inside = self.places(seeds);
        if inside.len() == seeds.len() {
            return distances(self, &inside);
        }
        Ok(self
            .crop(distances(&Self::whole(self.grid), seeds)?)
            .into_owned())
    }

    /// The box's part of a plane of the grid.
    pub(super) fn crop<'a>(&self, plane: impl Into<Cow<'a, [f32]>>) -> Cow<'a, [f32]> {
        let (plane, [slices, rows, columns]) = (plane.into(), self.geometry.extent);
        if self.geometry == self.grid {
            return plane;
        }
        let mut part = Vec::with_capacity(self.geometry.pixels());
        for row in 0..slices * rows {
            let point = [row / rows, row % rows, 0];
            let along = |axis: usize| (self.start[axis] + point[axis]) * self.grid.stride(axis);
            part.extend_from_slice(&plane[(0..3).map(along).sum()..][..columns]);
        }
        part.into()
    }

    pub(super) fn crop_all<'a>(&self, planes: &'a [Vec<f32>]) -> Vec<Cow<'a, [f32]>> {
        planes.iter().map(|plane| self.crop(plane)).collect()
    }
}
