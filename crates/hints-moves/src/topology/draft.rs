//! The labelling that is being fixed, and what it costs to change a pixel of it.

use std::cell::OnceCell;

use hints_tree::{Label, Tree};

use super::census::Census;
use super::holds::{Claim, Holds};
use super::offer::{Change, Offer, Price};
use super::side::Side;
use super::tally::Tally;
use crate::budget::Lease;
use crate::grid::Grid;
use crate::options::Progress;
use crate::rules::ball::Ball;
use crate::rules::partners::ball_spans;
use crate::{Error, Options, Problem};

pub(super) struct Draft<'a> {
    pub(super) problem: &'a Problem,
    pub(super) options: &'a Options<'a>,
    /// Between fixes, they keep the problem's rules and the holds.
    pub(super) labels: Vec<Label>,
    pub(super) holds: Holds,
    pub(super) moves: usize,
    pub(super) tally: Tally,
    /// For each label, the passes in which its bridges were allowed through other structures.
    pub(super) crossings: Vec<usize>,
    /// How many pixels along each axis any rule of the problem reaches.
    pub(super) reach: [usize; 3],
    clearances: Vec<OnceCell<Vec<Clearance<'a>>>>,
    holds_lease: Lease<'a>,
}

/// A ball that some label must keep clear, and of which labels.
pub(super) type Clearance<'a> = (&'a Ball, Vec<bool>);

/// The best label for a pixel that goes over to some side.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) label: Label,
    /// The energy that it seems to cost, with what the margins around it do.
    pub(super) price: f64,
}

impl<'a> Draft<'a> {
    pub(super) fn new(problem: &'a Problem, labels: Vec<Label>, options: &'a Options<'a>) -> Self {
        Self {
            problem,
            options,
            labels,
            holds: Holds::default(),
            moves: 0,
            tally: Tally::default(),
            crossings: vec![0; problem.rules().tree().label_count()],
            reach: problem.rules().reach(),
            clearances: vec![OnceCell::new(); problem.rules().tree().label_count()],
            holds_lease: options.budget.empty_lease(),
        }
    }

    pub(super) fn tree(&self) -> &'a Tree {
        self.problem.rules().tree()
    }

    pub(super) fn grid(&self) -> &'a Grid {
        self.problem.rules().grid()
    }

    pub(super) fn is_on(&self, side: Side, pixel: usize) -> bool {
        side.has(self.tree(), self.labels[pixel])
    }

    pub(super) fn progress(&self) -> Progress {
        Progress {
            moves: self.moves,
            ..Progress::default()
        }
    }

    pub(super) fn go_on(&self) -> Result<(), Error> {
        match self.options.is_cancelled(&self.progress()) {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }

    pub(super) fn clearances(&self, label: Label) -> &[Clearance<'a>] {
        self.clearances[label.index()].get_or_init(|| self.problem.rules().clearances(label))
    }

    /// A label's cost at a pixel, which is infinite too where a hold keeps it off.
    pub(super) fn cost(&self, label: Label, pixel: usize, claim: Claim, is_own: bool) -> f64 {
        let mut sides = self.holds.binding(self.tree(), pixel, claim, is_own);
        match sides.all(|side| side.has(self.tree(), label)) {
            true => self.problem.cost(label, pixel),
            false => f64::INFINITY,
        }
    }

    /// The cheapest way for one pixel to go over to the claim's side, if it can. Only a `share`
    /// of the new boundary counts, where more pixels are to follow.
    pub(super) fn entry(&self, pixel: usize, claim: Claim, share: f64) -> Option<Entry> {
        let present = self.problem.cost(self.labels[pixel], pixel);
        let mut best: Option<Entry> = None;
        for label in claim.side.labels(self.tree()) {
            let data = self.cost(label, pixel, claim, true) - present;
            if data.is_infinite() {
                continue;
            }
            let own = data + share * self.boundary_change(pixel, label);
            if best.is_some_and(|best| best.price <= own) {
                continue;
            }
            let price = own + self.clearing_price(pixel, label, claim);
            let entry = price.is_finite().then_some(Entry { label, price });
            best = best.into_iter().chain(entry).min_by_key(|e| Price(e.price));
        }
        best
    }

    /// About what one more pixel of `label` costs the pixels that its margins and gaps push aside.
    fn clearing_price(&self, pixel: usize, label: Label, claim: Claim) -> f64 {
        let (from, mut price) = (self.grid().coordinates(pixel), 0.0);
        for (ball, clashes) in self.clearances(label) {
            let (mut sum, mut count) = (0.0, 0);
            for other in ball_spans(ball, self.grid(), from, false).flatten() {
                let present = self.labels[other];
                count += 1;
                if other != pixel && clashes[present.index()] {
                    let way = self.tree().path(present, label).into_iter();
                    let costs = (way.filter(|step| !clashes[step.index()]))
                        .map(|step| self.cost(step, other, claim, false));
                    sum += costs.fold(f64::INFINITY, f64::min) - self.problem.cost(present, other);
                }
            }
            // The balls of neighbours overlap, so each adds about one pixel to a line.
            price += sum.max(0.0) * (ball.lines.len() as f64 / f64::from(count)).min(1.0);
        }
        price
    }

    /// Visits each neighbour's label, with what a unit of tree distance to it costs.
    pub(super) fn for_each_link(&self, pixel: usize, mut visit: impl FnMut(Label, f64)) {
        let problem = self.problem;
        problem.for_each_neighbour(pixel, |other, direction, holder| {
            let strength = problem.directions[direction].strength;
            visit(
                self.labels[other],
                strength * problem.contrast(direction, holder),
            );
        });
    }

    fn boundary_change(&self, pixel: usize, label: Label) -> f64 {
        let (tree, present, mut change) = (self.tree(), self.labels[pixel], 0.0);
        if self.problem.has_smoothness() {
            self.for_each_link(pixel, |other, weight| {
                change += weight * (tree.distance(label, other) - tree.distance(present, other));
            });
        }
        change
    }

    /// Exactly what `changes` would add to the energy.
    pub(super) fn energy_change(&mut self, changes: &[Change]) -> f64 {
        let (mut undo, mut sum) = (Vec::with_capacity(changes.len()), 0.0);
        for &(pixel, label) in changes {
            let (place, cost) = (pixel as usize, |l| self.problem.cost(l, pixel as usize));
            sum += cost(label) - cost(self.labels[place]) + self.boundary_change(place, label);
            undo.push((pixel, std::mem::replace(&mut self.labels[place], label)));
        }
        self.put(&undo);
        sum
    }

    /// Sets labels for a moment, as only [`Draft::accept`] keeps the holds and the census right.
    pub(super) fn put(&mut self, changes: &[Change]) {
        (changes.iter()).for_each(|&(pixel, label)| self.labels[pixel as usize] = label);
    }

    /// Makes the `changes` that follow from `offer`, and holds its pixels on their side.
    pub(super) fn accept(
        &mut self,
        offer: &Offer,
        changes: &[Change],
        census: &mut Census,
    ) -> Result<(), Error> {
        (self.holds_lease).cover((self.holds.count() + offer.pixels.len()) * Holds::BYTES)?;
        for &(pixel, label) in changes {
            let (pixel, tree) = (pixel as usize, self.tree());
            let before = std::mem::replace(&mut self.labels[pixel], label);
            census.note(pixel, before, label)?;
            self.holds.release(tree, pixel, label);
        }
        for &(pixel, _) in &offer.pixels {
            self.holds.add(pixel as usize, offer.side);
        }
        Ok(())
    }
}
