//! A first labelling under allowed pairs. They are no Horn clauses, so there is no least one.

use std::collections::VecDeque;

use hints_tree::Label;

use super::{forbidden, leave_forbidden};
use crate::Error;
use crate::grid::is_within;
use crate::options::{Options, Progress};
use crate::problem::Problem;
use crate::rules::Rule;
use crate::rules::ball::Ball;
use crate::rules::partners::PairIndex;

/// The dead ends that the search may meet before it gives up. The problem is NP-hard.
const DEAD_ENDS: usize = 10_000;

/// One label everywhere, moved off forbidden pixels; failing that, a search.
pub(super) fn first_labelling(problem: &Problem, options: &Options) -> Result<Vec<Label>, Error> {
    let (rules, tree) = (&problem.rules, &problem.rules.tree);
    for &label in tree.subtree(tree.root()) {
        if rules
            .allowed_pairs
            .iter()
            .all(|(_, table)| table.allows(label, label))
        {
            let labels = leave_forbidden(problem, vec![label; problem.pixel_count()], options)?;
            if forbidden(problem, &labels).next().is_none() {
                return Ok(labels);
            }
        }
    }
    let _search = options.budget.lease(Backtracking::bytes(problem))?;
    Backtracking::new(problem).run(options)
}

/// Backtracking that keeps, at each pixel, only labels that every rule can pair with another's.
struct Backtracking<'a> {
    problem: &'a Problem,
    /// Each pixel's flags, one for each label.
    possible: Vec<bool>,
    /// The flags that were cleared, in order.
    trail: Vec<usize>,
    /// The least distance between each two labels, and the ball of the largest.
    distances: Vec<Vec<f64>>,
    ball: Ball,
    shapes: Vec<(Label, PairIndex)>,
}

/// A pixel that was left with no label, and the allowed pairs or shape prior that did it.
type DeadEnd = (usize, Option<Rule>);

impl<'a> Backtracking<'a> {
    /// For each flag, itself and its place in the trail and the queue; for each pixel, a guess.
    fn bytes(problem: &Problem) -> usize {
        let flags = problem.rules.tree.label_count() * (1 + 2 * size_of::<usize>());
        let pixel = flags + size_of::<(usize, Label, usize)>();
        problem.pixel_count() * pixel + PairIndex::bytes_of_shapes(&problem.rules)
    }

    fn new(problem: &'a Problem) -> Self {
        let (rules, tree) = (&problem.rules, &problem.rules.tree);
        let flags = |pixel| {
            tree.labels()
                .map(move |label| problem.cost(label, pixel).is_finite())
        };
        let row = |a| tree.labels().map(|b| rules.least_distance(a, b)).collect();
        let distances: Vec<Vec<_>> = tree.labels().map(row).collect();
        let largest = distances.iter().flatten().copied().fold(0.0, f64::max);
        Self {
            problem,
            possible: (0..problem.pixel_count()).flat_map(flags).collect(),
            trail: Vec::with_capacity(problem.pixel_count() * tree.label_count()),
            ball: Ball::new(&rules.grid, largest),
            distances,
            shapes: PairIndex::of_shapes(rules),
        }
    }

    fn run(mut self, options: &Options) -> Result<Vec<Label>, Error> {
        let (rules, pixels) = (&self.problem.rules, self.problem.pixel_count());
        let mut guesses: Vec<(usize, Label, usize)> = Vec::with_capacity(pixels);
        let (mut outcome, mut next, mut dead_ends) = (self.propagate((0..pixels).collect()), 0, 0);
        loop {
            if options.is_cancelled(&Progress::default()) {
                return Err(Error::Cancelled);
            }
            if let Err((pixel, rule)) = outcome {
                let position = rules.grid.position(pixel);
                let Some((pixel, label, trail)) = guesses.pop() else {
                    let rule = rule.map_or("the margins".into(), |rule| rule.describe(&rules.tree));
                    return Err(Error::NothingFits { position, rule });
                };
                dead_ends += 1;
                if dead_ends > DEAD_ENDS {
                    return Err(Error::NoStart { position });
                }
                self.trail
                    .drain(trail..)
                    .for_each(|flag| self.possible[flag] = true);
                self.retain(pixel, |_, other| other != label);
                (outcome, next) = (self.propagate([pixel].into()), pixel);
            } else if let Some(pixel) = (next..pixels).find(|&p| self.labels(p).nth(1).is_some()) {
                let label = self.guess(pixel);
                guesses.push((pixel, label, self.trail.len()));
                self.retain(pixel, |_, other| other == label);
                (outcome, next) = (self.propagate([pixel].into()), pixel);
            } else {
                return Ok((0..pixels).flat_map(|pixel| self.labels(pixel)).collect());
            }
        }
    }

    fn labels(&self, pixel: usize) -> impl Iterator<Item = Label> {
        let labels = self.problem.rules.tree.labels();
        let flags = &self.possible[pixel * labels.len()..];
        labels.filter(|label| flags[label.index()])
    }

    /// The label of the pixel before, if it can be: large regions meet the fewest rules.
    fn guess(&self, pixel: usize) -> Label {
        let before = self.labels(pixel.saturating_sub(1)).next();
        let best = self
            .labels(pixel)
            .min_by_key(|&label| Some(label) != before);
        best.unwrap_or(self.problem.rules.tree.root())
    }

    /// Says whether a label went.
    fn retain(&mut self, pixel: usize, keep: impl Fn(&Self, Label) -> bool) -> bool {
        let (labels, before) = (self.problem.rules.tree.labels(), self.trail.len());
        for label in labels.clone() {
            let flag = pixel * labels.len() + label.index();
            if self.possible[flag] && !keep(self, label) {
                self.possible[flag] = false;
                self.trail.push(flag);
            }
        }
        self.trail.len() > before
    }

    fn propagate(&mut self, mut queue: VecDeque<usize>) -> Result<(), DeadEnd> {
        while let Some(pixel) = queue.pop_front() {
            for (other, constraint) in self.constraints(pixel) {
                let is_supported =
                    |search: &Self, b| search.labels(pixel).any(|a| search.fits(constraint, a, b));
                if self.retain(other, is_supported) {
                    if self.labels(other).next().is_none() {
                        return Err((other, constraint.rule()));
                    }
                    queue.push_back(other);
                }
            }
        }
        Ok(())
    }

    fn constraints(&self, pixel: usize) -> Vec<(usize, Constraint)> {
        let (rules, grid) = (&self.problem.rules, &self.problem.rules.grid);
        let (from, mut constraints) = (grid.coordinates(pixel), Vec::new());
        for backward in [false, true] {
            let partners = rules.direction_partners(from, backward);
            constraints
                .extend(partners.map(|(index, other)| (other, Constraint::Pairs(index, backward))));
            for (label, pairs) in &self.shapes {
                pairs.for_each(pixel, backward, |other| {
                    constraints.push((other, Constraint::Shape(*label, backward)))
                });
            }
        }
        for step in self.ball.offsets().filter(|&step| step != [0; 3]) {
            constraints.extend(
                grid.shifted(from, step)
                    .map(|other| (other, Constraint::Apart(grid.length(step)))),
            );
        }
        constraints
    }

    fn fits(&self, constraint: Constraint, own: Label, other: Label) -> bool {
        let rules = &self.problem.rules;
        match constraint {
            Constraint::Pairs(index, backward) => rules.allowed_pairs[index]
                .1
                .allows_from(own, other, backward),
            Constraint::Shape(label, backward) => {
                rules.tree.contains(label, own) == backward
                    || rules.tree.contains(label, other) != backward
            }
            Constraint::Apart(length) => {
                !is_within(length, self.distances[own.index()][other.index()])
            }
        }
    }
}

/// What ties a pixel to another. The flag says that it is the second of the pair.
#[derive(Clone, Copy)]
enum Constraint {
    Pairs(usize, bool),
    Shape(Label, bool),
    Apart(f64),
}

impl Constraint {
    fn rule(self) -> Option<Rule> {
        match self {
            Self::Pairs(index, _) => Some(Rule::Direction(index)),
            Self::Shape(label, _) => Some(Rule::Shape(label)),
            Self::Apart(_) => None,
        }
    }
}
