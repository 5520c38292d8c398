//! A volume turned so that the slices that were drawn on are whole in memory.

use rayon::prelude::*;

use crate::domain::Domain;
use crate::image::{real, with_values};
use crate::{Geometry, Image};

/// The same grid with the axis across its slices first. Rows are then long, and some terms need
/// look only within a slice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slices {
    pub(crate) geometry: Geometry,
    /// The pixels before the moved axis, along it and after it, in the caller's order.
    blocks: [usize; 3],
    across: usize,
}

impl Slices {
    /// The slices lie across the axis that is coarsest, and along which `marked` pixels crowd most.
    pub(crate) fn new<'a>(original: Geometry, marked: impl IntoIterator<Item = &'a usize>) -> Self {
        let Geometry { extent, step, .. } = original;
        let mut counts = extent.map(|side| vec![0.0; side]);
        for &pixel in marked {
            let point = original.point(pixel);
            (0..3).for_each(|axis| counts[axis][point[axis] as usize] += 1.0);
        }
        let crowding = |axis: usize| step[axis] * counts[axis].iter().map(|n| n * n).sum::<f64>();
        let coarsest = (0..3).max_by(|&a, &b| crowding(a).total_cmp(&crowding(b)));
        let across = (extent.iter().position(|&side| side == 1).or(coarsest)).unwrap_or(0);
        Self::across(original, across)
    }

    /// Another grid, turned in the same way.
    pub(crate) fn of(&self, other: Geometry) -> Self {
        Self::across(other, self.across)
    }

    fn across(original: Geometry, across: usize) -> Self {
        let (mut geometry, extent) = (original, original.extent);
        geometry.extent[..=across].rotate_right(1);
        geometry.step[..=across].rotate_right(1);
        let product = |sides: &[usize]| sides.iter().product();
        Self {
            geometry,
            blocks: [
                product(&extent[..across]),
                extent[across],
                product(&extent[across + 1..]),
            ],
            across,
        }
    }

    /// Something for each of the caller's axes, in this order.
    pub(crate) fn turn_axes<T>(&self, mut values: [T; 3]) -> [T; 3] {
        values[..=self.across].rotate_right(1);
        values
    }

    /// The reverse.
    pub(crate) fn restore_axes<T>(&self, mut values: [T; 3]) -> [T; 3] {
        values[..=self.across].rotate_left(1);
        values
    }

    /// Where a pixel of the caller's grid lies here.
    pub(crate) fn turned(&self, pixel: usize) -> usize {
        let [before, along, after] = self.blocks;
        let line = pixel / after;
        (line % along * before + line / along) * after + pixel % after
    }

    /// Where a pixel lies in the caller's grid.
    pub(crate) fn original(&self, pixel: usize) -> usize {
        let [before, along, after] = self.blocks;
        let line = pixel / after;
        (line % before * along + line / before) * after + pixel % after
    }

    /// Each channel of an image of the caller's grid, on a domain of this one.
    pub(crate) fn read(&self, image: &Image, domain: &Domain) -> Vec<Vec<f32>> {
        let original = image.geometry();
        let strides = self.turn_axes([0, 1, 2].map(|axis| original.stride(axis)));
        let (rows, slices) = (self.geometry.extent[1], 0..self.geometry.extent[0]);
        let channel = |channel: usize| {
            let mut plane = vec![0.0; domain.len()];
            let mut rest = &mut plane[..];
            let mut parts = Vec::new();
            for own in slices.clone().map(|slice| slice * rows..(slice + 1) * rows) {
                let length = domain.places_in(own.clone()).len();
                parts.extend(rest.split_off_mut(..length).map(|part| (own, part)));
            }
            parts.into_par_iter().for_each(|(own, mut part)| {
                for run in domain.runs_in(own) {
                    let point = [run.row() / rows, run.row() % rows, run.columns().start];
                    let first: usize = (0..3).map(|axis| point[axis] * strides[axis]).sum();
                    let first = channel * original.pixels() + first;
                    let line = part
                        .split_off_mut(..run.columns().len())
                        .unwrap_or_default();
                    with_values!(image, values => for (x, slot) in line.iter_mut().enumerate() {
                        *slot = real(values[first + x * strides[2]]);
                    });
                }
            });
            plane
        };
        (0..image.channels()).map(channel).collect()
    }

    /// Writes a whole plane in the caller's order.
    pub(crate) fn restore<T: Copy + Send + Sync>(&self, plane: &[T], restored: &mut [T]) {
        let [before, along, run] = self.blocks;
        let lines = restored.par_chunks_mut(along * run).enumerate();
        lines.with_min_len(64).for_each(|(line, to)| {
            let from = &plane[line * run..];
            if run == 1 {
                (to.iter_mut().zip(from.iter().step_by(before))).for_each(|(to, from)| *to = *from);
            } else {
                let runs = to.chunks_exact_mut(run).zip(from.chunks(before * run));
                runs.for_each(|(to, from)| to.copy_from_slice(&from[..run]));
            }
        });
    }
}
