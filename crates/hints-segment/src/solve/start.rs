//! The valid labels that differ least from given ones: their problem, and a start for it.

use hints_moves::{Costs, Problem, Rule, Rules, path_moves};
use hints_tree::Label;

use super::{Solver, count_violations};
use crate::scene::Constraints;
use crate::{Error, Options};

/// `given` if it is valid and otherwise a repair of it, with the number of changes.
pub(super) fn valid_start(
    constraints: &Constraints,
    given: Vec<Label>,
    solver: Solver,
) -> Result<(Vec<Label>, usize), Error> {
    if count_violations(&constraints.clone().into_rules()?, &given)? == 0 {
        return Ok((given, 0));
    }
    // The caller has its own copy of the shape priors.
    let shapes = (constraints.shapes.iter()).map(|(_, pairs)| size_of_val(&pairs[..]) as u64);
    let solver = solver.holding(shapes.sum());
    let problem = problem(constraints.clone(), given.clone(), [])?;
    let start = start(problem.rules(), given, solver.options)?;
    let solution = solver.run(&problem, start, path_moves)?;
    if !solution.converged() {
        return Err(Error::Cancelled);
    }
    let changed = solution.energy().round() as usize;
    Ok((solution.into_labels(), changed))
}

pub(crate) fn problem(
    constraints: Constraints,
    given: Vec<Label>,
    pins: impl IntoIterator<Item = (usize, Label)>,
) -> Result<Problem, Error> {
    let builder = constraints.into_problem(Costs::of_changes(given));
    Ok(builder
        .lambda(0.0)
        .neighbours(hints_moves::Neighbours::Faces)
        .pins(pins)
        .build()?)
}

/// A valid start that differs from `given` only near its faults: pixels that are too near to
/// something go out to the parent, until none is. `None` if other rules are broken.
fn eroded(rules: &Rules, mut labels: Vec<Label>) -> Result<Option<Vec<Label>>, Error> {
    let tree = rules.tree();
    loop {
        let (mut next, mut is_valid, mut can_erode) = (labels.clone(), true, true);
        rules.for_each_violation(&labels, |rule, pixels, _| {
            let tops = match rule {
                Rule::Margin(label) => [label; 2],
                Rule::Separation(a, b) => [a, b],
                // The solver moves these pixels on by itself.
                Rule::Artificial(_) => return,
                _ => return can_erode = false,
            };
            is_valid = false;
            for label in &mut next[pixels] {
                let top = tops.into_iter().find(|&top| tree.contains(top, *label));
                *label = top.and_then(|top| tree.parent(top)).unwrap_or(*label);
            }
        })?;
        if is_valid || !can_erode {
            return Ok(can_erode.then_some(labels));
        }
        labels = next;
    }
}

pub(crate) fn start(
    rules: &Rules,
    given: Vec<Label>,
    options: &Options,
) -> Result<Option<Vec<Label>>, Error> {
    // A chain is solved exactly from any start. In a small box the solver's own is the fastest.
    if rules.tree().is_chain() && options.is_small_box(size(rules)) {
        Ok(None)
    } else {
        eroded(rules, given)
    }
}

pub(crate) fn size(rules: &Rules) -> usize {
    rules.grid().pixel_count() * rules.tree().label_count()
}
