//! The cheapest path of pixels from a piece to a better one, or from a hole to the outside.
//!
//! A thread of single pixels costs little, so the energy alone would tie every large island to the
//! mainland and drain every large hole. Neither is anatomy, so a bridge has a greatest length, and
//! it keeps out of other structures.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};

use hints_tree::Label;

use super::draft::{Draft, Entry};
use super::holds::Claim;
use super::offer::{Fix, Offer, Price};
use super::removal::Worth;
use crate::Error;
use crate::pixel_set::PixelSet;
use crate::subgrid::Subgrid;

/// The pixels that may join a part, however small it is.
const LEAST_BRIDGE: f64 = 4.0;
/// The pixels that may be taken from a wall to open a hole.
const THICKEST_WALL: f64 = 2.0;
/// What the map and the heap take for each pixel that is reached, while they grow.
pub(super) const REACHED_BYTES: usize = 160;
/// The pixels that are reached between two looks at the memory and the observer.
pub(super) const BATCH: usize = 1 << 10;

/// How much of its greatest length a bridge uses up.
#[derive(Clone, Copy)]
pub(super) struct Length {
    /// For one step along each axis.
    shares: [f64; 3],
    /// A pixel whose data term rises by less than this counts only in proportion.
    full_cost: Option<f64>,
}

impl Length {
    pub(super) const ANY: Self = Self {
        shares: [0.0; 3],
        full_cost: None,
    };

    pub(super) const OF_WALL: Self = Self {
        shares: [1.0 / THICKEST_WALL; 3],
        full_cost: None,
    };

    /// As long as the part is wide, and longer where the label is nearly the cheapest.
    pub(super) fn of_part(part: &PixelSet, worth: Worth, draft: &Draft) -> Self {
        let steps = draft.grid().steps;
        let ends = part.spans().flat_map(|span| [span.start, span.end - 1]);
        let sides = Subgrid::holding(draft.grid(), ends)
            .dims()
            .into_iter()
            .zip(steps);
        let width = sides
            .filter(|&(side, _)| side > 1)
            .map(|(side, step)| side as f64 * step);
        let width = width.fold(0.0, f64::max);
        Self {
            shares: steps.map(|step| (step / width).min(1.0 / LEAST_BRIDGE)),
            full_cost: Some(worth.per_pixel).filter(|cost| cost.is_finite() && *cost > 0.0),
        }
    }

    fn of_step(self, axis: usize, cost: f64) -> f64 {
        self.shares[axis]
            * self
                .full_cost
                .map_or(1.0, |full| (cost / full).clamp(0.0, 1.0))
    }
}

/// The pixels that a part may take only where its label is nearly the cheapest: those of other
/// structures, and all, if it looks like a piece of one of those.
#[derive(Clone, Copy)]
pub(super) struct Trespass {
    is_everywhere: bool,
    /// The rise in a pixel's data term from which the label is not nearly the cheapest.
    clear_cost: f64,
}

impl Trespass {
    pub(super) fn of(worth: Worth) -> Self {
        Self {
            is_everywhere: worth.is_embedded,
            clear_cost: Some(0.5 * worth.per_pixel)
                .filter(|cost| cost.is_finite())
                .unwrap_or(0.0),
        }
    }
}

/// What a bridge may do.
pub(super) struct Terms<'a> {
    pub(super) claim: Claim,
    pub(super) most_price: f64,
    pub(super) length: Length,
    /// Pixels of bridges that failed their trial.
    pub(super) shunned: &'a HashSet<u32>,
    pub(super) trespass: Option<Trespass>,
}

impl Terms<'_> {
    /// As [`Draft::entry`], if the pixel may be taken.
    pub(super) fn entry(&self, draft: &Draft, pixel: usize, share: f64) -> Option<Entry> {
        let (entry, present) = (draft.entry(pixel, self.claim, share)?, draft.labels[pixel]);
        let rise = draft.problem.cost(entry.label, pixel) - draft.problem.cost(present, pixel);
        let is_barred = self.trespass.is_some_and(|trespass| {
            let is_other = !draft.tree().contains(present, self.claim.side.top);
            (trespass.is_everywhere || is_other) && rise >= trespass.clear_cost
        });
        (!is_barred && !self.shunned.contains(&(pixel as u32))).then_some(entry)
    }
}

/// Dijkstra's search, with prices on the pixels. `is_goal` is asked of each pixel that is reached,
/// and `is_own` of those on the claim's side.
pub(super) fn cheapest_bridge(
    piece: &PixelSet,
    draft: &Draft,
    terms: &Terms,
    is_own: impl Fn(usize) -> bool,
    is_goal: impl Fn(usize) -> bool,
) -> Result<Option<Offer>, Error> {
    let (grid, problem, side) = (draft.grid(), draft.problem, terms.claim.side);
    // Two of a pixel's neighbours are in the bridge too.
    let share = 1.0 - 1.0 / problem.directions.len() as f64;
    let lease = draft.options.budget.empty_lease();
    let mut reached: HashMap<u32, (u32, Label)> = HashMap::new();
    let (mut queue, mut sources) = (BinaryHeap::new(), piece.pixels());
    loop {
        let (price, length, pixel) = match (sources.next(), &mut queue) {
            (Some(pixel), _) => (0.0, 0.0, pixel),
            (None, queue) => match queue.pop() {
                Some(Reverse((Price(price), _, Price(length), pixel))) => (price, length, pixel),
                None => return Ok(None),
            },
        };
        if reached.contains_key(&(pixel as u32)) && is_goal(pixel) {
            let back = |&(pixel, _): &(u32, Label)| {
                let (before, _) = *reached.get(&pixel)?;
                let label = reached.get(&before).map(|&(_, label)| label);
                Some((before, label.unwrap_or(draft.labels[before as usize])))
            };
            let last = (pixel as u32, reached[&(pixel as u32)].1);
            let mut pixels = Vec::from_iter(std::iter::successors(Some(last), back));
            pixels.reverse();
            let fix = Fix::Bridge;
            return Ok(Some(Offer {
                fix,
                side,
                pixels,
                price,
            }));
        }
        for (axis, next) in grid.faces(pixel) {
            let (key, present) = (next as u32, draft.labels[next]);
            let is_across = !draft.is_on(side, next);
            if !is_across && is_own(next) || reached.contains_key(&key) {
                continue;
            }
            let (mut label, mut price, mut length) = (present, price, length);
            if is_across {
                let Some(entry) = terms.entry(draft, next, share) else {
                    continue;
                };
                let cost = problem.cost(entry.label, next) - problem.cost(present, next);
                (label, price) = (entry.label, price + entry.price.max(0.0));
                length += terms.length.of_step(axis, cost);
            }
            if price > terms.most_price || length > 1.0 + 1e-9 {
                continue;
            }
            if reached.len().is_multiple_of(BATCH) {
                lease.grow(BATCH * REACHED_BYTES)?;
                draft.go_on()?;
            }
            reached.insert(key, (pixel as u32, label));
            queue.push(Reverse((Price(price), reached.len(), Price(length), next)));
        }
    }
}
