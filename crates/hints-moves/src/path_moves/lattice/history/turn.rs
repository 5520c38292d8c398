//! The flows that one label keeps from its last move.

use super::Change;
use crate::path_moves::lattice::flows::{Flows, Link};
use crate::path_moves::lattice::numbering::{CHUNK, Numbering};
use crate::path_moves::lattice::region::Strips;

/// Flows that are not in the lattice for now, by chunk.
pub(super) type Parked = Vec<(u32, Flows)>;

/// What one label has to itself: the arcs at layer 0.
pub(super) struct Turn {
    pub(super) flows: Parked,
    /// Holds every strip in which layer 0 has flow or may have excess, or its links end.
    pub(super) region: Strips,
    /// The chunks of shared layers that its flows lead to.
    pub(super) heads: Vec<u32>,
    /// How much of the log it has seen, and its last move. `None` unless that move was finished.
    pub(super) seen: usize,
    pub(super) last_move: Option<u32>,
}

impl Turn {
    pub(super) fn new(region: Strips, seen: usize) -> Self {
        Self {
            flows: Parked::new(),
            region,
            heads: Vec::new(),
            seen,
            last_move: None,
        }
    }

    /// The chunks of layer 0 that may have excess after some `changes` in its region, and the heads
    /// whose flows others have changed.
    pub(super) fn add_candidates(
        &mut self,
        numbering: &Numbering,
        changes: &[Change],
        stirred_in: &[u32],
        candidates: &mut Vec<u32>,
    ) {
        let (mut changed, last_move) = (Strips::none(numbering), self.last_move.take());
        changed.extend(changes.iter().map(|change| change.0 as usize));
        let own = last_move.map_or(&self.region, |_| &changed);
        candidates.extend(own.iter().map(|strip| numbering.chunk(strip, 0) as u32));
        candidates.extend(self.heads.iter().filter(|&&head| {
            last_move < Some(stirred_in[head as usize])
                || changed.contains(numbering.locate_chunk(head as usize).0)
        }));
    }

    /// Takes its flows out of `live`. That leaves excess only where they ran back into layer 0,
    /// past a forbidden label, and those strips become `unchecked`.
    pub(super) fn park(
        &mut self,
        numbering: &Numbering,
        live: &mut [Flows],
        unchecked: &mut Vec<u32>,
        bytes: &mut usize,
    ) {
        let (mut linked, above) = (Vec::new(), (numbering.pitch / CHUNK) as u32);
        for strip in self.region.iter() {
            let chunk = numbering.chunk(strip, 0);
            let flows = std::mem::take(&mut live[chunk]);
            if flows.has_chain() {
                self.heads.push(chunk as u32 + above);
                unchecked.extend(flows.has_backflow().then_some(strip as u32));
            }
            let first = linked.len();
            for other in flows
                .links
                .iter()
                .map(|link| link.ends(chunk)[1] / CHUNK as u32)
            {
                if !linked[first..]
                    .iter()
                    .rev()
                    .take(8)
                    .any(|&known| known == other)
                {
                    linked.push(other);
                }
            }
            self.flows
                .extend((flows.bytes() > 0).then_some((chunk as u32, flows)));
        }
        linked.sort_unstable();
        linked.dedup();
        for chunk in linked.into_iter().map(|chunk| chunk as usize) {
            let (strip, layer) = numbering.locate_chunk(chunk);
            if layer == 0 {
                continue;
            }
            let is_own = |link: &mut Link| numbering.locate(link.ends(chunk)[1]).1 == 0;
            let before = live[chunk].bytes();
            let mut links: Vec<_> = live[chunk].links.extract_if(.., is_own).collect();
            links.shrink_to_fit();
            live[chunk].links.shrink_to_fit();
            let flows = Flows::of_links(links);
            *bytes = *bytes + flows.bytes() + live[chunk].bytes() - before;
            self.flows.push((chunk as u32, flows));
            self.heads.push(chunk as u32);
            self.region.extend([strip]);
        }
    }
}

/// Takes the flow out of every link at the pixels of some `changes`. Returns the chunks of their
/// tails, which get it back as excess.
pub(super) fn unlink<'a>(
    numbering: &Numbering,
    changes: impl Iterator<Item = &'a Change>,
    live: &mut [Flows],
) -> Vec<u32> {
    let (mut dropped, mut tails) = (Vec::new(), Vec::new());
    for &(strip, lanes) in changes.filter(|change| change.1 != 0) {
        for chunk in (0..numbering.layers).map(|layer| numbering.chunk(strip as usize, layer)) {
            dropped.extend(
                live[chunk]
                    .links
                    .extract_if(.., |link| lanes >> link.lane() & 1 == 1),
            );
            for link in dropped.drain(..) {
                let [node, other] = link.ends(chunk);
                let theirs = other as usize / CHUNK;
                let twin = Link::new(other, node, !link.is_tail(), link.flow);
                let links = &mut live[theirs].links;
                if let Some(place) = links.iter().position(|link| link.is_same_end(&twin)) {
                    links.swap_remove(place);
                }
                tails.push(if link.is_tail() { chunk } else { theirs } as u32);
            }
        }
    }
    tails
}
