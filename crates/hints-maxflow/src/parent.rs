//! Search trees in the nodes' scratch: the arc to the parent, and for an engine that wants it a list
//! of children. That holds steps from the parent, so that it outlives a shift in the nodes' numbers.

use crate::network::{Arc, Network, Node};

const FIRST_CHILD: usize = 1;
const NEXT_SIBLING: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Parent {
    /// The node is a root, as all with excess or deficit are at first.
    Terminal,
    /// The node is an orphan, or in no tree.
    Lost,
    Via(Arc),
}

#[inline(always)]
pub(crate) fn of(network: &impl Network, node: Node) -> Parent {
    match network.scratch(node)[0] {
        0 => Parent::Terminal,
        1 => Parent::Lost,
        word => Parent::Via(word - 2),
    }
}

#[inline(always)]
pub(crate) fn set(network: &mut impl Network, node: Node, parent: Parent) {
    network.scratch_mut(node)[0] = match parent {
        Parent::Terminal => 0,
        Parent::Lost => 1,
        Parent::Via(arc) => arc + 2,
    };
}

/// The parent that `arc` leads to, and the tail and name of that arc in the direction of the flow.
#[inline(always)]
pub(crate) fn tree_arc(
    network: &impl Network,
    node: Node,
    arc: Arc,
    in_source_tree: bool,
) -> (Node, Node, Arc) {
    let parent = network.head(node, arc);
    if in_source_tree {
        (parent, parent, network.reverse(node, arc))
    } else {
        (parent, node, arc)
    }
}

/// Sets the parent, and puts the node in its list of children.
#[inline(always)]
pub(crate) fn attach(network: &mut impl Network, node: Node, arc: Arc, parent: Node) {
    let first = std::mem::replace(
        &mut network.scratch_mut(parent)[FIRST_CHILD],
        node.wrapping_sub(parent),
    );
    network.scratch_mut(node)[NEXT_SIBLING] = first;
    set(network, node, Parent::Via(arc));
}

/// Takes the node out of its parent's list of children.
#[inline(always)]
pub(crate) fn detach(network: &mut impl Network, node: Node, parent: Node) {
    let (mut holder, mut word) = (parent, FIRST_CHILD);
    while let next = parent.wrapping_add(network.scratch(holder)[word])
        && next != node
    {
        (holder, word) = (next, NEXT_SIBLING);
    }
    network.scratch_mut(holder)[word] = network.scratch(node)[NEXT_SIBLING];
}

/// A walk through a node's children.
pub(crate) struct Children {
    pub(crate) parent: Node,
    step: u32,
}

impl Children {
    #[inline(always)]
    pub(crate) fn of(network: &impl Network, parent: Node) -> Self {
        Self {
            parent,
            step: network.scratch(parent)[FIRST_CHILD],
        }
    }

    /// As `of`, and empties the list.
    #[inline(always)]
    pub(crate) fn take(network: &mut impl Network, parent: Node) -> Self {
        Self {
            parent,
            step: std::mem::take(&mut network.scratch_mut(parent)[FIRST_CHILD]),
        }
    }

    #[inline(always)]
    pub(crate) fn next(&mut self, network: &impl Network) -> Option<Node> {
        let child = (self.step != 0).then(|| self.parent.wrapping_add(self.step))?;
        self.step = network.scratch(child)[NEXT_SIBLING];
        Some(child)
    }
}
