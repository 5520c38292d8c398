//! The best valid labelling so far, and how a guess becomes a better one.

use hints_tree::Label;

use super::Stop;
use crate::path_moves::descend;
use crate::problem::{Problem, ProblemBuilder};
use crate::start::Start;
use crate::{Costs, Engine, Error, Options, Solution};

pub(super) struct Incumbent<'a> {
    problem: &'a Problem,
    engine: Engine,
    pub(super) labels: Vec<Label>,
    /// The energy above the floor.
    pub(super) energy: f64,
    pub(super) moves: usize,
    /// Whether no move improves it.
    pub(super) converged: bool,
    last_guess: Vec<Label>,
}

impl<'a> Incumbent<'a> {
    pub(super) fn new(problem: &'a Problem, engine: Engine, labels: Vec<Label>) -> Self {
        Self {
            problem,
            engine,
            energy: problem.energy_above_floor(&labels),
            labels,
            moves: 0,
            converged: true,
            last_guess: Vec::new(),
        }
    }

    /// The best so far of another problem.
    pub(super) fn on<'b>(&self, problem: &'b Problem, labels: Vec<Label>) -> Incumbent<'b> {
        Incumbent::new(problem, self.engine, labels)
    }

    /// A power of two near the size of the terms that make up the energy.
    pub(super) fn unit(&self) -> f64 {
        let share = |term: f64| [term / self.energy * term];
        let [typical] = self.problem.sum_terms(&self.labels, share);
        typical.max(f64::MIN_POSITIVE).log2().round().exp2()
    }

    /// Takes `guess`, which need keep no rule, if it is better once made valid and polished.
    pub(super) fn offer(&mut self, guess: Vec<Label>, is_stopped: &Stop) -> Result<(), Error> {
        if guess == self.labels || guess == self.last_guess {
            return Ok(());
        }
        let valid = if self.is_valid(&guess)? {
            guess.clone()
        } else {
            let nearness = self.nearness(&guess)?;
            self.descend(&nearness, self.labels.clone(), is_stopped)?
                .labels
        };
        self.last_guess = guess;
        if valid != self.labels {
            let polished = self.descend(self.problem, valid, is_stopped)?;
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
            && self.problem.rules.check(labels)?.count() == 0)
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

    fn descend(
        &mut self,
        problem: &Problem,
        labels: Vec<Label>,
        is_stopped: &Stop,
    ) -> Result<Solution, Error> {
        let (start, options) = (
            Start {
                labels,
                is_least: false,
            },
            Options::new().engine(self.engine),
        );
        let solution = descend(problem, start, &options, &|_| is_stopped())?;
        self.moves += solution.moves;
        Ok(solution)
    }
}
