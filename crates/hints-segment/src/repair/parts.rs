//! The rules on parts, which no box can judge, kept on the whole map once the other rules hold.

use hints_moves::{PartBreach, keep_parts};
use hints_tree::Label;

use super::nearest::pins_in;
use crate::memory::{ensure_bytes, part_bytes};
use crate::scene::Scene;
use crate::solve::start::problem;
use crate::solve::{Solver, count_violations};
use crate::{Error, Options};

/// What it took.
pub(super) struct Repaired {
    pub(super) moves: usize,
    /// Of every rule, counted afresh.
    pub(super) violations: usize,
}

/// Makes `labels`, a repair of the map `given`, keep the rules on parts. `None` if they did.
pub(super) fn repair(
    scene: &Scene,
    given: &[i32],
    labels: &mut Vec<Label>,
    options: &Options,
) -> Result<Option<Repaired>, Error> {
    let (model, whole, shape) = (&scene.model, scene.whole(), scene.geometry.shape());
    let parts = model.part_rules();
    if parts.is_empty() {
        return Ok(None);
    }
    // The given labels and their pins, beside the runs.
    ensure_bytes(shape, &options.holding(part_bytes(labels, shape)), 3)?;
    let constraints = scene.constraints(&whole)?;
    if (constraints
        .clone()
        .into_rules()?
        .check_parts(&parts, labels)?)
    .is_empty()
    {
        return Ok(None);
    }
    let pins = pins_in(&whole, scene, given);
    let problem = problem(constraints, model.labels_of(given), pins)?;
    let solution = Solver::alone(options).run(&problem, None, |problem, options| {
        keep_parts(problem, &parts, std::mem::take(labels), options)
    })?;
    let (moves, rules) = (solution.moves(), problem.rules());
    *labels = solution.into_labels();
    let breaches = rules.check_parts(&parts, labels)?;
    let violations =
        count_violations(rules, labels)? + breaches.iter().map(PartBreach::count).sum::<usize>();
    Ok(Some(Repaired { moves, violations }))
}
