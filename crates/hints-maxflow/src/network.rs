//! What an engine needs to know of a residual graph, however it is stored.

/// A node's number, from 0.
pub type Node = u32;
/// Names an arc among those that leave one node. It is below `2^32 - 2`.
pub type Arc = u32;

/// Where a scan of a node's arcs begins.
pub(crate) const FIRST_ARC: Arc = 0;
/// The residual of an infinite arc.
pub const UNLIMITED: i64 = i64::MAX;

/// A residual graph whose terminal arcs are folded into each node's excess: positive from the
/// source, negative to the sink.
///
/// Engines only move excess or deficit that is there already, so the sum of their sizes never
/// grows, and nothing overflows if that sum fits at the start. They look only at nodes that they
/// were told of or reached, so a network may work out its nodes as they are needed.
pub trait Network {
    /// The number of nodes.
    fn node_count(&self) -> usize;
    /// What flows into the node less what flows out.
    fn excess(&self, node: Node) -> i64;
    /// The same, to change.
    fn excess_mut(&mut self, node: Node) -> &mut i64;
    /// Where the arc leads.
    fn head(&self, node: Node, arc: Arc) -> Node;
    /// The arc that leads from this arc's head back to `node`.
    fn reverse(&self, node: Node, arc: Arc) -> Arc;
    /// How much more the arc can carry.
    fn residual(&self, node: Node, arc: Arc) -> i64;
    /// Sends as much of `wanted` as the arc can carry, changing no excess. Returns the amount, and
    /// whether the arc is now full.
    fn send(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool);
    /// The first arc that can take flow out of `node` and that `accept` takes, with its head. The
    /// scan begins at `from`, which is 0 or an arc that an earlier scan gave.
    fn find_out(
        &self,
        node: Node,
        from: Arc,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)>;
    /// As `find_out`, among the arcs whose reverse can bring flow into `node`.
    fn find_in(
        &self,
        node: Node,
        from: Arc,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)>;
    /// Two words that the engine keeps for the node. They start as zeros.
    fn scratch(&self, node: Node) -> [u32; 2];
    /// Stores them.
    fn set_scratch(&mut self, node: Node, words: [u32; 2]);
    /// Whether the engine has put the node on the source's side. None is at first.
    fn is_source_side(&self, node: Node) -> bool;
    /// Stores that.
    fn set_source_side(&mut self, node: Node, source_side: bool);
    /// Called before a node's arcs are first scanned: from then on, its neighbours must be there.
    #[inline(always)]
    fn open(&mut self, _node: Node) {}
}

/// Scans of all of a node's arcs.
pub(crate) trait Scan: Network {
    #[inline(always)]
    fn each_out(&self, node: Node, mut visit: impl FnMut(Arc, Node)) {
        self.find_out(node, FIRST_ARC, |arc, head| {
            visit(arc, head);
            false
        });
    }

    #[inline(always)]
    fn each_in(&self, node: Node, mut visit: impl FnMut(Arc, Node)) {
        self.find_in(node, FIRST_ARC, |arc, head| {
            visit(arc, head);
            false
        });
    }
}

impl<N: Network> Scan for N {}
