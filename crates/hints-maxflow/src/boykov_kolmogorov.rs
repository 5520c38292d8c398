//! Boykov and Kolmogorov, "An experimental comparison of min-cut/max-flow algorithms for energy
//! minimization in vision", TPAMI 2004.
//!
//! Two search trees grow from the terminals until they touch; the path is augmented, and the nodes
//! that it cut off look for new parents. O(m n² |cut|) time at worst, O(n) space.

use std::collections::VecDeque;

use crate::engine::MaxFlow;
use crate::network::{Arc, FIRST_ARC, Network, Node};

const ROOT: Arc = Arc::MAX;
const ORPHAN: Arc = Arc::MAX - 1;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Free,
    Source,
    Sink,
}

#[derive(Clone, Copy)]
struct State {
    /// The arc from this node to its parent.
    parent: Arc,
    /// The distance to the root, as it was at augmentation number `checked`.
    depth: u32,
    checked: u64,
    side: Side,
    active: bool,
}

#[derive(Default)]
pub(crate) struct BoykovKolmogorov {
    states: Vec<State>,
    active: VecDeque<Node>,
    orphans: VecDeque<Node>,
    augmentations: u64,
}

impl MaxFlow for BoykovKolmogorov {
    fn saturate(&mut self, network: &mut impl Network) {
        self.plant(network);
        while let Some(node) = self.active.pop_front() {
            self.states[node as usize].active = false;
            let mut from = FIRST_ARC;
            while let Some((arc, other)) = self.grow(network, node, from) {
                match self.states[node as usize].side {
                    Side::Source => self.augment(network, node, arc),
                    _ => self.augment(network, other, network.reverse(node, arc)),
                }
                while let Some(orphan) = self.orphans.pop_front() {
                    self.adopt(network, orphan);
                }
                from = arc;
            }
        }
    }
}

impl BoykovKolmogorov {
    fn plant(&mut self, network: &impl Network) {
        self.augmentations = 0;
        self.states.clear();
        self.states.extend(network.nodes().map(|node| {
            let side = [Side::Sink, Side::Free, Side::Source]
                [(network.excess(node).signum() + 1) as usize];
            State {
                parent: ROOT,
                depth: 0,
                checked: 0,
                side,
                active: side != Side::Free,
            }
        }));
        self.active
            .extend(network.nodes().filter(|&node| network.excess(node) != 0));
    }

    fn activate(&mut self, node: Node) {
        if !std::mem::replace(&mut self.states[node as usize].active, true) {
            self.active.push_back(node);
        }
    }

    /// Takes free neighbours as children, until an arc leads to the other tree.
    fn grow(&mut self, network: &impl Network, node: Node, from: Arc) -> Option<(Arc, Node)> {
        let this = self.states[node as usize];
        let touches = |arc, other: Node| {
            let state = &mut self.states[other as usize];
            if state.side == Side::Free {
                *state = State {
                    parent: network.reverse(node, arc),
                    depth: this.depth + 1,
                    active: state.active,
                    ..this
                };
                self.activate(other);
                return false;
            }
            state.side != this.side
        };
        match this.side {
            Side::Free => None,
            Side::Source => network.find_out(node, from, touches),
            Side::Sink => network.find_in(node, from, touches),
        }
    }

    /// Sends what the path through `bridge`, which leaves the source's tree at `tail`, can carry.
    fn augment<N: Network>(&mut self, network: &mut N, tail: Node, bridge: Arc) {
        self.augmentations += 1;
        let ends = [(tail, 1), (network.head(tail, bridge), -1)];
        // The parent, and the tree arc in the direction that flow takes.
        let step = |network: &N, node, arc, sign| {
            let parent = network.head(node, arc);
            if sign > 0 {
                (parent, parent, network.reverse(node, arc))
            } else {
                (parent, node, arc)
            }
        };
        let mut amount = network.residual(tail, bridge);
        for (mut node, sign) in ends {
            while let arc @ ..ORPHAN = self.states[node as usize].parent {
                let (parent, from, along) = step(network, node, arc, sign);
                amount = amount.min(network.residual(from, along));
                node = parent;
            }
            amount = amount.min(sign * network.excess(node));
        }
        network.send(tail, bridge, amount);
        for (mut node, sign) in ends {
            while let arc @ ..ORPHAN = self.states[node as usize].parent {
                let (parent, from, along) = step(network, node, arc, sign);
                network.send(from, along, amount);
                if network.residual(from, along) == 0 {
                    self.states[node as usize].parent = ORPHAN;
                    self.orphans.push_front(node);
                }
                node = parent;
            }
            *network.excess_mut(node) -= sign * amount;
            if network.excess(node) == 0 {
                self.states[node as usize].parent = ORPHAN;
                self.orphans.push_front(node);
            }
        }
    }

    /// Gives an orphan the parent nearest a root, or sets it free.
    fn adopt<N: Network>(&mut self, network: &N, orphan: Node) {
        let side = self.states[orphan as usize].side;
        let mut best = (u32::MAX, ORPHAN);
        each_relative(network, orphan, side == Side::Source, |arc, other| {
            if self.states[other as usize].side == side
                && let Some(depth) = self.rooted_depth(network, other)
            {
                best = best.min((depth + 1, arc));
            }
        });
        let state = &mut self.states[orphan as usize];
        if best.1 != ORPHAN {
            (state.depth, state.parent, state.checked) = (best.0, best.1, self.augmentations);
            return;
        }
        state.side = Side::Free;
        each_relative(network, orphan, side == Side::Source, |_, other| {
            if self.states[other as usize].side == side {
                self.activate(other);
            }
        });
        // A child whose arc was just saturated is an orphan already.
        each_relative(network, orphan, side != Side::Source, |_, other| {
            let state = &mut self.states[other as usize];
            if state.side == side
                && state.parent < ORPHAN
                && network.head(other, state.parent) == orphan
            {
                state.parent = ORPHAN;
                self.orphans.push_back(other);
            }
        });
    }

    /// The distance from `start` to its root, unless an orphan is on the way.
    fn rooted_depth(&mut self, network: &impl Network, start: Node) -> Option<u32> {
        let (mut node, mut steps) = (start, 0);
        let depth = loop {
            let state = self.states[node as usize];
            match state.parent {
                ORPHAN => return None,
                ROOT => break steps,
                _ if state.checked == self.augmentations => break steps + state.depth,
                arc => (node, steps) = (network.head(node, arc), steps + 1),
            }
        };
        node = start;
        for step in 0..steps {
            let state = &mut self.states[node as usize];
            (state.depth, state.checked) = (depth - step, self.augmentations);
            node = network.head(node, state.parent);
        }
        Some(depth)
    }
}

#[inline(always)]
fn each_relative(network: &impl Network, node: Node, inward: bool, visit: impl FnMut(Arc, Node)) {
    if inward {
        network.each_in(node, visit)
    } else {
        network.each_out(node, visit)
    }
}
