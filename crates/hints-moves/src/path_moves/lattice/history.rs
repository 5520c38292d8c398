//! What earlier moves leave for later ones: their flows, and where those may no longer do.
//!
//! After a move no node has excess. So the next move on the same label needs to search only where
//! pixels or flows have changed since. Changes of pixels go into one *log*, and whoever keeps flows
//! remembers how much of it they have seen.
//!
//! Moves on sibling leaves differ only in layer 0. Three or more siblings are therefore one
//! [`Family`], which shares the flows of the other layers, so that the outline of one organ is not
//! worked out again for each of the rest. Layer 0 is each label's own [`Turn`]. Any other label is a
//! family by itself. Siblings undo one another's flows where their regions meet, so once a problem is
//! edited, and moves are many and small, each gets a copy of its own if that takes little memory.
//!
//! The lattice holds the flows of one family and one turn, which are *live*. The rest are *parked*.

mod family;
mod turn;

use std::collections::BTreeMap;

use hints_tree::{Label, Tree};

use self::family::{Family, FamilyKey};
use self::turn::{Parked, Turn, unlink};
use super::cut::Readout;
use super::flows::Flows;
use super::numbering::Numbering;
use super::region::{Strips, parent_of_leaf};
use super::terms::Terms;
use super::thresholds::Path;

/// A strip in which or beside which pixels have changed, with the bits of those in it.
type Change = (u32, u64);

#[derive(Default)]
pub(super) struct History {
    log: Vec<Change>,
    turns: BTreeMap<Label, Turn>,
    families: BTreeMap<FamilyKey, Family>,
    /// The label whose flows are live.
    current: Option<Label>,
    /// For each chunk, the last move that changed a flow at it. Moves count from 1.
    stirred_in: Vec<u32>,
    moves: u32,
    is_unshared: bool,
    flow_bytes: usize,
    /// At least the sum of the flows that no capacity bounds.
    unbounded: f64,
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
            + self.log.capacity() * size_of::<Change>()
            + self.turns.values().map(of_turn).sum::<usize>()
            + self.families.values().map(of_family).sum::<usize>()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    pub(super) fn may_overflow(&self, most_flow: f64) -> bool {
        self.unbounded > most_flow || self.moves == u32::MAX
    }

    /// Notes pixels, by strip, whose labels or terms an edit has changed.
    pub(super) fn note_edits(&mut self, numbering: &Numbering, changes: &[(usize, u64)]) {
        let added = self.append_to_log(numbering, changes);
        for turn in self.turns.values_mut() {
            (turn.region).extend(self.log[added..].iter().map(|entry| entry.0 as usize));
        }
    }

    /// Makes each sibling a family by itself, if the copies take no more than `most_bytes`.
    pub(super) fn unshare(
        &mut self,
        tree: &Tree,
        numbering: &Numbering,
        live: &mut [Flows],
        most_bytes: usize,
    ) {
        let shares = |&alpha: &Label| self.family_of(tree, alpha) != FamilyKey::Alone(alpha);
        let siblings = Vec::from_iter(self.turns.keys().copied().filter(shares));
        let parked = live.len() * size_of::<(u32, Flows)>();
        if siblings.is_empty() || siblings.len() * (self.flow_bytes + parked) > most_bytes {
            return;
        }
        numbering.thresholds.reach(Path::UnsharedFlows);
        self.park_others(tree, numbering, None, live);
        for alpha in siblings {
            let copy = self.families[&self.family_of(tree, alpha)].clone();
            self.flow_bytes += copy.bytes();
            self.families.insert(FamilyKey::Alone(alpha), copy);
        }
        for (_, shared) in
            (self.families).extract_if(.., |key, _| matches!(key, FamilyKey::LeavesOf(_)))
        {
            self.flow_bytes -= shared.bytes();
        }
        (self.is_unshared, self.current) = (true, None);
    }

    /// Two siblings lose more by undoing each other's flows than they gain by sharing.
    fn family_of(&self, tree: &Tree, alpha: Label) -> FamilyKey {
        let shares = |&parent: &Label| !self.is_unshared && tree.children(parent).len() > 2;
        let parent = parent_of_leaf(tree, alpha).filter(shares);
        parent.map_or(FamilyKey::Alone(alpha), FamilyKey::LeavesOf)
    }

    /// Makes the flows of a move live. Returns the chunks that may then have excess, in order.
    pub(super) fn begin(
        &mut self,
        terms: &Terms,
        has_alpha: &(impl Fn(usize) -> bool + Sync),
        live: &mut [Flows],
    ) -> Vec<u32> {
        let (tree, numbering, alpha) = (terms.toward.tree, terms.numbering, terms.toward.alpha);
        self.stirred_in.resize(live.len(), 0);
        let key = self.family_of(tree, alpha);
        self.park_others(tree, numbering, Some(key), live);
        let family = self.families.entry(key).or_default();
        let turn = self.turns.entry(alpha).or_insert_with(|| {
            let region = Strips::region(terms.rounding.problem, numbering, alpha, has_alpha);
            Turn::new(region, self.log.len())
        });
        for parked in [&mut family.flows, &mut turn.flows] {
            unpark(std::mem::take(parked), live, &mut self.flow_bytes);
        }
        self.current = Some(alpha);

        let [new_to_family, new_to_turn] = [&mut family.seen, &mut turn.seen]
            .map(|seen| &self.log[std::mem::replace(seen, self.log.len())..]);
        let in_region = |change: &&Change| turn.region.contains(change.0 as usize);
        let new_to_turn = Vec::from_iter(new_to_turn.iter().filter(in_region).copied());
        let mut candidates = unlink(numbering, new_to_family.iter().chain(&new_to_turn), live);
        for &chunk in &candidates {
            self.stirred_in[chunk as usize] = self.moves + 1;
        }
        family.add_candidates(numbering, alpha, new_to_family, has_alpha, &mut candidates);
        turn.add_candidates(numbering, &new_to_turn, &self.stirred_in, &mut candidates);
        // They are listed anew when it is parked, if it still shares.
        turn.heads.clear();
        // This merges the runs that are in order already.
        candidates.sort();
        candidates.dedup();
        candidates
    }

    /// Notes what the move that began last has done, whose flows took `flow_bytes` more.
    pub(super) fn end(
        &mut self,
        tree: &Tree,
        numbering: &Numbering,
        readout: &Readout,
        flow_bytes: usize,
    ) {
        self.moves += 1;
        self.flow_bytes = (self.flow_bytes + flow_bytes).saturating_sub(readout.freed_bytes);
        self.unbounded += readout.unbounded;
        let changes = (readout.crossings.iter())
            .map(|&(chunk, lanes)| (numbering.locate_chunk(chunk).0, lanes));
        let added = self.append_to_log(numbering, &Vec::from_iter(changes));
        let Some(alpha) = self.current else { return };
        let key = self.family_of(tree, alpha);
        let family = self.families.get_mut(&key);
        let Some((turn, family)) = self.turns.get_mut(&alpha).zip(family) else {
            return;
        };
        for &chunk in &readout.stirred {
            self.stirred_in[chunk as usize] = self.moves;
            let (strip, layer) = numbering.locate_chunk(chunk as usize);
            turn.region.extend((layer == 0).then_some(strip));
        }
        // A move's own changes leave no excess for itself, but may for its siblings.
        let near = self.log[added..].iter().map(|entry| entry.0);
        turn.region.extend(near.clone().map(|strip| strip as usize));
        family.unchecked.extend(near);
        family.unchecked.sort_unstable();
        family.unchecked.dedup();
        (turn.seen, family.seen) = (self.log.len(), self.log.len());
        turn.last_move = (!readout.is_given_up).then_some(self.moves);
        family.last = (!readout.is_given_up).then_some(alpha);
    }

    /// Drops what all have seen, and returns where in the log the `changes` begin.
    fn append_to_log(&mut self, numbering: &Numbering, changes: &[(usize, u64)]) -> usize {
        let marks = self.turns.values_mut().map(|turn| &mut turn.seen);
        let marks =
            Vec::from_iter(marks.chain(self.families.values_mut().map(|family| &mut family.seen)));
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

    /// Parks the live flows, as far as they are not those of the `next` family.
    fn park_others(
        &mut self,
        tree: &Tree,
        numbering: &Numbering,
        next: Option<FamilyKey>,
        live: &mut [Flows],
    ) {
        let Some(before) = self.current else { return };
        let key = self.family_of(tree, before);
        let family = self.families.entry(key).or_default();
        if let (FamilyKey::LeavesOf(_), Some(turn)) = (key, self.turns.get_mut(&before)) {
            numbering.thresholds.reach(match numbering.packs_flows() {
                true => Path::SharedPackedFlows,
                false => Path::SharedUnpackedFlows,
            });
            turn.park(numbering, live, &mut family.unchecked, &mut self.flow_bytes);
        }
        if Some(key) != next {
            family.park(live);
        }
    }
}

/// Only links can be both in a turn's flows and in its family's.
fn unpark(parked: Parked, live: &mut [Flows], bytes: &mut usize) {
    for (chunk, flows) in parked {
        let slot = &mut live[chunk as usize];
        *bytes -= slot.bytes() + flows.bytes();
        if slot.is_empty() {
            *slot = flows;
        } else {
            slot.links.reserve_exact(flows.links.len());
            slot.links.extend(flows.links);
        }
        *bytes += slot.bytes();
    }
}
