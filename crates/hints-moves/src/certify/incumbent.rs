//! The best valid labelling so far, and how a guess becomes a better one.

use hints_tree::Label;

use super::meter::Meter;
use crate::path_moves::descent::{Start, descend};
use crate::problem::{Problem, ProblemBuilder};
use crate::start::least_start;
use crate::{Costs, Error, Options, Solution};

/// The work of a move, for each pixel and once: about that of iterating on so many chunks.
const MOVE_WORK: [usize; 2] = [2, 1 << 10];

pub(super) struct Incumbent<'a> {
    problem: &'a Problem,
    pub(super) options: &'a Options<'a>,
    pub(super) labels: Vec<Label>,
    /// The energy above the floor.
    pub(super) energy: f64,
    pub(super) moves: usize,
    /// Whether no move improves it.
    pub(super) converged: bool,
    last_guess: Vec<Label>,
}

impl<'a> Incumbent<'a> {
    pub(super) fn new(problem: &'a Problem, options: &'a Options, labels: Vec<Label>) -> Self {
        Self {
            problem,
            options,
            energy: problem.energy_above_floor(&labels),
            labels,
            moves: 0,
            converged: true,
            last_guess: Vec::new(),
        }
    }

    /// A power of two near the size of the terms that make up the energy.
    pub(super) fn unit(&self) -> f64 {
        let share = |term: f64| [term / self.energy * term];
        let [typical] = self.problem.sum_terms(&self.labels, share);
        typical.max(f64::MIN_POSITIVE).log2().round().exp2()
    }

    /// Takes `guess`, which need keep no rule, if it is better once made valid and polished.
    pub(super) fn offer(&mut self, guess: Vec<Label>, meter: &Meter) -> Result<(), Error> {
        if guess == self.labels || guess == self.last_guess {
            return Ok(());
        }
        let valid = if self.is_valid(&guess)? {
            guess.clone()
        } else {
            let planes = self.problem.rules.tree.real_labels().count() + 1;
            let _costs = (self.options.budget).lease(planes * guess.len() * size_of::<f32>())?;
            let nearness = self.nearness(&guess)?;
            let start = self.start_toward(&nearness)?;
            self.descend(&nearness, start, meter)?.labels
        };
        self.last_guess = guess;
        if valid != self.labels {
            let polished = self.descend(self.problem, valid, meter)?;
            let energy = self.problem.energy_above_floor(&polished.labels);
            if energy < self.energy {
                (self.labels, self.energy) = (polished.labels, energy);
                self.converged = polished.converged;
            }
        }
        Ok(())
    }

    /// Whether `guess` is valid and better as it is.
    pub(super) fn loses_to(&self, guess: &[Label]) -> Result<bool, Error> {
        Ok(self.problem.energy_above_floor(guess) < self.energy && self.is_valid(guess)?)
    }

    fn is_valid(&self, labels: &[Label]) -> Result<bool, Error> {
        let is_allowed = |(pixel, &label)| self.problem.cost(label, pixel).is_finite();
        Ok(labels.iter().enumerate().all(is_allowed)
            && (self.problem.rules)
                .first_breach(labels, &self.options.budget, |_| true)?
                .is_none())
    }

    /// The same rules and forbidden labels, with each label's number of edges from `guess` as its
    /// cost. Path-Moves on it goes as near to the guess as a valid labelling easily can.
    fn nearness(&self, guess: &[Label]) -> Result<Problem, Error> {
        let (problem, tree) = (self.problem, &self.problem.rules.tree);
        let mut costs = Vec::with_capacity(guess.len() * tree.real_labels().count());
        for label in tree.real_labels() {
            let edges = |other| (tree.path(label, other).len() - 1) as f32;
            let edges: Vec<_> = tree.labels().map(edges).collect();
            costs.extend(guess.iter().enumerate().map(|(pixel, guess)| {
                match problem.cost(label, pixel) {
                    f64::INFINITY => f32::INFINITY,
                    _ => edges[guess.index()],
                }
            }));
        }
        ProblemBuilder::new(Ok(problem.rules.clone()), Costs::from_f32(costs))
            .lambda(0.0)
            .build()
    }

    /// Where shapes meet, neither can give way in one move, so moves toward a guess would keep
    /// the boundaries that there are. They start from nothing instead.
    fn start_toward(&self, nearness: &Problem) -> Result<Vec<Label>, Error> {
        let rules = &self.problem.rules;
        if rules.shapes.is_empty() || rules.has_allowed_pairs() {
            return Ok(self.labels.clone());
        }
        match least_start(nearness, self.options) {
            Ok(start) => Ok(start.labels),
            Err(error @ Error::Memory { .. }) => Err(error),
            Err(_) => Ok(self.labels.clone()),
        }
    }

    fn descend(
        &mut self,
        problem: &Problem,
        labels: Vec<Label>,
        meter: &Meter,
    ) -> Result<Solution, Error> {
        let start = Start {
            labels,
            is_least: false,
        };
        let solution = descend(problem, start, self.options, &|_| meter.is_stopped())?;
        let [each, once] = MOVE_WORK;
        meter.spend((solution.moves * (each * problem.pixel_count() + once)) as u64);
        self.moves += solution.moves;
        Ok(solution)
    }
}
