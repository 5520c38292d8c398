//! The energy in whole numbers, so that cuts are exact and ties are settled alike everywhere.

use hints_tree::Label;

use crate::problem::Problem;

/// Steps to a typical term.
const RESOLUTION: f64 = (1u64 << 27) as f64;
/// No term reaches this, so that `round` is exact.
const TERM_LIMIT: f64 = (1u64 << 50) as f64;
/// The terminal capacities of a move stay below this in sum.
const SUM_LIMIT: f64 = (1u64 << 60) as f64;
/// How far the rounded energy may be from the true one, as a share of it.
const TOLERANCE: f64 = 2e-7;

/// A rounding of a problem's terms.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<'a> {
    pub(crate) problem: &'a Problem,
    /// Steps to a unit of energy.
    pub(crate) scale: f64,
    /// Terms are cut down to this, which is more than a labelling at hand costs in all.
    ceiling: f64,
}

impl<'a> Fixed<'a> {
    /// As fine as ordinary problems need, and coarse enough for their arcs to fit in 32 bits.
    pub(crate) fn new(problem: &'a Problem) -> Self {
        let mean_range = problem.range_sum / problem.floor.len() as f64;
        let typical = [mean_range, strongest_pair(problem)]
            .into_iter()
            .filter(|&size| size > 0.0)
            .reduce(f64::min);
        let finest = Self::finest(problem, f64::MAX);
        Self {
            scale: finest.scale.min(RESOLUTION / typical.unwrap_or(1.0)),
            ..finest
        }
    }

    /// As fine as overflow allows.
    pub(crate) fn finest(problem: &'a Problem, ceiling: f64) -> Self {
        let (tree, pixels) = (&problem.rules.tree, problem.floor.len() as f64);
        let pair = strongest_pair(problem).min(ceiling);
        let edges = 2.0
            * tree
                .labels()
                .map(|label| tree.depth(label))
                .max()
                .unwrap_or(0) as f64;
        let pair_sum = 2.0 * problem.directions.len() as f64 * pixels * pair;
        let sum = edges * (problem.range_sum.min(pixels * ceiling) + pair_sum);
        let largest = problem.range_max.min(ceiling).max(pair);
        Self {
            problem,
            scale: (SUM_LIMIT / sum).min(TERM_LIMIT / largest).min(1e200),
            ceiling,
        }
    }

    /// The energy of `labels` above the floor, and a finer rounding if this one gets it wrong.
    /// That happens when huge costs that nobody pays, or a tiny energy, misled the first guess.
    pub(crate) fn audit(&self, labels: &[Label]) -> (f64, Option<Self>) {
        let [energy, rounded] = self
            .problem
            .sum_terms(labels, |term| [term, self.round(term) as f64]);
        let wrong = (rounded / self.scale - energy).abs() > TOLERANCE * energy;
        let finer = wrong.then(|| Self::finest(self.problem, 2.0 * energy));
        (energy, finer.filter(|finer| finer.scale > 4.0 * self.scale))
    }

    pub(crate) fn pairs_fit_32_bits(&self) -> bool {
        self.round(strongest_pair(self.problem)) <= i32::MAX.into()
    }

    /// Rounds a term that is 0 or more. Unlike a cast, this vectorises.
    #[inline(always)]
    pub(crate) fn round(&self, term: f64) -> i64 {
        const SHIFT: f64 = (1u64 << 52) as f64;
        let term = if term < self.ceiling {
            term
        } else {
            self.ceiling
        };
        ((term * self.scale + SHIFT).to_bits() - SHIFT.to_bits()) as i64
    }

    /// `None` if the label is forbidden or artificial.
    #[inline]
    pub(crate) fn cost(&self, label: Label, pixel: usize) -> Option<i64> {
        let cost = self.problem.cost(label, pixel);
        cost.is_finite().then(|| self.round(cost))
    }

    /// What `pixel` and its neighbour pay for being on different sides of the edge above `label`.
    #[inline]
    pub(crate) fn pair(&self, direction: usize, pixel: usize, label: Label) -> i64 {
        let strength =
            self.problem.directions[direction].strength * self.problem.rules.tree.weight(label);
        self.round(self.problem.contrast(direction, pixel) * strength)
    }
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
