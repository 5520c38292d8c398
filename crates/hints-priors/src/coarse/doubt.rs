//! Which labels are in play in which cells.

use std::collections::VecDeque;

use rayon::prelude::*;

use crate::evidence::{Level, Planes};
use crate::{Geometry, Role};

/// A cell resembles a label that is this many times as likely there as its cheapest.
const ODDS: f32 = 8.0;
/// A label that costs less than this over the cheapest is in play.
const LEAST_DOUBT: f32 = 3.0;
/// The greatest share of all cells into which one label follows thin detail.
const MOST_FOLLOWED: f32 = 0.005;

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

/// For each label, the cells that look far more like it than like their cheapest label.
pub(super) struct Resemblance {
    by_mean: Vec<Vec<bool>>,
    /// By their mean or by an extreme.
    in_part: Vec<Vec<bool>>,
}

impl Resemblance {
    pub(super) fn of_means(probabilities: &Planes, cheapest: &[u16]) -> Self {
        let by_mean = resemble(probabilities, cheapest);
        Self {
            in_part: by_mean.clone(),
            by_mean,
        }
    }

    pub(super) fn add_extreme(&mut self, probabilities: &Planes, cheapest: &[u16]) {
        for (in_part, more) in self
            .in_part
            .iter_mut()
            .zip(resemble(probabilities, cheapest))
        {
            in_part
                .iter_mut()
                .zip(more)
                .for_each(|(is, more)| *is |= more);
        }
    }

    /// The cells in which something looks like the label and is too thin for the coarse grid.
    fn thin_detail(&self, geometry: Geometry, label: usize) -> Vec<bool> {
        let unlike = Vec::from_iter(self.by_mean[label].iter().map(|is| !is));
        let mut thick = dilated(geometry, unlike);
        thick.iter_mut().for_each(|is| *is = !*is);
        let thick = dilated(geometry, dilated(geometry, thick));
        (self.in_part[label].iter().zip(thick))
            .map(|(&is, thick)| is & !thick)
            .collect()
    }
}

fn resemble(probabilities: &Planes, cheapest: &[u16]) -> Vec<Vec<bool>> {
    let of_cheapest = cheapest.iter().enumerate();
    let least =
        Vec::from_iter(of_cheapest.map(|(cell, &l)| ODDS * probabilities[usize::from(l)][cell]));
    let of_label = |own: &Vec<f32>| own.iter().zip(&least).map(|(p, least)| p > least).collect();
    probabilities.par_iter().map(of_label).collect()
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
        let outline = dilated(geometry, own.clone());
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
    let mut beside = own.to_vec();
    (0..3).for_each(|axis| beside = dilated_along(geometry, &beside, &[axis]));
    let starts = (0..own.len()).filter(|&cell| detail[cell] & beside[cell] & !own[cell]);
    let mut queue = VecDeque::from_iter(starts);
    queue.iter().for_each(|&cell| detail[cell] = false);
    let (offsets, mut left) = (
        geometry.window(1),
        (MOST_FOLLOWED * own.len() as f32) as usize,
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
fn dilated(geometry: Geometry, chosen: Vec<bool>) -> Vec<bool> {
    dilated_along(geometry, &chosen, &[0, 1, 2])
}

fn dilated_along(geometry: Geometry, chosen: &[bool], axes: &[usize]) -> Vec<bool> {
    let mut wider = chosen.to_vec();
    for &axis in axes {
        let (stride, block) = (
            geometry.stride(axis),
            geometry.stride(axis) * geometry.extent[axis],
        );
        for (wider, chosen) in wider.chunks_mut(block).zip(chosen.chunks(block)) {
            (wider.iter_mut().zip(&chosen[stride..])).for_each(|(is, next)| *is |= next);
            (wider[stride..].iter_mut().zip(chosen)).for_each(|(is, last)| *is |= last);
        }
    }
    wider
}
