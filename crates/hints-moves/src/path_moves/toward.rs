//! The tree as a move on α sees it: every edge points toward α.

use hints_tree::{Label, Tree};

use crate::rules::Clause;

/// An edge goes by the name of its lower label. Its layer is the number of edges between it and α,
/// so a pixel whose label is `n` edges from α has a node in each of the layers `0..n`.
pub(crate) struct Toward<'a> {
    pub(crate) tree: &'a Tree,
    pub(crate) alpha: Label,
    /// For each label, the path from α to it.
    paths: Vec<Vec<Label>>,
}

/// What a clause asks of a move: crossing `edge` at a pixel needs crossing `needed` at others.
#[derive(Clone, Copy)]
pub(crate) struct Need {
    pub(crate) edge: Label,
    pub(crate) needed: Label,
    /// Whether the need runs from the second pixel of each of the clause's pairs to the first.
    pub(crate) backward: bool,
}

impl<'a> Toward<'a> {
    pub(crate) fn new(tree: &'a Tree, alpha: Label) -> Self {
        Self {
            tree,
            alpha,
            paths: tree.labels().map(|label| tree.path(alpha, label)).collect(),
        }
    }

    /// The labels from α to `label`, both included.
    #[inline]
    pub(crate) fn path(&self, label: Label) -> &[Label] {
        &self.paths[label.index()]
    }

    /// The number of edges between `label` and α.
    #[inline]
    pub(crate) fn distance(&self, label: Label) -> usize {
        self.path(label).len() - 1
    }

    /// The pixel and layer of each node of a move from `labels`.
    pub(super) fn nodes(&self, labels: &[Label]) -> impl Iterator<Item = (usize, usize)> {
        let chain = |(pixel, &label)| (0..self.distance(label)).map(move |layer| (pixel, layer));
        labels.iter().enumerate().flat_map(chain)
    }

    /// Whether crossing an edge enters the subtree below it.
    #[inline]
    pub(crate) fn grows(&self, edge: Label) -> bool {
        self.tree.contains(edge, self.alpha)
    }

    /// Whether the edge lies between `label` and α.
    #[inline]
    pub(crate) fn must_cross(&self, label: Label, edge: Label) -> bool {
        self.tree.contains(edge, label) != self.grows(edge)
    }

    #[inline]
    pub(crate) fn layer(&self, edge: Label) -> usize {
        self.distance(edge) - usize::from(!self.grows(edge))
    }

    /// The edge in `layer` that lies between `label` and α.
    #[inline]
    pub(crate) fn edge(&self, label: Label, layer: usize) -> Option<Label> {
        let &[near, far] = self.path(label).get(layer..)?.first_chunk()?;
        Some(if self.tree.parent(near) == Some(far) {
            near
        } else {
            far
        })
    }

    /// `None` if the clause holds whatever the move does, or if its mirror image says the same.
    pub(crate) fn need(&self, clause: &Clause) -> Option<Need> {
        match (
            self.grows(clause.label),
            self.grows(clause.other),
            clause.inside,
        ) {
            (true, true, true) | (true, false, false) => Some(Need {
                edge: clause.label,
                needed: clause.other,
                backward: false,
            }),
            (false, false, true) => Some(Need {
                edge: clause.other,
                needed: clause.label,
                backward: true,
            }),
            _ => None,
        }
    }
}
