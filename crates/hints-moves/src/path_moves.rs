//! Path-Moves: Isack, Veksler, Oguz, Sonka and Boykov, "Efficient optimization for
//! Hierarchically-structured Interacting Segments (HINTS)", CVPR 2017.

#[cfg(test)]
mod appendix_proof;
mod arcs;
mod changed;
pub(crate) mod explicit;
mod lattice;
pub(crate) mod toward;

use hints_tree::{Label, Tree};

use self::explicit::Explicit;
use self::lattice::{Lattice, State, lattice_bytes};
use crate::Error;
use crate::budget::Lease;
use crate::grid::{Grid, Neighbours};
use crate::options::{Options, Progress, Solution};
use crate::problem::Problem;
use crate::problem::rounding::Rounding;
use crate::start::{Start, find_start};

/// Finds a labelling that keeps the rules and that no Path-Move improves.
///
/// In a move on α, each pixel may go any distance along the tree's path from its label to α. The
/// best move is one minimum cut, in a graph with a node for each pixel and edge of its path. If the
/// tree is a single path, at most two moves reach the global optimum.
///
/// The [crate's example](crate) calls it; [`estimate_memory`] gives its space.
pub fn path_moves(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    let _held = hold(problem, options)?;
    start_and_descend(problem, options)
}

/// A lease on what every optimiser holds throughout: the problem, the start and a labelling.
pub(crate) fn hold<'a>(problem: &Problem, options: &'a Options) -> Result<Lease<'a>, Error> {
    let labels = problem.pixel_count() + options.start.as_ref().map_or(0, Vec::len);
    (options.budget).lease(problem.memory() as usize + labels * size_of::<Label>())
}

/// As [`path_moves`], for a caller that has the [`hold`].
pub(crate) fn start_and_descend(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    descend(
        problem,
        find_start(problem, options)?,
        options,
        &|progress| options.is_cancelled(progress),
    )
}

/// About the most bytes that a [`Problem`] with contrast and [`path_moves`] on it hold at once.
/// A shape prior adds 16 for each pixel and each pair. Where labels have small regions, it takes
/// far less. [`Options::max_memory`] sets a limit that holds whatever the costs are.
pub fn estimate_memory(tree: &Tree, grid: &Grid, neighbours: Neighbours) -> u64 {
    let offsets = grid.forward_offsets(neighbours);
    let problem = grid.pixel_count() as u64 * Problem::pixel_bytes(tree, offsets.len());
    let [_, most] = lattice_bytes(tree, grid, offsets, ends(tree).len().clamp(2, 3) - 1);
    problem + most as u64
}

/// The bytes that [`path_moves`] holds beside its [`Problem`], however small the labels' regions.
pub fn least_memory(tree: &Tree, grid: &Grid) -> u64 {
    let [least, _] = lattice_bytes(tree, grid, Vec::new(), 1);
    (grid.pixel_count() * size_of::<Label>() + least) as u64
}

/// The flows that a descent leaves, with the scale and ceiling of their [`Rounding`].
pub(crate) struct Warm {
    scale: f64,
    ceiling: f64,
    pub(crate) lattice: State,
}

/// Path-Moves from a start that is known to be valid.
pub(crate) fn descend(
    problem: &Problem,
    start: Start,
    options: &Options,
    is_cancelled: &(dyn Fn(&Progress) -> bool + Sync),
) -> Result<Solution, Error> {
    descend_warm(problem, start, options, is_cancelled, &mut None)
}

/// As [`descend`], but it goes on from any `warm` flows, and leaves its own there.
pub(crate) fn descend_warm(
    problem: &Problem,
    start: Start,
    options: &Options,
    is_cancelled: &(dyn Fn(&Progress) -> bool + Sync),
    warm: &mut Option<Warm>,
) -> Result<Solution, Error> {
    let mut energy = problem.energy_above_floor(&start.labels);
    let mut descent = Descent::new(problem, start, is_cancelled);
    warm.take_if(|warm| warm.ceiling < 1.01 * energy);
    let mut rounding = match *warm {
        Some(Warm { scale, ceiling, .. }) => Rounding {
            problem,
            scale,
            ceiling,
        },
        None => Rounding::new(problem, energy),
    };
    loop {
        descent.progress.energy = Some(problem.floor_sum + energy);
        let converged = if Explicit::suits(problem, &descent.labels) {
            *warm = None;
            descent.run_explicitly(rounding, options)?
        } else {
            descent.run_on_lattice(rounding, options, warm)?
        };
        let audit = rounding.audit(&descent.labels);
        energy = audit.energy;
        let Some(finer) = rounding.refined(&audit).filter(|_| converged) else {
            let is_exact = converged && descent.is_path && audit.is_accurate();
            return Ok(Solution {
                labels: descent.labels,
                energy: problem.floor_sum + energy,
                moves: descent.progress.moves,
                converged,
                bound: is_exact.then_some(audit.rounded.min(energy)),
            });
        };
        (rounding, *warm) = (finer, None);
        descent.settled.fill(false);
    }
}

/// Whose turn it is, and when to stop.
struct Descent<'a> {
    labels: Vec<Label>,
    turns: Vec<Label>,
    turn: usize,
    /// For each turn, whether its move is known not to help.
    settled: Vec<bool>,
    /// Whether one move on each end is known to reach the optimum.
    is_path: bool,
    progress: Progress,
    is_cancelled: &'a (dyn Fn(&Progress) -> bool + Sync),
}

impl<'a> Descent<'a> {
    fn new(
        problem: &Problem,
        start: Start,
        is_cancelled: &'a (dyn Fn(&Progress) -> bool + Sync),
    ) -> Self {
        let tree = &problem.rules.tree;
        // Under allowed pairs, a move on any label may help, and none is known to be exact.
        let is_free = !problem.rules.has_allowed_pairs();
        let turns = if is_free {
            ends(tree)
        } else {
            tree.labels().collect()
        };
        // Nothing can leave a subtree in the least labelling, so a move on the root cannot help.
        let settled = turns
            .iter()
            .map(|&turn| start.is_least && turn == tree.root())
            .collect();
        Self {
            labels: start.labels,
            is_path: is_free && turns.len() <= 2,
            turns,
            turn: 0,
            settled,
            progress: Progress::default(),
            is_cancelled,
        }
    }

    fn run_explicitly(&mut self, rounding: Rounding, options: &Options) -> Result<bool, Error> {
        let mut graph = Explicit::new(rounding, options, &self.labels)?;
        self.run(rounding.scale, |alpha, labels, is_cancelled| {
            graph.make(alpha, labels, is_cancelled)
        })
    }

    fn run_on_lattice(
        &mut self,
        rounding: Rounding,
        options: &Options,
        warm: &mut Option<Warm>,
    ) -> Result<bool, Error> {
        let earlier = warm.take().map(|warm| warm.lattice);
        let mut lattice = Lattice::new(rounding, options, &self.labels, earlier)?;
        let result = self.run(rounding.scale, |alpha, labels, is_cancelled| {
            lattice.make(alpha, labels, is_cancelled)
        });
        *warm = Some(Warm {
            scale: rounding.scale,
            ceiling: rounding.ceiling,
            lattice: lattice.into_state(),
        });
        result
    }

    /// Takes turns until all are settled, and returns true, or until a move is cancelled.
    fn run(
        &mut self,
        scale: f64,
        mut make_move: impl FnMut(
            Label,
            &mut [Label],
            &(dyn Fn() -> bool + Sync),
        ) -> Result<Option<i64>, Error>,
    ) -> Result<bool, Error> {
        while let Some(turn) = (self.turn..self.turns.len())
            .chain(0..self.turn)
            .find(|&turn| !self.settled[turn])
        {
            self.turn = turn;
            let is_cancelled = || (self.is_cancelled)(&self.progress);
            let Some(gain) = make_move(self.turns[turn], &mut self.labels, &is_cancelled)? else {
                return Ok(false);
            };
            self.progress.moves += 1;
            self.progress.energy = self
                .progress
                .energy
                .map(|energy| energy - gain as f64 / scale);
            if gain > 0 && !self.is_path {
                self.settled.fill(false);
            }
            self.settled[turn] = true;
        }
        Ok(true)
    }
}

/// The leaves, then the root if it has one child. What no move on these improves, no move does.
fn ends(tree: &Tree) -> Vec<Label> {
    let leaves = tree
        .labels()
        .filter(|&label| tree.children(label).is_empty());
    leaves
        .chain((tree.children(tree.root()).len() == 1).then_some(tree.root()))
        .collect()
}

#[cfg(test)]
mod tests;
