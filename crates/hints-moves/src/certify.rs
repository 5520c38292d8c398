//! A lower bound on the energy, and with it a proof of how good a labelling is.

mod certificate;
mod incumbent;
mod matching;
mod meter;
mod proof;
mod relaxation;
mod search;

use hints_tree::Tree;

pub use self::certificate::{Certificate, Limits};
use self::relaxation::Relaxation;
use self::relaxation::rows::MAX_ROWS;
use crate::grid::{Grid, Neighbours};
use crate::path_moves::{hold, start_and_descend};
use crate::{Error, Options, Problem, estimate_memory};

/// Runs [`path_moves`](crate::path_moves), then bounds the energy of every valid labelling from below, and looks for
/// a better one where the bound leaves room.
///
/// The bound is a dual point of a linear relaxation, so it holds whenever the run is stopped: by
/// `limits`, by the options' observer, or by itself once the gap no longer shrinks. Where the
/// relaxation is not tight, small subgrids are searched by branch and bound. Unless the
/// clock or the observer stops it, the result is the same on any number of threads.
///
/// [`estimate_certify_memory`] gives its space.
///
/// ```
/// # use hints_moves::*;
/// let organ = |name| LabelSpec::child(name, "body").with_margin(1.5);
/// let tree = Tree::new([LabelSpec::root("body"), organ("a"), organ("b"), organ("c")])?;
/// // Each pixel wants another organ, but no two organs may touch.
/// let costs = [[3.0, 3.0, 3.0], [0.0, 9.0, 9.0], [9.0, 0.0, 9.0], [9.0, 9.0, 0.0]];
/// let (grid, costs) = (Grid::new(&[1, 3], &[1.0, 1.0])?, Costs::from_f32(costs.concat()));
/// let problem = Problem::builder(tree, grid, costs).build()?;
///
/// let certificate = certify(&problem, &Options::new(), &Limits::new())?;
/// assert_eq!(certificate.energy(), 5.0);
/// assert!(certificate.is_optimal());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn certify(
    problem: &Problem,
    options: &Options,
    limits: &Limits,
) -> Result<Certificate, Error> {
    limits.check()?;
    let _held = hold(problem, options)?;
    proof::prove(
        problem,
        start_and_descend(problem, options)?,
        options,
        limits,
    )
}

/// As [`estimate_memory`], for [`certify`].
pub fn estimate_certify_memory(tree: &Tree, grid: &Grid, neighbours: Neighbours) -> u64 {
    let directions = grid.forward_offsets(neighbours).len();
    let has_distances =
        tree.gaps().next().is_some() || tree.labels().any(|label| tree.margin(label) > 0.0);
    // Shape priors need rows too, which a tree does not tell of.
    let rows = if has_distances {
        MAX_ROWS
    } else {
        MAX_ROWS / 4
    };
    // Rounding solves a second problem while the relaxation waits.
    let own =
        Relaxation::pixel_bytes(tree, directions, rows) as u64 + Problem::pixel_bytes(tree, 0);
    estimate_memory(tree, grid, neighbours) + grid.pixel_count() as u64 * own
}

#[cfg(test)]
mod tests;
