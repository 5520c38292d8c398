//! When to stop certifying, and what comes of it.

use std::time::Duration;

use hints_tree::Label;

use crate::error::{Error, check_number};
use crate::options::Solution;

/// When [`certify`](crate::certify) may stop short of a proof.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Limits {
    pub(super) time_limit: Option<Duration>,
    pub(super) work_limit: Option<u64>,
    pub(super) target_gap: f64,
}

impl Limits {
    /// Goes on until the labelling is proven optimal, or the gap no longer shrinks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops this long after the first run of Path-Moves has ended, so that the labelling is never
    /// worse than that run's.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self {
            time_limit: Some(limit),
            ..self
        }
    }

    /// Stops soon after [`Certificate::work`] reaches this. Unlike a time limit, it gives the same
    /// result on every run. With 0, only the bounds that take no iterations are found: that of a
    /// chain, and one on [changes](crate::Costs::of_changes) where there is no smoothness.
    pub fn work_limit(self, limit: u64) -> Self {
        Self {
            work_limit: Some(limit),
            ..self
        }
    }

    /// Stops once [`Certificate::gap`] is this or less: 0.001 is 0.1%.
    pub fn target_gap(self, target_gap: f64) -> Self {
        Self { target_gap, ..self }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        check_number("the target gap", self.target_gap)
    }
}

/// A valid labelling, and a bound that no valid labelling's energy is below.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    pub(super) solution: Solution,
    pub(super) initial_energy: f64,
    pub(super) lower_bound: f64,
    pub(super) gap: f64,
    pub(super) work: u64,
    pub(super) cancelled: bool,
}

impl Certificate {
    /// A labelling counts as optimal when its [gap](Self::gap) is under this.
    pub const OPTIMAL_GAP: f64 = 1e-6;

    /// The best labelling found. Its moves include those spent on improving the first.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// As [`solution`](Self::solution).
    pub fn into_solution(self) -> Solution {
        self.solution
    }

    /// Each pixel's label.
    pub fn labels(&self) -> &[Label] {
        self.solution.labels()
    }

    /// The energy of [`labels`](Self::labels).
    pub fn energy(&self) -> f64 {
        self.solution.energy()
    }

    /// The energy that Path-Moves reached alone.
    pub fn initial_energy(&self) -> f64 {
        self.initial_energy
    }

    /// Whether the labelling is better than the one that Path-Moves reached alone.
    pub fn improved(&self) -> bool {
        self.energy() < self.initial_energy
    }

    /// No valid labelling has less energy.
    pub fn lower_bound(&self) -> f64 {
        self.lower_bound
    }

    /// The energy less the bound, over the energy less
    /// [`Problem::cheapest_sum`](crate::Problem::cheapest_sum): from 0 to 1, and the same whatever
    /// constant is added to a pixel's costs.
    pub fn gap(&self) -> f64 {
        self.gap
    }

    /// A count of the steps taken after the first run of Path-Moves. A core takes some tens of
    /// millions in a second.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Whether the observer stopped it before it was done. The bound holds all the same.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled
    }

    /// Whether the gap is under [`OPTIMAL_GAP`](Self::OPTIMAL_GAP).
    pub fn is_optimal(&self) -> bool {
        self.gap < Self::OPTIMAL_GAP
    }
}
