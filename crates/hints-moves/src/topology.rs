//! Makes a valid labelling keep the rules on parts too, by the fixes that cost least energy.
//!
//! A part of a subtree and a hole in it are the same thing on two [sides](side::Side) of its
//! boundary, and both are called pieces here. A piece that breaks a rule can be given to the other
//! side, be joined to another by a bridge, or grow. Each fix is a set of pixels that must lie on
//! one side, and Path-Moves in a box around them finds what follows from it.

mod bridge;
mod census;
mod draft;
mod growth;
mod holds;
mod offer;
mod pass;
mod removal;
mod side;
mod subproblem;
pub(crate) mod tally;
mod thickness;
mod trial;

use hints_tree::Label;

use self::census::Census;
use self::draft::Draft;
use self::pass::fix_pieces;
use self::thickness::fix_thickness;
use crate::rules::parts::PartRule;
use crate::{Error, Options, Problem, Solution};

/// Changes `labels`, which must keep the problem's rules, so that they keep `parts` as well.
///
/// The best such labelling is NP-hard to find, so the result is valid but need not be the best.
/// A part that breaks a rule is dropped, joined to another or grown, and a hole is filled or
/// opened, whichever costs least energy. A bridge crosses no more unlikely pixels than its part is
/// wide, or 4, and none that are clearly another structure's. A hole is opened through at most 2.
/// What lies too far from a label inside is trimmed, or gets a core of one where the costs hardly object.
/// Those limits yield if pins leave no other way. Where they leave none that is found, the run ends
/// in [`Error::PartsNotKept`]. [`Solution::fixes`] says what was done.
///
/// Labels that keep the rules come back as they are. The time is that of finding the parts, and of
/// Path-Moves in a box around each fix. The options' start is not used.
///
/// ```
/// # use hints_moves::*;
/// let tree = Tree::new([LabelSpec::root("body"), LabelSpec::child("vessel", "body")])?;
/// let (body, vessel) = (Label::new(0), Label::new(1));
/// // The vessel has a gap at the third pixel, and an island at the last.
/// let costs = [[5.0, 5.0, 0.0, 5.0, 0.0, 0.0, 2.0], [0.0, 0.0, 1.0, 0.0, 3.0, 3.0, 0.0]];
/// let (grid, costs) = (Grid::new(&[1, 7], &[1.0, 1.0])?, Costs::from_f32(costs.concat()));
/// let problem = Problem::builder(tree, grid, costs).lambda(0.0).build()?;
///
/// let free = path_moves(&problem, &Options::new())?.into_labels();
/// let kept = keep_parts(&problem, &[PartRule::new(vessel).parts(1)], free, &Options::new())?;
/// assert_eq!(kept.labels(), [vessel, vessel, vessel, vessel, body, body, body]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn keep_parts(
    problem: &Problem,
    parts: &[PartRule],
    labels: Vec<Label>,
    options: &Options,
) -> Result<Solution, Error> {
    let (rules, tree) = (problem.rules(), problem.rules().tree());
    parts.iter().try_for_each(|rule| rule.check(tree))?;
    let held = problem.memory() as usize + size_of_val(&labels[..]);
    let _held = options.budget.lease(held)?;
    rules.check_start(&labels, &options.budget, |_| true)?;
    // Handing each small step from outside to the pool would take longer than the step.
    rayon::scope(|_| fix_all(problem, parts, labels, options))
}

fn fix_all(
    problem: &Problem,
    parts: &[PartRule],
    labels: Vec<Label>,
    options: &Options,
) -> Result<Solution, Error> {
    let (rules, tree) = (problem.rules(), problem.rules().tree());
    // Outer labels come first, as what they drop takes the faults inside it along.
    let mut parts = parts.to_vec();
    parts.sort_by_key(|rule| tree.depth(rule.label));

    let mut census = Census::new(rules, &labels, &options.budget)?;
    let mut draft = Draft::new(problem, labels, options);
    let mut checked_at = vec![None; parts.len()];
    let is_due = |census: &Census, rule: &PartRule, at| at != Some(census.version(rule));
    while (parts.iter().zip(&checked_at)).any(|(rule, &at)| is_due(&census, rule, at)) {
        for (rule, at) in parts.iter().zip(&mut checked_at) {
            while is_due(&census, rule, *at) {
                *at = Some(census.version(rule));
                if let Some(pieces) = census.faulty_pieces(rule, &draft.labels) {
                    fix_pieces(&pieces, &mut draft, &mut census)?;
                } else if let Some(far) = census.too_far(rule, &draft.labels) {
                    fix_thickness(rule, &far, &mut draft, &mut census)?;
                }
            }
        }
    }
    Ok(Solution {
        energy: problem.energy(&draft.labels)?,
        moves: draft.moves,
        labels: draft.labels,
        converged: true,
        bound: None,
        tally: draft.tally,
    })
}

#[cfg(test)]
mod tests;
