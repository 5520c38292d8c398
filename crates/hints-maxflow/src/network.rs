//! What an engine needs to know of a residual graph, however it is stored.

use std::ops::RangeInclusive;

/// A node's number, from 0.
pub type Node = u32;
/// Names an arc among those that leave one node. It is below `2^32 - 2`.
pub type Arc = u32;

/// The residual of an infinite arc.
pub const UNLIMITED: i64 = i64::MAX;

/// Scans the arcs that can take flow out of a node.
pub(crate) const OUT: bool = true;
/// Scans the arcs whose reverse can bring flow into a node.
pub(crate) const IN: bool = false;

/// A residual graph whose terminal arcs are folded into each node's excess: positive from the
/// source, negative to the sink.
///
/// Each node also has a level and three words of scratch, which are the engine's. The level starts
/// as the sign of the excess, and the words as zeros. Engines look for neighbours by their levels,
/// which a grid can do many at a time, and only around nodes that they were given or have reached,
/// so a network may work out its nodes as they are needed.
///
/// Nothing overflows if the positive excesses sum to less than 2^62, and no deficit is more.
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
    /// Sends as much of `wanted`, which is positive, as the arc can carry, changing no excess. Returns the amount, and
    /// whether the arc is now full.
    fn send(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool);
    /// The node's level.
    fn level(&self, node: Node) -> i32;
    /// Stores it.
    fn set_level(&mut self, node: Node, level: i32);
    /// The node's scratch.
    fn scratch(&self, node: Node) -> &[u32; 3];
    /// The same, to change.
    fn scratch_mut(&mut self, node: Node) -> &mut [u32; 3];
    /// The first arc, with its head, that `accept` takes among those whose head has one of `levels`
    /// (never empty) and that can take flow out of `node` (if `OUTWARD`) or whose reverse can bring flow in.
    fn find<const OUTWARD: bool>(
        &self,
        node: Node,
        levels: RangeInclusive<i32>,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)>;
    /// The arc to the node nearest a root, among those that [`Network::find`] offers: by the highest
    /// level below 0 if `OUTWARD`, and else by the lowest above. Any within `enough` of 0 will do.
    #[inline(always)]
    fn shallowest<const OUTWARD: bool>(&self, node: Node, enough: i32) -> Option<(Arc, Node)> {
        shallowest_by_search::<OUTWARD>(self, node, enough)
    }
    /// As an outward [`Network::find`] that takes any arc. The caller vouches that the arcs before the
    /// one that this last gave for `node` are still of no use. After `None`, it starts from the first.
    #[inline(always)]
    fn next_arc(&mut self, node: Node, levels: RangeInclusive<i32>) -> Option<(Arc, Node)> {
        self.find::<OUT>(node, levels, |_, _| true)
    }
    /// Puts every level and all scratch back as they start, but not the flow, and replaces `sources`
    /// by the nodes with excess.
    fn restart(&mut self, sources: &mut Vec<Node>);
    /// After this, `find` must see all that the node can send flow to. Before, it may miss nodes
    /// that no engine has touched.
    #[inline(always)]
    fn open(&mut self, _node: Node) {}
    /// Asked often. Once it is true, an engine gives up and leaves levels that mean nothing.
    #[inline(always)]
    fn is_abandoned(&mut self) -> bool {
        false
    }
}

/// [`Network::shallowest`], for a network that has no faster way.
#[inline(always)]
pub fn shallowest_by_search<const OUTWARD: bool>(
    network: &(impl Network + ?Sized),
    node: Node,
    enough: i32,
) -> Option<(Arc, Node)> {
    let (mut best, mut least) = (None, i32::MAX);
    let levels = if OUTWARD {
        -i32::MAX..=-1
    } else {
        1..=i32::MAX
    };
    network.find::<OUTWARD>(node, levels, |arc, other| {
        let depth = network.level(other).abs();
        if depth < least {
            (best, least) = (Some((arc, other)), depth);
        }
        depth <= enough
    });
    best
}

/// Adds to `found` every arc that [`Network::find`] would offer, with its head.
#[inline(never)]
pub(crate) fn collect<const OUTWARD: bool>(
    network: &impl Network,
    node: Node,
    levels: RangeInclusive<i32>,
    found: &mut Vec<(Arc, Node)>,
) {
    network.find::<OUTWARD>(node, levels, |arc, head| {
        found.push((arc, head));
        false
    });
}
