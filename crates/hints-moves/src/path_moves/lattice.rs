//! The graph of `explicit`, made fast: its nodes lie on a lattice, so that arcs are fixed steps and
//! only flows are stored. One move after another goes on from those flows.

mod cut;
mod diffusion;
mod flows;
mod history;
mod network;
mod numbering;
mod pair_arcs;
mod region;
mod residuals;
mod rule_arcs;
mod scan;
mod storage;
mod terms;
mod watch;

use hints_maxflow::Engine;
use hints_maxflow::implicit::Node;
use hints_tree::{Label, Tree};
use rayon::prelude::*;

use self::cut::{Cut, Readout};
use self::diffusion::Diffusion;
use self::flows::{Flows, Link};
use self::history::History;
use self::numbering::{CHUNK, Numbering, ones};
use self::rule_arcs::{Clauses, RuleArcs};
use self::scan::MAX_NODES;
use self::storage::{LOADED_BYTES, Storage};
use self::terms::{Rank, Terms};
use self::watch::Guard;
use super::toward::Toward;
use crate::budget::{Budget, Lease};
use crate::grid::{Grid, Offset};
use crate::problem::rounding::Rounding;
use crate::rules::partners::PairIndex;
use crate::{Error, Options};

/// A slab with fewer seeds is not worth a seam.
const LEAST_BATCH: usize = 256;

/// Makes moves on one problem, as it is rounded in one way.
pub(super) struct Lattice<'a> {
    rounding: Rounding<'a>,
    engine: Engine,
    budget: &'a Budget,
    _lease: Lease<'a>,
    clauses: Clauses<'a>,
    arcs_inside: Vec<u32>,
    thickness: usize,
    least_batch: usize,
    keeps_flows: bool,
    state: State,
}

/// What a lattice keeps while its problem is edited.
pub(crate) struct State {
    numbering: Numbering,
    rank_of: Vec<Rank>,
    ranks: Vec<Rank>,
    storage: Storage,
    history: History,
}

impl State {
    pub(crate) fn bytes(&self) -> usize {
        fixed_bytes(&self.numbering) + self.history.bytes(&self.numbering)
    }

    /// Notes pixels whose pins or shape priors have changed.
    pub(crate) fn note_edits(&mut self, pixels: impl Iterator<Item = usize>) {
        let mut changes: Vec<(usize, u64)> = Vec::new();
        for (strip, lane) in pixels.map(|pixel| self.numbering.strip_of(pixel)) {
            match changes.last_mut() {
                Some((last, lanes)) if *last == strip => *lanes |= 1 << lane,
                _ => changes.push((strip, 1 << lane)),
            }
        }
        self.history.note_edits(&self.numbering, &changes);
    }

    fn relabel(&mut self, labels: &[Label]) {
        let mut changes = Vec::new();
        for strip in 0..self.numbering.strip_count() {
            let (pixels, mut lanes) = (self.numbering.pixels_of_strip(strip), 0);
            for (lane, (rank, label)) in self.ranks[pixels.clone()]
                .iter_mut()
                .zip(&labels[pixels])
                .enumerate()
            {
                let new = self.rank_of[label.index()];
                lanes |= u64::from(std::mem::replace(rank, new) != new) << lane;
            }
            changes.extend((lanes != 0).then_some((strip, lanes)));
        }
        self.history.note_edits(&self.numbering, &changes);
    }

    fn forget_flows(&mut self) {
        self.history = History::default();
        self.storage.flows.fill(Flows::default());
    }

    /// Moves the pixels whose nodes cross.
    fn follow_cut(&mut self, toward: &Toward, readout: &Readout, labels: &mut [Label]) {
        // A pixel's last layer comes first, and each crossing takes it one step on.
        for &(chunk, bits) in readout.crossings.iter().rev() {
            let first = (chunk * CHUNK) as Node;
            let (layer, pixels) = (self.numbering.locate(first).1, self.numbering.pixels(first));
            for pixel in ones(bits).map(|lane| pixels.start + lane as usize) {
                labels[pixel] = toward.path(labels[pixel])[layer];
                self.ranks[pixel] = self.rank_of[labels[pixel].index()];
            }
        }
    }
}

impl<'a> Lattice<'a> {
    /// Goes on from any `earlier` state, which must be of the same rounding and know of all edits.
    pub(super) fn new(
        rounding: Rounding<'a>,
        options: &'a Options,
        labels: &[Label],
        earlier: Option<State>,
    ) -> Result<Self, Error> {
        let rules = &rounding.problem.rules;
        let offsets = rounding
            .problem
            .directions
            .iter()
            .map(|direction| direction.offset);
        let mut numbering = Numbering::new(&rules.tree, &rules.grid, offsets);
        numbering.wide_flows = !rounding.pairs_fit_32_bits();
        if numbering.node_count() > MAX_NODES as usize {
            let nodes = numbering.node_count();
            return Err(Error::TooManyNodes { nodes });
        }
        let lease =
            (options.budget).lease(fixed_bytes(&numbering) + PairIndex::bytes_of_shapes(rules))?;
        let clauses = Clauses::new(rules, &numbering);
        let state = match earlier {
            Some(mut state) => {
                state.relabel(labels);
                state
            }
            None => {
                let mut rank_of = vec![0; rules.tree.label_count()];
                let preorder = (0..).zip(rules.tree.subtree(rules.tree.root()));
                preorder.for_each(|(rank, label)| rank_of[label.index()] = rank);
                State {
                    ranks: labels.iter().map(|label| rank_of[label.index()]).collect(),
                    rank_of,
                    storage: Storage::new(&numbering),
                    history: History::default(),
                    numbering,
                }
            }
        };
        Ok(Self {
            rounding,
            engine: options.engine,
            budget: &options.budget,
            _lease: lease,
            arcs_inside: state.numbering.arcs_inside(&rules.grid, clauses.reach),
            // A thinner slab would be mostly seam.
            thickness: 4 * clauses.reach[0] as usize,
            least_batch: LEAST_BATCH,
            // Under allowed pairs, a pixel's change alters the arcs of others that have not changed.
            keeps_flows: !rules.has_allowed_pairs() && !state.numbering.wide_flows,
            clauses,
            state,
        })
    }

    pub(super) fn into_state(self) -> State {
        self.state
    }

    /// As [`Explicit::make`](super::explicit::Explicit::make), but more moves may follow one that fails.
    pub(super) fn make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<i64>, Error> {
        if !self.keeps_flows || self.state.history.may_overflow() {
            self.state.forget_flows();
        }
        let has_flows = !self.state.history.is_empty();
        match self.try_to_make(alpha, labels, is_cancelled) {
            // The flows that were kept save only time, so they make room.
            Err(Error::Memory { .. }) if has_flows => {
                self.keeps_flows = false;
                self.make(alpha, labels, is_cancelled)
            }
            Err(error) => {
                self.state.forget_flows();
                Err(error)
            }
            result => result,
        }
    }

    fn try_to_make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<i64>, Error> {
        let (state, rules) = (&mut self.state, &self.rounding.problem.rules);
        let (numbering, toward) = (&state.numbering, Toward::new(&rules.tree, alpha));
        if is_cancelled() {
            return Ok(None);
        } else if numbering.layers == 0 {
            return Ok(Some(0));
        }
        let _kept = self.budget.lease(state.history.bytes(numbering))?;
        let terms = Terms::new(
            self.rounding,
            numbering,
            &toward,
            &state.ranks,
            &state.rank_of,
            &self.arcs_inside,
        );
        // From flows that nearly do, diffusion would only stir up work.
        let is_first = !state.history.knows(alpha);
        let seeds = (state.history).begin(
            &terms,
            state.rank_of[alpha.index()],
            &mut state.storage.flows,
        );
        let flows = state.storage.view();
        let may_have_excess = |&chunk: &u32| {
            let first = chunk * CHUNK as Node;
            flows.may_touch(numbering, first) || terms.may_gain(first)
        };
        let seeds: Vec<_> = seeds
            .into_par_iter()
            .with_min_len(1 << 10)
            .filter(may_have_excess)
            .collect();

        let (guard, mut readout, mut is_found) = (
            Guard::new(is_cancelled, self.budget),
            Readout::default(),
            true,
        );
        if !seeds.is_empty() {
            let rule_arcs = RuleArcs::new(&self.clauses, &toward, numbering, &rules.grid);
            let mut slab = state.storage.slab(&terms, &rule_arcs, guard.watch());
            let cut = Cut {
                engine: self.engine,
                reach: self.clauses.reach[0] as usize,
                thickness: self.thickness,
                batch: (seeds.len() / slab_count()).max(self.least_batch),
                diffusion: Diffusion::shift_for(self.rounding, numbering.node_count())
                    .filter(|_| is_first),
                seeds: &seeds,
            };
            is_found = cut.solve(&mut slab).is_continue();
            readout = cut.unload(&mut slab, is_found);
        }
        (state.history).end(
            &rules.tree,
            numbering,
            &readout,
            guard.flow_bytes(),
            is_found,
        );
        guard.check()?;
        state.follow_cut(&toward, &readout, labels);
        Ok(is_found.then_some(readout.gain))
    }
}

/// Enough to even out the threads' work. The limit also bounds what the engine's runs on one move
/// can leave behind in all.
fn slab_count() -> usize {
    (3 * rayon::current_num_threads()).min(24)
}

/// About the bytes that a lattice holds if no chunk is loaded, and if all are and have flows. Few
/// problems need more than a link for each node.
pub(super) fn lattice_bytes(
    tree: &Tree,
    grid: &Grid,
    offsets: Vec<Offset>,
    families: usize,
) -> [usize; 2] {
    let numbering = &Numbering::new(tree, grid, offsets.into_iter());
    let flows = numbering.flow_words() * size_of::<i32>() + size_of::<i64>() + size_of::<Link>();
    let (least, chunk) = (
        fixed_bytes(numbering),
        LOADED_BYTES + families * CHUNK * flows,
    );
    [least, least + numbering.chunk_count() * chunk]
}

/// The bytes that do not depend on where flow goes.
fn fixed_bytes(numbering: &Numbering) -> usize {
    // The lists of seeds, of what is loaded and of what crosses, with room to grow.
    let lists = numbering.chunk_count() * 48;
    let planes = numbering.pitch * (numbering.planes * size_of::<Rank>() + size_of::<u32>());
    Storage::bytes(numbering) + lists + planes
}

#[cfg(test)]
mod capacities;
#[cfg(test)]
mod tests;
