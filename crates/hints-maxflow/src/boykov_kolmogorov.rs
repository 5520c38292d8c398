//! Boykov and Kolmogorov, "An experimental comparison of min-cut/max-flow algorithms for energy
//! minimization in vision", TPAMI 2004.
//!
//! Two search trees grow from the terminals until they touch; the path is augmented, and the nodes
//! that it cut off look for new parents. The sink's tree grows only from where the source's has met
//! it, so far-off deficits cost nothing. O(m n² |cut|) time at worst, O(n) space.
//!
//! A node's level is 1 in the source's tree, −1 in the sink's, and 0 if it is free.

use std::collections::VecDeque;

use crate::max_flow::MaxFlow;
use crate::network::{Arc, IN, Network, Node, OUT, collect};
use crate::parent::{self, Parent};

/// The word of scratch that says whether a node is in the queue.
const ACTIVE: usize = 1;

#[derive(Default)]
pub(crate) struct BoykovKolmogorov {
    active: VecDeque<Node>,
    orphans: VecDeque<Node>,
    relatives: Vec<(Arc, Node)>,
    /// For each node, the value of `clock` when it was last seen to be rooted, and its depth then.
    rooted: Vec<[u64; 2]>,
    /// Ticks whenever trees are cut.
    clock: u64,
}

impl MaxFlow for BoykovKolmogorov {
    fn saturate(&mut self, network: &mut impl Network, woken: &mut Vec<Node>) {
        if self.rooted.len() < network.node_count() {
            self.rooted = vec![[0; 2]; network.node_count()];
        }
        woken.iter().for_each(|&node| self.activate(network, node));
        let mut strangers = Vec::new();
        while let Some(node) = self.active.pop_front()
            && !network.is_abandoned()
        {
            network.scratch_mut(node)[ACTIVE] = 0;
            let side = network.level(node);
            match side {
                0 => {}
                1 => {
                    network.open(node);
                    collect::<OUT>(network, node, -1..=0, &mut strangers);
                }
                _ => collect::<IN>(network, node, 0..=1, &mut strangers),
            }
            for (arc, other) in strangers.drain(..) {
                self.grow(network, node, side, arc, other);
            }
        }
    }
}

impl BoykovKolmogorov {
    fn activate(&mut self, network: &mut impl Network, node: Node) {
        if std::mem::replace(&mut network.scratch_mut(node)[ACTIVE], 1) == 0 {
            self.active.push_back(node);
        }
    }

    /// Augments through an arc to the other tree for as long as it is one, and takes a free
    /// neighbour as a child.
    fn grow(&mut self, network: &mut impl Network, node: Node, side: i32, arc: Arc, other: Node) {
        let back = network.reverse(node, arc);
        let (tail, bridge) = if side > 0 { (node, arc) } else { (other, back) };
        while network.level(node) == side
            && network.level(other) != side
            && network.residual(tail, bridge) > 0
        {
            self.activate(network, other);
            if network.level(other) == 0 {
                network.set_level(other, side);
                parent::set(network, other, Parent::Via(back));
                return;
            }
            self.augment(network, tail, bridge);
            while let Some(orphan) = self.orphans.pop_front() {
                self.adopt(network, orphan);
            }
        }
    }

    /// Sends what the path through `bridge`, which leaves the source's tree at `tail`, can carry.
    fn augment(&mut self, network: &mut impl Network, tail: Node, bridge: Arc) {
        self.clock += 1;
        let ends = [(tail, 1), (network.head(tail, bridge), -1)];
        let mut amount = network.residual(tail, bridge);
        for (mut node, sign) in ends {
            while let Parent::Via(arc) = parent::of(network, node) {
                let (parent, from, along) = parent::tree_arc(network, node, arc, sign > 0);
                amount = amount.min(network.residual(from, along));
                node = parent;
            }
            amount = amount.min(sign * network.excess(node));
        }
        network.send(tail, bridge, amount);
        for (mut node, sign) in ends {
            while let Parent::Via(arc) = parent::of(network, node) {
                let (parent, from, along) = parent::tree_arc(network, node, arc, sign > 0);
                if let (_, true) = network.send(from, along, amount) {
                    parent::set(network, node, Parent::Lost);
                    self.orphans.push_front(node);
                }
                node = parent;
            }
            *network.excess_mut(node) -= sign * amount;
            if network.excess(node) == 0 {
                parent::set(network, node, Parent::Lost);
                self.orphans.push_front(node);
            }
        }
    }

    /// Gives an orphan the parent nearest a root, or sets it free.
    fn adopt(&mut self, network: &mut impl Network, orphan: Node) {
        let (side, mut relatives) = (network.level(orphan), std::mem::take(&mut self.relatives));
        collect_relatives(network, orphan, side < 0, &mut relatives);
        let rooted = relatives
            .iter()
            .filter_map(|&(arc, other)| Some((self.rooted_depth(network, other)?, arc)));
        if let Some((depth, arc)) = rooted.min() {
            parent::set(network, orphan, Parent::Via(arc));
            self.rooted[orphan as usize] = [self.clock, depth + 1];
        } else {
            relatives
                .iter()
                .for_each(|&(_, other)| self.activate(network, other));
            // A child whose arc was just filled is an orphan already.
            collect_relatives(network, orphan, side > 0, &mut relatives);
            network.set_level(orphan, 0);
            for &(_, other) in &relatives {
                if matches!(parent::of(network, other), Parent::Via(arc) if network.head(other, arc) == orphan)
                {
                    parent::set(network, other, Parent::Lost);
                    self.orphans.push_back(other);
                }
            }
        }
        self.relatives = relatives;
    }

    /// The distance from `start` to its root, unless an orphan is on the way.
    fn rooted_depth(&mut self, network: &impl Network, start: Node) -> Option<u64> {
        let (mut node, mut steps) = (start, 0);
        let depth = loop {
            match (parent::of(network, node), self.rooted[node as usize]) {
                (Parent::Lost, _) => return None,
                (Parent::Terminal, _) => break steps,
                (_, [seen, depth]) if seen == self.clock => break steps + depth,
                (Parent::Via(arc), _) => (node, steps) = (network.head(node, arc), steps + 1),
            }
        };
        node = start;
        for step in 0..steps {
            self.rooted[node as usize] = [self.clock, depth - step];
            if let Parent::Via(arc) = parent::of(network, node) {
                node = network.head(node, arc);
            }
        }
        Some(depth)
    }
}

/// The neighbours in a node's own tree that it can send flow to, or else get flow from.
fn collect_relatives(
    network: &impl Network,
    node: Node,
    outward: bool,
    relatives: &mut Vec<(Arc, Node)>,
) {
    let side = network.level(node);
    relatives.clear();
    if outward {
        collect::<OUT>(network, node, side..=side, relatives)
    } else {
        collect::<IN>(network, node, side..=side, relatives)
    }
}
