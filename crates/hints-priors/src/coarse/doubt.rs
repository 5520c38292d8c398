//! Which labels are in play in which cells.

use std::collections::VecDeque;
use std::ops::{BitAnd, BitOr};

use rayon::prelude::*;

use super::detail::{along, around};
use crate::evidence::{Level, Looks, Planes};
use crate::{Geometry, Role};

const AXES: [usize; 3] = [0, 1, 2];
/// A cell resembles a label that is this many times as likely there as its cheapest.
const ODDS: f32 = 8.0;
/// A label that costs less than this over the cheapest is in play.
const LEAST_DOUBT: f32 = 3.0;
/// One label follows thin detail into at most one cell in this many, or into the least number.
const CELLS_PER_FOLLOWED: usize = 200;
const LEAST_FOLLOWED: usize = 4000;

/// For each cell, the first of its cheapest labels.
pub(super) fn cheapest_labels(costs: &Planes) -> Vec<u16> {
    let (mut labels, mut least) = (vec![0; costs[0].len()], costs[0].clone());
    for (plane, label) in costs.iter().zip(0..).skip(1) {
        for ((best, least), &cost) in labels.iter_mut().zip(&mut least).zip(plane) {
            (*best, *least) = if cost < *least {
                (label, cost)
            } else {
                (*best, *least)
            };
        }
    }
    labels
}

/// For each label and cell, whether it looks far more like that than like its cheapest label: by
/// its mean, and by any of its pixels.
pub(super) struct Resemblance(Vec<(Vec<bool>, Vec<bool>)>);

impl Resemblance {
    /// From each cell's own shade, and the bits of those that it hides.
    pub(super) fn new(
        looks: &Looks,
        grid: &Level,
        (shades, hidden): (&[u8], &[u32]),
        cheapest: &[u16],
    ) -> Self {
        let of_label = |label| {
            let likelier = looks.nearby.likelier_shades(grid, label, ODDS, cheapest);
            let of_cell = |(likelier, (shade, hidden)): (u32, (&u8, &u32))| {
                (
                    likelier >> shade & 1 == 1,
                    likelier & (1 << shade | hidden) != 0,
                )
            };
            likelier
                .into_iter()
                .zip(shades.iter().zip(hidden))
                .map(of_cell)
                .unzip()
        };
        Self(
            (0..looks.roles.len())
                .into_par_iter()
                .map(of_label)
                .collect(),
        )
    }

    /// The cells in which something looks like the label and is too thin for the coarse grid.
    fn thin_detail(&self, geometry: Geometry, label: usize) -> Vec<bool> {
        let (by_mean, in_part) = &self.0[label];
        let thick = along(geometry, by_mean, &AXES, BitAnd::bitand);
        let thick = dilated(geometry, &dilated(geometry, &thick));
        (in_part.iter().zip(thick))
            .map(|(&is, thick)| is & !thick)
            .collect()
    }
}

/// For each label, the cells in which it may have a pixel and another label may too.
pub(super) fn labels_in_play(
    grid: &Level,
    roles: &[Role],
    (costs, cheapest): (&Planes, &[u16]),
    resemblance: &Resemblance,
    doubt: f32,
) -> Vec<Vec<bool>> {
    let (geometry, doubt) = (grid.shared.geometry, doubt.max(LEAST_DOUBT));
    let of_cheapest = cheapest.iter().enumerate();
    let dearest = Vec::from_iter(of_cheapest.map(|(cell, &l)| costs[usize::from(l)][cell] + doubt));
    let of_label = |(label, role): (usize, &Role)| {
        let mut own = Vec::from_iter(cheapest.iter().map(|&l| usize::from(l) == label));
        grid.seeds[label].iter().for_each(|&cell| own[cell] = true);
        let detail = resemblance.thin_detail(geometry, label);
        let outline = dilated(geometry, &own);
        match role.is_local || role.parent.is_none() {
            true => follow(geometry, &mut own, detail),
            false => own.iter_mut().zip(detail).for_each(|(own, is)| *own |= is),
        }
        let is_close = costs[label]
            .iter()
            .zip(&dearest)
            .map(|(cost, dearest)| cost < dearest);
        (own.iter_mut().zip(is_close.zip(outline))).for_each(|(own, (a, b))| *own |= a | b);
        own
    };
    let mut in_play: Vec<_> = roles.par_iter().enumerate().map(of_label).collect();
    let mut counts = vec![0u8; cheapest.len()];
    for own in &in_play {
        (counts.iter_mut().zip(own))
            .for_each(|(count, &is)| *count = count.saturating_add(is.into()));
    }
    for own in &mut in_play {
        (own.iter_mut().zip(&counts)).for_each(|(is, &count)| *is &= count > 1);
    }
    in_play
}

/// Adds to a label's `own` cells those of `detail` that join them, the nearest first.
fn follow(geometry: Geometry, own: &mut [bool], mut detail: Vec<bool>) {
    let beside = around(geometry, own, BitOr::bitor);
    let starts = (0..own.len()).filter(|&cell| detail[cell] & beside[cell] & !own[cell]);
    let mut queue = VecDeque::from_iter(starts);
    queue.iter().for_each(|&cell| detail[cell] = false);
    let (offsets, mut left) = (
        geometry.window(1),
        LEAST_FOLLOWED.max(own.len() / CELLS_PER_FOLLOWED),
    );
    while let Some(cell) = queue.pop_front().filter(|_| left > 0) {
        (own[cell], left) = (true, left - 1);
        let point = geometry.point(cell);
        for next in offsets
            .iter()
            .filter_map(|&step| geometry.neighbour(point, step))
        {
            if std::mem::take(&mut detail[next]) && !own[next] {
                queue.push_back(next);
            }
        }
    }
}

/// With the cells that share a face with one.
fn dilated(geometry: Geometry, chosen: &[bool]) -> Vec<bool> {
    along(geometry, chosen, &AXES, BitOr::bitor)
}
