//! Hochbaum, "The pseudoflow algorithm: a new algorithm for the maximum-flow problem", Operations
//! Research 2008, with the highest label first.
//!
//! Only the roots of trees hold excess or deficit. A tree with excess hangs itself from a neighbour
//! with a lower label and pushes toward the new root, splitting where an arc is too small. Trees
//! are never rebuilt, which pays where flow must travel far. O(n m log n) time with dynamic trees,
//! which short paths do not repay; O(n) space.
//!
//! A node's label is at most its distance to a deficit, and no less than its parent's. Its level is
//! minus one less its label, or 0 if it is untouched, or 1 once it is known to reach no deficit.

use crate::buckets::Buckets;
use crate::max_flow::MaxFlow;
use crate::network::{Arc, Network, Node};
use crate::parent::{self, Children, Parent};

#[derive(Default)]
pub(crate) struct Pseudoflow {
    /// The roots with excess, by label.
    strong: Buckets,
    /// The number of nodes with each label above 0.
    population: Vec<u32>,
    stack: Vec<Children>,
}

impl MaxFlow for Pseudoflow {
    fn saturate(&mut self, network: &mut impl Network, woken: &mut Vec<Node>) {
        network.restart(woken);
        self.population.clear();
        self.population.resize(2, 0);
        woken.iter().for_each(|&node| self.enter(network, node));
        while let Some((label, root)) = self.strong.pop_highest()
            && !network.is_abandoned()
        {
            if label > 1 && self.population[label as usize - 1] == 0 {
                self.lift(network, root);
            } else if let Some((node, arc, lower)) = self.find_merger(network, root) {
                merge(network, node, arc, lower);
                let excess = std::mem::take(network.excess_mut(root));
                self.push_excess(network, root, excess);
            } else {
                self.strong.push(label + 1, root);
            }
        }
    }
}

#[inline(always)]
fn label(network: &impl Network, node: Node) -> i32 {
    -1 - network.level(node)
}

impl Pseudoflow {
    /// Gives label 1 to a node that has excess for the first time.
    fn enter(&mut self, network: &mut impl Network, node: Node) {
        network.open(node);
        network.set_level(node, -2);
        self.population[1] += 1;
        self.strong.push(1, node);
    }

    /// No node has the label below this tree's, so it is on the source's side.
    fn lift(&mut self, network: &mut impl Network, root: Node) {
        let mut next = Some(root);
        while let Some(node) = next {
            self.population[label(network, node) as usize] -= 1;
            network.set_level(node, 1);
            self.stack.push(Children::of(network, node));
            next = None;
            while next.is_none()
                && let Some(children) = self.stack.last_mut()
            {
                next = children.next(network);
                self.stack
                    .truncate(self.stack.len() - usize::from(next.is_none()));
            }
        }
    }

    /// Looks through the nodes that share the root's label for an arc to a lower one. Those that
    /// have none get the next label, children first.
    #[inline(always)]
    fn find_merger(&mut self, network: &mut impl Network, root: Node) -> Option<(Node, Arc, Node)> {
        let (level, own) = (network.level(root), label(network, root) as usize);
        if self.population.len() == own + 1 {
            self.population.push(0);
        }
        let mut node = root;
        loop {
            while let Some((arc, lower)) = network.next_arc(node, level + 1..=0) {
                let room = network.residual(node, arc);
                if room >= network.excess(node) || node != root {
                    self.stack.clear();
                    return Some((node, arc, lower));
                }
                // A merger here would split again at once.
                network.send(node, arc, room);
                *network.excess_mut(node) -= room;
                self.push_excess(network, lower, room);
            }
            let mut children = Children::of(network, node);
            node = loop {
                match children.next(network) {
                    Some(child) if network.level(child) == level => break child,
                    Some(_) => {}
                    None => {
                        network.set_level(children.parent, level - 1);
                        self.population[own] -= 1;
                        self.population[own + 1] += 1;
                        children = self.stack.pop()?;
                    }
                }
            };
            self.stack.push(children);
        }
    }

    /// Sends excess from a node to its root, and splits the tree where some must stay.
    #[inline(always)]
    fn push_excess(&mut self, network: &mut impl Network, mut node: Node, mut carried: i64) {
        while let Parent::Via(arc) = parent::of(network, node) {
            let parent = network.head(node, arc);
            let (sent, _) = network.send(node, arc, carried);
            if sent < carried {
                *network.excess_mut(node) = carried - sent;
                parent::detach(network, node, parent);
                parent::set(network, node, Parent::Terminal);
                self.strong.push(label(network, node), node);
                if sent == 0 {
                    return;
                }
            }
            (node, carried) = (parent, sent);
        }
        let before = network.excess(node);
        *network.excess_mut(node) += carried;
        if before <= 0 && before + carried > 0 {
            match label(network, node) {
                ..=0 => self.enter(network, node),
                own => self.strong.push(own, node),
            }
        }
    }
}

/// Hangs a tree from `parent` by `node`, turning round the path from there to its root.
#[inline(always)]
fn merge(network: &mut impl Network, mut node: Node, mut arc: Arc, mut parent: Node) {
    while let Parent::Via(up) = parent::of(network, node) {
        let above = network.head(node, up);
        parent::detach(network, node, above);
        parent::attach(network, node, arc, parent);
        (arc, parent, node) = (network.reverse(node, up), node, above);
    }
    parent::attach(network, node, arc, parent);
}
