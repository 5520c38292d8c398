//! Roof duality, or QPBO: Hammer, Hansen and Simeone (1984), as the cut that Kolmogorov and Rother
//! describe in "Minimizing nonsubmodular functions with graph cuts", TPAMI 2007.

mod literals;
pub(crate) mod reduction;

use hints_maxflow::Engine;
use hints_tree::{Label, Tree};

use self::literals::Literals;
use super::binary::{Cutter, LIST_BYTES, State, settle};
use crate::Error;
use crate::budget::{Budget, Lease};
use crate::grid::{Grid, Neighbours};
use crate::options::{Options, Progress};
use crate::path_moves::{hold, start_and_descend};
use crate::problem::Problem;
use crate::problem::rounding::{Rounding, TOLERANCE, strongest_pair};
use crate::start::find_start;

/// Labels for some pixels, which one best labelling shares, and a bound on its energy.
#[derive(Clone, Debug, PartialEq)]
pub struct PartialSolution {
    labels: Vec<Option<Label>>,
    lower_bound: f64,
    energy: Option<f64>,
}

impl PartialSolution {
    /// Each pixel's label, if it has one.
    pub fn labels(&self) -> &[Option<Label>] {
        &self.labels
    }

    /// The number of pixels with no label.
    pub fn unlabelled(&self) -> usize {
        self.labels.iter().filter(|label| label.is_none()).count()
    }

    /// No labelling that keeps the rules has less energy.
    pub fn lower_bound(&self) -> f64 {
        self.lower_bound
    }

    /// The energy, if every pixel has a label. It is then the global optimum, to within the
    /// rounding by which the [bound](Self::lower_bound) is less.
    pub fn energy(&self) -> Option<f64> {
        self.energy
    }
}

/// Labels the pixels that roof duality decides, and bounds the energy from below.
///
/// The variables say whether a pixel is in a label's subtree. A pixel with an undecided variable
/// has no label. The graph has two nodes for each variable, but only for those that a cut on the
/// label's subtree alone has not ruled out. A cancelled run gives [`Error::Cancelled`].
///
/// ```
/// # use hints_moves::*;
/// let tree = Tree::new([LabelSpec::root("outside"), LabelSpec::child("inside", "outside")])?;
/// let costs = Costs::from_f32(vec![0.0, 9.0, 9.0, 0.0]);
/// let problem = Problem::builder(tree, Grid::new(&[1, 2], &[1.0, 1.0])?, costs).build()?;
/// let partial = qpbo(&problem, &Options::new())?;
/// assert_eq!((partial.unlabelled(), partial.energy()), (0, Some(1.0)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn qpbo(problem: &Problem, options: &Options) -> Result<PartialSolution, Error> {
    if problem.rules.has_allowed_pairs() {
        return Err(Error::DirectionsUnsupported { method: "QPBO" });
    }
    let _held = hold(problem, options)?;
    let first = rounding_for(problem, &find_start(problem, options)?.labels);
    let partial = label_partly(&first, options)?;
    if !is_blurred(&first, partial.lower_bound - problem.floor_sum) {
        return Ok(partial);
    }
    let _partial = options.budget.lease(size_of_val(partial.labels()))?;
    let finer = rounding_for(problem, &start_and_descend(problem, options)?.labels);
    if finer.scale > first.scale {
        label_partly(&finer, options)
    } else {
        Ok(partial)
    }
}

/// As fine as a graph with a layer for every label allows.
fn rounding_for<'a>(problem: &'a Problem, valid: &[Label]) -> Rounding<'a> {
    let mut rounding = Rounding::finest(problem, problem.energy_above_floor(valid));
    rounding.scale /= problem.rules.tree.label_count().next_power_of_two() as f64;
    rounding
}

/// Whether rounding may have cost the bound too much, for the sake of terms that a good labelling
/// might not pay. That happens when the start pays a huge cost.
fn is_blurred(rounding: &Rounding, bound: f64) -> bool {
    let problem = rounding.problem;
    let largest = (problem.data.spread(rounding.ceiling).max).max(strongest_pair(problem));
    largest > bound && rounding.most_error() > TOLERANCE * bound
}

/// What is decided, and a bound on the energy above the floor.
fn roof_duality<'a>(
    rounding: &'a Rounding,
    most_recuts: usize,
    options: &'a Options,
    is_cancelled: &'a dyn Fn(&Progress) -> bool,
) -> Result<(RoofDuality<'a>, f64), Error> {
    let (problem, tree) = (rounding.problem, &rounding.problem.rules.tree);
    let cutter = Cutter::new(2 * tree.label_count() * problem.pixel_count(), options)?;
    let (literals, states) = Literals::new(rounding, &options.budget)?;
    let mut duality = RoofDuality {
        cutter,
        literals,
        states,
        recuts_left: Some(most_recuts),
        budget: &options.budget,
        is_cancelled,
        progress: Progress::default(),
    };
    for &label in tree.subtree(tree.root())[1..].iter().rev() {
        if !duality.literals.may_be_forced(label) {
            duality.rule_out(label)?;
        }
    }
    let bound = (duality.roof_dual()? / rounding.scale).clamp(0.0, rounding.ceiling);
    Ok((duality, bound))
}

fn label_partly(rounding: &Rounding, options: &Options) -> Result<PartialSolution, Error> {
    let (problem, is_cancelled) = (rounding.problem, |progress: &_| {
        options.is_cancelled(progress)
    });
    let (
        RoofDuality {
            literals, states, ..
        },
        bound,
    ) = roof_duality(rounding, usize::MAX, options, &is_cancelled)?;
    let bound = bound * (1.0 - problem.data.error());
    let labels: Vec<_> = (0..problem.pixel_count())
        .map(|pixel| literals.label(&states, pixel))
        .collect();
    let complete: Option<Vec<_>> = labels.iter().copied().collect();
    Ok(PartialSolution {
        energy: complete.map(|labels| problem.energy(&labels)).transpose()?,
        lower_bound: problem.least_floor_sum() + bound - 1e-12 * (problem.floor_sum.abs() + bound),
        labels,
    })
}

/// As [`estimate_memory`](crate::estimate_memory), for [`qpbo`]. It takes a pixel to stay in doubt
/// between four labels at each depth; costs that tell no labels apart need more.
pub fn estimate_qpbo_memory(tree: &Tree, grid: &Grid, neighbours: Neighbours) -> u64 {
    let directions = grid.forward_offsets(neighbours).len();
    let depth = tree.labels().map(|label| tree.depth(label)).max();
    let in_doubt = (4 * depth.unwrap_or(0)).min(tree.label_count() - 1) as u64;
    let pixel = Problem::pixel_bytes(tree, directions)
        + 18 * tree.label_count() as u64
        + in_doubt * Cutter::node_bytes(directions);
    grid.pixel_count() as u64 * pixel
}

/// Each step fixes variables so that imposing them on any valid labelling keeps it valid and does
/// not raise its energy. That holds for the smallest minimum cut, also with some nodes held back.
struct RoofDuality<'a> {
    literals: Literals<'a>,
    states: Vec<State>,
    cutter: Cutter<'a>,
    /// `None` once a verdict has stood that may leave a pixel on a forbidden label. That holds for
    /// the stand-in costs alone, so only the bound is then of use.
    recuts_left: Option<usize>,
    budget: &'a Budget,
    is_cancelled: &'a dyn Fn(&Progress) -> bool,
    progress: Progress,
}

impl<'a> RoofDuality<'a> {
    /// The open nodes of [`Literals::focus`], with a lease on the lists that they go into.
    fn focus(&mut self, subtree: Option<Label>) -> Result<(Vec<usize>, Lease<'a>), Error> {
        let count = self.literals.focus(&self.states, subtree);
        let lease = self.budget.lease(count * LIST_BYTES)?;
        let mut open = Vec::with_capacity(count);
        open.extend(self.literals.open_in_focus(&self.states));
        Ok((open, lease))
    }

    /// What the subtree of `label` would not take with no rival and no parent, it never takes.
    fn rule_out(&mut self, label: Label) -> Result<(), Error> {
        let (open, _lists) = self.focus(Some(label))?;
        self.cut(&open)?;
        while self.overrule(&open, State::No) {
            self.cut(&open)?;
        }
        for node in open {
            match self.states[node] {
                State::No => self.states[self.literals.opposite(node)] = State::Yes,
                _ => self.states[node] = State::Open,
            }
        }
        Ok(())
    }

    /// Cuts the graph of the remaining variables and their negations. Returns the rounded bound.
    fn roof_dual(&mut self) -> Result<f64, Error> {
        // Where many siblings compete, flow goes far, and pseudoflow is the fastest engine.
        if self.cutter.engine == Engine::Auto {
            self.cutter.engine = Engine::Pseudoflow;
        }
        let (open, _lists) = self.focus(None)?;
        self.cut(&open)?;
        let bound = self.literals.energy(&self.states);
        while self.overrule(&open, State::Yes) {
            self.cut(&open)?;
        }
        Ok(bound)
    }

    fn cut(&mut self, nodes: &[usize]) -> Result<(), Error> {
        if (self.is_cancelled)(&self.progress) {
            return Err(Error::Cancelled);
        }
        self.progress.moves += 1;
        let mut open = nodes.to_vec();
        open.retain(|&node| self.states[node] == State::Open);
        let is_cancelled = || (self.is_cancelled)(&self.progress);
        (self.cutter).solve(&self.literals, &mut self.states, open, &is_cancelled)
    }

    /// Reverses each `verdict` of the last cut that could leave a pixel on a forbidden label, and
    /// reopens the others. Says whether there was one.
    fn overrule(&mut self, nodes: &[usize], verdict: State) -> bool {
        let Self {
            literals, states, ..
        } = self;
        let mut unsafe_nodes = nodes.to_vec();
        unsafe_nodes.retain(|&node| states[node] == verdict && literals.strands(states, node));
        if unsafe_nodes.is_empty() {
            return false;
        }
        self.recuts_left = self.recuts_left.and_then(|left| left.checked_sub(1));
        if self.recuts_left.is_none() {
            return false;
        }
        for &node in nodes {
            if states[node] == verdict {
                states[node] = State::Open;
            }
        }
        let opposite = match verdict {
            State::Yes => State::No,
            _ => State::Yes,
        };
        settle(literals, states, unsafe_nodes, opposite);
        true
    }
}

#[cfg(test)]
mod tests;
