//! One move's cut, from the flows that earlier ones left.

use hints_maxflow::Engine;
use hints_maxflow::implicit::Node;
use rayon::prelude::*;

use super::cut::{Cut, Cutting, Readout};
use super::diffusion::shift_for;
use super::history::History;
use super::numbering::{CHUNK, Numbering};
use super::partial_move::{self, PartialMove};
use super::rule_arcs::{Clauses, RuleArcs};
use super::storage::Storage;
use super::terms::{Ranks, Terms};
use super::watch::Guard;
use crate::budget::Budget;
use crate::path_moves::toward::Toward;
use crate::problem::rounding::Rounding;
use crate::rules::Rules;
use crate::{Error, Options};

/// What all moves on one problem share.
pub(super) struct Mover<'a> {
    pub(super) rounding: Rounding<'a>,
    engine: Engine,
    pub(super) budget: &'a Budget,
    pub(super) clauses: Clauses<'a>,
    pub(super) arcs_inside: Vec<u32>,
    pub(super) makes_partial_moves: bool,
    /// The fewest planes and seeds that are worth a seam.
    pub(super) thickness: usize,
    pub(super) least_batch: usize,
    /// The most seeds of a partial move.
    pub(super) most_seeds: usize,
    /// Flows are forgotten once they sum to this, so that no excess can overflow.
    pub(super) most_flow: f64,
}

impl<'a> Mover<'a> {
    pub(super) fn new(rounding: Rounding<'a>, options: &'a Options, numbering: &Numbering) -> Self {
        let rules = &rounding.problem.rules;
        let clauses = Clauses::new(rules, numbering);
        Self {
            rounding,
            engine: options.engine,
            budget: &options.budget,
            arcs_inside: numbering.arcs_inside(&rules.grid, clauses.reach),
            makes_partial_moves: flows_outlast_cuts(rules, numbering),
            thickness: 4 * clauses.reach[0] as usize,
            least_batch: 256,
            most_seeds: partial_move::most_seeds(),
            most_flow: (1u64 << 59) as f64,
            clauses,
        }
    }

    /// Puts the flows of a move in the lattice. Returns the chunks that may have excess, in order.
    pub(super) fn begin(
        &self,
        toward: &Toward,
        (numbering, ranks): (&Numbering, &Ranks),
        (storage, history): (&mut Storage, &mut History),
    ) -> Vec<u32> {
        let terms = Terms::new(self.rounding, numbering, toward, ranks, &self.arcs_inside);
        let rank = ranks.of_label[toward.alpha.index()];
        let seeds = history.begin(&terms, rank, &mut storage.flows);
        let flows = storage.view();
        let may_have_excess = |&chunk: &u32| {
            let first = chunk * CHUNK as Node;
            flows.may_touch(numbering, first) || terms.may_gain(first)
        };
        let seeds = seeds.into_par_iter().with_min_len(1 << 10);
        seeds.filter(may_have_excess).collect()
    }

    /// The next part of a move that has these `seeds` left, no larger than there should be room for.
    pub(super) fn next_part(&self, seeds: &[u32], numbering: &Numbering) -> PartialMove {
        if !self.makes_partial_moves {
            return PartialMove::default();
        }
        let fitting = self.budget.room() / Storage::most_chunk_bytes(numbering, 1) as u64;
        let most = fitting.min(self.most_seeds as u64) as usize;
        let thickness = self.thickness.max(self.clauses.reach[0] as usize);
        PartialMove::next(numbering, seeds, most, thickness)
    }

    /// Cuts the move that has begun, or some of it. `None` if it was cancelled.
    pub(super) fn cut(
        &self,
        toward: &Toward,
        (seeds, part): (&[u32], &PartialMove),
        (numbering, ranks): (&Numbering, &Ranks),
        (storage, history): (&mut Storage, &mut History),
        mut cutting: Cutting,
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Readout>, Error> {
        let rules = &self.rounding.problem.rules;
        let seeds = &part.free_seeds(seeds);
        let (guard, mut readout) = (Guard::new(is_cancelled, self.budget), Readout::default());
        if !seeds.is_empty() {
            let terms = Terms::new(self.rounding, numbering, toward, ranks, &self.arcs_inside);
            let rule_arcs = RuleArcs::new(&self.clauses, toward, numbering, &rules.grid);
            let mut slab = storage.slab(&terms, &rule_arcs, guard.watch(), part.held.clone());
            let cut = Cut {
                engine: self.engine,
                reach: self.clauses.reach[0] as usize,
                thickness: self.thickness,
                batch: batch(seeds.len(), cutting).max(self.least_batch),
                diffusion: shift_for(self.rounding),
                seeds,
            };
            readout = part.cut(&cut, &mut slab, cutting);
            if readout.is_given_up {
                cutting = Cutting::GivenUp;
            }
        }
        history.end(
            &rules.tree,
            numbering,
            &readout,
            guard.flow_bytes(),
            cutting,
        );
        guard.check()?;
        Ok((cutting != Cutting::GivenUp).then_some(readout))
    }
}

/// Under allowed pairs, a pixel's change alters the arcs of others that have not changed.
pub(super) fn flows_outlast_cuts(rules: &Rules, numbering: &Numbering) -> bool {
    !rules.has_allowed_pairs() && !numbering.wide_flows
}

/// The seeds of a slab, so that there are enough slabs to even out the threads' work.
fn batch(seeds: usize, cutting: Cutting) -> usize {
    /// This also bounds what the engine's runs on one cut can leave behind in all.
    const MOST_SLABS: usize = 24;
    let threads = rayon::current_num_threads();
    let batch = match cutting {
        Cutting::Rehearsed => seeds / threads,
        // The seams of so large a move cost more than a thread's wait. Halves are not quite even.
        _ if seeds > partial_move::most_seeds() / 2 => seeds / threads * 5 / 4,
        _ => seeds / (3 * threads),
    };
    batch.max(seeds / MOST_SLABS)
}
