//! The window around an offer, in which its pixels must go to their side.

use hints_tree::Label;

use super::draft::Draft;
use super::holds::Claim;
use super::offer::{Change, Offer};
use crate::Error;
use crate::grid::Neighbours;
use crate::subgrid::Subgrid;
use crate::window::{Window, WindowTerms};

/// Of a tree with more labels, a near box has only those that it or the offer already has.
const SMALL_TREE: usize = 8;
/// Where only changes cost, this much smoothness gives a changed pixel its neighbours' label.
const TIE_BREAK: f64 = 1e-4;

/// How far from an offer's pixels the labels may change.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    Near,
    Wide,
    Whole,
}

/// The changes, in the order of their pixels; `None` if no labelling of the box is found.
pub(super) fn solve_in_box(
    offer: &Offer,
    draft: &mut Draft,
    scope: Scope,
    claim: Claim,
) -> Result<Option<Vec<Change>>, Error> {
    let padding = draft.reach.map(|reach| match scope {
        Scope::Near => 2 * reach + 1,
        Scope::Wide => (draft.tree().label_count().min(8) + 1) * (reach + 1),
        Scope::Whole => usize::MAX,
    });
    let pixels = offer.pixels.iter().map(|&(pixel, _)| pixel as usize);
    let free = Subgrid::holding(draft.grid(), pixels).padded(draft.grid(), padding);
    let (problem, grid) = (draft.problem, draft.grid());
    let (first, counts_changes) = (
        problem.directions[0],
        problem.counts_changes_from().is_some(),
    );
    let strength = if counts_changes {
        TIE_BREAK
    } else {
        first.strength
    };
    let window = Window {
        rules: problem.rules(),
        reach: draft.reach,
        lambda: (strength * grid.length(first.offset)).min(1e30),
        neighbours: match problem.directions.len() == grid.shape().len() {
            true => Neighbours::Faces,
            false => Neighbours::Full,
        },
        has_weights: !counts_changes,
        options: draft.options,
        progress: draft.progress(),
    };
    let in_play = labels_in_play(offer, draft, window.with_rim(free), scope);
    let mut offered = Vec::from_iter(offer.pixels.iter().map(|&(pixel, _)| pixel));
    offered.sort_unstable();
    let terms = Claimed {
        draft,
        offered,
        claim,
    };
    match window.solve_in_box(free, &draft.labels, &in_play, &terms) {
        Ok(solved) => {
            draft.moves += solved.moves;
            Ok(Some(solved.changes))
        }
        Err(error) if error.is_infeasible() => Ok(None),
        Err(error) => Err(error),
    }
}

/// In rising order, with every ancestor of each and every child of an artificial one.
fn labels_in_play(offer: &Offer, draft: &Draft, outer: Subgrid, scope: Scope) -> Vec<Label> {
    let tree = draft.tree();
    let has_directions = draft.problem.rules().has_allowed_pairs();
    let takes_all = scope != Scope::Near || tree.label_count() <= SMALL_TREE || has_directions;
    let mut is_needed = vec![takes_all; tree.label_count()];
    let present = outer
        .lines(draft.grid())
        .flat_map(|line| &draft.labels[line]);
    for label in present.chain(offer.pixels.iter().map(|(_, label)| label)) {
        is_needed[label.index()] = true;
    }
    for &label in tree.subtree(tree.root()).iter().rev() {
        is_needed[tree.parent(label).unwrap_or(label).index()] |= is_needed[label.index()];
    }
    for &label in tree.subtree(tree.root()) {
        let parent = tree.parent(label).filter(|&p| tree.is_artificial(p));
        is_needed[label.index()] |= parent.is_some_and(|parent| is_needed[parent.index()]);
    }
    tree.labels().filter(|l| is_needed[l.index()]).collect()
}

/// The problem's terms, under the holds and a claim on the `offered` pixels.
struct Claimed<'a, 'p> {
    draft: &'a Draft<'p>,
    offered: Vec<u32>,
    claim: Claim,
}

impl WindowTerms for Claimed<'_, '_> {
    fn costs(&self, pixel: usize, _: &[Label], labels: &[Label], costs: &mut [f32]) {
        let (draft, tree) = (self.draft, self.draft.tree());
        let is_own = self.offered.binary_search(&(pixel as u32)).is_ok();
        for (cost, &label) in costs.iter_mut().zip(labels) {
            let own = draft.problem.cost(label, pixel);
            *cost = if own.is_finite() {
                (own as f32).min(f32::MAX)
            } else {
                f32::INFINITY
            };
        }
        let holds = draft.holds.binding(tree, pixel, self.claim, is_own);
        for side in holds.chain(is_own.then_some(self.claim.side)) {
            let others = costs
                .iter_mut()
                .zip(labels)
                .filter(|(_, l)| !side.has(tree, **l));
            others.for_each(|(cost, _)| *cost = f32::INFINITY);
        }
    }

    fn contrast(&self, direction: usize, [pixel, _]: [usize; 2]) -> f32 {
        self.draft.problem.contrast(direction, pixel) as f32
    }
}
