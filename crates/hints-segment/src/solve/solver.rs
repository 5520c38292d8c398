//! Runs the optimiser that the options name, and puts its figures in a report.

mod parts;

use hints_moves::{Limits, Neighbours, Problem, Rules, Session, Solution};
use hints_tree::Label;

use super::fixes::Fixes;
use crate::memory::Allowance;
use crate::{Error, Method, Model, Options, Progress, Report, Stage, UNLABELLED};

/// The labels of a problem, and the figures that the optimiser knows.
#[derive(Clone)]
pub(crate) struct Outcome {
    /// An undecided pixel has the root.
    pub(crate) labels: Vec<Label>,
    /// For each pixel, whether it is undecided. Empty unless the method can leave some so.
    undecided: Vec<bool>,
    pub(crate) report: Report,
    /// What the rules on parts did, if anything, and each label's pixels before that.
    pub(super) fixes: Option<(Fixes, Vec<usize>)>,
}

impl Outcome {
    /// The value of each pixel's label.
    pub(crate) fn values(&self, model: &Model) -> Vec<i32> {
        let mut values = model.values_of(&self.labels);
        let undecided = values
            .iter_mut()
            .zip(&self.undecided)
            .filter(|(_, is_undecided)| **is_undecided);
        undecided.for_each(|(value, _)| *value = UNLABELLED);
        values
    }
}

/// The options, for a problem that may be only a part of the whole run.
#[derive(Clone, Copy)]
pub(crate) struct Solver<'a> {
    pub(super) options: &'a Options,
    /// The energy of the pixels that are not in the problem.
    pub(super) outside: f64,
    /// The moves that were made before, and the share of the work that was done before any.
    pub(super) moves: usize,
    pub(super) done: f64,
    /// The bytes that the caller holds beside the problem.
    pub(super) held: u64,
    /// The model whose rules on parts are kept.
    pub(super) model: Option<&'a Model>,
    /// Whether a session's flows are kept for its next update.
    pub(super) keeps_flows: bool,
}

impl<'a> Solver<'a> {
    /// For a caller whose options count all that it holds.
    pub(crate) fn alone(options: &'a Options) -> Self {
        Self {
            options,
            outside: 0.0,
            moves: 0,
            done: 0.0,
            held: 0,
            model: None,
            keeps_flows: false,
        }
    }

    pub(super) fn after(&self, moves: usize) -> Self {
        Self { moves, ..*self }
    }

    pub(super) fn holding(&self, bytes: u64) -> Self {
        let held = self.held + bytes;
        Self { held, ..*self }
    }

    /// The method, the certificate if that is asked for, and the rules on parts.
    pub(crate) fn solve(
        &self,
        session: &mut Session,
        pins: impl Iterator<Item = (usize, Label)>,
        start: Option<Vec<Label>>,
    ) -> Result<Outcome, Error> {
        let is_plain = self.options.method == Method::PathMoves && self.part_rules().is_empty();
        if self.options.certify || self.options.method != Method::PathMoves {
            session.forget_flows();
        }
        if self.options.certify && is_plain {
            session.pin(pins)?;
            return self.certify(session.problem(), start);
        }
        let outcome = self.minimise(session, pins, start)?;
        (self.holding(session.memory())).certify_if_asked(session.problem(), outcome)
    }

    /// The method alone.
    pub(crate) fn minimise(
        &self,
        session: &mut Session,
        pins: impl Iterator<Item = (usize, Label)>,
        start: Option<Vec<Label>>,
    ) -> Result<Outcome, Error> {
        let solution = match self.options.method {
            Method::PathMoves => {
                let problem = session.problem();
                let (options, allowance) = self.settings(problem.rules(), problem.memory(), start);
                let solution = session.update(pins, &options);
                solution.map_err(|error| self.explain(&allowance, session.problem(), error))?
            }
            Method::Expansion => {
                session.pin(pins)?;
                self.run(session.problem(), start, hints_moves::expansion)?
            }
            Method::Qpbo => {
                session.pin(pins)?;
                return self.qpbo(session.problem());
            }
        };
        if !solution.converged() {
            return Err(Error::Cancelled);
        }
        // Freeing the flows takes as long as the check.
        let rules = session.problem().rules().clone();
        let free = || (!self.keeps_flows).then(|| session.forget_flows());
        rayon::join(free, || self.outcome(&rules, solution)).1
    }

    /// All that follows [`Solver::minimise`]: the certificate, and the rules on parts.
    pub(crate) fn certify_if_asked(
        &self,
        problem: &Problem,
        before: Outcome,
    ) -> Result<Outcome, Error> {
        let solver = self.after(before.report.moves);
        match (self.options.certify, self.part_rules().is_empty()) {
            (false, _) => solver.keep_parts(problem, before),
            (true, true) => solver.certify_from(problem, before),
            (true, false) => solver.certify_with_parts(problem, before),
        }
    }

    fn certify_from(&self, problem: &Problem, before: Outcome) -> Result<Outcome, Error> {
        let start = (before.report.unlabelled == 0).then_some(before.labels);
        let mut outcome = self.certify(problem, start)?;
        outcome.report.energy_before_certify = before.report.energy;
        Ok(outcome)
    }

    fn certify(&self, problem: &Problem, start: Option<Vec<Label>>) -> Result<Outcome, Error> {
        let mut limits = Limits::new();
        if let Some(limit) = self.options.time_limit {
            limits = limits.time_limit(limit);
        }
        if let Some(gap) = self.options.target_gap {
            limits = limits.target_gap(gap);
        }
        let certificate = self.run(problem, start, |problem, options| {
            hints_moves::certify(problem, options, &limits)
        })?;
        let cancelled = certificate.is_cancelled();
        let (bound, gap) = (certificate.lower_bound(), certificate.gap());
        let (optimal, initial) = (certificate.is_optimal(), certificate.initial_energy());
        let mut outcome = self.outcome(problem.rules(), certificate.into_solution())?;
        outcome.report = Report {
            lower_bound: Some(self.outside + bound),
            gap: Some(gap),
            optimal: Some(optimal),
            cancelled,
            energy_before_certify: Some(self.outside + initial),
            ..outcome.report
        };
        Ok(outcome)
    }

    fn qpbo(&self, problem: &Problem) -> Result<Outcome, Error> {
        let partial = self.run(problem, None, hints_moves::qpbo)?;
        let root = problem.rules().tree().root();
        let labels: Vec<_> = partial
            .labels()
            .iter()
            .map(|label| label.unwrap_or(root))
            .collect();
        let report = Report {
            method: Method::Qpbo,
            energy: partial.energy().map(|energy| self.outside + energy),
            lower_bound: Some(self.outside + partial.lower_bound()),
            unlabelled: partial.unlabelled(),
            violations: count_violations(problem.rules(), &labels)?,
            ..Report::default()
        };
        let undecided = partial.labels().iter().map(Option::is_none).collect();
        Ok(Outcome {
            labels,
            undecided,
            report,
            fixes: None,
        })
    }

    pub(super) fn outcome(&self, rules: &Rules, solution: Solution) -> Result<Outcome, Error> {
        let report = Report {
            method: self.options.method,
            energy: Some(self.outside + solution.energy()),
            violations: count_violations(rules, solution.labels())?,
            moves: self.moves + solution.moves(),
            ..Report::default()
        };
        Ok(Outcome {
            labels: solution.into_labels(),
            undecided: Vec::new(),
            report,
            fixes: None,
        })
    }

    /// Calls an optimiser with its own form of the options.
    pub(crate) fn run<T>(
        &self,
        problem: &Problem,
        start: Option<Vec<Label>>,
        optimiser: impl FnOnce(&Problem, &hints_moves::Options) -> Result<T, hints_moves::Error>,
    ) -> Result<T, Error> {
        let (options, allowance) = self.settings(problem.rules(), problem.memory(), start);
        optimiser(problem, &options).map_err(|error| self.explain(&allowance, problem, error))
    }

    fn explain(
        &self,
        allowance: &Allowance,
        problem: &Problem,
        error: hints_moves::Error,
    ) -> Error {
        let (tree, grid) = (problem.rules().tree(), problem.rules().grid());
        let most = match (self.model, &error) {
            // A repair holds little beside its faults, so the size of the grid says nothing.
            (None, hints_moves::Error::Memory { needed, .. }) => 2 * needed,
            (model, _) => {
                let neighbours = model.map(|model| model.neighbours(grid.shape().len()));
                hints_moves::estimate_memory(tree, grid, neighbours.unwrap_or(Neighbours::Faces))
            }
        };
        allowance.explain(grid, most, error)
    }

    /// For a problem of so many `bytes`.
    pub(super) fn settings(
        &self,
        rules: &Rules,
        bytes: u64,
        start: Option<Vec<Label>>,
    ) -> (hints_moves::Options<'_>, Allowance) {
        let allowance = Allowance::new(bytes, self.options, self.held);
        let labels = rules.tree().label_count() as f64;
        let options = hints_moves::Options::new()
            .engine(self.options.engine)
            .max_memory(allowance.bytes)
            .observer(move |progress| {
                let (moves, bound) = (self.moves + progress.moves(), progress.lower_bound());
                self.options.observe(&Progress {
                    stage: bound.map_or(Stage::Solving, |_| Stage::Certifying),
                    done: self.done + (1.0 - self.done) * moves as f64 / (moves as f64 + labels),
                    moves,
                    energy: progress.energy().map(|energy| self.outside + energy),
                    lower_bound: bound.map(|bound| self.outside + bound),
                })
            });
        (
            start.into_iter().fold(options, hints_moves::Options::start),
            allowance,
        )
    }
}

/// How many times a pixel breaks a rule.
pub(crate) fn count_violations(rules: &Rules, labels: &[Label]) -> Result<usize, Error> {
    let mut count = 0;
    rules.for_each_violation(labels, |_, pixels, _| count += pixels.len())?;
    Ok(count)
}
