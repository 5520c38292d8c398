//! The least labelling that keeps the margins, gaps and shape priors.

use std::collections::VecDeque;

use hints_tree::Label;
use rayon::prelude::*;

use super::{costs_restrict, restricted};
use crate::Error;
use crate::budget::Budget;
use crate::problem::Problem;
use crate::rules::{Clause, Pairing, Rule};

/// Puts each pixel in just the subtrees that its costs, `choices` and the rules force it into.
/// The rules are Horn clauses, so if the result breaks one, every labelling does.
pub(super) fn least_labelling(
    problem: &Problem,
    choices: &[(usize, Label)],
    budget: &Budget,
) -> Result<Vec<Label>, Error> {
    let (rules, root) = (&problem.rules, problem.rules.tree.root());
    let pixels = rules.grid.pixel_count();
    if restricted(problem).next().is_none() {
        return Ok(vec![root; pixels]);
    }
    // The origins, and a queue with room to grow.
    let _lists = budget.lease(3 * pixels * size_of::<u32>())?;
    let mut labels = vec![root; pixels];
    if costs_restrict(problem) {
        let narrowed = |(pixel, label): (usize, &mut Label)| {
            *label = narrow(problem, pixel, root).unwrap_or(root);
        };
        labels.par_iter_mut().enumerate().for_each(narrowed);
    }
    (problem.pins.all().iter()).for_each(|&(pixel, label)| labels[pixel] = label);
    let inner = restricted(problem).filter(|&pixel| labels[pixel] != root);
    let queue = inner.map(|pixel| pixel as u32).collect();
    let mut propagation = Propagation {
        problem,
        labels,
        queue,
        origins: vec![0; pixels],
    };
    for &(pixel, label) in choices {
        propagation.force(pixel, pixel, label, Rule::Artificial(label))?;
    }
    propagation.run()?;
    let counts = |rule| !matches!(rule, Rule::Artificial(_) | Rule::Direction(_));
    match rules.first_breach(&propagation.labels, budget, counts)? {
        Some((rule, witness)) => Err(propagation.contradiction(witness, rule)),
        None => Ok(propagation.labels),
    }
}

/// The deepest label that holds all that are allowed at `pixel` in the subtree of `outer`.
fn narrow(problem: &Problem, pixel: usize, outer: Label) -> Option<Label> {
    let tree = &problem.rules.tree;
    let mut allowed = tree
        .subtree(outer)
        .iter()
        .copied()
        .filter(|&label| problem.cost(label, pixel).is_finite());
    // In preorder, what holds the first and the last holds all.
    let first = allowed.next()?;
    if first == outer {
        return Some(outer);
    }
    Some(tree.common_ancestor(first, allowed.next_back().unwrap_or(first)))
}

struct Propagation<'a> {
    problem: &'a Problem,
    labels: Vec<Label>,
    queue: VecDeque<u32>,
    /// For each pixel, what leads to the one whose costs began its move, wrapping.
    origins: Vec<u32>,
}

impl Propagation<'_> {
    fn run(&mut self) -> Result<(), Error> {
        let (rules, tree) = (&self.problem.rules, &self.problem.rules.tree);
        let inclusions = |label| {
            tree.ancestors(label)
                .flat_map(|outer| rules.clauses_of(outer))
                .filter(|clause| clause.inside)
                .collect()
        };
        let inclusions: Vec<Vec<Clause>> = tree.labels().map(inclusions).collect();
        let mut targets = Vec::new();
        while let Some(pixel) = self.queue.pop_front().map(|pixel| pixel as usize) {
            for clause in &inclusions[self.labels[pixel].index()] {
                // The balls of a region's edge cover those of its inside.
                if matches!(clause.pairing, Pairing::Within(_))
                    && self.is_surrounded(pixel, clause.label)
                {
                    continue;
                }
                clause
                    .pairing
                    .for_each_of(&rules.grid, pixel, |other| targets.push(other));
                for other in targets.drain(..) {
                    self.force(pixel, other, clause.other, clause.rule)?;
                }
            }
        }
        Ok(())
    }

    fn is_surrounded(&self, pixel: usize, label: Label) -> bool {
        let (tree, grid) = (&self.problem.rules.tree, &self.problem.rules.grid);
        let from = grid.coordinates(pixel);
        let faces = [
            [1, 0, 0],
            [-1, 0, 0],
            [0, 1, 0],
            [0, -1, 0],
            [0, 0, 1],
            [0, 0, -1],
        ];
        faces
            .into_iter()
            .filter_map(|step| grid.shifted(from, step))
            .all(|other| tree.contains(label, self.labels[other]))
    }

    /// Puts `pixel` in the subtree of `label`, as `rule` demands for the sake of `cause`.
    fn force(&mut self, cause: usize, pixel: usize, label: Label, rule: Rule) -> Result<(), Error> {
        let (tree, present) = (&self.problem.rules.tree, self.labels[pixel]);
        if tree.contains(label, present) {
            return Ok(());
        }
        let narrowed = narrow(self.problem, pixel, label).filter(|_| tree.contains(present, label));
        self.labels[pixel] = narrowed.ok_or_else(|| self.contradiction((cause, pixel), rule))?;
        self.origins[pixel] = self.origin(cause).wrapping_sub(pixel) as u32;
        self.queue.push_back(pixel as u32);
        Ok(())
    }

    fn origin(&self, pixel: usize) -> usize {
        self.origins[pixel].wrapping_add(pixel as u32) as usize
    }

    fn contradiction(&self, (p, q): (usize, usize), rule: Rule) -> Error {
        let (tree, grid) = (&self.problem.rules.tree, &self.problem.rules.grid);
        let pixels = [p, q].map(|pixel| self.origin(pixel));
        Error::Contradiction {
            labels: pixels.map(|pixel| tree.name(self.labels[pixel]).into()),
            positions: pixels.map(|pixel| grid.position(pixel)),
            rule: rule.describe(tree),
        }
    }
}
