//! A first labelling that keeps the rules and uses no forbidden label.

mod layout;

use std::collections::VecDeque;

use hints_tree::Label;
use rayon::prelude::*;

use crate::Error;
use crate::budget::Budget;
use crate::costs::Costs;
use crate::options::{Options, Progress};
use crate::path_moves::descend;
use crate::problem::{Problem, ProblemBuilder};
use crate::rules::{Clause, Pairing, Rule};

/// Pixels times attempts that the search may spend on problems where one descent is not enough.
const SEARCH_BUDGET: usize = 1 << 20;

pub(crate) struct Start {
    pub(crate) labels: Vec<Label>,
    /// Whether every valid labelling has each pixel in the subtree of its label here.
    pub(crate) is_least: bool,
}

/// The caller's start, or else the least labelling, moved off any forbidden labels.
pub(crate) fn find_start(problem: &Problem, options: &Options) -> Result<Start, Error> {
    let rules = &problem.rules;
    if let Some(labels) = &options.start {
        let counts = |rule| !matches!(rule, Rule::Artificial(_));
        if let Some((rule, (pixel, _))) = rules.first_breach(labels, &options.budget, counts)? {
            return Err(Error::InvalidStart {
                rule: rule.describe(&rules.tree),
                position: rules.grid.position(pixel),
            });
        }
        let labels = leave_forbidden(problem, labels.clone(), options)?;
        if forbidden(problem, &labels).next().is_none() {
            return Ok(Start {
                labels,
                is_least: false,
            });
        }
    }
    if rules.has_allowed_pairs() {
        // Where the other rules contradict each other, propagation has the better witness.
        least_labelling(problem, &[], &options.budget)?;
        return Ok(Start {
            labels: layout::first_labelling(problem, options)?,
            is_least: false,
        });
    }
    let mut attempts = (SEARCH_BUDGET / rules.grid.pixel_count()).min(1000);
    search(problem, &mut Vec::new(), &mut attempts, options)
}

/// Propagation cannot choose among labels. Moves do; where they get stuck, each choice is tried.
fn search(
    problem: &Problem,
    choices: &mut Vec<(usize, Label)>,
    attempts: &mut usize,
    options: &Options,
) -> Result<Start, Error> {
    let (tree, grid) = (&problem.rules.tree, &problem.rules.grid);
    let _copies = (options.budget).lease(problem.pixel_count() * size_of::<Label>())?;
    let least = least_labelling(problem, choices, &options.budget)?;
    let Some(undecided) = forbidden(problem, &least).next() else {
        return Ok(Start {
            labels: least,
            is_least: choices.is_empty(),
        });
    };
    let labels = leave_forbidden(problem, least.clone(), options)?;
    let Some(stuck) = forbidden(problem, &labels).next() else {
        return Ok(Start {
            labels,
            is_least: false,
        });
    };
    let pixel = if problem.cost(least[stuck], stuck).is_finite() {
        undecided
    } else {
        stuck
    };
    for &child in tree.children(least[pixel]) {
        if *attempts == 0 || choices.len() > 100 {
            break;
        }
        *attempts -= 1;
        choices.push((pixel, child));
        match search(problem, choices, attempts, options) {
            Err(Error::Contradiction { .. } | Error::ForbiddenRemain { .. }) => choices.pop(),
            result => return result,
        };
    }
    let (count, label) = (
        forbidden(problem, &labels).count(),
        tree.name(labels[stuck]).into(),
    );
    Err(Error::ForbiddenRemain {
        count,
        position: grid.position(stuck),
        label,
    })
}

fn forbidden(problem: &Problem, labels: &[Label]) -> impl Iterator<Item = usize> {
    let pixels = if restricts(problem) { labels.len() } else { 0 };
    (0..pixels).filter(|&pixel| problem.cost(labels[pixel], pixel).is_infinite())
}

fn restricts(problem: &Problem) -> bool {
    let tree = &problem.rules.tree;
    problem.data.forbids() || tree.labels().any(|label| tree.is_artificial(label))
}

/// Path-Moves on the number of pixels with a forbidden label.
fn leave_forbidden(
    problem: &Problem,
    labels: Vec<Label>,
    options: &Options,
) -> Result<Vec<Label>, Error> {
    if forbidden(problem, &labels).next().is_none() {
        return Ok(labels);
    }
    let mut rules = problem.rules.clone();
    // Allowed pairs say nothing of artificial labels, so under them those stay out of reach.
    if !rules.has_allowed_pairs() {
        rules.tree = rules.tree.with_all_real();
    }
    let plane = |label| {
        (0..labels.len()).map(move |pixel| f32::from(problem.cost(label, pixel).is_infinite()))
    };
    let planes = rules.tree.real_labels().count();
    let _costs = (options.budget).lease((planes + 1) * labels.len() * size_of::<f32>())?;
    let mut costs = Vec::with_capacity(planes * labels.len());
    costs.extend(rules.tree.real_labels().flat_map(plane));
    let counting = ProblemBuilder::new(Ok(rules), Costs::from_f32(costs));
    let counting = counting.lambda(0.0).build()?;
    let is_cancelled = |_: &Progress| options.is_cancelled(&Progress::default());
    let solution = descend(
        &counting,
        Start {
            labels,
            is_least: false,
        },
        options,
        &is_cancelled,
    )?;
    if solution.converged {
        Ok(solution.labels)
    } else {
        Err(Error::Cancelled)
    }
}

/// Puts each pixel in just the subtrees that its costs, `choices` and the rules force it into.
/// The rules are Horn clauses, so if the result breaks one, every labelling does.
fn least_labelling(
    problem: &Problem,
    choices: &[(usize, Label)],
    budget: &Budget,
) -> Result<Vec<Label>, Error> {
    let (rules, root) = (&problem.rules, problem.rules.tree.root());
    let pixels = rules.grid.pixel_count();
    if !restricts(problem) {
        return Ok(vec![root; pixels]);
    }
    // The origins, and a queue with room to grow.
    let _lists = budget.lease(3 * pixels * size_of::<u32>())?;
    let labels: Vec<_> = (0..pixels)
        .into_par_iter()
        .map(|pixel| narrow(problem, pixel, root).unwrap_or(root))
        .collect();
    let queue = (0..pixels as u32)
        .filter(|&pixel| labels[pixel as usize] != root)
        .collect();
    let mut propagation = Propagation {
        problem,
        labels,
        queue,
        origins: (0..pixels as u32).collect(),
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
    Some(tree.common_ancestor(first, allowed.next_back().unwrap_or(first)))
}

struct Propagation<'a> {
    problem: &'a Problem,
    labels: Vec<Label>,
    queue: VecDeque<u32>,
    /// For each pixel, the one whose costs began its move.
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
        self.origins[pixel] = self.origins[cause];
        self.queue.push_back(pixel as u32);
        Ok(())
    }

    fn contradiction(&self, (p, q): (usize, usize), rule: Rule) -> Error {
        let (tree, grid) = (&self.problem.rules.tree, &self.problem.rules.grid);
        let pixels = [p, q].map(|pixel| self.origins[pixel] as usize);
        Error::Contradiction {
            labels: pixels.map(|pixel| tree.name(self.labels[pixel]).into()),
            positions: pixels.map(|pixel| grid.position(pixel)),
            rule: rule.describe(tree),
        }
    }
}
