//! A general residual graph with each node's arcs stored together.

use std::ops::RangeInclusive;

use crate::network::{Arc, Network, Node, UNLIMITED};

/// An edge that is not yet in its place.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) ends: [Node; 2],
    pub(crate) residuals: [i64; 2],
}

#[derive(Clone, Copy, Default)]
struct Slot {
    residual: i64,
    head: Node,
    /// The reverse arc's index, doubled, plus one if it has residual: scans then stay in one place.
    reverse: u32,
}

#[derive(Default)]
pub(crate) struct Adjacency<W = ()> {
    /// Says when to give up, while an engine is at work.
    watch: W,
    pub(crate) excess: Vec<i64>,
    pub(crate) levels: Vec<i32>,
    scratch: Vec<[u32; 3]>,
    first: Vec<u32>,
    /// Where each node's [`Network::next_arc`] goes on.
    current: Vec<u32>,
    slots: Vec<Slot>,
}

impl Adjacency {
    pub(crate) const MAX_EDGES: usize = (1 << 30) - 1;
    pub(crate) const EDGE_BYTES: usize = 2 * size_of::<Slot>();
    /// Its excess, level, scratch, first and current arc, and its count while edges are inserted.
    pub(crate) const NODE_BYTES: usize = size_of::<i64>() + 7 * size_of::<u32>();

    pub(crate) fn reset(&mut self, nodes: usize) {
        self.excess.clear();
        self.excess.resize(nodes, 0);
        self.first.clear();
        self.first.resize(nodes + 1, 0);
        self.slots.clear();
    }

    pub(crate) fn add_nodes(&mut self, count: usize) {
        self.excess.resize(self.excess.len() + count, 0);
        self.first
            .resize(self.excess.len() + 1, self.slots.len() as u32);
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.slots.len() / 2
    }

    /// Puts new edges in their places, beside the old ones and their flow.
    pub(crate) fn insert(&mut self, edges: &[Edge]) {
        if edges.is_empty() {
            return;
        }
        // shift[node] becomes the number of new arcs of earlier nodes.
        let mut shift = vec![0u32; self.first.len()];
        for end in edges.iter().flat_map(|edge| edge.ends) {
            shift[end as usize + 1] += 1;
        }
        for node in 1..shift.len() {
            shift[node] += shift[node - 1];
        }
        self.slots.reserve_exact(2 * edges.len());
        self.slots
            .resize(self.slots.len() + 2 * edges.len(), Slot::default());
        for node in (0..self.node_count() as Node).rev() {
            for arc in self.arcs(node).rev() {
                let mut slot = self.slots[arc];
                slot.reverse += 2 * shift[slot.head as usize];
                self.slots[arc + shift[node as usize] as usize] = slot;
            }
        }
        // Each node's new arcs go after its old ones.
        let mut free = shift;
        for (node, free) in free.iter_mut().enumerate() {
            let old_end = self.first.get(node + 1).copied().unwrap_or(0);
            self.first[node] += *free;
            *free += old_end;
        }
        for edge in edges {
            let arcs = edge.ends.map(|end| {
                free[end as usize] += 1;
                free[end as usize] - 1
            });
            for (this, other) in [(0, 1), (1, 0)] {
                self.slots[arcs[this] as usize] = Slot {
                    residual: edge.residuals[this],
                    head: edge.ends[other],
                    reverse: 2 * arcs[other] + u32::from(edge.residuals[other] > 0),
                };
            }
        }
    }
}

impl<W> Adjacency<W> {
    pub(crate) fn with_watch<V>(self, watch: V) -> Adjacency<V> {
        Adjacency {
            watch,
            excess: self.excess,
            levels: self.levels,
            scratch: self.scratch,
            first: self.first,
            current: self.current,
            slots: self.slots,
        }
    }

    #[inline(always)]
    fn arcs(&self, node: Node) -> std::ops::Range<usize> {
        self.first[node as usize] as usize..self.first[node as usize + 1] as usize
    }
}

pub(crate) trait Watch {
    fn is_cancelled(&mut self) -> bool;
}

impl Watch for () {
    fn is_cancelled(&mut self) -> bool {
        false
    }
}

impl<F: FnMut() -> bool> Watch for F {
    fn is_cancelled(&mut self) -> bool {
        self()
    }
}

impl<W: Watch> Network for Adjacency<W> {
    #[inline(always)]
    fn is_abandoned(&mut self) -> bool {
        self.watch.is_cancelled()
    }

    #[inline(always)]
    fn node_count(&self) -> usize {
        self.excess.len()
    }

    #[inline(always)]
    fn excess(&self, node: Node) -> i64 {
        self.excess[node as usize]
    }

    #[inline(always)]
    fn excess_mut(&mut self, node: Node) -> &mut i64 {
        &mut self.excess[node as usize]
    }

    #[inline(always)]
    fn head(&self, _: Node, arc: Arc) -> Node {
        self.slots[arc as usize].head
    }

    #[inline(always)]
    fn reverse(&self, _: Node, arc: Arc) -> Arc {
        self.slots[arc as usize].reverse / 2
    }

    #[inline(always)]
    fn residual(&self, _: Node, arc: Arc) -> i64 {
        self.slots[arc as usize].residual
    }

    #[inline(always)]
    fn send(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool) {
        let other = self.reverse(node, arc) as usize;
        let this = &mut self.slots[arc as usize];
        let (amount, full) = (wanted.min(this.residual), wanted >= this.residual);
        this.residual -= if this.residual == UNLIMITED {
            0
        } else {
            amount
        };
        this.reverse |= u32::from(amount > 0);
        let other = &mut self.slots[other];
        // A residual that saturates is more than all the flow there is, so it may as well be unlimited.
        other.residual = other.residual.saturating_add(amount);
        other.reverse = 2 * arc + u32::from(!full);
        (amount, full)
    }

    #[inline(always)]
    fn level(&self, node: Node) -> i32 {
        self.levels[node as usize]
    }

    #[inline(always)]
    fn set_level(&mut self, node: Node, level: i32) {
        self.levels[node as usize] = level;
    }

    #[inline(always)]
    fn scratch(&self, node: Node) -> &[u32; 3] {
        &self.scratch[node as usize]
    }

    #[inline(always)]
    fn scratch_mut(&mut self, node: Node) -> &mut [u32; 3] {
        &mut self.scratch[node as usize]
    }

    fn restart(&mut self, sources: &mut Vec<Node>) {
        self.levels.clear();
        self.levels
            .extend(self.excess.iter().map(|excess| excess.signum() as i32));
        self.scratch.clear();
        self.scratch.resize(self.excess.len(), [0; 3]);
        self.current.clone_from(&self.first);
        sources.clear();
        sources.extend(
            (0..)
                .zip(&self.levels)
                .filter_map(|(node, &level)| (level > 0).then_some(node)),
        );
    }

    #[inline(always)]
    fn next_arc(&mut self, node: Node, levels: RangeInclusive<i32>) -> Option<(Arc, Node)> {
        let (arcs, start) = (self.arcs(node), self.current[node as usize]);
        let (low, span) = (*levels.start(), levels.end().abs_diff(*levels.start()));
        let fits = |slot: &Slot| {
            // One comparison makes one branch, which is seldom taken.
            let is_full = (slot.residual - 1) >> 63;
            (self.level(slot.head).wrapping_sub(low) as u32 as u64 | is_full as u64) <= span.into()
        };
        let skipped = self.slots[start as usize..arcs.end].iter().position(fits);
        let found = skipped.map(|skipped| start + skipped as Arc);
        self.current[node as usize] = found.unwrap_or(arcs.start as Arc);
        found.map(|arc| (arc, self.head(node, arc)))
    }

    #[inline(always)]
    fn find<const OUTWARD: bool>(
        &self,
        node: Node,
        levels: RangeInclusive<i32>,
        mut accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        let (arcs, low, span) = (
            self.arcs(node),
            *levels.start(),
            levels.end().abs_diff(*levels.start()),
        );
        for (arc, slot) in (arcs.start as Arc..).zip(&self.slots[arcs]) {
            let open = if OUTWARD {
                slot.residual > 0
            } else {
                slot.reverse & 1 == 1
            };
            if open & (self.level(slot.head).wrapping_sub(low) as u32 <= span)
                && accept(arc, slot.head)
            {
                return Some((arc, slot.head));
            }
        }
        None
    }
}
