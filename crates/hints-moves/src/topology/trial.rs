//! Finds all that an offer changes, with the problem's rules kept.

use super::draft::Draft;
use super::holds::Claim;
use super::offer::{Change, Fix, Offer};
use super::subproblem::{Scope, solve_in_box};
use crate::Error;
use crate::rules::partners::ball_spans;

/// Under smoothness, a larger fix may draw its neighbours along.
const SPECK: usize = 8;

/// The changes, in the order of their pixels; `None` if no way is found to keep the rules.
pub(super) fn try_offer(
    offer: &Offer,
    draft: &mut Draft,
    is_forceful: bool,
) -> Result<Option<Vec<Change>>, Error> {
    let differs = |&&(pixel, label): &&Change| draft.labels[pixel as usize] != label;
    let mut changes: Vec<_> = offer.pixels.iter().filter(differs).copied().collect();
    changes.sort_unstable();
    if is_all_that_changes(&changes, draft) {
        return Ok(Some(changes));
    }
    // Dropping a part is the fix that is always left, so it spares no effort.
    let is_drop = offer.fix == Fix::Removal && !offer.side.is_inside;
    let scopes = [
        Some((Scope::Near, is_forceful)),
        Some((Scope::Wide, is_forceful || is_drop)),
        (has_far_rules(draft) && (is_forceful || is_drop)).then_some((Scope::Whole, true)),
    ];
    for (scope, is_forceful) in scopes.into_iter().flatten() {
        let side = offer.side;
        if let Some(changes) = solve_in_box(offer, draft, scope, Claim { side, is_forceful })? {
            return Ok(Some(changes));
        }
    }
    Ok(None)
}

/// Shape priors and allowed pairs can pass a change on over any distance.
fn has_far_rules(draft: &Draft) -> bool {
    let rules = draft.problem.rules();
    rules.has_allowed_pairs() || !rules.shapes.is_empty()
}

/// Whether the changes keep the margins and free no pixel from one, so that nothing is to solve.
fn is_all_that_changes(changes: &[Change], draft: &Draft) -> bool {
    let (problem, grid) = (draft.problem, draft.grid());
    if has_far_rules(draft) || problem.has_smoothness() && changes.len() > SPECK {
        return false;
    }
    let new_label = |pixel: usize| {
        let place = changes.binary_search_by_key(&(pixel as u32), |&(pixel, _)| pixel);
        Some(changes[place.ok()?].1)
    };
    changes.iter().all(|&(pixel, label)| {
        let from = grid.coordinates(pixel as usize);
        let around = |ball| ball_spans(ball, grid, from, false).flatten();
        let is_clear = draft.clearances(label).iter().all(|(ball, clashes)| {
            around(ball).all(|q| !clashes[new_label(q).unwrap_or(draft.labels[q]).index()])
        });
        let is_content = |q| problem.cost(draft.labels[q], q) == 0.0 || new_label(q).is_some();
        let old = draft.clearances(draft.labels[pixel as usize]);
        is_clear && old.iter().all(|(ball, _)| around(ball).all(is_content))
    })
}
