//! Files that hold only a box of their grid: where the box lies, and putting it back.

use bytemuck::Zeroable;
use ndarray::{ArrayD, Slice};

use super::align::{long_sides, overlay};
use crate::io::error::{Error, Result, unsupported};
use crate::io::file::ImageFile;
use crate::io::geometry::Geometry;
use crate::io::layout::{Pick, position};
use crate::io::limits::MAX_VOXELS;
use crate::io::samples::zeroed;
use crate::vector::padded;

impl ImageFile {
    /// Widens a segmentation that 3D Slicer cropped to the grid of the scan that it was drawn on,
    /// if its header states that grid. Any other file stays as it is.
    #[must_use]
    pub fn uncropped(mut self) -> Self {
        if let Some(reference) = self.reference.take() {
            self.widen_to(&reference);
        }
        self
    }

    /// Gives the first of several files of one case the grid that all are to be put [`Self::onto`].
    ///
    /// That is its own, unless it is a cropped segmentation. Then it is that of the first of
    /// `others` that has a position and is none, or else one that covers all that they state.
    pub fn leading(mut self, others: &[&ImageFile]) -> Result<Self, Error> {
        if !self.is_layered() || !self.geometry.is_oriented() {
            return Ok(self);
        }
        let sides = long_sides(&self.geometry.shape);
        let mut whole = others.iter().filter(|other| !other.is_layered());
        if whole
            .clone()
            .any(|other| long_sides(&other.geometry.shape) == sides)
        {
            return Ok(self);
        }
        if let Some(scan) = whole.find(|other| other.geometry.is_oriented()) {
            return self.onto(&scan.geometry);
        }
        self = self.uncropped();
        if self.says_cropped && self.corner.is_none() {
            self.warn("it is cropped, but does not state the grid that it was drawn on, so the border of the crop is taken for that of the scan; give the scan too");
        }
        for other in others.iter().filter(|other| other.is_layered()) {
            self.widen_to(other.reference.as_ref().unwrap_or(&other.geometry));
        }
        Ok(self)
    }

    /// Grows the grid until it also covers `other`, if the voxels of the two are in step.
    fn widen_to(&mut self, other: &Geometry) {
        let Some((mut frame, theirs)) = self.geometry.frame.zip(other.frame) else {
            return;
        };
        let own = self.geometry.shape.clone();
        let Some(place) = overlay((&other.shape, theirs), (&own, frame)) else {
            return;
        };
        let before: Vec<_> = place.corner.iter().map(|&start| (-start).max(0)).collect();
        let length = |axis: usize| {
            let end = (place.corner[axis] + place.shape[axis] as isize).max(own[axis] as isize);
            (before[axis] + end) as usize
        };
        let shape: Vec<_> = (0..own.len()).map(length).collect();
        let voxels = (shape.iter()).fold(1, |count: u64, &len| count.saturating_mul(len as u64));
        if shape == own || voxels > MAX_VOXELS {
            return;
        }
        frame = frame.centred_on(padded(&before, 0).map(|count| count as f64));
        self.turn(&Pick::all(own.len()), Some(&before), &shape);
        (self.geometry.shape, self.geometry.frame) = (shape, Some(frame));
    }

    /// Turns the present grid by `picks`, and lays it at `corner` on a grid of `shape`.
    pub(crate) fn turn(&mut self, picks: &[Pick], corner: Option<&[isize]>, shape: &[usize]) {
        let (grid, part) = (&self.geometry.shape, self.layout.shape());
        let start = |(target, pick): (usize, &Pick)| {
            let within = pick.axis.map_or(0, |axis| {
                let before = self.corner.as_ref().map_or(0, |corner| corner[axis]);
                let after = grid[axis] as isize - part[axis] as isize - before;
                if pick.flip { after } else { before }
            });
            within + corner.map_or(0, |corner| corner[target])
        };
        let corner: Vec<_> = picks.iter().enumerate().map(start).collect();
        self.layout.reorient(picks);
        let whole = self.layout.shape() == shape && corner.iter().all(|&start| start == 0);
        self.corner = (!whole).then_some(corner);
    }

    /// Shapes `values` as `leading` axes and then the grid, with `blank` around a cropped file.
    pub(crate) fn uncrop<T: Zeroable + Copy + PartialEq>(
        &self,
        values: Vec<T>,
        leading: &[usize],
        blank: T,
    ) -> Result<ArrayD<T>> {
        let shaped = |shape: &[usize], values| {
            ArrayD::from_shape_vec([leading, shape].concat(), values)
                .expect("a layout gathers as many values as its shape holds")
        };
        let part = shaped(&self.layout.shape(), values);
        let Some(corner) = &self.corner else {
            return Ok(part);
        };
        let count = leading.iter().chain(&self.geometry.shape).product();
        let mut whole = shaped(&self.geometry.shape, zeroed(count)?);
        if blank != T::zeroed() {
            whole.fill(blank);
        }
        let corner = [&vec![0; leading.len()], &corner[..]].concat();
        let shared = |from: isize, len: usize, room: usize| {
            let [start, end] = [from, from + len as isize].map(|at| at.clamp(0, room as isize));
            Slice::from(start..end)
        };
        let (lens, rooms) = (part.shape().to_vec(), whole.shape().to_vec());
        let kept = part.slice_each_axis(|axis| {
            let axis = axis.axis.index();
            shared(-corner[axis], rooms[axis], lens[axis])
        });
        let drawn = |value: &&T| **value != blank;
        if kept.len() < part.len()
            && kept.iter().filter(drawn).count() < part.iter().filter(drawn).count()
        {
            let remedy = "erase what lies outside, or give the scan that it was drawn on";
            return Err(unsupported("a segment that leaves the scan's grid", remedy));
        }
        if !kept.is_empty() {
            let mut window = whole.slice_each_axis_mut(|axis| {
                let axis = axis.axis.index();
                shared(corner[axis], lens[axis], rooms[axis])
            });
            window.assign(&kept);
        }
        Ok(whole)
    }

    /// The position on the grid of a gathered sample of any channel.
    pub(crate) fn position(&self, index: usize) -> Vec<usize> {
        let mut position = position(index, &self.layout.shape());
        for (along, &start) in position.iter_mut().zip(self.corner.iter().flatten()) {
            *along = along.saturating_add_signed(start);
        }
        position
    }
}
