//! Path-Moves: Isack, Veksler, Oguz, Sonka and Boykov, "Efficient optimization for
//! Hierarchically-structured Interacting Segments (HINTS)", CVPR 2017.

#[cfg(test)]
mod appendix_proof;
mod arcs;
mod changed;
pub(crate) mod descent;
pub(crate) mod explicit;
mod lattice;
pub(crate) mod least_move;
pub(crate) mod toward;

use hints_tree::{Label, Tree};

use self::descent::{descend, ends};
use self::lattice::lattice_bytes;
use crate::Error;
use crate::budget::Lease;
use crate::grid::{Grid, Neighbours};
use crate::options::{Options, Solution};
use crate::problem::Problem;
use crate::start::find_start;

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

#[cfg(test)]
mod tests;
