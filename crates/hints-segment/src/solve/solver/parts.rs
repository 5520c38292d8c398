//! The step after the optimiser, which makes its labels keep the rules on parts.

use hints_moves::{Certificate, PartBreach, Problem, Solution, keep_parts};
use hints_tree::Label;

use super::{Outcome, Solver, count_violations};
use crate::memory::{Allowance, part_bytes};
use crate::solve::fixes::{self, Fixes};
use crate::{Error, Model, Report};

impl Solver<'_> {
    /// The outcome with the rules on parts kept too. Where QPBO left pixels undecided there is no
    /// labelling to repair, so what breaks them is only counted, as it is for the other rules.
    pub(crate) fn keep_parts(
        &self,
        problem: &Problem,
        mut outcome: Outcome,
    ) -> Result<Outcome, Error> {
        let faults = self.count_part_violations(problem, &outcome.labels)?;
        let Some(model) = self
            .model
            .filter(|_| faults > 0 && outcome.report.unlabelled == 0)
        else {
            outcome.report.violations += faults;
            return Ok(outcome);
        };
        let runs = outcome.labels.chunk_by(|a, b| a == b);
        let sizes = fixes::sizes(model, runs.map(|run| (run[0], run.len())));
        let solver = self.after(outcome.report.moves);
        let (solution, fixes) = solver.best_fixes(model, problem, outcome.labels)?;
        let labels = solution.labels();
        let report = Report {
            violations: count_violations(problem.rules(), labels)?
                + self.count_part_violations(problem, labels)?,
            moves: outcome.report.moves + solution.moves(),
            ..self.with_energy(problem, outcome.report, self.outside + solution.energy())
        };
        Ok(Outcome {
            labels: solution.into_labels(),
            undecided: Vec::new(),
            report,
            fixes: Some((fixes, sizes)),
        })
    }

    /// Fixing one part at a time may end worse than keeping the largest, so that is tried too.
    fn best_fixes(
        &self,
        model: &Model,
        problem: &Problem,
        labels: Vec<Label>,
    ) -> Result<(Solution, Fixes), Error> {
        let (parts, surplus) = (
            model.part_rules(),
            fixes::surplus(model, problem.rules(), &labels)?,
        );
        let copies = u64::from(!surplus.is_empty()) * size_of_val(&labels[..]) as u64;
        let fix = |labels| {
            (self.holding(copies)).run(problem, None, |problem, options| {
                keep_parts(problem, &parts, labels, options)
            })
        };
        let largest = (!surplus.is_empty()).then(|| {
            let mut labels = labels.clone();
            for parts in &surplus {
                (parts.pixels.pixels()).for_each(|pixel| labels[pixel] = parts.heir);
            }
            labels
        });
        let first = fix(labels)?;
        if let Some(labels) = largest
            && problem.energy(&labels)?.is_finite()
            && count_violations(problem.rules(), &labels)? == 0
        {
            match fix(labels) {
                Ok(second) if second.energy() < first.energy() => {
                    let fixes = Fixes::of(&second).after(&surplus);
                    return Ok((second, fixes));
                }
                Err(error @ (Error::Memory { .. } | Error::Cancelled)) => return Err(error),
                _ => {}
            }
        }
        let fixes = Fixes::of(&first);
        Ok((first, fixes))
    }

    /// Certifies `before` without the rules on parts, which leaves a bound that holds with them.
    /// The better labelling need not have the better repair, so both are repaired.
    pub(super) fn certify_with_parts(
        &self,
        problem: &Problem,
        before: Outcome,
    ) -> Result<Outcome, Error> {
        let solver = self.holding(2 * size_of_val(&before.labels[..]) as u64);
        let first = solver.keep_parts(problem, before.clone())?;
        let certified = solver
            .after(first.report.moves)
            .certify_from(problem, before.clone())?;
        let Some(energy) = first.report.energy else {
            return self.keep_parts(problem, certified);
        };
        let mut report = certified.report.clone();
        let is_new = certified.labels != before.labels;
        let mut outcome = match is_new.then(|| solver.keep_parts(problem, certified)) {
            Some(Ok(second)) if second.report.energy < Some(energy) => second,
            Some(Err(error @ Error::Memory { .. })) => return Err(error),
            second => {
                report.cancelled |= matches!(second, Some(Err(Error::Cancelled)));
                report.violations = first.report.violations;
                let report = self.with_energy(problem, report, energy);
                Outcome { report, ..first }
            }
        };
        outcome.report.energy_before_certify = Some(energy);
        Ok(outcome)
    }

    pub(super) fn part_rules(&self) -> Vec<hints_moves::PartRule> {
        self.model.map_or_else(Vec::new, Model::part_rules)
    }

    /// The report of other labels, which are optimal only if they too meet its bound.
    fn with_energy(&self, problem: &Problem, report: Report, energy: f64) -> Report {
        let floor = self.outside + problem.cheapest_sum();
        let gap = |bound: f64| match energy > bound {
            true => ((energy - bound) / (energy - floor)).clamp(0.0, 1.0),
            false => 0.0,
        };
        let gap = report.gap.and(report.lower_bound).map(gap);
        Report {
            energy: Some(energy),
            gap,
            optimal: gap.map(|gap| gap < Certificate::OPTIMAL_GAP),
            ..report
        }
    }

    fn count_part_violations(&self, problem: &Problem, labels: &[Label]) -> Result<usize, Error> {
        let (parts, rules) = (self.part_rules(), problem.rules());
        if parts.is_empty() {
            return Ok(0);
        }
        let runs = part_bytes(labels, rules.grid().shape());
        let allowance = Allowance::new(problem.memory(), self.options, self.held);
        let (needed, limit) = (problem.memory() + runs, allowance.bytes);
        if needed > limit {
            let error = hints_moves::Error::Memory { needed, limit };
            return Err(self.explain(&allowance, problem, error));
        }
        Ok(rules
            .check_parts(&parts, labels)?
            .iter()
            .map(PartBreach::count)
            .sum())
    }
}
