//! The graph of `explicit`, made fast: its nodes lie on a lattice, so that arcs are fixed steps and
//! only flows are stored. One move after another goes on from those flows.

#![allow(
    clippy::needless_range_loop,
    reason = "a loop over the lanes of several arrays is what vectorises"
)]

mod cut;
mod diffusion;
mod flows;
mod history;
mod mover;
mod network;
mod numbering;
mod packing;
mod pair_arcs;
mod partial_move;
mod region;
mod residuals;
mod rule_arcs;
mod scan;
mod storage;
mod terms;
mod watch;

use std::sync::Mutex;

use hints_maxflow::implicit::Node;
use hints_tree::{Label, Tree};
use rayon::prelude::*;

use self::cut::{Cutting, Readout};
use self::flows::Flows;
use self::history::History;
use self::mover::{Mover, flows_outlast_cuts};
use self::numbering::{CHUNK, Numbering, ones};
use self::partial_move::PartialMove;
use self::scan::MAX_NODES;
use self::storage::Storage;
use self::terms::{Rank, Ranks};
use super::toward::Toward;
use crate::budget::Lease;
use crate::grid::{Grid, Offset};
use crate::problem::rounding::Rounding;
use crate::rules::partners::PairIndex;
use crate::{Error, Options};

/// Makes moves on one problem, as it is rounded in one way.
pub(super) struct Lattice<'a> {
    mover: Mover<'a>,
    _lease: Lease<'a>,
    keeps_flows: bool,
    state: State,
}

/// What a lattice keeps while its problem is edited.
pub(crate) struct State {
    numbering: Numbering,
    ranks: Ranks,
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
            for (lane, (rank, label)) in self.ranks.of_pixel[pixels.clone()]
                .iter_mut()
                .zip(&labels[pixels])
                .enumerate()
            {
                let new = self.ranks.of_label[label.index()];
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
                self.ranks.of_pixel[pixel] = self.ranks.of_label[labels[pixel].index()];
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
        let state = match earlier {
            Some(mut state) => {
                state.relabel(labels);
                state
            }
            None => State {
                ranks: Ranks::new(&rules.tree, labels),
                storage: Storage::new(&numbering),
                history: History::default(),
                numbering,
            },
        };
        Ok(Self {
            mover: Mover::new(rounding, options, &state.numbering),
            _lease: lease,
            keeps_flows: flows_outlast_cuts(rules, &state.numbering),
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
        let mut gain = 0;
        loop {
            if !self.keeps_flows || self.state.history.may_overflow(self.mover.most_flow) {
                self.state.forget_flows();
            }
            let has_flows = !self.state.history.is_empty();
            match self.try_to_make(alpha, labels, &mut gain, is_cancelled) {
                Ok(is_made) => return Ok(is_made.then_some(gain)),
                // The flows that were kept save only time, so they make room.
                Err(Error::Memory { .. }) if has_flows => self.keeps_flows = false,
                Err(error) => {
                    self.state.forget_flows();
                    return Err(error);
                }
            }
        }
    }

    /// Returns false if it was cancelled. Even then, or after an error, partial moves may have
    /// added to the `gain`.
    fn try_to_make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        gain: &mut i64,
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<bool, Error> {
        if is_cancelled() {
            return Ok(false);
        } else if self.state.numbering.layers == 0 {
            return Ok(true);
        }
        self.rehearse(alpha, is_cancelled)?;
        let (mover, state) = (&self.mover, &mut self.state);
        let toward = &Toward::new(&mover.rounding.problem.rules.tree, alpha);
        let kept = |state: &State| mover.budget.lease(state.history.bytes(&state.numbering));
        let mut seeds = {
            let _kept = kept(state)?;
            let flows = (&mut state.storage, &mut state.history);
            mover.begin(toward, (&state.numbering, &state.ranks), flows)
        };
        loop {
            let _kept = kept(state)?;
            let part = mover.next_part(&seeds, &state.numbering);
            let ranks = (&state.numbering, &state.ranks);
            let flows = (&mut state.storage, &mut state.history);
            let Some(readout) = mover.cut(
                toward,
                (&seeds, &part),
                ranks,
                flows,
                Cutting::Made,
                is_cancelled,
            )?
            else {
                return Ok(false);
            };
            state.follow_cut(toward, &readout, labels);
            *gain += readout.gain;
            if part.is_whole() {
                return Ok(true);
            }
            if state.history.may_overflow(mover.most_flow) {
                break;
            }
            part.pass_on(&readout, &mut seeds);
        }
        // The flows must go, so the rest of the move is made whole.
        self.state.forget_flows();
        self.mover.makes_partial_moves = false;
        self.try_to_make(alpha, labels, gain, is_cancelled)
    }

    /// If `alpha` and other labels have changes to catch up with, finds all their flows at once,
    /// and changes no pixel. Their moves, in turn, then search again only where a pixel crosses.
    fn rehearse(
        &mut self,
        alpha: Label,
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), Error> {
        let (mover, state) = (&self.mover, &mut self.state);
        let (tree, numbering) = (&mover.rounding.problem.rules.tree, &state.numbering);
        let behind = state.history.behind(tree, numbering);
        let workers = behind.len().min(rayon::current_num_threads());
        if workers < 2 || !behind.contains(&alpha) {
            return Ok(());
        }
        let copies =
            workers * Storage::bytes(numbering) + behind.len() * state.history.bytes_to_split();
        let _kept = mover
            .budget
            .lease(state.history.bytes(numbering) + copies)?;
        let histories = state
            .history
            .split(tree, numbering, &behind, &mut state.storage.flows);
        let (waiting, ranks) = (
            Mutex::new(behind.into_iter().zip(histories)),
            (numbering, &state.ranks),
        );
        let work = |_| {
            let (mut storage, mut done) = (Storage::new(numbering), Vec::new());
            let next = || waiting.lock().ok()?.next();
            while let Some((alpha, mut history)) = next() {
                let before = history.bytes(numbering);
                let toward = &Toward::new(tree, alpha);
                let seeds = mover.begin(toward, ranks, (&mut storage, &mut history));
                mover.cut(
                    toward,
                    (&seeds, &PartialMove::default()),
                    ranks,
                    (&mut storage, &mut history),
                    Cutting::Rehearsed,
                    is_cancelled,
                )?;
                history.park(tree, numbering, &mut storage.flows);
                let more = mover
                    .budget
                    .lease(history.bytes(numbering).saturating_sub(before))?;
                done.push((history, more));
            }
            Ok(done)
        };
        let done: Vec<Result<_, Error>> = (0..workers).into_par_iter().map(work).collect();
        for done in done {
            (done?.into_iter()).for_each(|(history, _)| state.history.join(history));
        }
        Ok(())
    }
}

/// About the bytes that a lattice holds if no chunk is loaded, and if all are and have flows.
pub(super) fn lattice_bytes(
    tree: &Tree,
    grid: &Grid,
    offsets: Vec<Offset>,
    families: usize,
) -> [usize; 2] {
    let numbering = &Numbering::new(tree, grid, offsets.into_iter());
    let (least, chunk) = (
        fixed_bytes(numbering),
        Storage::most_chunk_bytes(numbering, families),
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
