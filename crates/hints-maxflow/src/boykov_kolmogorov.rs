//! Boykov and Kolmogorov, "An experimental comparison of min-cut/max-flow algorithms for energy
//! minimization in vision", TPAMI 2004.
//!
//! Two search trees grow from the terminals until they touch; the path is augmented, and the nodes
//! that it cut off look for new parents. The sink's tree is planted where the source's meets it, so
//! far-off deficits cost nothing. O(m n² |cut|) time at worst, O(n) space.

use std::collections::VecDeque;

use crate::engine::MaxFlow;
use crate::network::{Arc, FIRST_ARC, Network, Node, Scan};

const ROOT: Arc = Arc::MAX;
const ORPHAN: Arc = Arc::MAX - 1;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Free,
    Source,
    Sink,
}

#[derive(Clone, Copy)]
struct Place {
    side: Side,
    active: bool,
    /// The arc from this node to its parent.
    parent: Arc,
}

#[inline(always)]
fn place(network: &impl Network, node: Node) -> Place {
    let [word, parent] = network.scratch(node);
    let side = match word / 2 {
        0 => Side::Free,
        1 => Side::Source,
        _ => Side::Sink,
    };
    Place {
        side,
        active: word % 2 == 1,
        parent,
    }
}

#[inline(always)]
fn update(network: &mut impl Network, node: Node, change: impl FnOnce(&mut Place)) {
    let mut this = place(network, node);
    change(&mut this);
    network.set_scratch(
        node,
        [2 * this.side as u32 + u32::from(this.active), this.parent],
    );
}

#[derive(Default)]
pub(crate) struct BoykovKolmogorov {
    active: VecDeque<Node>,
    orphans: VecDeque<Node>,
    relatives: Vec<Node>,
    /// For each node, the value of `clock` when it was last seen to be rooted, and its depth then.
    rooted: Vec<[u64; 2]>,
    /// Ticks whenever trees are cut.
    clock: u64,
}

impl MaxFlow for BoykovKolmogorov {
    fn saturate(&mut self, network: &mut impl Network, woken: &[Node]) {
        if self.rooted.len() < network.node_count() {
            self.rooted = vec![[0; 2]; network.node_count()];
        }
        for &node in woken {
            if network.excess(node) > 0 {
                self.attach(network, node, Side::Source, ROOT);
            }
            self.activate(network, node);
        }
        while let Some(node) = self.active.pop_front() {
            update(network, node, |place| place.active = false);
            let mut from = FIRST_ARC;
            while let Some((arc, other)) = self.grow(network, node, from) {
                match place(network, node).side {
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
    fn attach(&mut self, network: &mut impl Network, node: Node, side: Side, parent: Arc) {
        network.open(node);
        network.set_source_side(node, side == Side::Source);
        update(network, node, |place| {
            (place.side, place.parent) = (side, parent)
        });
        self.activate(network, node);
    }

    fn activate(&mut self, network: &mut impl Network, node: Node) {
        if !place(network, node).active {
            update(network, node, |place| place.active = true);
            self.active.push_back(node);
        }
    }

    /// Takes free neighbours as children, until an arc leads to the other tree.
    fn grow(
        &mut self,
        network: &mut impl Network,
        node: Node,
        mut from: Arc,
    ) -> Option<(Arc, Node)> {
        let side = place(network, node).side;
        loop {
            let (arc, other) = match side {
                Side::Free => None,
                Side::Source => {
                    network.find_out(node, from, |_, head| place(network, head).side != side)
                }
                Side::Sink => network.find_in(node, from, |_, tail| {
                    place(network, tail).side != side && network.excess(tail) >= 0
                }),
            }?;
            if place(network, other).side != Side::Free {
                return Some((arc, other));
            } else if network.excess(other) < 0 {
                self.attach(network, other, Side::Sink, ROOT);
            } else {
                self.attach(network, other, side, network.reverse(node, arc));
            }
            from = arc;
        }
    }

    /// Sends what the path through `bridge`, which leaves the source's tree at `tail`, can carry.
    fn augment<N: Network>(&mut self, network: &mut N, tail: Node, bridge: Arc) {
        self.clock += 1;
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
            while let arc @ ..ORPHAN = place(network, node).parent {
                let (parent, from, along) = step(network, node, arc, sign);
                amount = amount.min(network.residual(from, along));
                node = parent;
            }
            amount = amount.min(sign * network.excess(node));
        }
        network.send(tail, bridge, amount);
        for (mut node, sign) in ends {
            while let arc @ ..ORPHAN = place(network, node).parent {
                let (parent, from, along) = step(network, node, arc, sign);
                if let (_, true) = network.send(from, along, amount) {
                    update(network, node, |place| place.parent = ORPHAN);
                    self.orphans.push_front(node);
                }
                node = parent;
            }
            *network.excess_mut(node) -= sign * amount;
            if network.excess(node) == 0 {
                update(network, node, |place| place.parent = ORPHAN);
                self.orphans.push_front(node);
            }
        }
    }

    /// Gives an orphan the parent nearest a root, or sets it free.
    fn adopt(&mut self, network: &mut impl Network, orphan: Node) {
        let side = place(network, orphan).side;
        let (mut best, mut relatives) = ((u64::MAX, ORPHAN), std::mem::take(&mut self.relatives));
        each_relative(network, orphan, side, side == Side::Source, |arc, other| {
            relatives.push(other);
            if let Some(depth) = self.rooted_depth(network, other) {
                best = best.min((depth, arc));
            }
        });
        if best.1 != ORPHAN {
            update(network, orphan, |place| place.parent = best.1);
            self.rooted[orphan as usize] = [self.clock, best.0 + 1];
        } else {
            update(network, orphan, |place| place.side = Side::Free);
            network.set_source_side(orphan, false);
            relatives
                .drain(..)
                .for_each(|other| self.activate(network, other));
            // A child whose arc was just filled is an orphan already.
            each_relative(network, orphan, side, side != Side::Source, |_, other| {
                relatives.push(other)
            });
            for &other in &relatives {
                if matches!(place(network, other).parent, arc @ ..ORPHAN if network.head(other, arc) == orphan)
                {
                    update(network, other, |place| place.parent = ORPHAN);
                    self.orphans.push_back(other);
                }
            }
        }
        relatives.clear();
        self.relatives = relatives;
    }

    /// The distance from `start` to its root, unless an orphan is on the way.
    fn rooted_depth(&mut self, network: &impl Network, start: Node) -> Option<u64> {
        let (mut node, mut steps) = (start, 0);
        let depth = loop {
            match (place(network, node).parent, self.rooted[node as usize]) {
                (ORPHAN, _) => return None,
                (ROOT, _) => break steps,
                (_, [seen, depth]) if seen == self.clock => break steps + depth,
                (arc, _) => (node, steps) = (network.head(node, arc), steps + 1),
            }
        };
        node = start;
        for step in 0..steps {
            self.rooted[node as usize] = [self.clock, depth - step];
            node = network.head(node, place(network, node).parent);
        }
        Some(depth)
    }
}

/// Visits the neighbours on `side` that have a residual arc to `node`, or else from it.
#[inline(always)]
fn each_relative(
    network: &impl Network,
    node: Node,
    side: Side,
    inward: bool,
    mut visit: impl FnMut(Arc, Node),
) {
    let visit = |arc, other| {
        if place(network, other).side == side {
            visit(arc, other);
        }
    };
    if inward {
        network.each_in(node, visit)
    } else {
        network.each_out(node, visit)
    }
}
