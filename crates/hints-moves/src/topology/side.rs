//! The two sides of a subtree's boundary.

use hints_tree::{Label, Tree};

/// The labels of a subtree, or all the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Side {
    pub(super) top: Label,
    pub(super) is_inside: bool,
}

impl Side {
    pub(super) fn opposite(self) -> Self {
        Self {
            is_inside: !self.is_inside,
            ..self
        }
    }

    #[inline]
    pub(super) fn has(self, tree: &Tree, label: Label) -> bool {
        tree.contains(self.top, label) == self.is_inside
    }

    /// Its labels, beginning with the one next to the boundary.
    pub(super) fn labels(self, tree: &Tree) -> impl Iterator<Item = Label> {
        let (nearest, among) = match self.is_inside {
            true => (None, self.top),
            false => (tree.parent(self.top), tree.root()),
        };
        let others = tree.subtree(among).iter().copied();
        let others = others.filter(move |&label| self.has(tree, label) && Some(label) != nearest);
        nearest.into_iter().chain(others)
    }
}
