//! The graph of `explicit`, made fast.
//!
//! # The idea
//!
//! A move on α has a node for each pixel and each edge of its path to α. Here the edge that ends in
//! α is *layer* 0, the one before it layer 1, and so on. Every pixel has room in every layer, so the
//! nodes lie on a lattice and each arc is a fixed step. No graph is built: capacities are worked out
//! from the problem when they are needed ([`terms`]), the infinite arcs of a margin are a few short
//! rows of steps ([`rule_arcs`]), and only flows are stored. Any flow is a valid start for a minimum
//! cut, once it is cut down to the capacities. So a move starts from the flows of the last one on
//! its label, and searches only where something has changed.
//!
//! Only the chunks where α is cheaper than its parent, or lies already, start a move ([`region`]). Others
//! are worked out if a search comes near them. Three or more sibling leaves share the flows along the
//! outlines that they have in common. Diffusion is 12 to 52 vector sweeps with momentum, along the
//! smoothness arcs, the chains and the arcs of margins that the cut would break.
//!
//! # The layout in memory
//!
//! Nodes run through a *plane* (one index of the grid's first axis), then through the layers, then
//! from plane to plane ([`numbering`]). A *chunk* is 64 nodes in a row, a *lane* is a place in it, and
//! a *strip* is its pixels. A *slab* is some whole planes: a stretch of memory that one thread owns.
//!
//! | for each | what | lives |
//! |---|---|---|
//! | node | a 16-bit code: its level in the engine's search, or its height in diffusion | always; 0 between moves |
//! | chunk with flow | [`flows`] to the neighbours, along the *chain* to the next layer, and in *links*, which are the rules' arcs that carry any | from move to move; on a large lattice [packed](packing) |
//! | *loaded* chunk | each node's excess, open arcs and place in the search trees ([`storage`]) | for one cut |
//!
//! # The life of a move
//!
//! 1. [`history`] puts α's flows in place, and lists the *candidates*: the chunks that may have excess.
//! 2. A move with many candidates is made in parts ([`partial_move`]), and each part is split into slabs ([`cut`]).
//! 3. In each slab, [`residuals`] works out the candidates' excess, and [`diffusion`] cancels most of it.
//! 4. The slab is halved again, and the chunks that have some left are loaded.
//!    The engine, which sees the slab through [`network`]
//!    and [`scan`], saturates it, and loads more chunks as it comes near them.
//! 5. Slabs are joined in pairs, and the engine goes on at each seam.
//! 6. The nodes that excess can still reach are the smallest minimum cut. Their pixels cross those
//!    edges, all chunks are unloaded, and the history notes what has changed.
//!
//! # The invariants
//!
//! A debug build checks these at each cut of a small lattice ([`invariants`]).
//!
//! - **Candidates.** Under the flows that were kept, no other chunk has excess.
//! - **Conservation.** A loaded node's excess is its terminal capacity, plus what flows in, less what flows out.
//! - **Capacities.** In a loaded chunk, no arc carries more than it can. Elsewhere a stored flow may be
//!   too large, and counts as cut down.
//! - **Links.** Both ends of a link have the same flow, which is not negative.
//! - **The cut.** All excess is on the source's side and all deficit on the other, and no open arc leaves the source's side.
//!
//! The smallest minimum cut is unique, so it depends on no flow, engine, thread or [threshold](thresholds).

#![allow(
    clippy::needless_range_loop,
    reason = "a loop over the lanes of several arrays is what vectorises"
)]

mod cut;
mod diffusion;
mod flows;
mod frontier;
mod history;
mod invariants;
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
mod thresholds;
mod watch;

use hints_maxflow::implicit::Node;
use hints_tree::{Label, Tree};

use self::cut::Readout;
use self::flows::Flows;
use self::history::History;
use self::mover::{Mover, flows_outlast_cuts};
use self::numbering::{CHUNK, Numbering, ones};
use self::scan::MAX_NODES;
use self::storage::Storage;
use self::terms::{Rank, Ranks};
use self::thresholds::Path;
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
                self.ranks.is_used[label.index()] = true;
                lanes |= u64::from(std::mem::replace(rank, new) != new) << lane;
            }
            changes.extend((lanes != 0).then_some((strip, lanes)));
        }
        self.history.note_edits(&self.numbering, &changes);
    }

    fn may_overflow(&self) -> bool {
        let thresholds = &self.numbering.thresholds;
        let may = self.history.may_overflow(thresholds.most_flow);
        if may {
            thresholds.reach(Path::ForgottenFlows);
        }
        may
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
                self.ranks.is_used[labels[pixel].index()] = true;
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
                let (numbering, live) = (&state.numbering, &mut state.storage.flows);
                let most = (options.budget.room() / 4).min(numbering.thresholds.most_copied as u64);
                (state.history).unshare(&rules.tree, numbering, live, most as usize);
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
            if !self.keeps_flows || self.state.may_overflow() {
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
        let (mover, state) = (&self.mover, &mut self.state);
        let toward = &Toward::new(&mover.rounding.problem.rules.tree, alpha);
        let kept = |state: &State| mover.budget.lease(state.history.bytes(&state.numbering));
        let mut candidates = {
            let _kept = kept(state)?;
            let flows = (&mut state.storage, &mut state.history);
            mover.begin(toward, (&state.numbering, &state.ranks), flows)
        };
        loop {
            let _kept = kept(state)?;
            let part = mover.next_part(&candidates, &state.numbering);
            let ranks = (&state.numbering, &state.ranks);
            let flows = (&mut state.storage, &mut state.history);
            let Some(readout) =
                mover.cut(toward, (&candidates, &part), ranks, flows, is_cancelled)?
            else {
                return Ok(false);
            };
            state.follow_cut(toward, &readout, labels);
            *gain += readout.gain;
            if part.is_whole() {
                return Ok(true);
            }
            if state.may_overflow() {
                break;
            }
            part.pass_on(&readout, &mut candidates);
        }
        // The flows must go, so the rest of the move is made whole.
        self.state.forget_flows();
        self.mover.makes_partial_moves = false;
        self.try_to_make(alpha, labels, gain, is_cancelled)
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
    // The lists of candidates, of what is loaded and of what crosses, with room to grow.
    let lists = numbering.chunk_count() * 48;
    let planes = numbering.pitch * (numbering.planes * size_of::<Rank>() + size_of::<u32>());
    Storage::bytes(numbering) + lists + planes
}

#[cfg(test)]
mod capacities;
#[cfg(test)]
mod tests;
