//! The kinds of arc in a move's graph, and where `explicit` writes them.

use hints_maxflow::INFINITE;

use crate::counted_graph::CountedGraph;

/// Why an arc between two nodes, or an infinite one to the sink, is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ArcKind {
    /// Infinite, back along a pixel's chain: it crosses its edges in order.
    Chain,
    /// Infinite: a pixel may not stop at a forbidden or artificial label.
    Forbidden,
    /// Between neighbours, for an edge that is on both of their paths.
    SharedPath,
    /// Infinite: a margin or a gap.
    Margin,
    /// Infinite: a shape prior.
    Shape,
    /// Infinite: the pairs that are allowed in a direction.
    AllowedPair,
}

/// A graph that is being built. Only `appendix_proof` looks at the kinds.
pub(super) trait Arcs {
    /// Returns the first of them.
    fn add_nodes(&mut self, count: usize) -> u32;

    fn add_arc(&mut self, kind: ArcKind, tail: u32, head: u32, capacity: u64);

    fn tie_to_sink(&mut self, kind: ArcKind, node: u32);

    /// What the node saves on the source's side: in data, and by the "additional edges from s".
    fn add_gains(&mut self, node: u32, data: i64, smoothness: i64);
}

impl Arcs for CountedGraph<'_> {
    #[inline]
    fn add_nodes(&mut self, count: usize) -> u32 {
        CountedGraph::add_nodes(self, count)
    }

    #[inline]
    fn add_arc(&mut self, _: ArcKind, tail: u32, head: u32, capacity: u64) {
        self.add_edge(tail, head, capacity, 0);
    }

    #[inline]
    fn tie_to_sink(&mut self, _: ArcKind, node: u32) {
        self.add_terminals(node, 0, INFINITE);
    }

    #[inline]
    fn add_gains(&mut self, node: u32, data: i64, smoothness: i64) {
        let gain = data + smoothness;
        self.add_terminals(node, gain.max(0) as u64, (-gain).max(0) as u64);
    }
}
