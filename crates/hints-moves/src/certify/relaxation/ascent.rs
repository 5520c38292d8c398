//! Raises a relaxation's bound in stages, and judges whether more would come.

use super::Relaxation;
use super::bound::Reduced;
use crate::Error;
use crate::certify::meter::Meter;

/// The iterations of the first stage. Each later stage is as long as all before it.
const FIRST_STAGE: usize = 64;
/// With shape priors a bound creeps on for many stages, until one adds less than this share of the gap.
const LEVEL_WITH_SHAPES: f64 = 0.05;

#[derive(Clone)]
pub(crate) struct Ascent<'a> {
    pub(crate) relaxation: Relaxation<'a>,
    /// The best bound so far.
    pub(crate) bound: f64,
    /// What the last stage but one and the last added to it.
    rises: [f64; 2],
    /// The most iterations.
    patience: usize,
}

impl<'a> Ascent<'a> {
    /// Goes on from a bound that is known already.
    pub(crate) fn new(mut relaxation: Relaxation<'a>, bound: f64, patience: usize) -> Self {
        relaxation.iterations = 0;
        Self {
            relaxation,
            bound,
            rises: [f64::INFINITY; 2],
            patience,
        }
    }

    /// Runs a stage, unless `is_enough` accepts a bound first.
    pub(crate) fn climb(
        &mut self,
        meter: &Meter,
        mut is_enough: impl FnMut(&Self) -> bool,
    ) -> Result<(), Error> {
        let (before, end) = (self.bound, FIRST_STAGE.max(2 * self.relaxation.iterations));
        // A rise that grows with the stage is a dual point on a long way to some dear cost.
        if self.rises[1] > 1.5 * self.rises[0] && self.rises[0] > 0.0 {
            self.relaxation.pace *= 4.0;
        }
        while self.relaxation.iterations < end {
            self.relaxation.advance(meter)?;
            self.bound = self.bound.max(Reduced::new(&self.relaxation).bound());
            if is_enough(self) || meter.is_stopped() {
                break;
            }
        }
        self.rises = [self.rises[1], self.bound - before];
        Ok(())
    }

    /// Whether the bound has slowed down so much that it will stay short of `goal`.
    pub(crate) fn falls_short(&self, goal: f64) -> bool {
        self.is_slower_than(0.5 * (goal - self.bound))
    }

    /// As [`Ascent::falls_short`], but with the patience that shape priors need on a whole grid.
    pub(crate) fn has_levelled_off(&self, goal: f64) -> bool {
        match self.relaxation.setting.problem.rules.shapes.is_empty() {
            true => self.falls_short(goal),
            false => self.is_slower_than(LEVEL_WITH_SHAPES * (goal - self.bound)),
        }
    }

    /// Whether the next stage is likely to add less than `rise`.
    pub(crate) fn is_slower_than(&self, rise: f64) -> bool {
        let [earlier, last] = self.rises;
        self.is_spent() || earlier.is_finite() && last <= earlier && last < rise
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.relaxation.iterations >= self.patience
    }
}
