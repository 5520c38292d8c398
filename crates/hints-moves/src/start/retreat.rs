//! Makes way in a labelling for new pins and shape priors, by taking pixels out of subtrees.
//!
//! The rules are Horn clauses. So what is left of the labelling, joined with the least one that
//! the pins force, keeps them all.

use std::ops::Range;

use hints_tree::Label;

use super::propagation::least_labelling;
use crate::Error;
use crate::budget::Budget;
use crate::problem::Problem;
use crate::rules::partners::PairIndex;
use crate::rules::{Clause, Pairing, Rules};

/// `labels` must keep the margins and gaps once the pixels of each of `evictions` have left its
/// subtree. The result keeps the shape priors and pins too.
pub(crate) fn make_way(
    problem: &Problem,
    labels: Vec<Label>,
    evictions: &[(Range<usize>, Label)],
    budget: &Budget,
) -> Result<Vec<Label>, Error> {
    let (rules, tree) = (&problem.rules, &problem.rules.tree);
    // The least labelling, and a list with room to grow.
    let own = labels.len() * (size_of::<Label>() + 2 * size_of::<(u32, Label)>());
    let least = least_labelling(problem, &[], budget)?;
    let _lists = budget.lease(own + PairIndex::bytes_of_shapes(rules))?;
    let clauses: Vec<Vec<_>> =
        (tree.labels().map(|label| rules.clauses_of(label).collect())).collect();
    let mut retreat = Retreat {
        rules,
        labels,
        left: Vec::new(),
    };
    for (pixels, subtree) in evictions {
        (pixels.clone()).for_each(|pixel| retreat.leave(pixel, *subtree));
    }
    for &(pixel, label) in problem.pins.all() {
        (tree.children(label).iter()).for_each(|&child| retreat.leave(pixel, child));
    }
    for (&label, pairs) in &rules.shapes {
        for &(outer, inner) in pairs.iter() {
            if !tree.contains(label, retreat.labels[inner as usize]) {
                retreat.leave(outer as usize, label);
            }
        }
    }
    for (pixel, &forced) in least.iter().enumerate().filter(|(_, l)| **l != tree.root()) {
        let own = retreat.labels[pixel];
        let entered = tree.ancestors(forced).filter(|&l| !tree.contains(l, own));
        for clause in entered.flat_map(|label| &clauses[label.index()]) {
            if !clause.inside {
                let leave = |other| retreat.leave(other, clause.other);
                clause.pairing.for_each_of(&rules.grid, pixel, leave);
            }
        }
    }
    retreat.propagate(&clauses);
    let mut joined = least;
    for (label, own) in joined.iter_mut().zip(retreat.labels) {
        if *label == tree.root() || tree.contains(*label, own) {
            *label = own;
        }
    }
    Ok(joined)
}

struct Retreat<'a> {
    rules: &'a Rules,
    labels: Vec<Label>,
    /// Pixels, each with a subtree that it has left, which others may have needed it in.
    left: Vec<(u32, Label)>,
}

impl Retreat<'_> {
    fn leave(&mut self, pixel: usize, subtree: Label) {
        let (tree, label) = (&self.rules.tree, &mut self.labels[pixel]);
        while let Some(parent) = tree
            .parent(*label)
            .filter(|_| tree.contains(subtree, *label))
        {
            self.left.push((pixel as u32, *label));
            *label = parent;
        }
    }

    /// `clauses` are by label.
    fn propagate(&mut self, clauses: &[Vec<Clause>]) {
        let rules = self.rules;
        let mut shapes = None;
        while let Some((pixel, subtree)) = self.left.pop() {
            let pixel = pixel as usize;
            for &child in rules.tree.children(subtree) {
                for clause in clauses[child.index()].iter().filter(|clause| clause.inside) {
                    if let Pairing::Within(_) = clause.pairing {
                        let leave = |other| self.leave(other, child);
                        clause.pairing.for_each_of(&rules.grid, pixel, leave);
                    }
                }
            }
            if rules.shapes.contains_key(&subtree) {
                let shapes = shapes.get_or_insert_with(|| PairIndex::of_shapes(rules));
                for (_, pairs) in shapes.iter().filter(|shape| shape.0 == subtree) {
                    pairs.for_each(pixel, true, |outer| self.leave(outer, subtree));
                }
            }
        }
    }
}
