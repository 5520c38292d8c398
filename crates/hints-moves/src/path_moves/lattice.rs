//! The graph of `explicit`, made fast: its nodes lie on a lattice, so that arcs are fixed steps and
//! only flows are stored. One move after another reuses the memory and the flows.

mod cut;
mod kept_flow;
mod network;
mod numbering;
mod pair_arcs;
mod rule_arcs;
mod storage;
mod terms;
mod watch;

use std::collections::HashMap;

use hints_maxflow::Engine;
use hints_maxflow::implicit::Node;
use hints_tree::{Label, Tree};
use rayon::prelude::*;

use self::cut::Cut;
use self::kept_flow::{Allowance, KeptFlow, Readout};
use self::network::MAX_NODES;
use self::numbering::{CHUNK, Numbering, ones};
use self::rule_arcs::{Clauses, RuleArcs};
use self::storage::{Link, Slab, Storage};
use self::terms::{Rank, Terms};
use self::watch::Guard;
use super::toward::Toward;
use crate::budget::{Budget, Lease};
use crate::grid::{Grid, Offset};
use crate::problem::rounding::Rounding;
use crate::rules::partners::PairIndex;
use crate::{Error, Options};

pub(super) struct Lattice<'a> {
    rounding: Rounding<'a>,
    engine: Engine,
    budget: &'a Budget,
    _lease: Lease<'a>,
    numbering: Numbering,
    arcs_inside: Vec<u32>,
    clauses: Clauses<'a>,
    rank_of: Vec<Rank>,
    ranks: Vec<Rank>,
    storage: Storage,
    kept_flows: HashMap<Label, KeptFlow<'a>>,
    thickness: usize,
    /// Whether a label may get a second move.
    keeps_flows: bool,
}

impl<'a> Lattice<'a> {
    pub(super) fn new(
        rounding: Rounding<'a>,
        options: &'a Options,
        labels: &[Label],
        keeps_flows: bool,
    ) -> Result<Self, Error> {
        let problem = rounding.problem;
        let (tree, grid) = (&problem.rules.tree, &problem.rules.grid);
        let mut numbering = Numbering::new(
            tree,
            grid,
            problem.directions.iter().map(|direction| direction.offset),
        );
        numbering.wide_flows = !rounding.pairs_fit_32_bits();
        if numbering.node_count() > MAX_NODES as usize {
            let nodes = numbering.node_count();
            return Err(Error::TooManyNodes { nodes });
        }
        let shapes = PairIndex::bytes_of_shapes(&problem.rules);
        let lease = options.budget.lease(fixed_bytes(&numbering) + shapes)?;
        let mut rank_of = vec![0; tree.label_count()];
        (0..)
            .zip(tree.subtree(tree.root()))
            .for_each(|(rank, label)| rank_of[label.index()] = rank);
        let clauses = Clauses::new(&problem.rules, &numbering);
        Ok(Self {
            rounding,
            engine: options.engine,
            budget: &options.budget,
            _lease: lease,
            arcs_inside: numbering.arcs_inside(grid, clauses.reach),
            ranks: labels.iter().map(|label| rank_of[label.index()]).collect(),
            rank_of,
            storage: Storage::new(&numbering),
            kept_flows: HashMap::new(),
            thickness: slab_thickness(&numbering, clauses.reach[0] as usize),
            keeps_flows,
            clauses,
            numbering,
        })
    }

    /// As [`Explicit::make`](super::explicit::Explicit::make).
    pub(super) fn make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<i64>, Error> {
        let (numbering, rules) = (&self.numbering, &self.rounding.problem.rules);
        let toward = Toward::new(&rules.tree, alpha);
        let terms = Terms::new(
            self.rounding,
            numbering,
            &toward,
            &self.ranks,
            &self.rank_of,
            &self.arcs_inside,
        );
        let rule_arcs = RuleArcs::new(&self.clauses, &toward, numbering, &rules.grid);
        let guard = Guard::new(is_cancelled, self.budget);
        let mut slab = self.storage.slab(&terms, &rule_arcs, guard.watch());
        let seeds = match self.kept_flows.remove(&alpha) {
            Some(kept) => kept.restore(&mut slab),
            None => vec![true; slab.chunks.len()],
        };
        let cut = Cut {
            engine: self.engine,
            reach: self.clauses.reach[0] as usize,
            thickness: self.thickness,
            seeds: &seeds,
        };
        if cut.solve(&mut slab).is_break() {
            return guard.check().map(|()| None);
        }

        let sides: Vec<_> = (0..seeds.len())
            .into_par_iter()
            .with_min_len(1 << 10)
            .map(|chunk| slab.source_side(chunk))
            .collect();
        let kept: usize = self.kept_flows.values().map(KeptFlow::bytes).sum();
        let allowance = Allowance {
            lease: self.budget.empty_lease(),
            most: kept_flow_budget(numbering, self.keeps_flows).saturating_sub(kept),
        };
        let readouts = read_out(&mut slab, self.thickness, &sides, &allowance);
        let crossings: Vec<_> = readouts
            .iter()
            .flat_map(|readout| &readout.crossings)
            .copied()
            .collect();
        // A pixel's last layer comes first, and each crossing takes it one step on.
        for &(chunk, bits) in crossings.iter().rev() {
            let first = (chunk * CHUNK) as Node;
            let (layer, pixels) = (numbering.locate(first).1, numbering.pixels(first));
            for pixel in ones(bits).map(|lane| pixels.start + lane as usize) {
                labels[pixel] = toward.path(labels[pixel])[layer];
                self.ranks[pixel] = self.rank_of[labels[pixel].index()];
            }
        }
        self.kept_flows
            .values_mut()
            .for_each(|kept| kept.note_crossings(numbering, &crossings));
        let gain = readouts.iter().map(|readout| readout.gain).sum();
        let kept = KeptFlow::new(numbering, readouts, allowance);
        self.kept_flows.extend(kept.map(|kept| (alpha, kept)));
        Ok(Some(gain))
    }
}

/// About the most bytes that a lattice holds. Few problems need more than a link for each node.
pub(super) fn lattice_bytes(
    tree: &Tree,
    grid: &Grid,
    offsets: Vec<Offset>,
    keeps_flows: bool,
) -> usize {
    let numbering = &Numbering::new(tree, grid, offsets.into_iter());
    fixed_bytes(numbering)
        + numbering.node_count() * size_of::<Link>()
        + kept_flow_budget(numbering, keeps_flows)
}

/// The bytes that do not depend on where flow goes.
fn fixed_bytes(numbering: &Numbering) -> usize {
    Storage::bytes(numbering)
        + numbering.pitch * (numbering.planes * size_of::<Rank>() + size_of::<u32>())
}

/// Enough slabs to even out the threads' work, but none so thin that it is mostly seam. The limit
/// also bounds what the engine's runs on one move can leave behind in all.
fn slab_thickness(numbering: &Numbering, reach: usize) -> usize {
    let slabs = (8 * rayon::current_num_threads()).min(64);
    numbering.planes.div_ceil(slabs).max(4 * reach)
}

/// Flows that do not fit are dropped, which costs only time.
fn kept_flow_budget(numbering: &Numbering, keeps_flows: bool) -> usize {
    let nodes = if keeps_flows {
        numbering.node_count()
    } else {
        0
    };
    (24 * nodes).max(96 << 20).min(256 * nodes)
}

fn read_out(
    slab: &mut Slab,
    thickness: usize,
    sides: &[u64],
    allowance: &Allowance,
) -> Vec<Readout> {
    let planes = slab.planes();
    if planes <= thickness {
        return vec![slab.read_out(sides, allowance)];
    }
    let [mut first, mut second] = slab.split(planes / 2);
    let (mut first, second) = rayon::join(
        || read_out(&mut first, thickness, sides, allowance),
        || read_out(&mut second, thickness, sides, allowance),
    );
    first.extend(second);
    first
}

#[cfg(test)]
mod capacities;
#[cfg(test)]
mod tests;
