//! The flows that sibling leaves share: those of all layers but 0.

use hints_tree::Label;

use super::Change;
use super::turn::Parked;
use crate::path_moves::lattice::flows::Flows;
use crate::path_moves::lattice::numbering::Numbering;
use crate::path_moves::lattice::region::Strips;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FamilyKey {
    LeavesOf(Label),
    /// Its family parks layer 0 too.
    Alone(Label),
}

#[derive(Clone, Default)]
pub(super) struct Family {
    pub(super) flows: Parked,
    /// How much of the log it has seen.
    pub(super) seen: usize,
    /// The sibling that moved last, unless that move was given up.
    pub(super) last: Option<Label>,
    /// The strips that are unchecked for the others, since its own pixels had no nodes.
    pub(super) unchecked: Vec<u32>,
}

impl Family {
    /// Those of its parked flows.
    pub(super) fn bytes(&self) -> usize {
        self.flows.iter().map(|(_, flows)| flows.bytes()).sum()
    }

    /// The chunks of its layers that may have excess in a move on `alpha`, after some `changes`.
    pub(super) fn add_candidates(
        &mut self,
        numbering: &Numbering,
        alpha: Label,
        changes: &[Change],
        has_alpha: impl Fn(usize) -> bool,
        candidates: &mut Vec<u32>,
    ) {
        let last = self.last.take();
        let mut strips = match last {
            None => Strips::new(numbering, |_| true),
            Some(_) => Strips::none(numbering),
        };
        strips.extend(changes.iter().map(|change| change.0 as usize));
        if last != Some(alpha) {
            strips.extend(self.unchecked.drain(..).map(|strip| strip as usize));
        }
        for layer in 1..numbering.layers {
            candidates.extend(
                strips
                    .iter()
                    .map(|strip| numbering.chunk(strip, layer) as u32),
            );
        }
        let without_nodes = strips.iter().filter(|&strip| has_alpha(strip));
        self.unchecked
            .extend(without_nodes.map(|strip| strip as u32));
    }

    /// Takes all flows out of `live`.
    pub(super) fn park(&mut self, live: &mut [Flows]) {
        self.flows = Parked::with_capacity(live.iter().filter(|flows| flows.bytes() > 0).count());
        let used = (0..).zip(live).filter(|(_, flows)| flows.bytes() > 0);
        self.flows
            .extend(used.map(|(chunk, flows)| (chunk, std::mem::take(flows))));
    }
}
