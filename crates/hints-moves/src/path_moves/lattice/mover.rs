//! One move's cut, from the flows that earlier ones left.

use hints_maxflow::Engine;

use super::cut::{Cut, Readout};
use super::diffusion::Plan;
use super::history::History;
use super::invariants;
use super::numbering::Numbering;
use super::partial_move::PartialMove;
use super::region::holds;
use super::rule_arcs::{Clauses, RuleArcs};
use super::storage::Storage;
use super::terms::{Ranks, Terms};
use super::thresholds::Thresholds;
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
        let alpha = toward.alpha.index();
        let has_alpha = |strip| {
            ranks.is_used[alpha] && holds(numbering, &ranks.of_pixel, strip, ranks.of_label[alpha])
        };
        history.begin(&terms, &has_alpha, &mut storage.flows)
    }

    /// The fewest planes that are worth a seam.
    fn thickness(&self, numbering: &Numbering) -> usize {
        numbering.thresholds.least_thickness * self.clauses.reach[0] as usize
    }

    /// The next part of a move that has these `candidates` left, no larger than there should be room for.
    pub(super) fn next_part(&self, candidates: &[u32], numbering: &Numbering) -> PartialMove {
        if !self.makes_partial_moves {
            return PartialMove::default();
        }
        let fitting = self.budget.room() / Storage::most_chunk_bytes(numbering, 1) as u64;
        let most = fitting.min(numbering.thresholds.most_candidates as u64) as usize;
        PartialMove::next(numbering, candidates, most, self.thickness(numbering))
    }

    /// Cuts the move that has begun, or some of it. `None` if it was cancelled.
    pub(super) fn cut(
        &self,
        toward: &Toward,
        (candidates, part): (&[u32], &PartialMove),
        (numbering, ranks): (&Numbering, &Ranks),
        (storage, history): (&mut Storage, &mut History),
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Readout>, Error> {
        let rules = &self.rounding.problem.rules;
        let candidates = &part.free_candidates(candidates);
        let (guard, mut readout) = (Guard::new(is_cancelled, self.budget), Readout::default());
        if !candidates.is_empty() || invariants::are_checked(numbering) {
            let terms = Terms::new(self.rounding, numbering, toward, ranks, &self.arcs_inside);
            let rule_arcs = RuleArcs::new(&self.clauses, toward, numbering, &rules.grid);
            let mut slab = storage.slab(&terms, &rule_arcs, guard.watch(), part.held.clone());
            invariants::only_candidates_have_excess(&mut slab, candidates);
            let cut = Cut {
                engine: self.engine,
                reach: self.clauses.reach[0] as usize,
                thickness: self.thickness(numbering),
                batch: batch(candidates.len(), &numbering.thresholds),
                diffusion: Plan::new(self.rounding, candidates.len(), &numbering.thresholds),
                candidates,
            };
            readout = part.cut(&cut, &mut slab);
        }
        history.end(&rules.tree, numbering, &readout, guard.flow_bytes());
        guard.check()?;
        Ok((!readout.is_given_up).then_some(readout))
    }
}

/// Under allowed pairs, a pixel's change alters the arcs of others that have not changed.
pub(super) fn flows_outlast_cuts(rules: &Rules, numbering: &Numbering) -> bool {
    !rules.has_allowed_pairs() && !numbering.wide_flows
}

/// The candidates of a slab. Diffusion does not cross a seam, so one costs more than a thread's wait.
fn batch(candidates: usize, thresholds: &Thresholds) -> usize {
    /// This also bounds what the engine's runs on one cut can leave behind in all.
    const MOST_SLABS: usize = 24;
    // Halves are not quite even.
    let batch = candidates / rayon::current_num_threads() * 5 / 4;
    batch
        .max(candidates / MOST_SLABS)
        .max(thresholds.least_batch)
}
