//! Sets of strips, such as the region in which a label can gain.

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use super::numbering::{Numbering, ones};
use super::terms::Rank;
use crate::problem::Problem;

#[derive(Clone, Default)]
pub(super) struct Strips(Vec<u64>);

impl Strips {
    pub(super) fn none(numbering: &Numbering) -> Self {
        Self(vec![0; numbering.strip_count().div_ceil(64)])
    }

    /// Those that pass.
    pub(super) fn new(numbering: &Numbering, passes: impl Fn(usize) -> bool + Sync) -> Self {
        let count = numbering.strip_count();
        let word = |index: usize| {
            let strips = index * 64..count.min(index * 64 + 64);
            strips.fold(0, |bits, strip| {
                bits | u64::from(passes(strip)) << (strip % 64)
            })
        };
        let words = (0..count.div_ceil(64)).into_par_iter().with_min_len(64);
        Self(words.map(word).collect())
    }

    /// Where the nodes of the edge next to `alpha` may have excess. A pixel gains by entering a
    /// leaf only where that is cheaper than its parent, or beside a pixel that has it.
    pub(super) fn region(
        problem: &Problem,
        numbering: &Numbering,
        alpha: Label,
        has_alpha: impl Fn(usize) -> bool + Sync,
    ) -> Self {
        let Some(parent) = parent_of_leaf(&problem.rules.tree, alpha) else {
            return Self::new(numbering, |_| true);
        };
        let is_cheaper =
            |strip| problem.may_prefer(alpha, parent, numbering.pixels_of_strip(strip));
        let mut region = Self::new(numbering, is_cheaper);
        for strip in Self::new(numbering, has_alpha).iter() {
            region.extend(numbering.strips_near(strip, u64::MAX));
        }
        region
    }

    #[inline]
    pub(super) fn contains(&self, strip: usize) -> bool {
        self.0[strip / 64] >> (strip % 64) & 1 == 1
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = usize> {
        let words = self.0.iter().enumerate();
        words.flat_map(|(index, &bits)| ones(bits).map(move |bit| index * 64 + bit as usize))
    }
}

impl Extend<usize> for Strips {
    fn extend<I: IntoIterator<Item = usize>>(&mut self, strips: I) {
        (strips.into_iter()).for_each(|strip| self.0[strip / 64] |= 1 << (strip % 64));
    }
}

/// Whether any pixel of a strip has this rank.
pub(super) fn holds(numbering: &Numbering, ranks: &[Rank], strip: usize, rank: Rank) -> bool {
    let own = &ranks[numbering.pixels_of_strip(strip)];
    own.iter().fold(false, |any, &own| any | (own == rank))
}

pub(super) fn parent_of_leaf(tree: &Tree, label: Label) -> Option<Label> {
    tree.parent(label)
        .filter(|_| tree.children(label).is_empty())
}
