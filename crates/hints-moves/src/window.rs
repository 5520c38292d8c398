//! Path-Moves on some pixels, with the rest held.
//!
//! A box is posed as a problem of its own, with a rim of held pixels as wide as any rule reaches. A
//! thin band would fill little of its box, so it gets a graph of just its own pixels.

mod in_band;
mod in_box;
mod pixel_bits;

use hints_tree::Label;
use rayon::prelude::*;

pub(crate) use self::pixel_bits::PixelBits;
use crate::grid::Neighbours;
use crate::options::Progress;
use crate::passes::BLOCK;
use crate::subgrid::Subgrid;
use crate::{Error, Options, Rules};

/// A band that fills more of its box than one part in this many is solved as that box.
const THIN: usize = 6;
/// How far beyond the rules' reach a move in a thin band looks around what is new to it, in pixels.
const AROUND: usize = 3;

/// The terms of the energy at the pixels that are free.
pub(crate) trait WindowTerms {
    /// Writes what each of some real `labels` costs, given the `map` that the moves start from.
    /// Infinity forbids one.
    fn costs(&self, pixel: usize, map: &[Label], labels: &[Label], costs: &mut [f32]);

    /// Of a pixel and its neighbour in one of the forward directions.
    fn contrast(&self, direction: usize, pair: [usize; 2]) -> f32;
}

/// All of a problem but its terms.
pub(crate) struct Window<'a> {
    pub(crate) rules: &'a Rules,
    /// As [`Rules::reach`], which takes a while.
    pub(crate) reach: [usize; 3],
    pub(crate) lambda: f64,
    pub(crate) neighbours: Neighbours,
    /// If not, every edge of the tree weighs 1.
    pub(crate) has_weights: bool,
    pub(crate) options: &'a Options<'a>,
    /// How far the caller had come.
    pub(crate) progress: Progress,
}

pub(crate) struct Solved {
    /// In the order of their pixels.
    pub(crate) changes: Vec<(u32, Label)>,
    pub(crate) moves: usize,
}

impl Window<'_> {
    /// The `free` pixels and all that share a rule or a pair with one.
    pub(crate) fn with_rim(&self, free: Subgrid) -> Subgrid {
        free.padded(&self.rules.grid, self.reach.map(|reach| reach.max(1)))
    }

    /// Frees the pixels of a `band`, in `labels` that keep the rules and have no forbidden label
    /// there. It leaves those as they were.
    pub(crate) fn solve_in_band(
        &self,
        band: &PixelBits,
        labels: &mut [Label],
        terms: &(impl WindowTerms + Sync),
    ) -> Result<Solved, Error> {
        let (tree, grid) = (&self.rules.tree, &self.rules.grid);
        let holding = |part: &[u32]| Subgrid::holding(grid, part.iter().map(|&p| p as usize));
        let boxes = band
            .pixels()
            .par_chunks(BLOCK)
            .map(holding)
            .reduce_with(|a, b| a.joined(b));
        let around = boxes.unwrap_or(holding(&[]));
        let has_far_rules = !self.rules.shapes.is_empty() || self.rules.has_allowed_pairs();
        if !has_far_rules && THIN * band.count() < around.pixel_count() {
            return in_band::solve(
                self,
                band,
                self.reach.map(|reach| reach + AROUND),
                labels,
                terms,
            );
        }
        let terms = HeldOutside { band, terms };
        self.solve_in_box(around, labels, &Vec::from_iter(tree.labels()), &terms)
    }
}

struct HeldOutside<'a, T> {
    band: &'a PixelBits,
    terms: &'a T,
}

impl<T: WindowTerms> WindowTerms for HeldOutside<'_, T> {
    fn costs(&self, pixel: usize, map: &[Label], labels: &[Label], costs: &mut [f32]) {
        match self.band.contains(pixel) {
            true => self.terms.costs(pixel, map, labels, costs),
            false => hold(map[pixel], labels, costs),
        }
    }

    fn contrast(&self, direction: usize, pair: [usize; 2]) -> f32 {
        match pair.into_iter().any(|pixel| self.band.contains(pixel)) {
            true => self.terms.contrast(direction, pair),
            false => 0.0,
        }
    }
}

/// Forbids all `labels` but one.
fn hold(held: Label, labels: &[Label], costs: &mut [f32]) {
    for (cost, &label) in costs.iter_mut().zip(labels) {
        *cost = if label == held { 0.0 } else { f32::INFINITY };
    }
}

#[cfg(test)]
mod tests;
