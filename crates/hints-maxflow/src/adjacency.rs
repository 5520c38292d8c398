//! A general residual graph with each node's arcs stored together.

use crate::network::{Arc, Network, Node, after_sending};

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
        for node in self.nodes().rev() {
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
    fn send(&mut self, node: Node, arc: Arc, amount: i64) {
        let (this, other) = (arc as usize, self.reverse(node, arc) as usize);
        let (forward, backward) = after_sending(
            self.slots[this].residual,
            self.slots[other].residual,
            amount,
        );
        self.slots[this].residual = forward;
        self.slots[this].reverse |= 1;
        self.slots[other].residual = backward;
        self.slots[other].reverse = 2 * arc + u32::from(forward > 0);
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
