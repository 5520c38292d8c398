//! What an engine needs to know of a residual graph, however it is stored.

pub(crate) type Node = u32;
/// Names an arc among those that leave one node.
pub(crate) type Arc = u32;

/// Where a scan of a node's arcs begins.
pub(crate) const FIRST_ARC: Arc = 0;
/// A residual that no push lowers.
pub(crate) const UNLIMITED: i64 = i64::MAX;

/// A residual graph whose terminal arcs are folded into each node's excess: positive from the
/// source, negative to the sink.
///
/// Engines only move excess or deficit that is there already, so the sum of their sizes never
/// grows, and nothing overflows if that sum fits at the start.
pub(crate) trait Network {
    fn node_count(&self) -> usize;
    fn excess(&self, node: Node) -> i64;
    fn excess_mut(&mut self, node: Node) -> &mut i64;
    fn head(&self, node: Node, arc: Arc) -> Node;
    /// The arc that leads from this arc's head back to `node`.
    fn reverse(&self, node: Node, arc: Arc) -> Arc;
    fn residual(&self, node: Node, arc: Arc) -> i64;
    /// Changes the residuals of an arc and its reverse, but no excess.
    fn send(&mut self, node: Node, arc: Arc, amount: i64);
    /// The first arc, from `from` on, that can take flow out of `node` and that `accept` takes.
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

    #[inline(always)]
    fn nodes(&self) -> std::ops::Range<Node> {
        0..self.node_count() as Node
    }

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

/// Moves `amount` of residual from an arc to its reverse.
///
/// A residual that saturates is more than all the flow there is, so it may as well be unlimited.
#[inline(always)]
pub(crate) fn after_sending(forward: i64, backward: i64, amount: i64) -> (i64, i64) {
    let forward = if forward == UNLIMITED {
        forward
    } else {
        forward - amount
    };
    (forward, backward.saturating_add(amount))
}

/// Marks the nodes that excess can reach. After a maximum flow, they are the smallest source side.
pub(crate) fn mark_source_side(network: &impl Network, marks: &mut Vec<bool>) {
    marks.clear();
    marks.extend(network.nodes().map(|node| network.excess(node) > 0));
    let mut stack = Vec::new();
    for root in network.nodes().filter(|&node| network.excess(node) > 0) {
        stack.push(root);
        while let Some(node) = stack.pop() {
            network.each_out(node, |_, head| {
                if !std::mem::replace(&mut marks[head as usize], true) {
                    stack.push(head);
                }
            });
        }
    }
}
