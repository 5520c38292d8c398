//! What is left of a problem with no allowed pairs, once some labels are ruled out.

use hints_tree::Label;

use super::literals::Literals;
use super::{RoofDuality, roof_duality, rounding_for};
use crate::Error;
use crate::baselines::binary::State;
use crate::budget::Lease;
use crate::options::{Options, Progress};
use crate::problem::Problem;

/// A problem with fewer labels at some pixels. Its energies are the same.
pub(crate) struct Reduction<'a> {
    pub(crate) problem: Problem,
    /// A valid labelling of it that is as good as the given one, but for `slack`.
    pub(crate) labels: Vec<Label>,
    /// The most by which its optimum may be above the whole problem's, for rounding. `None` if no
    /// label was ruled out for its cost.
    pub(crate) slack: Option<f64>,
    _lease: Lease<'a>,
}

/// Without the labels that pins, forbidden labels and the rules exclude between them. No labelling
/// that is as good as the `valid` one is lost.
pub(crate) fn propagate<'a>(
    problem: &Problem,
    valid: &[Label],
    options: &'a Options,
) -> Result<Reduction<'a>, Error> {
    let rounding = rounding_for(problem, valid);
    let (literals, states) = Literals::new(&rounding, &options.budget)?;
    let _states = options.budget.lease(size_of_val(&states[..]))?;
    Reduction::new(problem, (&literals, &states), valid, None, options)
}

/// QPBO's bound above the floor, and what it leaves. `None` if it was cancelled. The reduction is
/// given up if forbidden labels make it take over `most_recuts`.
pub(crate) fn reduce<'a>(
    problem: &Problem,
    valid: &[Label],
    most_recuts: usize,
    options: &'a Options,
    is_cancelled: &dyn Fn(&Progress) -> bool,
) -> Result<Option<(f64, Option<Reduction<'a>>)>, Error> {
    let rounding = rounding_for(problem, valid);
    let (duality, bound) = match roof_duality(&rounding, most_recuts, options, is_cancelled) {
        Err(Error::Cancelled) => return Ok(None),
        result => result?,
    };
    let RoofDuality {
        literals,
        states,
        recuts_left,
        cutter,
        ..
    } = duality;
    drop(cutter);
    let slack = Some(rounding.most_error());
    let reduction = |_| Reduction::new(problem, (&literals, &states), valid, slack, options);
    Ok(Some((bound, recuts_left.map(reduction).transpose()?)))
}

impl<'a> Reduction<'a> {
    fn new(
        whole: &Problem,
        (literals, states): (&Literals, &[State]),
        valid: &[Label],
        slack: Option<f64>,
        options: &'a Options,
    ) -> Result<Self, Error> {
        let pixel_bytes = Problem::pixel_bytes(&whole.rules.tree, whole.directions.len());
        let lease = options.budget.lease(valid.len() * pixel_bytes as usize)?;
        let mut problem =
            whole.restricted(|label, pixel| literals.leaves_open(states, label, pixel))?;
        for (&label, pairs) in &mut problem.rules.shapes {
            let may_break = |&&(outer, inner): &&(u32, u32)| {
                !literals.holds(states, label, false, outer as usize)
                    && !literals.holds(states, label, true, inner as usize)
            };
            let count = pairs.iter().filter(may_break).count();
            lease.grow(count * size_of::<(u32, u32)>())?;
            let mut left = Vec::with_capacity(count);
            left.extend(pairs.iter().filter(may_break));
            *pairs = left.into();
        }
        let impose = |(pixel, &label)| literals.imposed(states, pixel, label);
        Ok(Self {
            problem,
            labels: valid.iter().enumerate().map(impose).collect(),
            slack,
            _lease: lease,
        })
    }
}
