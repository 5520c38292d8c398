//! A general residual graph with each node's arcs stored together.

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
pub(crate) struct Adjacency {
    pub(crate) excess: Vec<i64>,
    pub(crate) source_side: Vec<bool>,
    scratch: Vec<[u32; 2]>,
    first: Vec<u32>,
    slots: Vec<Slot>,
}

impl Adjacency {
    pub(crate) const MAX_EDGES: usize = (1 << 30) - 1;

    pub(crate) fn reset(&mut self, nodes: usize) {
        self.excess.clear();
        self.excess.resize(nodes, 0);
        self.first.clear();
        self.first.resize(nodes + 1, 0);
        self.slots.clear();
        self.source_side.clear();
    }

    /// Wipes what an engine left, but not the flow.
    pub(crate) fn forget_search(&mut self) {
        self.source_side.clear();
        self.source_side.resize(self.excess.len(), false);
        self.scratch.clear();
        self.scratch.resize(self.excess.len(), [0; 2]);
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
        self.slots
            .resize(self.slots.len() + 2 * edges.len(), Slot::default());
        for node in (0..self.node_count() as Node).rev() {
            for arc in self.arcs(node).rev() {
                let mut slot = self.slots[arc];
                slot.reverse += 2 * shift[slot.head as usize];
                self.slots[arc + shift[node as usize] as usize] = slot;
            }
        }
        let mut free = shift;
        for node in 0..self.first.len() {
            let old_end = self.first.get(node + 1).copied().unwrap_or(0);
            self.first[node] += free[node];
            free[node] += old_end;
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

    #[inline(always)]
    fn arcs(&self, node: Node) -> std::ops::Range<usize> {
        self.first[node as usize] as usize..self.first[node as usize + 1] as usize
    }

    #[inline(always)]
    fn find(
        &self,
        node: Node,
        from: Arc,
        open: impl Fn(&Slot) -> bool,
        mut accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        let arcs = self.arcs(node);
        let start = arcs.start.max(from as usize);
        let mut slots = (start as Arc..).zip(&self.slots[start..arcs.end]);
        let (arc, slot) = slots.find(|(arc, slot)| open(slot) && accept(*arc, slot.head))?;
        Some((arc, slot.head))
    }
}

impl Network for Adjacency {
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
        this.reverse |= 1;
        let other = &mut self.slots[other];
        // A residual that saturates is more than all the flow there is, so it may as well be unlimited.
        other.residual = other.residual.saturating_add(amount);
        other.reverse = 2 * arc + u32::from(!full);
        (amount, full)
    }

    #[inline(always)]
    fn scratch(&self, node: Node) -> [u32; 2] {
        self.scratch[node as usize]
    }

    #[inline(always)]
    fn set_scratch(&mut self, node: Node, words: [u32; 2]) {
        self.scratch[node as usize] = words;
    }

    #[inline(always)]
    fn is_source_side(&self, node: Node) -> bool {
        self.source_side[node as usize]
    }

    #[inline(always)]
    fn set_source_side(&mut self, node: Node, source_side: bool) {
        self.source_side[node as usize] = source_side;
    }

    #[inline(always)]
    fn find_out(
        &self,
        node: Node,
        from: Arc,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        self.find(node, from, |slot| slot.residual > 0, accept)
    }

    #[inline(always)]
    fn find_in(
        &self,
        node: Node,
        from: Arc,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        self.find(node, from, |slot| slot.reverse & 1 == 1, accept)
    }
}
