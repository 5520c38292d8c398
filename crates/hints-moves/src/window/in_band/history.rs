//! When a pixel was last offered what a move offers it.
//!
//! Most pixels can only retreat toward the root, and every move on a label of another branch offers
//! them just that. So the first of those moves settles them for all.

use hints_tree::{Label, Tree};

pub(super) struct History<'a> {
    tree: &'a Tree,
    /// The number of each label's last move; 0 before its first. They begin at 2.
    turns: Vec<u32>,
    moves: u32,
}

impl<'a> History<'a> {
    pub(super) fn new(tree: &'a Tree) -> Self {
        Self {
            tree,
            turns: vec![0; tree.label_count()],
            moves: 1,
        }
    }

    /// Returns the number of this move.
    pub(super) fn record(&mut self, alpha: Label) -> u32 {
        self.moves += 1;
        self.turns[alpha.index()] = self.moves;
        self.moves
    }

    /// For a pixel's label and its farthest stop on the way to `alpha`, the last move that offered
    /// it the same.
    pub(super) fn last_moves(&self, alpha: Label) -> impl Fn(Label, Label) -> u32 + use<'a> {
        let (tree, own) = (self.tree, self.turns[alpha.index()]);
        let of_retreat = |label: Label| {
            let branch = tree
                .ancestors(label)
                .take_while(|&l| !tree.contains(l, alpha))
                .last();
            let others = tree
                .labels()
                .filter(|&l| branch.is_some_and(|b| !tree.contains(b, l)));
            others.map(|l| self.turns[l.index()]).fold(own, u32::max)
        };
        let retreats = Vec::from_iter(tree.labels().map(of_retreat));
        move |label, stop| match tree.contains(stop, label) {
            true => retreats[label.index()],
            false => own,
        }
    }
}
