//! The energy in whole numbers, so that cuts are exact and ties are settled alike everywhere.
//!
//! Every term is rounded down, so no labelling's rounded energy is above its true one. Whatever
//! bounds the rounded energy from below therefore bounds the true energy too.

use hints_tree::Label;

use super::Problem;
use super::planes::Spread;

/// The most steps to a typical term.
const RESOLUTION: f64 = (1u64 << 28) as f64;
/// No term is above this, so that `round` is exact.
const TERM_LIMIT: f64 = (1u64 << 50) as f64;
/// The terminal capacities of a move stay below this in sum.
const SUM_LIMIT: f64 = (1u64 << 60) as f64;
/// Even where a labelling costs nothing, a boundary that is cut down must cost something.
const LEAST_CEILING: f64 = 1e-180;
/// How far the rounded energy may be below the true one, as a share of it.
pub(crate) const TOLERANCE: f64 = 5e-7;

/// Adding this to a whole number leaves it in the low bits.
const SHIFT: f64 = (1u64 << 52) as f64;

/// Rounds down a number of steps that fits in 32 bits.
#[inline(always)]
pub(crate) fn floor_narrow(steps: f64) -> i32 {
    (steps.floor() + SHIFT).to_bits() as i32
}

/// A rounding of a problem's terms.
#[derive(Clone, Copy)]
pub(crate) struct Rounding<'a> {
    pub(crate) problem: &'a Problem,
    /// Steps to a unit of energy: a power of two, so that scaling itself is exact.
    pub(crate) scale: f64,
    /// More than a labelling at hand costs in all, so no better one pays this for one term. A dearer
    /// label is forbidden, and a dearer boundary is cut down to it.
    pub(crate) ceiling: f64,
}

/// What a rounding makes of one labelling. Energies are above the floor.
pub(crate) struct Audit {
    pub(crate) energy: f64,
    pub(crate) rounded: f64,
}

impl Audit {
    /// If so, no labelling with as much rounded energy is better by more than the tolerance.
    pub(crate) fn is_accurate(&self) -> bool {
        self.energy - self.rounded <= TOLERANCE * self.energy
    }
}

impl<'a> Rounding<'a> {
    /// As fine as ordinary problems need, and coarse enough for their arcs to fit in 32 bits. A
    /// valid labelling with `energy` above the floor is at hand.
    pub(crate) fn new(problem: &'a Problem, energy: f64) -> Self {
        let (finest, costs) = Self::finest_with_spread(problem, energy);
        let mean_cost = costs.sum / problem.pixel_count() as f64;
        let typical = [mean_cost, strongest_pair(problem).min(finest.ceiling)]
            .into_iter()
            .filter(|&size| size > 0.0)
            .reduce(f64::min);
        let fine = RESOLUTION / typical.unwrap_or(1.0);
        // Strong smoothness may take a few bits from the costs.
        let narrow = 4.0 * RESOLUTION / strongest_pair(problem).min(finest.ceiling);
        let scale = finest.scale.min(fine.min(narrow.max(fine / 32.0)));
        Self {
            scale: power_of_two_up_to(scale),
            ..finest
        }
    }

    /// As [`Rounding::new`], but as fine as overflow allows.
    pub(crate) fn finest(problem: &'a Problem, energy: f64) -> Self {
        Self::finest_with_spread(problem, energy).0
    }

    fn finest_with_spread(problem: &'a Problem, energy: f64) -> (Self, Spread) {
        let (tree, pixels) = (&problem.rules.tree, problem.pixel_count() as f64);
        let ceiling = (2.0 * energy).clamp(LEAST_CEILING, f64::MAX);
        let costs = problem.data.spread(ceiling);
        let pair = strongest_pair(problem).min(ceiling);
        let depth = tree.labels().map(|label| tree.depth(label)).max();
        let edges = 2.0 * depth.unwrap_or(0) as f64;
        let sum = edges * (costs.sum + 2.0 * problem.directions.len() as f64 * pixels * pair);
        let fullness = (sum / SUM_LIMIT).max(costs.max.max(pair) / TERM_LIMIT);
        let rounding = Self {
            problem,
            scale: power_of_two_up_to(1.0 / fullness.max(1e-200)),
            ceiling,
        };
        (rounding, costs)
    }

    pub(crate) fn audit(&self, labels: &[Label]) -> Audit {
        let measure = |term| [term, self.round(term) as f64];
        let [energy, steps] = self.problem.sum_terms(labels, measure);
        Audit {
            energy,
            rounded: steps / self.scale,
        }
    }

    /// A finer rounding, if the audit calls for one and there is one. That happens when the
    /// labelling pays only terms that are tiny beside those that set this one.
    pub(crate) fn refined(&self, audit: &Audit) -> Option<Self> {
        let finer = (!audit.is_accurate()).then(|| Self::finest(self.problem, audit.energy));
        finer.filter(|finer| finer.scale > self.scale)
    }

    /// The most that rounding takes off the energy of a labelling that stays under the ceiling.
    pub(crate) fn most_error(&self) -> f64 {
        let edges = self.problem.rules.tree.label_count() - 1;
        let terms = self.problem.pixel_count() * (1 + self.problem.directions.len() * edges);
        terms as f64 / self.scale
    }

    pub(crate) fn pairs_fit_32_bits(&self) -> bool {
        self.round(strongest_pair(self.problem)) <= i32::MAX.into()
    }

    /// Rounds down a term that is 0 or more. Unlike a cast, this vectorises.
    #[inline(always)]
    pub(crate) fn round(&self, term: f64) -> i64 {
        self.round_allowed(self.cut_down(term))
    }

    #[inline(always)]
    fn cut_down(&self, term: f64) -> f64 {
        if term < self.ceiling {
            term
        } else {
            self.ceiling
        }
    }

    /// As [`Rounding::round`], for a term that is not above the ceiling.
    #[inline(always)]
    pub(crate) fn round_allowed(&self, term: f64) -> i64 {
        let steps = term * self.scale;
        let nearest = steps + SHIFT;
        (nearest.to_bits() - SHIFT.to_bits()) as i64 - i64::from(nearest - SHIFT > steps)
    }

    /// As [`Rounding::round`], for a term that fits in 32 bits, in half the instructions.
    #[inline(always)]
    pub(crate) fn round_narrow(&self, term: f64) -> i32 {
        floor_narrow(self.cut_down(term) * self.scale)
    }

    /// `None` if the label is forbidden, artificial or above the ceiling.
    #[inline]
    pub(crate) fn cost(&self, label: Label, pixel: usize) -> Option<i64> {
        let cost = self.problem.cost(label, pixel);
        (cost <= self.ceiling).then(|| self.round(cost))
    }

    /// What `pixel` and its neighbour pay for being on different sides of the edge above `label`.
    #[inline]
    pub(crate) fn pair(&self, direction: usize, pixel: usize, label: Label) -> i64 {
        let strength =
            self.problem.directions[direction].strength * self.problem.rules.tree.weight(label);
        self.round(self.problem.contrast(direction, pixel) * strength)
    }
}

pub(crate) fn power_of_two_up_to(number: f64) -> f64 {
    const FRACTION: u64 = (1 << 52) - 1;
    f64::from_bits(number.to_bits() & !FRACTION)
}

/// The most that a pair of neighbours can pay for one tree edge.
pub(crate) fn strongest_pair(problem: &Problem) -> f64 {
    let tree = &problem.rules.tree;
    let weight = tree.subtree(tree.root())[1..]
        .iter()
        .map(|&label| tree.weight(label))
        .fold(0.0, f64::max);
    weight
        * problem
            .directions
            .iter()
            .map(|direction| direction.strength)
            .fold(0.0, f64::max)
}
