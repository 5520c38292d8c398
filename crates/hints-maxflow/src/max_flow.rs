//! What the engines have in common.

use crate::network::{Network, Node};

/// An engine with its scratch space.
pub(crate) trait MaxFlow {
    /// Sends flow until no excess can reach a deficit, starting from the `woken` nodes. The nodes
    /// with a positive level are then those that excess can reach.
    fn saturate(&mut self, network: &mut impl Network, woken: &mut Vec<Node>);
}
