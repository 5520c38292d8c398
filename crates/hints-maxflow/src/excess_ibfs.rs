//! Goldberg, Hed, Kaplan, Kohli, Tarjan and Werneck, "Faster and more dynamic maximum flow by
//! incremental breadth-first search", ESA 2015.
//!
//! Two forests, rooted at excesses and at deficits, are kept close to shortest paths. Where they
//! touch, flow crosses and runs on toward both roots; what an arc cannot take stays behind, and
//! goes on once its node has a new parent. Unlike in the paper, the sink's forest grows only from
//! where the source's has met it, so far-off deficits cost nothing. O(n) space.
//!
//! A node's level is its depth from 1 in the source's forest, minus that in the sink's, or 0 if it
//! is free. A parent is never deeper than its child.

use std::collections::VecDeque;

use crate::buckets::Buckets;
use crate::max_flow::MaxFlow;
use crate::network::{Arc, IN, Network, Node, OUT, collect};
use crate::parent::{self, Children, Parent};

const SOURCE: bool = true;
const SINK: bool = false;

/// The most that a run may leave behind in all. Past it, paths carry just what they can, so excess
/// cannot multiply and overflow.
const ALLOWANCE: i64 = 1 << 52;

/// A root is overdrawn only by so many bits less than the allowance, lest a few paths spend it.
const OVERDRAFT_BITS: u32 = 14;

/// A region that is cut off would sink a step at a time, all the way to the limit. After this many
/// orphans from one augmentation, none sinks any more: they are set free, and grown over again.
const AVALANCHE: usize = 1 << 9;

/// How much deeper than its parent a node joins. An orphan can then take a parent of its own depth,
/// and go between that and its children without orphaning them.
const STEP: i32 = 2;

/// One side's pending work, by depth.
#[derive(Default)]
struct Forest {
    /// Members that may have neighbours outside.
    unscanned: Buckets,
    /// Nodes that left while a member could still have been their parent.
    candidates: Buckets,
    orphans: Buckets,
    /// Adopted nodes that still hold what was left behind.
    holders: Buckets,
    /// The depth that growth has reached. An orphan that would sink below it is set free.
    limit: i32,
    work: usize,
}

#[derive(Default)]
pub(crate) struct ExcessIbfs {
    forests: [Forest; 2],
    allowance: i64,
    adoptions: usize,
    /// The adoptions after which it gives up.
    patience: usize,
    growing: VecDeque<Node>,
    strangers: Vec<(Arc, Node)>,
}

impl MaxFlow for ExcessIbfs {
    fn saturate(&mut self, network: &mut impl Network, woken: &mut Vec<Node>) {
        self.saturate_within(network, woken, usize::MAX);
    }
}

impl ExcessIbfs {
    /// Returns false if it gave up, after finding parents for more than `patience` orphans.
    pub(crate) fn saturate_within(
        &mut self,
        network: &mut impl Network,
        woken: &[Node],
        patience: usize,
    ) -> bool {
        (self.allowance, self.adoptions, self.patience) = (ALLOWANCE, 0, patience);
        for forest in &mut self.forests {
            forest.unscanned.clear();
            forest.candidates.clear();
            (forest.limit, forest.work) = (1 + STEP, 0);
        }
        for &node in woken {
            self.forest::<SOURCE>()
                .unscanned
                .push(network.level(node), node);
        }
        // The sides take turns by the work that they have done, until the source's cannot grow.
        while self.adoptions <= patience {
            let sinks_turn = self.forest::<SINK>().work <= self.forest::<SOURCE>().work;
            if !(sinks_turn && self.pass::<SINK>(network) || self.pass::<SOURCE>(network)) {
                return self.adoptions <= patience;
            }
        }
        false
    }

    #[inline(always)]
    fn forest<const SIDE: bool>(&mut self) -> &mut Forest {
        &mut self.forests[usize::from(SIDE)]
    }

    /// Grows a side by its shallowest pending nodes. Returns whether to go on.
    fn pass<const SIDE: bool>(&mut self, network: &mut impl Network) -> bool {
        let mut batch = std::mem::take(&mut self.growing);
        let forest = self.forest::<SIDE>();
        let (unscanned, candidate) = (forest.unscanned.lowest(), forest.candidates.lowest());
        if let Some(depth) =
            candidate.filter(|&candidate| unscanned.is_none_or(|unscanned| candidate <= unscanned))
        {
            forest.candidates.take_lowest(&mut batch);
            batch
                .iter()
                .for_each(|&node| self.reconsider::<SIDE>(network, node, depth));
        } else if let Some(depth) = forest.unscanned.take_lowest(&mut batch) {
            forest.limit = forest.limit.max(depth + STEP);
            forest.work += batch.len();
            for &node in &batch {
                if self.adoptions <= self.patience {
                    self.grow::<SIDE>(network, node, depth);
                }
            }
        }
        self.growing = batch;
        (unscanned.is_some() || candidate.is_some()) && !network.is_abandoned()
    }

    #[inline(always)]
    fn join<const SIDE: bool>(
        &mut self,
        network: &mut impl Network,
        node: Node,
        (arc, parent): (Arc, Node),
    ) {
        let own = depth::<SIDE>(network, parent) + STEP;
        network.set_level(node, sign(SIDE) * own);
        parent::attach(network, node, arc, parent);
        self.forest::<SIDE>().unscanned.push(own, node);
    }

    /// Takes back a node that left, if growth to depth `reached` would have found it.
    #[inline(always)]
    fn reconsider<const SIDE: bool>(
        &mut self,
        network: &mut impl Network,
        node: Node,
        reached: i32,
    ) {
        if SIDE == SOURCE && network.level(node) < 0 {
            // The sink's forest took it first, so each arc to it is a bridge.
            network.find::<IN>(node, 1..=i32::MAX, |_, tail| {
                self.forest::<SOURCE>()
                    .unscanned
                    .push(network.level(tail), tail);
                false
            });
        } else if network.level(node) == 0
            && let Some(parent) = shallowest_parent::<SIDE>(network, node, 1)
        {
            match depth::<SIDE>(network, parent.1) + STEP {
                own if own > reached => self.forest::<SIDE>().candidates.push(own, node),
                _ => self.join::<SIDE>(network, node, parent),
            }
        }
    }

    #[inline(always)]
    fn grow<const SIDE: bool>(&mut self, network: &mut impl Network, node: Node, reached: i32) {
        if (1..=reached).contains(&depth::<SIDE>(network, node)) && self.scan::<SIDE>(network, node)
        {
            return;
        }
        if let own @ 1.. = depth::<SIDE>(network, node) {
            self.forest::<SIDE>().unscanned.push(own, node);
        }
    }

    /// Takes free neighbours as children, and augments through arcs to the other side. Returns
    /// false if the node's own level changed before that was done.
    #[inline(always)]
    fn scan<const SIDE: bool>(&mut self, network: &mut impl Network, node: Node) -> bool {
        let level = network.level(node);
        self.strangers.clear();
        if SIDE == SOURCE {
            network.open(node);
            collect::<OUT>(network, node, -i32::MAX..=0, &mut self.strangers);
        } else {
            collect::<IN>(network, node, 0..=i32::MAX, &mut self.strangers);
        }
        for index in 0..self.strangers.len() {
            let (arc, other) = self.strangers[index];
            let back = network.reverse(node, arc);
            let (tail, bridge) = if SIDE == SOURCE {
                (node, arc)
            } else {
                (other, back)
            };
            while depth::<SIDE>(network, other) <= 0 && network.residual(tail, bridge) > 0 {
                if network.level(other) == 0 {
                    self.join::<SIDE>(network, other, (back, node));
                    break;
                }
                self.augment(network, tail, bridge);
                if network.level(node) != level {
                    return false;
                }
            }
        }
        true
    }

    /// Sends over `bridge`, which leaves the source's forest at `tail`, what the larger root can afford.
    /// The smaller then changes sides, and takes the rest on: far fewer paths are walked that way.
    fn augment(&mut self, network: &mut impl Network, tail: Node, bridge: Arc) {
        let head = network.head(tail, bridge);
        let (excess, deficit) = (
            supply::<SOURCE>(network, tail),
            supply::<SINK>(network, head),
        );
        let mut wanted = excess.max(deficit);
        if wanted > self.allowance >> OVERDRAFT_BITS {
            wanted = excess.min(deficit);
        }
        if wanted > self.allowance {
            wanted = wanted
                .min(bottleneck::<SOURCE>(network, tail))
                .min(bottleneck::<SINK>(network, head));
        }
        let (amount, _) = network.send(tail, bridge, wanted);
        self.allowance -=
            self.drain::<SOURCE>(network, tail, amount) + self.drain::<SINK>(network, head, amount);
        self.settle::<SOURCE>(network);
        self.settle::<SINK>(network);
    }

    /// Makes up for `amount` at `node` from its root, as far as the tree's arcs allow. Returns what
    /// was left behind.
    #[inline(never)]
    fn drain<const SIDE: bool>(
        &mut self,
        network: &mut impl Network,
        mut node: Node,
        amount: i64,
    ) -> i64 {
        let (sign, mut carried) = (i64::from(sign(SIDE)), amount);
        while let Parent::Via(arc) = parent::of(network, node) {
            let (parent, tail, along) = parent::tree_arc(network, node, arc, SIDE == SOURCE);
            let (sent, full) = network.send(tail, along, carried);
            if full {
                *network.excess_mut(node) -= sign * (carried - sent);
                parent::detach(network, node, parent);
                self.orphan::<SIDE>(network, node);
            }
            (node, carried) = (parent, sent);
        }
        *network.excess_mut(node) -= sign * carried;
        if parent::of(network, node) == Parent::Terminal && sign * network.excess(node) <= 0 {
            self.orphan::<SIDE>(network, node);
        }
        amount - carried
    }

    #[inline(always)]
    fn orphan<const SIDE: bool>(&mut self, network: &mut impl Network, node: Node) {
        parent::set(network, node, Parent::Lost);
        self.forest::<SIDE>()
            .orphans
            .push(depth::<SIDE>(network, node), node);
    }

    /// Mends a forest: shallow orphans first, then what they hold from the deepest, until none is left.
    fn settle<const SIDE: bool>(&mut self, network: &mut impl Network) {
        let avalanche = self.adoptions + AVALANCHE;
        while self.forest::<SIDE>().orphans.lowest().is_some() {
            while let Some((_, node)) = self.forest::<SIDE>().orphans.pop_lowest() {
                self.forest::<SIDE>().work += 1;
                self.adoptions += 1;
                let limit = if self.adoptions < avalanche {
                    self.forest::<SIDE>().limit
                } else {
                    0
                };
                self.adopt::<SIDE>(network, node, limit);
            }
            while let Some((_, node)) = self.forest::<SIDE>().holders.pop_highest() {
                if matches!(parent::of(network, node), Parent::Via(_)) && network.excess(node) != 0
                {
                    let amount = std::mem::take(network.excess_mut(node)).abs();
                    self.drain::<SIDE>(network, node, amount);
                }
            }
        }
    }

    /// Finds an orphan a parent: at its own depth if it can, or else deeper and without its children.
    #[inline(always)]
    fn adopt<const SIDE: bool>(&mut self, network: &mut impl Network, node: Node, limit: i32) {
        let mut own = depth::<SIDE>(network, node);
        let found = shallowest_parent::<SIDE>(network, node, own - 1);
        let above = found.map_or(i32::MAX, |(_, parent)| depth::<SIDE>(network, parent));
        if above >= own {
            own = if above < limit && has_room_below::<SIDE>(network, node, above) {
                above + 1
            } else {
                let mut children = Children::take(network, node);
                while let Some(child) = children.next(network) {
                    self.orphan::<SIDE>(network, child);
                }
                let deeper = above.checked_add(STEP);
                match deeper.filter(|&deeper| deeper <= limit) {
                    Some(deeper) => deeper,
                    None => return self.release::<SIDE>(network, node, deeper),
                }
            };
            network.set_level(node, sign(SIDE) * own);
        }
        if let Some((arc, parent)) = found {
            parent::attach(network, node, arc, parent);
        }
        if network.excess(node) != 0 {
            self.forest::<SIDE>().holders.push(own, node);
        }
    }

    /// Sets a node free. If it holds anything, that makes it a root of the other side.
    #[inline(always)]
    fn release<const SIDE: bool>(
        &mut self,
        network: &mut impl Network,
        node: Node,
        could_rejoin_at: Option<i32>,
    ) {
        if let Some(depth) = could_rejoin_at {
            self.forest::<SIDE>().candidates.push(depth, node);
        }
        if network.excess(node) == 0 {
            return network.set_level(node, 0);
        }
        let other = &mut self.forests[usize::from(!SIDE)];
        network.set_level(node, sign(!SIDE) * other.limit);
        parent::set(network, node, Parent::Terminal);
        other.unscanned.push(other.limit, node);
    }
}

const fn sign(side: bool) -> i32 {
    if side == SOURCE { 1 } else { -1 }
}

/// Negative for a node of the other side.
#[inline(always)]
fn depth<const SIDE: bool>(network: &impl Network, node: Node) -> i32 {
    sign(SIDE) * network.level(node)
}

/// Whether all of a node's children are deeper than `own`.
#[inline(always)]
fn has_room_below<const SIDE: bool>(network: &impl Network, node: Node, own: i32) -> bool {
    let mut children = Children::of(network, node);
    std::iter::from_fn(|| children.next(network)).all(|child| depth::<SIDE>(network, child) > own)
}

/// The excess or deficit of a node's root.
#[inline(always)]
fn supply<const SIDE: bool>(network: &impl Network, mut node: Node) -> i64 {
    while let Parent::Via(arc) = parent::of(network, node) {
        node = network.head(node, arc);
    }
    network.excess(node).abs()
}

#[cold]
fn bottleneck<const SIDE: bool>(network: &impl Network, mut node: Node) -> i64 {
    let mut least = i64::MAX;
    while let Parent::Via(arc) = parent::of(network, node) {
        let (parent, tail, along) = parent::tree_arc(network, node, arc, SIDE == SOURCE);
        (node, least) = (parent, least.min(network.residual(tail, along)));
    }
    least
}

/// The possible parent nearest a root, or any that is no deeper than `enough`.
#[inline(never)]
fn shallowest_parent<const SIDE: bool>(
    network: &impl Network,
    node: Node,
    enough: i32,
) -> Option<(Arc, Node)> {
    if SIDE == SOURCE {
        network.shallowest::<IN>(node, enough)
    } else {
        network.shallowest::<OUT>(node, enough)
    }
}
