//! Cherkassky and Goldberg, "On implementing the push-relabel method for the maximum flow
//! problem", Algorithmica 1997: highest label first, with gap and global relabelling.
//!
//! Excess that can reach no deficit stays where it is, since the cut needs no second phase.
//! O(n² √m) time, O(n) space.

use crate::engine::MaxFlow;
use crate::network::{Arc, FIRST_ARC, Network, Node};

/// The height of a node that can reach no deficit.
const CUT_OFF: u32 = u32::MAX;
const NONE: Node = Node::MAX;

#[derive(Clone, Copy)]
struct Level {
    /// The head of the list of this height's nodes that hold excess.
    active: Node,
    population: u32,
}

const EMPTY: Level = Level {
    active: NONE,
    population: 0,
};

#[derive(Default)]
pub(crate) struct PushRelabel {
    heights: Vec<u32>,
    current: Vec<Arc>,
    next_active: Vec<Node>,
    levels: Vec<Level>,
    highest_active: usize,
    queue: Vec<Node>,
    relabels: usize,
}

impl MaxFlow for PushRelabel {
    fn saturate(&mut self, network: &mut impl Network) {
        self.relabel_globally(network);
        while let Some(node) = self.pop_highest() {
            self.discharge(network, node);
            if self.relabels > network.node_count() {
                self.relabel_globally(network);
            }
        }
    }
}

impl PushRelabel {
    /// Sets every height to the distance to the nearest deficit.
    fn relabel_globally(&mut self, network: &impl Network) {
        let count = network.node_count();
        self.heights.clear();
        self.heights.extend(
            network
                .nodes()
                .map(|node| if network.excess(node) < 0 { 0 } else { CUT_OFF }),
        );
        self.current.clear();
        self.current.resize(count, FIRST_ARC);
        self.next_active.resize(count, NONE);
        self.levels.clear();
        self.queue.clear();
        self.queue
            .extend(network.nodes().filter(|&node| network.excess(node) < 0));
        (self.highest_active, self.relabels) = (0, 0);
        let mut visited = 0;
        while let Some(&node) = self.queue.get(visited) {
            visited += 1;
            let height = self.heights[node as usize];
            self.settle(node, height);
            if network.excess(node) > 0 {
                self.activate(node);
            }
            network.each_in(node, |_, tail| {
                if self.heights[tail as usize] == CUT_OFF {
                    self.heights[tail as usize] = height + 1;
                    self.queue.push(tail);
                }
            });
        }
    }

    fn settle(&mut self, node: Node, height: u32) {
        self.heights[node as usize] = height;
        if self.levels.len() <= height as usize {
            self.levels.resize(height as usize + 1, EMPTY);
        }
        self.levels[height as usize].population += 1;
    }

    fn activate(&mut self, node: Node) {
        let height = self.heights[node as usize] as usize;
        self.next_active[node as usize] = std::mem::replace(&mut self.levels[height].active, node);
        self.highest_active = self.highest_active.max(height);
    }

    fn pop_highest(&mut self) -> Option<Node> {
        loop {
            if let Some(level) = self.levels.get_mut(self.highest_active)
                && level.active != NONE
            {
                let next = self.next_active[level.active as usize];
                return Some(std::mem::replace(&mut level.active, next));
            }
            self.highest_active = self.highest_active.checked_sub(1)?;
        }
    }

    fn discharge(&mut self, network: &mut impl Network, node: Node) {
        while network.excess(node) > 0 {
            let height = self.heights[node as usize];
            let downhill = |_, head: Node| self.heights[head as usize] < height;
            let Some((arc, head)) = network.find_out(node, self.current[node as usize], downhill)
            else {
                if self.relabel(network, node) {
                    continue;
                } else {
                    return;
                }
            };
            self.current[node as usize] = arc;
            let (amount, before) = (
                network.excess(node).min(network.residual(node, arc)),
                network.excess(head),
            );
            network.send(node, arc, amount);
            *network.excess_mut(node) -= amount;
            *network.excess_mut(head) += amount;
            if before <= 0 && before + amount > 0 {
                self.activate(head);
            }
        }
    }

    /// Lifts a node above its lowest neighbour. Returns whether it may still reach a deficit.
    fn relabel(&mut self, network: &impl Network, node: Node) -> bool {
        self.relabels += 1;
        let height = std::mem::replace(&mut self.heights[node as usize], CUT_OFF) as usize;
        self.levels[height].population -= 1;
        if self.levels[height].population == 0 {
            self.cut_off_above_gap(network, node, height);
            return false;
        }
        let mut lowest = (CUT_OFF, FIRST_ARC);
        network.each_out(node, |arc, head| {
            if self.heights[head as usize] < lowest.0 {
                lowest = (self.heights[head as usize], arc);
            }
        });
        if lowest.0 != CUT_OFF {
            self.current[node as usize] = lowest.1;
            self.settle(node, lowest.0 + 1);
        }
        lowest.0 != CUT_OFF
    }

    /// No node is left at height `gap`, so nothing that `start` reaches can get below it.
    fn cut_off_above_gap(&mut self, network: &impl Network, start: Node, gap: usize) {
        self.queue.clear();
        self.queue.push(start);
        while let Some(node) = self.queue.pop() {
            network.each_out(node, |_, head| {
                let height = self.heights[head as usize];
                if height != CUT_OFF && height as usize > gap {
                    self.heights[head as usize] = CUT_OFF;
                    self.levels[height as usize].population -= 1;
                    self.queue.push(head);
                }
            });
        }
    }
}
