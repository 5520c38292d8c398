//! Runs the optimiser that the options name, and puts its figures in a report.

mod parts;

use hints_moves::{Limits, Neighbours, Problem, Rules, Session, Solution};
use hints_tree::Label;

use crate::memory::{Allowance, RESULT_BYTES};
use crate::{Error, Method, Model, Options, Progress, Report, UNLABELLED};

/// The labels of a problem, and the figures that the optimiser knows.
#[derive(Clone)]
pub(crate) struct Outcome {
    /// An undecided pixel has the root.
    pub(crate) labels: Vec<Label>,
    /// For each pixel, whether it is undecided. Empty unless the method can leave some so.
    undecided: Vec<bool>,
    pub(crate) report: Report,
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
pub(crate) struct Solver<'a> {
    options: &'a Options,
    /// The energy of the pixels that are not in the problem.
    outside: f64,
    /// The moves that were made before.
    moves: usize,
    /// What the caller holds for each pixel of the problem.
    pixel_bytes: u64,
    /// The model whose rules on parts are kept.
    model: Option<&'a Model>,
    /// Whether a session's flows are kept for its next update.
    keeps_flows: bool,
}

impl<'a> Solver<'a> {
    /// For a problem on the labels of `model`, with only its background around it.
    pub(crate) fn new(model: &'a Model, options: &'a Options, outside: f64) -> Self {
        Self {
            outside,
            pixel_bytes: RESULT_BYTES,
            model: Some(model),
            ..Self::alone(options)
        }
    }

    /// For a caller whose options count all that it holds.
    pub(crate) fn alone(options: &'a Options) -> Self {
        Self {
            options,
            outside: 0.0,
            moves: 0,
            pixel_bytes: 0,
            model: None,
            keeps_flows: false,
        }
    }

    pub(crate) fn keeping_flows(self, keeps_flows: bool) -> Self {
        Self {
            keeps_flows,
            ..self
        }
    }

    pub(crate) fn after(&self, moves: usize) -> Self {
        Self { moves, ..*self }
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
        let options = &self.options.holding(session.memory());
        Solver { options, ..*self }.certify_if_asked(session.problem(), outcome)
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
                let (options, allowance) = self.settings(session.problem(), start);
                let solution = session.update(pins, &options);
                solution.map_err(|error| allowance.explain(session.problem(), error))?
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
        })
    }

    fn outcome(&self, rules: &Rules, solution: Solution) -> Result<Outcome, Error> {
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
        })
    }

    fn allowance(&self, problem: &Problem) -> Allowance {
        let pixels = problem.rules().grid().pixel_count() as u64;
        let axes = problem.rules().grid().shape().len();
        let neighbours = (self.model).map_or(Neighbours::Faces, |model| model.neighbours(axes));
        Allowance::new(problem, neighbours, self.options, pixels * self.pixel_bytes)
    }

    /// Calls an optimiser with its own form of the options.
    pub(crate) fn run<T>(
        &self,
        problem: &Problem,
        start: Option<Vec<Label>>,
        optimiser: impl FnOnce(&Problem, &hints_moves::Options) -> Result<T, hints_moves::Error>,
    ) -> Result<T, Error> {
        let (options, allowance) = self.settings(problem, start);
        optimiser(problem, &options).map_err(|error| allowance.explain(problem, error))
    }

    fn settings(
        &self,
        problem: &Problem,
        start: Option<Vec<Label>>,
    ) -> (hints_moves::Options<'_>, Allowance) {
        let allowance = self.allowance(problem);
        let options = hints_moves::Options::new()
            .engine(self.options.engine)
            .max_memory(allowance.bytes)
            .observer(|progress| {
                self.options.observe(&Progress {
                    moves: self.moves + progress.moves(),
                    energy: progress.energy().map(|energy| self.outside + energy),
                    lower_bound: progress.lower_bound().map(|bound| self.outside + bound),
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
