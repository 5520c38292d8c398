//! Makes one Path-Move after another on a lattice, reusing its memory and its flows.

use std::collections::HashMap;

use hints_maxflow::Engine;
use hints_maxflow::implicit::Node;
use hints_tree::Label;
use rayon::prelude::*;

use super::cut::Cut;
use super::lattice::{Storage, Window};
use super::layout::{CHUNK, Layout, ones};
use super::memo::{Harvest, Memo};
use super::needs::{Clauses, Needs};
use super::network::MAX_NODES;
use super::terms::{Rank, Terms};
use super::watch::Watch;
use crate::Error;
use crate::fixed::Fixed;
use crate::toward::Toward;

pub(super) struct Mover<'a> {
    fixed: Fixed<'a>,
    engine: Engine,
    layout: Layout,
    arcs_inside: Vec<u32>,
    clauses: Clauses<'a>,
    rank_of: Vec<Rank>,
    ranks: Vec<Rank>,
    storage: Storage,
    memos: HashMap<Label, Memo>,
    slab: usize,
    /// Whether a label may get a second move.
    remembers: bool,
}

impl<'a> Mover<'a> {
    pub(super) fn new(
        fixed: Fixed<'a>,
        engine: Engine,
        labels: &[Label],
        remembers: bool,
    ) -> Result<Self, Error> {
        let problem = fixed.problem;
        let (tree, grid) = (&problem.rules.tree, &problem.rules.grid);
        let mut layout = Layout::new(
            tree,
            grid,
            problem.directions.iter().map(|direction| direction.offset),
        );
        layout.wide_flows = !fixed.pairs_fit_32_bits();
        if layout.node_count() > MAX_NODES as usize {
            return Err(hints_maxflow::Error::TooLarge.into());
        }
        let mut rank_of = vec![0; tree.label_count()];
        (0..)
            .zip(tree.subtree(tree.root()))
            .for_each(|(rank, label)| rank_of[label.index()] = rank);
        let clauses = Clauses::new(&problem.rules, &layout);
        Ok(Self {
            fixed,
            engine,
            arcs_inside: layout.arcs_inside(grid, clauses.reach),
            ranks: labels.iter().map(|label| rank_of[label.index()]).collect(),
            rank_of,
            storage: Storage::new(&layout),
            memos: HashMap::new(),
            slab: slab_planes(&layout, clauses.reach[0] as usize),
            remembers,
            clauses,
            layout,
        })
    }

    /// As [`plain_move`](crate::plain::plain_move), on the labels that the last move left. `None`
    /// if it was cancelled, which changes no label and must be the last move.
    pub(super) fn make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Option<i64> {
        let (layout, rules) = (&self.layout, &self.fixed.problem.rules);
        let toward = Toward::new(&rules.tree, alpha);
        let terms = Terms::new(
            self.fixed,
            layout,
            &toward,
            &self.ranks,
            &self.rank_of,
            &self.arcs_inside,
        );
        let needs = Needs::new(&self.clauses, &toward, layout, &rules.grid);
        let mut window = self
            .storage
            .window(&terms, &needs, Watch::new(is_cancelled));
        let seeds = match self.memos.remove(&alpha) {
            Some(memo) => memo.restore(&mut window),
            None => vec![true; window.chunks.len()],
        };
        let cut = Cut {
            engine: self.engine,
            reach: self.clauses.reach[0] as usize,
            slab: self.slab,
            seeds: &seeds,
        };
        cut.solve(&mut window).continue_value()?;

        let sides: Vec<_> = (0..seeds.len())
            .into_par_iter()
            .with_min_len(1 << 10)
            .map(|chunk| window.source_side(chunk))
            .collect();
        let harvests = harvest(&mut window, self.slab, &sides, self.remembers);
        let crossings: Vec<_> = harvests
            .iter()
            .flat_map(|harvest| &harvest.crossings)
            .copied()
            .collect();
        // A pixel's last layer comes first, and each crossing takes it one step on.
        for &(chunk, bits) in crossings.iter().rev() {
            let first = (chunk * CHUNK) as Node;
            let (layer, pixels) = (layout.locate(first).1, layout.pixels(first));
            for pixel in ones(bits).map(|lane| pixels.start + lane as usize) {
                labels[pixel] = toward.path(labels[pixel])[layer];
                self.ranks[pixel] = self.rank_of[labels[pixel].index()];
            }
        }
        self.memos
            .values_mut()
            .for_each(|memo| memo.note_crossings(layout, &crossings));
        let gain = harvests.iter().map(|harvest| harvest.gain).sum();
        let memo = Memo::new(layout, harvests);
        let bytes: usize = self.memos.values().chain([&memo]).map(Memo::bytes).sum();
        if self.remembers && bytes <= memo_budget(layout) && memo.is_safe() {
            self.memos.insert(alpha, memo);
        }
        Some(gain)
    }
}

/// About the most bytes that a mover holds.
pub(super) fn mover_bytes(layout: &Layout, remembers: bool) -> usize {
    Storage::bytes(layout) + if remembers { memo_budget(layout) } else { 0 }
}

/// Enough slabs to even out the threads' work, but none so thin that it is mostly seam. The limit
/// also bounds what the engine's runs on one move can leave behind in all.
fn slab_planes(layout: &Layout, reach: usize) -> usize {
    let slabs = (8 * rayon::current_num_threads()).min(64);
    layout.planes.div_ceil(slabs).max(4 * reach)
}

/// Flows that do not fit are dropped, which costs only time.
fn memo_budget(layout: &Layout) -> usize {
    (24 * layout.node_count())
        .max(96 << 20)
        .min(256 * layout.node_count())
}

fn harvest(window: &mut Window, slab: usize, sides: &[u64], keep_flows: bool) -> Vec<Harvest> {
    let planes = window.planes();
    if planes <= slab {
        return vec![window.harvest(sides, keep_flows)];
    }
    let [mut first, mut second] = window.split(planes / 2);
    let (mut first, second) = rayon::join(
        || harvest(&mut first, slab, sides, keep_flows),
        || harvest(&mut second, slab, sides, keep_flows),
    );
    first.extend(second);
    first
}

#[cfg(test)]
mod tests;
