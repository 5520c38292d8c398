//! Cherkassky and Goldberg, "On implementing the push-relabel method for the maximum flow
//! problem", Algorithmica 1997: highest label first, with gap and global relabelling.
//!
//! Excess that can reach no deficit stays where it is, since the cut needs no second phase. Global
//! relabelling covers only the region that excess can reach. O(n² √m) time, O(n) space.

use crate::buckets::Buckets;
use crate::engine::MaxFlow;
use crate::network::{Arc, FIRST_ARC, Network, Node, Scan};

/// The height of a node that can reach no deficit. Nodes outside the region have height 0.
const CUT_OFF: u32 = u32::MAX;

#[derive(Default)]
pub(crate) struct PushRelabel {
    active: Buckets,
    /// The number of nodes at each height above 0.
    population: Vec<u32>,
    /// Every node with a height above 0.
    region: Vec<Node>,
    queue: Vec<Node>,
    relabels: usize,
}

impl MaxFlow for PushRelabel {
    fn saturate(&mut self, network: &mut impl Network, woken: &[Node]) {
        // A new arc may free any excess in its part of the source's side.
        self.region.extend(woken);
        woken
            .iter()
            .for_each(|&node| network.set_source_side(node, false));
        flood(network, &mut self.region, true, |network, node| {
            let was_source_side = network.is_source_side(node);
            network.set_source_side(node, false);
            was_source_side
        });
        let mut batch = Vec::new();
        while self.relabel_globally(network) {
            while self.relabels <= self.region.len()
                && self.active.take_highest(&mut batch).is_some()
            {
                batch.iter().for_each(|&node| self.discharge(network, node));
            }
            while self.active.take_highest(&mut batch).is_some() {}
        }
        self.keep_only_excess(network);
        self.region
            .iter()
            .for_each(|&node| network.set_source_side(node, true));
        flood(network, &mut self.region, false, |network, node| {
            let is_new = !network.is_source_side(node);
            network.set_source_side(node, true);
            is_new
        });
        self.region.clear();
    }
}

#[inline(always)]
fn height(network: &impl Network, node: Node) -> u32 {
    network.scratch(node)[0]
}

/// Extends `nodes` by the neighbours that `enter` takes, by theirs, and so on.
fn flood<N: Network>(
    network: &mut N,
    nodes: &mut Vec<Node>,
    both_ways: bool,
    mut enter: impl FnMut(&mut N, Node) -> bool,
) {
    let (mut visited, mut neighbours) = (0, Vec::new());
    while let Some(&node) = nodes.get(visited) {
        visited += 1;
        network.open(node);
        network.each_out(node, |_, head| neighbours.push(head));
        if both_ways {
            network.each_in(node, |_, tail| neighbours.push(tail));
        }
        nodes.extend(neighbours.drain(..).filter(|&other| enter(network, other)));
    }
}

impl PushRelabel {
    fn keep_only_excess(&mut self, network: &mut impl Network) {
        self.region
            .iter()
            .for_each(|&node| network.set_scratch(node, [0; 2]));
        self.region.retain(|&node| network.excess(node) > 0);
        self.region.sort_unstable();
        self.region.dedup();
    }

    /// Sets heights to the distance to the nearest deficit. Returns whether any excess can reach one.
    fn relabel_globally(&mut self, network: &mut impl Network) -> bool {
        self.keep_only_excess(network);
        self.region
            .iter()
            .for_each(|&node| network.set_scratch(node, [CUT_OFF, FIRST_ARC]));
        flood(network, &mut self.region, false, |network, node| {
            let is_new = height(network, node) == 0
                && network.excess(node) >= 0
                && !network.is_source_side(node);
            if is_new {
                network.set_scratch(node, [CUT_OFF, FIRST_ARC]);
            }
            is_new
        });
        let beside_deficit = |&node: &Node| {
            network
                .find_out(node, FIRST_ARC, |_, head| network.excess(head) < 0)
                .is_some()
        };
        self.queue.clear();
        self.queue
            .extend(self.region.iter().copied().filter(beside_deficit));
        self.population.clear();
        self.relabels = 0;
        for index in 0..self.queue.len() {
            self.settle(network, self.queue[index], 1, FIRST_ARC);
        }
        let (mut visited, mut any_active) = (0, false);
        while let Some(&node) = self.queue.get(visited) {
            visited += 1;
            let (own, mut from) = (height(network, node), FIRST_ARC);
            if network.excess(node) > 0 {
                self.active.push(own, node);
                any_active = true;
            }
            while let Some((arc, tail)) =
                network.find_in(node, from, |_, tail| height(network, tail) == CUT_OFF)
            {
                self.settle(network, tail, own + 1, FIRST_ARC);
                self.queue.push(tail);
                from = arc;
            }
        }
        any_active
    }

    fn settle(&mut self, network: &mut impl Network, node: Node, height: u32, current: Arc) {
        network.set_scratch(node, [height, current]);
        if self.population.len() <= height as usize {
            self.population.resize(height as usize + 1, 0);
        }
        self.population[height as usize] += 1;
    }

    fn discharge(&mut self, network: &mut impl Network, node: Node) {
        while network.excess(node) > 0 && height(network, node) != CUT_OFF {
            let [own, current] = network.scratch(node);
            let downhill = |_, head| height(network, head) < own && !network.is_source_side(head);
            let Some((arc, head)) = network.find_out(node, current, downhill) else {
                self.relabel(network, node);
                continue;
            };
            network.set_scratch(node, [own, arc]);
            let ((amount, _), before) = (
                network.send(node, arc, network.excess(node)),
                network.excess(head),
            );
            *network.excess_mut(node) -= amount;
            *network.excess_mut(head) += amount;
            if before <= 0 && before + amount > 0 {
                self.activate(network, head);
            }
        }
    }

    fn activate(&mut self, network: &mut impl Network, node: Node) {
        if height(network, node) == 0 {
            network.open(node);
            self.region.push(node);
            self.settle(network, node, 1, FIRST_ARC);
        }
        self.active.push(height(network, node), node);
    }

    /// Lifts a node above its lowest neighbour.
    fn relabel(&mut self, network: &mut impl Network, node: Node) {
        self.relabels += 1;
        let own = height(network, node);
        let mut lowest = (CUT_OFF, FIRST_ARC);
        network.each_out(node, |arc, head| {
            if height(network, head) < lowest.0 && !network.is_source_side(head) {
                lowest = (height(network, head), arc);
            }
        });
        network.set_scratch(node, [CUT_OFF, FIRST_ARC]);
        self.population[own as usize] -= 1;
        if self.population[own as usize] == 0 && own > 1 {
            self.cut_off_above_gap(network, node, own);
        } else if lowest.0 != CUT_OFF {
            self.settle(network, node, lowest.0 + 1, lowest.1);
        }
    }

    /// No node is left at height `gap`, so nothing that `start` reaches can get below it.
    fn cut_off_above_gap(&mut self, network: &mut impl Network, start: Node, gap: u32) {
        self.queue.clear();
        self.queue.push(start);
        flood(network, &mut self.queue, false, |network, node| {
            let own = height(network, node);
            let is_above = own > gap && own != CUT_OFF;
            if is_above {
                network.set_scratch(node, [CUT_OFF, FIRST_ARC]);
                self.population[own as usize] -= 1;
            }
            is_above
        });
    }
}
