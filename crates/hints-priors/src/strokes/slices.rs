//! A volume turned so that the slices that were drawn on are whole in memory.

use rayon::prelude::*;

use super::focus::Focus;
use crate::Geometry;

/// The same grid with the axis across its slices first. Rows are then long, and some terms need
/// look only within a slice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slices {
    pub(super) geometry: Geometry,
    /// The pixels before the moved axis, along it and after it, in the caller's order.
    blocks: [usize; 3],
    across: usize,
}

impl Slices {
    /// The slices lie across the axis that is coarsest, and along which `marked` pixels crowd most.
    pub(super) fn new<'a>(original: Geometry, marked: impl IntoIterator<Item = &'a usize>) -> Self {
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

    /// A box of the caller's grid, turned in the same way, and its own slices.
    pub(super) fn turn_focus(&self, mut focus: Focus) -> (Focus, Self) {
        let own = Self::across(focus.geometry, self.across);
        (focus.grid, focus.geometry) = (self.geometry, own.geometry);
        focus.start[..=self.across].rotate_right(1);
        (focus, own)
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

    /// Where a pixel of the caller's grid lies here.
    pub(super) fn turned(&self, pixel: usize) -> usize {
        let [before, along, after] = self.blocks;
        let line = pixel / after;
        (line % along * before + line / along) * after + pixel % after
    }

    /// Where a pixel lies in the caller's grid.
    pub(super) fn original(&self, pixel: usize) -> usize {
        let [before, along, after] = self.blocks;
        let line = pixel / after;
        (line % before * along + line / before) * after + pixel % after
    }

    /// A plane of the caller's grid, in this order.
    pub(super) fn turn<T: Copy + Send + Sync>(&self, plane: &[T]) -> Vec<T> {
        let [before, along, after] = self.blocks;
        let mut turned = plane.to_vec();
        transpose(plane, [before, along, after], &mut turned);
        turned
    }

    /// Puts a plane back in the caller's order.
    pub(super) fn restore(&self, plane: &mut [f32]) {
        let [before, along, after] = self.blocks;
        if before > 1 && along > 1 {
            let turned = plane.to_vec();
            transpose(&turned, [along, before, after], plane);
        }
    }
}

/// Swaps the first two of three axes.
fn transpose<T: Copy + Send + Sync>(from: &[T], [first, second, run]: [usize; 3], to: &mut [T]) {
    let lines = to.par_chunks_mut(first * run).enumerate().with_min_len(4);
    lines.for_each(|(line, to)| {
        let from = &from[line * run..];
        if run == 1 {
            (to.iter_mut().zip(from.iter().step_by(second))).for_each(|(to, from)| *to = *from);
        } else {
            let runs = to.chunks_exact_mut(run).zip(from.chunks(second * run));
            runs.for_each(|(to, from)| to.copy_from_slice(&from[..run]));
        }
    });
}
