//! Makes one Path-Move after another on a lattice, reusing its memory and its flows.

use std::collections::HashMap;

use hints_maxflow::Engine;
use hints_maxflow::implicit::Node;
use hints_tree::Label;
use rayon::prelude::*;

use super::cut::Cut;
use super::lattice::{Link, Storage, Window};
use super::layout::{CHUNK, Layout, ones};
use super::memo::{Allowance, Harvest, Memo};
use super::needs::{Clauses, Needs};
use super::network::MAX_NODES;
use super::terms::{Rank, Terms};
use super::watch::Guard;
use crate::budget::{Budget, Lease};
use crate::fixed::Fixed;
use crate::partners::PairIndex;
use crate::toward::Toward;
use crate::{Error, Options};

pub(super) struct Mover<'a> {
    fixed: Fixed<'a>,
    engine: Engine,
    budget: &'a Budget,
    _lease: Lease<'a>,
    layout: Layout,
    arcs_inside: Vec<u32>,
    clauses: Clauses<'a>,
    rank_of: Vec<Rank>,
    ranks: Vec<Rank>,
    storage: Storage,
    memos: HashMap<Label, Memo<'a>>,
    slab: usize,
    /// Whether a label may get a second move.
    remembers: bool,
}

impl<'a> Mover<'a> {
    pub(super) fn new(
        fixed: Fixed<'a>,
        options: &'a Options,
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
            let nodes = layout.node_count();
            return Err(Error::TooManyNodes { nodes });
        }
        let shapes = PairIndex::bytes_of_shapes(&problem.rules);
        let lease = options.budget.lease(fixed_bytes(&layout) + shapes)?;
        let mut rank_of = vec![0; tree.label_count()];
        (0..)
            .zip(tree.subtree(tree.root()))
            .for_each(|(rank, label)| rank_of[label.index()] = rank);
        let clauses = Clauses::new(&problem.rules, &layout);
        Ok(Self {
            fixed,
            engine: options.engine,
            budget: &options.budget,
            _lease: lease,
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

    /// Makes the best Path-Move on `alpha`, and of those the smallest, on the labels that the last
    /// move left. Returns the rounded energy that it saves, or `None` if it was cancelled. That and
    /// an error change no label, and must be the last move.
    pub(super) fn make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<i64>, Error> {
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
        let guard = Guard::new(is_cancelled, self.budget);
        let mut window = self.storage.window(&terms, &needs, guard.watch());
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
        if cut.solve(&mut window).is_break() {
            return guard.check().map(|()| None);
        }

        let sides: Vec<_> = (0..seeds.len())
            .into_par_iter()
            .with_min_len(1 << 10)
            .map(|chunk| window.source_side(chunk))
            .collect();
        let kept: usize = self.memos.values().map(Memo::bytes).sum();
        let allowance = Allowance {
            lease: self.budget.empty_lease(),
            most: memo_budget(layout, self.remembers).saturating_sub(kept),
        };
        let harvests = harvest(&mut window, self.slab, &sides, &allowance);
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
        let memo = Memo::new(layout, harvests, allowance);
        self.memos.extend(memo.map(|memo| (alpha, memo)));
        Ok(Some(gain))
    }
}

/// About the most bytes that a mover holds. Few problems need more than a link for each node.
pub(super) fn mover_bytes(layout: &Layout, remembers: bool) -> usize {
    fixed_bytes(layout) + layout.node_count() * size_of::<Link>() + memo_budget(layout, remembers)
}

/// The bytes that do not depend on where flow goes.
fn fixed_bytes(layout: &Layout) -> usize {
    Storage::bytes(layout) + layout.pitch * (layout.planes * size_of::<Rank>() + size_of::<u32>())
}

/// Enough slabs to even out the threads' work, but none so thin that it is mostly seam. The limit
/// also bounds what the engine's runs on one move can leave behind in all.
fn slab_planes(layout: &Layout, reach: usize) -> usize {
    let slabs = (8 * rayon::current_num_threads()).min(64);
    layout.planes.div_ceil(slabs).max(4 * reach)
}

/// Flows that do not fit are dropped, which costs only time.
fn memo_budget(layout: &Layout, remembers: bool) -> usize {
    let nodes = if remembers { layout.node_count() } else { 0 };
    (24 * nodes).max(96 << 20).min(256 * nodes)
}

fn harvest(window: &mut Window, slab: usize, sides: &[u64], allowance: &Allowance) -> Vec<Harvest> {
    let planes = window.planes();
    if planes <= slab {
        return vec![window.harvest(sides, allowance)];
    }
    let [mut first, mut second] = window.split(planes / 2);
    let (mut first, second) = rayon::join(
        || harvest(&mut first, slab, sides, allowance),
        || harvest(&mut second, slab, sides, allowance),
    );
    first.extend(second);
    first
}

#[cfg(test)]
mod tests;
