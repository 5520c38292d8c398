//! The rules on parts, which no box can judge, kept on the whole map once the other rules hold.

use hints_moves::{PartBreach, Rule, keep_parts};
use hints_tree::Label;

use super::nearest::pins_in;
use crate::grid::position;
use crate::memory::{ensure_bytes, part_bytes};
use crate::scene::Scene;
use crate::solve::fixes::Fixes;
use crate::solve::start::problem;
use crate::solve::{Solver, count_violations};
use crate::{Error, Options};

/// What it took.
pub(super) struct Repaired {
    pub(super) moves: usize,
    /// Of every rule, counted afresh.
    pub(super) violations: usize,
    pub(super) fixes: Fixes,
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
    let breaches = (constraints.clone().into_rules()?).check_parts(&parts, labels)?;
    if breaches.is_empty() {
        return Ok(None);
    }
    (breaches.into_iter()).try_for_each(|breach| refuse_unnamed_in_hole(scene, given, &breach))?;
    let pins = pins_in(&whole, scene, given);
    let problem = problem(constraints, model.labels_of(given), pins)?;
    let solution = Solver::alone(options).run(&problem, None, |problem, options| {
        keep_parts(problem, &parts, std::mem::take(labels), options)
    })?;
    let (moves, fixes, rules) = (solution.moves(), Fixes::of(&solution), problem.rules());
    *labels = solution.into_labels();
    let breaches = rules.check_parts(&parts, labels)?;
    let violations =
        count_violations(rules, labels)? + breaches.iter().map(PartBreach::count).sum::<usize>();
    Ok(Some(Repaired {
        moves,
        violations,
        fixes,
    }))
}

/// Such a value is never changed, so the only fix would be a tunnel through what lies around it.
fn refuse_unnamed_in_hole(scene: &Scene, given: &[i32], breach: &PartBreach) -> Result<(), Error> {
    let is_unnamed = |&pixel: &usize| scene.model.label_of(given[pixel]).is_none();
    match (breach.rule(), breach.pixels().pixels().find(is_unnamed)) {
        (Rule::Holes(label), Some(pixel)) => Err(Error::UnnamedInHole {
            value: given[pixel],
            position: position(scene.geometry.shape(), pixel),
            label: scene.model.tree().name(label).into(),
        }),
        _ => Ok(()),
    }
}
