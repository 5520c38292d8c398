//! Cherkassky and Goldberg, "On implementing the push-relabel method for the maximum flow
//! problem", Algorithmica 1997: highest label first, with gap and global relabelling.
//!
//! Excess that can reach no deficit stays where it is, since the cut needs no second phase. Global
//! relabelling covers only the region that excess can reach. O(n² √m) time, O(n) space.
//!
//! Outside that region a node has height 0 and level 0 or −1. Inside, its level is minus one less
//! its height.

use std::ops::RangeInclusive;

use crate::buckets::Buckets;
use crate::max_flow::MaxFlow;
use crate::network::{Arc, IN, Network, Node, OUT, collect};

/// The level of a node of the region that can reach no deficit.
const CUT_OFF: i32 = i32::MIN;
const OUTSIDE: RangeInclusive<i32> = -1..=0;
const SOURCE_SIDE: i32 = 1;

#[derive(Default)]
pub(crate) struct PushRelabel {
    active: Buckets,
    /// The number of nodes at each height above 0.
    population: Vec<u32>,
    region: Vec<Node>,
    queue: Vec<Node>,
    arcs: Vec<(Arc, Node)>,
    relabels: usize,
}

impl MaxFlow for PushRelabel {
    fn saturate(&mut self, network: &mut impl Network, _: &mut Vec<Node>) {
        network.restart(&mut self.region);
        while !network.is_abandoned() && self.relabel_globally(network) {
            while self.relabels <= self.region.len()
                && let Some((_, node)) = self.active.pop_highest()
            {
                self.discharge(network, node);
            }
            self.active.clear();
        }
        self.keep_only_excess(network);
        flood(
            network,
            &mut self.region,
            SOURCE_SIDE,
            |network, node, arcs| collect::<OUT>(network, node, OUTSIDE, arcs),
        );
        self.region.clear();
    }
}

fn height(network: &impl Network, node: Node) -> i32 {
    (-1 - network.level(node)).max(0)
}

fn level_at(height: i32) -> i32 {
    -1 - height
}

/// Gives `level` to `nodes`, to the neighbours that `look` finds, to theirs, and so on.
fn flood<N: Network>(
    network: &mut N,
    nodes: &mut Vec<Node>,
    level: i32,
    mut look: impl FnMut(&N, Node, &mut Vec<(Arc, Node)>),
) {
    nodes
        .iter()
        .for_each(|&node| network.set_level(node, level));
    let (mut visited, mut arcs) = (0, Vec::new());
    while let Some(&node) = nodes.get(visited) {
        visited += 1;
        network.open(node);
        look(network, node, &mut arcs);
        for (_, other) in arcs.drain(..) {
            if network.level(other) != level {
                network.set_level(other, level);
                nodes.push(other);
            }
        }
    }
}

impl PushRelabel {
    fn keep_only_excess(&mut self, network: &mut impl Network) {
        self.region
            .iter()
            .for_each(|&node| network.set_level(node, 0));
        self.region.retain(|&node| network.excess(node) > 0);
    }

    /// Sets heights to the distance to the nearest deficit. Returns whether any excess can reach one.
    fn relabel_globally(&mut self, network: &mut impl Network) -> bool {
        self.keep_only_excess(network);
        let mut queue = std::mem::take(&mut self.queue);
        queue.clear();
        flood(network, &mut self.region, CUT_OFF, |network, node, arcs| {
            collect::<OUT>(network, node, OUTSIDE, arcs);
            let count = arcs.len();
            arcs.retain(|&(_, head)| network.excess(head) >= 0);
            queue.extend((arcs.len() < count).then_some(node));
        });
        self.population.clear();
        self.relabels = 0;
        queue.iter().for_each(|&node| self.settle(network, node, 1));
        let (mut visited, mut any_active) = (0, false);
        while let Some(&node) = queue.get(visited) {
            visited += 1;
            let own = height(network, node);
            if network.excess(node) > 0 {
                self.active.push(own, node);
                any_active = true;
            }
            collect::<IN>(network, node, CUT_OFF..=CUT_OFF, &mut self.arcs);
            while let Some((_, tail)) = self.arcs.pop() {
                if network.level(tail) == CUT_OFF {
                    self.settle(network, tail, own + 1);
                    queue.push(tail);
                }
            }
        }
        self.queue = queue;
        any_active
    }

    fn settle(&mut self, network: &mut impl Network, node: Node, height: i32) {
        network.set_level(node, level_at(height));
        if self.population.len() <= height as usize {
            self.population.resize(height as usize + 1, 0);
        }
        self.population[height as usize] += 1;
    }

    fn discharge(&mut self, network: &mut impl Network, node: Node) {
        while network.excess(node) > 0 && network.level(node) != CUT_OFF {
            collect::<OUT>(network, node, network.level(node) + 1..=0, &mut self.arcs);
            while let Some((arc, head)) = self.arcs.pop() {
                if network.excess(node) == 0 {
                    return self.arcs.clear();
                }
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
            if network.excess(node) > 0 {
                self.relabel(network, node);
            }
        }
    }

    fn activate(&mut self, network: &mut impl Network, node: Node) {
        if height(network, node) == 0 {
            network.open(node);
            self.region.push(node);
            self.settle(network, node, 1);
        }
        self.active.push(height(network, node), node);
    }

    /// Lifts a node above its lowest neighbour.
    fn relabel(&mut self, network: &mut impl Network, node: Node) {
        self.relabels += 1;
        let own = height(network, node);
        network.set_level(node, CUT_OFF);
        self.population[own as usize] -= 1;
        if self.population[own as usize] == 0 && own > 1 {
            return self.cut_off_above_gap(network, node, own);
        }
        collect::<OUT>(network, node, CUT_OFF + 1..=0, &mut self.arcs);
        if let Some(lowest) = self
            .arcs
            .drain(..)
            .map(|(_, head)| height(network, head))
            .min()
        {
            self.settle(network, node, lowest + 1);
        }
    }

    /// No node is left at height `gap`, so nothing that `start` reaches can get below it.
    fn cut_off_above_gap(&mut self, network: &mut impl Network, start: Node, gap: i32) {
        self.queue.clear();
        self.queue.push(start);
        flood(network, &mut self.queue, CUT_OFF, |network, node, arcs| {
            collect::<OUT>(network, node, CUT_OFF + 1..=level_at(gap + 1), arcs);
            arcs.sort_unstable_by_key(|&(_, head)| head);
            arcs.dedup_by_key(|&mut (_, head)| head);
            arcs.iter()
                .for_each(|&(_, head)| self.population[height(network, head) as usize] -= 1);
        });
    }
}
