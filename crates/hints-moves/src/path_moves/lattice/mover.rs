//! One move's cut, from the flows that earlier ones left.

use hints_maxflow::Engine;
use hints_maxflow::implicit::Node;
use hints_tree::Label;
use rayon::prelude::*;

use super::cut::{Cut, Cutting, Readout};
use super::diffusion::shift_for;
use super::history::History;
use super::numbering::{CHUNK, Numbering};
use super::rule_arcs::{Clauses, RuleArcs};
use super::storage::Storage;
use super::terms::{Ranks, Terms};
use super::watch::Guard;
use crate::budget::Budget;
use crate::path_moves::toward::Toward;
use crate::problem::rounding::Rounding;
use crate::{Error, Options};

/// What all moves on one problem share.
pub(super) struct Mover<'a> {
    pub(super) rounding: Rounding<'a>,
    engine: Engine,
    pub(super) budget: &'a Budget,
    pub(super) clauses: Clauses<'a>,
    pub(super) arcs_inside: Vec<u32>,
    /// The fewest planes and seeds that are worth a seam.
    pub(super) thickness: usize,
    pub(super) least_batch: usize,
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
            thickness: 4 * clauses.reach[0] as usize,
            least_batch: 256,
            clauses,
        }
    }

    /// `None` if it was cancelled.
    pub(super) fn cut(
        &self,
        alpha: Label,
        (numbering, ranks): (&Numbering, &Ranks),
        (storage, history): (&mut Storage, &mut History),
        mut cutting: Cutting,
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Readout>, Error> {
        let rules = &self.rounding.problem.rules;
        let toward = Toward::new(&rules.tree, alpha);
        let terms = Terms::new(self.rounding, numbering, &toward, ranks, &self.arcs_inside);
        let seeds = history.begin(&terms, ranks.of_label[alpha.index()], &mut storage.flows);
        let flows = storage.view();
        let may_have_excess = |&chunk: &u32| {
            let first = chunk * CHUNK as Node;
            flows.may_touch(numbering, first) || terms.may_gain(first)
        };
        let seeds = seeds.into_par_iter().with_min_len(1 << 10);
        let seeds: Vec<_> = seeds.filter(may_have_excess).collect();

        let (guard, mut readout) = (Guard::new(is_cancelled, self.budget), Readout::default());
        if !seeds.is_empty() {
            let rule_arcs = RuleArcs::new(&self.clauses, &toward, numbering, &rules.grid);
            let mut slab = storage.slab(&terms, &rule_arcs, guard.watch());
            let cut = Cut {
                engine: self.engine,
                reach: self.clauses.reach[0] as usize,
                thickness: self.thickness,
                batch: batch(seeds.len(), cutting).max(self.least_batch),
                diffusion: shift_for(self.rounding),
                seeds: &seeds,
            };
            if cut.solve(&mut slab).is_break() {
                cutting = Cutting::GivenUp;
            }
            readout = cut.unload(&mut slab, cutting);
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

/// The seeds of a slab, so that there are enough slabs to even out the threads' work.
fn batch(seeds: usize, cutting: Cutting) -> usize {
    /// This also bounds what the engine's runs on one move can leave behind in all.
    const MOST_SLABS: usize = 24;
    /// Past so many seeds, one more seam costs little beside a thread's wait for the last slab.
    const LARGE: usize = 1 << 13;
    let each = if cutting == Cutting::Rehearsed { 1 } else { 3 };
    (seeds / (each * rayon::current_num_threads()))
        .min(LARGE)
        .max(seeds / MOST_SLABS)
}
