//! A first labelling that keeps the rules and uses no forbidden label.

mod backtracking;
mod propagation;
pub(crate) mod retreat;

use hints_tree::Label;

use self::propagation::least_labelling;
use crate::Error;
use crate::options::{Options, Progress};
use crate::path_moves::descent::{Start, descend};
use crate::problem::costs::Costs;
use crate::problem::{Problem, ProblemBuilder};
use crate::rules::Rule;

/// Pixels times attempts that the search may spend on problems where one descent is not enough.
const SEARCH_BUDGET: usize = 1 << 20;

/// The caller's start, or else the least labelling, moved off any forbidden labels.
pub(crate) fn find_start(problem: &Problem, options: &Options) -> Result<Start, Error> {
    let rules = &problem.rules;
    if let Some(labels) = &options.start {
        let counts = |rule| !matches!(rule, Rule::Artificial(_));
        rules.check_start(labels, &options.budget, counts)?;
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
            labels: backtracking::first_labelling(problem, options)?,
            is_least: false,
        });
    }
    least_start(problem, options)
}

/// The least labelling of a problem with no allowed pairs, moved off any forbidden labels.
pub(crate) fn least_start(problem: &Problem, options: &Options) -> Result<Start, Error> {
    let mut attempts = (SEARCH_BUDGET / problem.pixel_count()).min(1000);
    search(problem, &mut Vec::new(), &mut attempts, options)
}

/// A start that differs little from `earlier` labels, which kept the margins and gaps.
pub(crate) fn start_near(
    problem: &Problem,
    earlier: &[Label],
    options: &Options,
) -> Result<Start, Error> {
    if options.start.is_none() && !problem.rules.has_allowed_pairs() {
        let labels = retreat::make_way(problem, earlier.to_vec(), &[], &options.budget)?;
        let labels = leave_forbidden(problem, labels, options)?;
        if forbidden(problem, &labels).next().is_none() {
            return Ok(Start {
                labels,
                is_least: false,
            });
        }
    }
    find_start(problem, options)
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
    restricted(problem).filter(|&pixel| problem.cost(labels[pixel], pixel).is_infinite())
}

/// The pixels at which a label may be forbidden, in order.
fn restricted(problem: &Problem) -> impl Iterator<Item = usize> {
    let (pixels, pins) = match costs_restrict(problem) {
        true => (problem.pixel_count(), &[][..]),
        false => (0, problem.pins.all()),
    };
    (0..pixels).chain(pins.iter().map(|pin| pin.0))
}

/// Whether any pixel may have a forbidden label, and not only those that are pinned.
fn costs_restrict(problem: &Problem) -> bool {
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
