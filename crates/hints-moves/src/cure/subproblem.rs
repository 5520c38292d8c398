//! Path-Moves in a box around an offer, with its pixels on their side and the box's rim pinned.

use std::ops::ControlFlow;

use hints_tree::{Label, LabelSpec, Tree};

use super::draft::Draft;
use super::holds::Claim;
use super::offer::{Change, Offer};
use crate::grid::Neighbours;
use crate::problem::ProblemBuilder;
use crate::subgrid::Subgrid;
use crate::{Costs, Error, Options, Problem, Rules, path_moves};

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
    let outer = free.padded(draft.grid(), draft.reach.map(|reach| reach.max(1)));
    let labels = labels_in_play(offer, draft, outer, scope);
    let subproblem = Subproblem {
        draft,
        free,
        outer,
        labels,
    };

    let planes = subproblem.labels.len() + draft.problem.directions.len();
    let bytes = outer.pixel_count() * (4 * planes + 16) + 2 * subproblem.shape_bytes();
    let lease = draft.options.budget.lease(bytes)?;
    let solved = subproblem.pose(offer, claim).and_then(|problem| {
        drop(lease);
        subproblem.solve(&problem)
    });
    let (changes, moves) = match solved {
        Ok(solved) => solved,
        Err(
            Error::NothingAllowed { .. }
            | Error::Contradiction { .. }
            | Error::ForbiddenRemain { .. }
            | Error::NothingFits { .. }
            | Error::NoStart { .. },
        ) => return Ok(None),
        Err(error) => return Err(error),
    };
    draft.moves += moves;
    Ok(Some(changes))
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

/// The part of the problem in a box, on some of the labels.
struct Subproblem<'a, 'p> {
    draft: &'a Draft<'p>,
    free: Subgrid,
    /// With a rim as wide as any rule reaches, so what is valid here is valid everywhere.
    outer: Subgrid,
    labels: Vec<Label>,
}

impl Subproblem<'_, '_> {
    fn pixels(&self) -> impl Iterator<Item = usize> {
        self.outer.lines(self.draft.grid()).flatten()
    }

    fn own_label(&self, label: Label) -> Option<Label> {
        self.labels.binary_search(&label).ok().map(Label::new)
    }

    fn counts_changes(&self) -> bool {
        self.draft.problem.counts_changes_from().is_some()
    }

    fn pose(&self, offer: &Offer, claim: Claim) -> Result<Problem, Error> {
        let (whole, grid) = (self.draft.problem, self.draft.grid());
        let costs = Costs::from_f32(self.costs(offer, claim));
        let first = whole.directions[0];
        let strength = if self.counts_changes() {
            TIE_BREAK
        } else {
            first.strength
        };
        let neighbours = match whole.directions.len() == grid.shape().len() {
            true => Neighbours::Faces,
            false => Neighbours::Full,
        };
        let builder = ProblemBuilder::new(self.rules(), costs)
            .lambda((strength * grid.length(first.offset)).min(1e30))
            .neighbours(neighbours);
        let mut planes = Vec::with_capacity(whole.directions.len() * self.outer.pixel_count());
        for direction in 0..whole.directions.len() {
            planes.extend(self.pixels().map(|p| whole.contrast(direction, p) as f32));
        }
        builder.contrast(planes).build()
    }

    fn costs(&self, offer: &Offer, claim: Claim) -> Vec<f32> {
        let (draft, tree, count) = (self.draft, self.draft.tree(), self.outer.pixel_count());
        let mut is_own = vec![false; count];
        let place = |&(pixel, _): &Change| self.outer.place(draft.grid(), pixel as usize);
        (offer.pixels.iter().filter_map(place)).for_each(|place| is_own[place] = true);
        let real = Vec::from_iter(self.labels.iter().filter(|&&l| !tree.is_artificial(l)));
        let (mut costs, mut sides) = (vec![f32::INFINITY; real.len() * count], Vec::new());
        for (place, pixel) in self.pixels().enumerate() {
            let is_free = self.free.place(draft.grid(), pixel).is_some();
            sides.clear();
            if is_free {
                sides.extend(draft.holds.binding(tree, pixel, claim, is_own[place]));
                sides.extend(is_own[place].then_some(claim.side));
            }
            for (plane, &&label) in real.iter().enumerate() {
                let is_allowed = match is_free {
                    true => sides.iter().all(|side| side.has(tree, label)),
                    false => label == draft.labels[pixel],
                };
                let cost = is_allowed.then(|| draft.problem.cost(label, pixel));
                if let Some(cost) = cost.filter(|cost| cost.is_finite()) {
                    costs[plane * count + place] = (cost as f32).min(f32::MAX);
                }
            }
        }
        costs
    }

    fn rules(&self) -> Result<Rules, Error> {
        let (whole, grid) = (self.draft.problem.rules(), self.draft.grid());
        let mut rules = Rules::new(self.tree(), self.outer.grid(grid)?)?;
        rules.allowed_pairs.clone_from(&whole.allowed_pairs);
        let place = |pixel: u32| Some(self.outer.place(grid, pixel as usize)? as u32);
        for (&label, pairs) in &whole.shapes {
            if let Some(label) = self.own_label(label) {
                let pairs = self.pairs_from_box(pairs).flatten();
                let pairs = pairs.filter_map(|&(p, q)| Some((place(p)?, place(q)?)));
                rules = rules.with_shape(label, pairs.collect())?;
            }
        }
        Ok(rules)
    }

    /// Of sorted pairs, those that begin in each line of the box.
    fn pairs_from_box<'p>(
        &self,
        pairs: &'p [(u32, u32)],
    ) -> impl Iterator<Item = &'p [(u32, u32)]> {
        let from = move |pixel| pairs.partition_point(|pair| (pair.0 as usize) < pixel);
        (self.outer.lines(self.draft.grid()))
            .map(move |line| &pairs[from(line.start)..from(line.end)])
    }

    fn shape_bytes(&self) -> usize {
        let shapes = self.draft.problem.rules().shapes.values();
        (shapes
            .flat_map(|pairs| self.pairs_from_box(pairs))
            .map(size_of_val))
        .sum()
    }

    fn tree(&self) -> Tree {
        let whole = self.draft.tree();
        let spec = |&label: &Label| {
            let spec = match whole.parent(label) {
                Some(parent) => LabelSpec::child(whole.name(label), whole.name(parent)),
                None => LabelSpec::root(whole.name(label)),
            };
            let weight = if self.counts_changes() {
                1.0
            } else {
                whole.weight(label)
            };
            (spec.with_weight(weight).with_margin(whole.margin(label)))
                .with_artificial(whole.is_artificial(label))
        };
        let mut gaps = (whole.gaps()).filter_map(|(a, b, distance)| {
            Some((self.own_label(a)?, self.own_label(b)?, distance))
        });
        Tree::new(self.labels.iter().map(spec))
            .and_then(|tree| gaps.try_fold(tree, |tree, (a, b, gap)| tree.with_gap(a, b, gap)))
            .expect("labels that have their ancestors and their children form a tree")
    }

    /// The changes, and the moves that it took.
    fn solve(&self, problem: &Problem) -> Result<(Vec<Change>, usize), Error> {
        let (outer, labels, progress) = (
            self.draft.options,
            &self.draft.labels,
            self.draft.progress(),
        );
        let start = self.pixels().filter_map(|p| self.own_label(labels[p]));
        let options = Options::new()
            .engine(outer.engine)
            .start(start.collect())
            .max_memory(outer.budget.room())
            .observer(move |_| match outer.is_cancelled(&progress) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            });
        let solution =
            path_moves(problem, &options).map_err(|error| outer.budget.explain(error))?;
        if !solution.converged() {
            return Err(Error::Cancelled);
        }
        let found = solution.labels().iter().map(|own| self.labels[own.index()]);
        let changed = self
            .pixels()
            .zip(found)
            .filter(|&(p, label)| labels[p] != label);
        let changes = changed.map(|(pixel, label)| (pixel as u32, label));
        Ok((changes.collect(), solution.moves()))
    }
}
