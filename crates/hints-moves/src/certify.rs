//! A lower bound on the energy, and with it a proof of how good a labelling is.

mod certificate;

use hints_tree::Tree;

pub use self::certificate::{Certificate, Limits};
use crate::grid::{Grid, Neighbours};
use crate::{Error, Options, Problem, estimate_memory, path_moves};

/// Runs [`path_moves`], then bounds the energy of every valid labelling from below.
pub fn certify(
    problem: &Problem,
    options: &Options,
    limits: &Limits,
) -> Result<Certificate, Error> {
    limits.check()?;
    let solution = path_moves(problem, options)?;
    let excess = problem.energy_above_floor(&solution.labels);
    Ok(Certificate {
        lower_bound: if solution.exact {
            solution.energy
        } else {
            problem.floor_sum
        },
        gap: f64::from(!solution.exact && excess > 0.0),
        initial_energy: solution.energy,
        solution,
    })
}

/// As [`estimate_memory`], for [`certify`].
pub fn estimate_certify_memory(tree: &Tree, grid: &Grid, neighbours: Neighbours) -> u64 {
    let directions = grid.forward_offsets(neighbours).len();
    let own = 4 * tree.label_count() * (directions + 12);
    estimate_memory(tree, grid, neighbours) + grid.pixel_count() as u64 * own as u64
}
