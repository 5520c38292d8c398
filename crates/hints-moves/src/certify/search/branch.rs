//! Branch and bound on a small problem, lowest bound first.

use crate::certify::incumbent::Incumbent;
use crate::certify::meter::Meter;
use crate::certify::relaxation::ascent::Ascent;
use crate::certify::relaxation::bound::SINGLE_ERROR;
use crate::certify::relaxation::{Relaxation, Setting};
use crate::{Error, Problem};

/// A variable is worth a branch when it is further than this from both 0 and 1.
const FRACTIONAL: f32 = 0.01;
const SMALL: usize = 1 << 11;
/// The most iterations on one branch.
const PATIENCE: usize = 1 << 12;

#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// A bound this near to the best energy is enough.
    pub(crate) tolerance: f64,
    /// The most branchings on a problem of up to [`SMALL`] pixels. A larger one gets fewer.
    pub(crate) branches: usize,
}

/// Improves `best`, and returns a bound on the energy above the floor that is `known` or better.
pub(crate) fn branch_and_bound(
    problem: &Problem,
    best: &mut Incumbent,
    known: f64,
    effort: Effort,
    meter: &Meter,
) -> Result<f64, Error> {
    if best.energy - known.max(0.0) <= effort.tolerance {
        return Ok(known.max(0.0));
    }
    let budget = &best.options.budget;
    let _problem = budget.lease(problem.memory() as usize)?;
    let copies = budget.empty_lease();
    let setting = Setting::new(problem, best.unit(), budget)?;
    let mut root = Ascent::new(Relaxation::new(&setting, &best.labels), 0.0, PATIENCE);
    settle(&mut root, best, effort, meter)?;
    // Between them, the open and the closed branches hold every valid labelling.
    let (mut open, mut closed) = (vec![root], f64::INFINITY);
    let mut branches = effort.branches * SMALL / setting.pixels().max(SMALL);
    while branches > 0
        && !meter.is_stopped()
        && let Some(lowest) = open.pop()
    {
        let falls_short = lowest.bound < best.energy - effort.tolerance;
        let Some((plane, pixel)) = most_contested(&lowest.relaxation).filter(|_| falls_short)
        else {
            closed = closed.min(lowest.bound);
            break;
        };
        copies.cover((open.len() + 2) * lowest.relaxation.bytes())?;
        for value in [true, false] {
            let mut branch = Ascent::new(lowest.relaxation.clone(), lowest.bound, PATIENCE);
            branch.relaxation.fix(plane, pixel, value);
            settle(&mut branch, best, effort, meter)?;
            if branch.bound < best.energy - effort.tolerance {
                open.push(branch);
            } else {
                closed = closed.min(branch.bound);
            }
        }
        open.sort_by(|a, b| b.bound.total_cmp(&a.bound));
        branches -= 1;
    }
    let bound = open
        .iter()
        .fold(closed, |bound, branch| bound.min(branch.bound));
    Ok(known.max(bound.min(best.energy) * (1.0 - SINGLE_ERROR)))
}

/// Raises the bound until it rules the branch out, or will not.
fn settle(
    ascent: &mut Ascent,
    best: &mut Incumbent,
    effort: Effort,
    meter: &Meter,
) -> Result<(), Error> {
    loop {
        let goal = best.energy - effort.tolerance;
        ascent.climb(meter, |ascent| ascent.bound >= goal)?;
        if ascent.bound >= goal || meter.is_stopped() {
            return Ok(());
        }
        if ascent.falls_short(goal) {
            best.offer(ascent.relaxation.rounded(), meter)?;
            if ascent.falls_short(best.energy - effort.tolerance) {
                return Ok(());
            }
        }
    }
}

/// The plane and pixel of the fractional variable that the rows pull at hardest.
fn most_contested(relaxation: &Relaxation) -> Option<(usize, usize)> {
    let (setting, values) = (relaxation.setting, relaxation.primal.now.as_flattened());
    let mut strain = vec![1e-3; values.len()];
    for (family, rows) in setting.program.families.iter().zip(&relaxation.rows) {
        for row in rows {
            setting.for_each_term(family, row, |node, _| strain[node] += row.value);
        }
    }
    let variables = (0..setting.program.planes.len())
        .flat_map(|plane| (0..setting.pixels()).map(move |pixel| (plane, pixel)));
    let scored = variables.filter_map(|(plane, pixel)| {
        let node = setting.node(plane, pixel);
        let doubt = values[node].min(1.0 - values[node]);
        (doubt > FRACTIONAL).then_some((doubt * strain[node], (plane, pixel)))
    });
    scored
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, variable)| variable)
}
