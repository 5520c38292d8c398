//! What earlier moves leave for later ones: their flows, and where those may no longer do.
//!
//! After a move no node has excess. So the next move on the same label needs to search only where
//! pixels or flows have changed since. Moves on sibling leaves differ only in layer 0, so the outline
//! of one organ need not be worked out again for each of the rest. On a small lattice each starts
//! from a copy of the other layers' flows. On a large one they share those, which saves memory but
//! lets them undo one another's work where their regions meet.

mod turn;

use std::collections::BTreeMap;

use hints_tree::{Label, Tree};

use self::turn::{Parked, Turn, unlink};
use super::cut::{Cutting, Readout};
use super::flows::Flows;
use super::numbering::Numbering;
use super::region::{Strips, holds, parent_of_leaf};
use super::terms::{Rank, Terms};

#[derive(Default)]
pub(super) struct History {
    /// Strips in which or beside which pixels have changed, with the bits of those pixels.
    log: Vec<(u32, u64)>,
    turns: BTreeMap<Label, Turn>,
    families: BTreeMap<FamilyKey, Family>,
    /// The label whose flows are in the lattice.
    current: Option<Label>,
    /// For each chunk, the last move that changed a flow at it. Moves count from 1.
    stirred_in: Vec<u32>,
    moves: u32,
    flow_bytes: usize,
    /// At least the sum of the flows that no capacity bounds.
    unbounded: f64,
}

/// The parent of leaves that share, or any other label alone.
type FamilyKey = (Label, bool);

/// What siblings share: the arcs among the other layers.
#[derive(Clone, Default)]
struct Family {
    flows: Parked,
    seen: usize,
    /// The sibling that moved last, unless that move was given up.
    last: Option<Label>,
    /// The strips that are unchecked for the others, since its own pixels had no nodes.
    unchecked: Vec<u32>,
}

fn family_of(tree: &Tree, numbering: &Numbering, alpha: Label) -> FamilyKey {
    let shares = |&parent: &Label| {
        let siblings = tree.children(parent).len();
        siblings > 2 && siblings * numbering.node_count() > numbering.most_unshared
    };
    let parent = parent_of_leaf(tree, alpha).filter(shares);
    (parent.unwrap_or(alpha), parent.is_some())
}

impl History {
    pub(super) fn bytes(&self, numbering: &Numbering) -> usize {
        let parked = |flows: &Parked| flows.capacity() * size_of::<(u32, Flows)>();
        let of_turn = |turn: &Turn| {
            parked(&turn.flows) + numbering.strip_count() / 8 + size_of_val(&turn.heads[..])
        };
        let of_family =
            |family: &Family| parked(&family.flows) + size_of_val(&family.unchecked[..]);
        self.flow_bytes
            + self.log.capacity() * size_of::<(u32, u64)>()
            + self.turns.values().map(of_turn).sum::<usize>()
            + self.families.values().map(of_family).sum::<usize>()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// Whether a move on `alpha` has left flows.
    fn knows(&self, alpha: Label) -> bool {
        self.turns.contains_key(&alpha)
    }

    pub(super) fn may_overflow(&self, most_flow: f64) -> bool {
        self.unbounded > most_flow || self.moves == u32::MAX
    }

    /// Notes pixels, by strip, whose labels or terms an edit has changed.
    pub(super) fn note_edits(&mut self, numbering: &Numbering, changes: &[(usize, u64)]) {
        let added = self.note(numbering, changes);
        for turn in self.turns.values_mut() {
            (turn.region).extend(self.log[added..].iter().map(|entry| entry.0 as usize));
        }
    }

    /// Returns where in the log they begin.
    fn note(&mut self, numbering: &Numbering, changes: &[(usize, u64)]) -> usize {
        let marks = self.turns.values_mut().map(|turn| &mut turn.seen);
        let marks: Vec<_> = marks
            .chain(self.families.values_mut().map(|family| &mut family.seen))
            .collect();
        let seen = marks
            .iter()
            .map(|mark| **mark)
            .min()
            .unwrap_or(self.log.len());
        marks.into_iter().for_each(|mark| *mark -= seen);
        self.log.drain(..seen);

        let (start, mut near) = (self.log.len(), Strips::none(numbering));
        for &(strip, lanes) in changes {
            near.extend(numbering.strips_near(strip, lanes));
        }
        self.log.extend(near.iter().map(|strip| (strip as u32, 0)));
        let added = &mut self.log[start..];
        for &(strip, lanes) in changes {
            added[added.partition_point(|entry| (entry.0 as usize) < strip)].1 |= lanes;
        }
        start
    }

    /// Puts the flows of a move in `live`. Returns the chunks that may then have excess, in order.
    pub(super) fn begin(&mut self, terms: &Terms, rank: Rank, live: &mut [Flows]) -> Vec<u32> {
        let (numbering, alpha) = (terms.numbering, terms.toward.alpha);
        self.stirred_in.resize(live.len(), 0);
        self.switch(terms.toward.tree, numbering, alpha, live);
        let (end, mut seeds) = (self.log.len(), Vec::new());
        let family = self
            .families
            .entry(family_of(terms.toward.tree, numbering, alpha))
            .or_default();
        let turn = self.turns.entry(alpha).or_insert_with(|| {
            let has_alpha = |strip| holds(numbering, terms.ranks, strip, rank);
            Turn {
                flows: Parked::new(),
                region: Strips::region(terms.rounding.problem, numbering, alpha, has_alpha),
                heads: Vec::new(),
                crossings: Vec::new(),
                seen: end,
                last_move: None,
            }
        });

        let unseen = &self.log[std::mem::replace(&mut family.seen, end)..];
        let mut unlinked = Vec::new();
        unlink(numbering, unseen.iter(), live, &mut unlinked);
        let mut shared = Strips::new(numbering, |_| family.last.is_none());
        shared.extend(unseen.iter().map(|entry| entry.0 as usize));
        if family.last.take() != Some(alpha) {
            shared.extend(family.unchecked.drain(..).map(|strip| strip as usize));
        }
        for layer in 1..numbering.layers {
            seeds.extend(
                shared
                    .iter()
                    .map(|strip| numbering.chunk(strip, layer) as u32),
            );
        }
        for strip in shared.iter() {
            (family.unchecked)
                .extend(holds(numbering, terms.ranks, strip, rank).then_some(strip as u32));
        }

        let unseen = self.log[std::mem::replace(&mut turn.seen, end)..].iter();
        let unseen = unseen.filter(|entry| turn.region.contains(entry.0 as usize));
        unlink(numbering, unseen.clone(), live, &mut unlinked);
        for &chunk in &unlinked {
            self.stirred_in[chunk as usize] = self.moves + 1;
        }
        seeds.extend(unlinked);
        let mut changed = Strips::none(numbering);
        changed.extend(unseen.map(|entry| entry.0 as usize));
        let last_move = turn.last_move.take();
        let own = if last_move.is_some() {
            &changed
        } else {
            &turn.region
        };
        seeds.extend(own.iter().map(|strip| numbering.chunk(strip, 0) as u32));
        let may_have_excess = |&&head: &&u32| {
            last_move < Some(self.stirred_in[head as usize])
                || changed.contains(numbering.locate_chunk(head as usize).0)
        };
        seeds.extend(turn.heads.iter().filter(may_have_excess));
        seeds.append(&mut turn.crossings);
        // This merges the runs that are in order already.
        seeds.sort();
        seeds.dedup();
        seeds
    }

    /// Notes what the move that began last has done, whose flows took `flow_bytes` more.
    pub(super) fn end(
        &mut self,
        tree: &Tree,
        numbering: &Numbering,
        readout: &Readout,
        flow_bytes: usize,
        cutting: Cutting,
    ) {
        self.moves += 1;
        self.flow_bytes = (self.flow_bytes + flow_bytes).saturating_sub(readout.freed_bytes);
        self.unbounded += readout.unbounded;
        let (made, rehearsed) = match cutting {
            Cutting::Made => (&readout.crossings[..], &[][..]),
            _ => (&[][..], &readout.crossings[..]),
        };
        let changes = made
            .iter()
            .map(|&(chunk, lanes)| (numbering.locate_chunk(chunk).0, lanes));
        let added = self.note(numbering, &Vec::from_iter(changes));
        let Some(alpha) = self.current else { return };
        let (Some(turn), Some(family)) = (
            self.turns.get_mut(&alpha),
            self.families.get_mut(&family_of(tree, numbering, alpha)),
        ) else {
            return;
        };
        for &chunk in &readout.stirred {
            self.stirred_in[chunk as usize] = self.moves;
            let (strip, layer) = numbering.locate_chunk(chunk as usize);
            turn.region.extend((layer == 0).then_some(strip));
        }
        let near = self.log[added..].iter().map(|entry| entry.0);
        turn.region.extend(near.clone().map(|strip| strip as usize));
        family.unchecked.extend(near);
        family.unchecked.sort_unstable();
        family.unchecked.dedup();
        (turn.seen, family.seen) = (self.log.len(), self.log.len());
        turn.crossings = rehearsed.iter().map(|&(chunk, _)| chunk as u32).collect();
        let is_finished = cutting != Cutting::GivenUp;
        turn.last_move = is_finished.then_some(self.moves);
        family.last = is_finished.then_some(alpha);
    }

    /// Takes all flows out of `live`.
    pub(super) fn park(&mut self, tree: &Tree, numbering: &Numbering, live: &mut [Flows]) {
        let Some(label) = self.current.take() else {
            return;
        };
        let key = family_of(tree, numbering, label);
        if key.1 {
            self.park_turn(label, key, numbering, live);
        }
        let mut parked =
            Parked::with_capacity(live.iter().filter(|flows| flows.bytes() > 0).count());
        let used = (0..).zip(live).filter(|(_, flows)| flows.bytes() > 0);
        parked.extend(used.map(|(chunk, flows)| (chunk, std::mem::take(flows))));
        self.families.entry(key).or_default().flows = parked;
    }

    fn park_turn(
        &mut self,
        label: Label,
        key: FamilyKey,
        numbering: &Numbering,
        live: &mut [Flows],
    ) {
        if let Some((turn, family)) = self.turns.get_mut(&label).zip(self.families.get_mut(&key)) {
            turn.park(numbering, live, &mut family.unchecked, &mut self.flow_bytes);
        }
    }

    /// The labels that have changes to catch up with, and can do that beside the others.
    pub(super) fn behind(&self, tree: &Tree, numbering: &Numbering) -> Vec<Label> {
        let is_behind = |&(&label, turn): &(&Label, &Turn)| {
            turn.seen < self.log.len()
                && numbering.is_small()
                && !family_of(tree, numbering, label).1
        };
        self.turns
            .iter()
            .filter(is_behind)
            .map(|(&label, _)| label)
            .collect()
    }

    /// What [`History::split`] copies for each label.
    pub(super) fn bytes_to_split(&self) -> usize {
        size_of_val(&self.log[..]) + size_of_val(&self.stirred_in[..])
    }

    /// A history for each of some `labels` that are [behind](History::behind).
    pub(super) fn split(
        &mut self,
        tree: &Tree,
        numbering: &Numbering,
        labels: &[Label],
        live: &mut [Flows],
    ) -> Vec<Self> {
        self.park(tree, numbering, live);
        let of_label = |&label: &Label| {
            let (turn, family) = (
                self.turns.remove_entry(&label),
                self.families.remove_entry(&(label, false)),
            );
            let parked = turn.iter().flat_map(|(_, turn)| &turn.flows);
            let parked = parked.chain(family.iter().flat_map(|(_, family)| &family.flows));
            let flow_bytes = parked.map(|(_, flows)| flows.bytes()).sum();
            self.flow_bytes -= flow_bytes;
            Self {
                log: self.log.clone(),
                turns: turn.into_iter().collect(),
                families: family.into_iter().collect(),
                flow_bytes,
                ..Self::default()
            }
        };
        labels.iter().map(of_label).collect()
    }

    /// Takes back what was split off, which has caught up and is parked.
    pub(super) fn join(&mut self, mut other: Self) {
        (other.turns.values_mut()).for_each(|turn| turn.seen = self.log.len());
        (other.families.values_mut()).for_each(|family| family.seen = self.log.len());
        self.turns.append(&mut other.turns);
        self.families.append(&mut other.families);
        self.flow_bytes += other.flow_bytes;
        self.unbounded += other.unbounded;
    }

    /// Parks the flows of the last move, as far as `alpha` does not share them, and brings its own.
    fn switch(&mut self, tree: &Tree, numbering: &Numbering, alpha: Label, live: &mut [Flows]) {
        let key = family_of(tree, numbering, alpha);
        let is_sibling = |before| {
            parent_of_leaf(tree, before)
                .is_some_and(|parent| parent_of_leaf(tree, alpha) == Some(parent))
        };
        let is_heir = !key.1
            && !self.knows(alpha)
            && numbering.is_small()
            && self.current.is_some_and(is_sibling);
        match self
            .current
            .map(|before| (before, family_of(tree, numbering, before)))
        {
            Some((before, _)) if before == alpha && !key.1 => {}
            Some((before, theirs)) if theirs == key => self.park_turn(before, key, numbering, live),
            Some((before, theirs)) if is_heir => {
                self.park_turn(before, theirs, numbering, live);
                self.turns
                    .entry(before)
                    .and_modify(|turn| turn.heads.clear());
                let family = self.families.entry(theirs).or_default();
                let heir = family.clone();
                let used = (0..).zip(&*live).filter(|(_, flows)| flows.bytes() > 0);
                family.flows = used.map(|(chunk, flows)| (chunk, flows.clone())).collect();
                self.flow_bytes += family
                    .flows
                    .iter()
                    .map(|(_, flows)| flows.bytes())
                    .sum::<usize>();
                self.families.insert(key, heir);
            }
            _ => self.park(tree, numbering, live),
        }
        self.current = Some(alpha);
        let shared = self
            .families
            .get_mut(&key)
            .map(|family| std::mem::take(&mut family.flows));
        let own = self
            .turns
            .get_mut(&alpha)
            .map(|turn| std::mem::take(&mut turn.flows));
        for (chunk, flows) in shared.into_iter().chain(own).flatten() {
            let slot = &mut live[chunk as usize];
            self.flow_bytes -= slot.bytes() + flows.bytes();
            if slot.is_empty() {
                *slot = flows;
            } else {
                slot.links.reserve_exact(flows.links.len());
                slot.links.extend(flows.links);
            }
            self.flow_bytes += slot.bytes();
        }
    }
}
