//! A lower bound on the energy, and with it a proof of how good a labelling is.
//!
//! # The relaxation
//!
//! `x[l,p]` says that pixel `p` is in the subtree of label `l`, and `u[l,p]` that it has that very label.
//! Both may lie anywhere from 0 to 1, and a subtree is the sum of its own label and its children. Each rule
//! becomes rows of one form: `x[l,p]` is at most the sum of all that is allowed at a partner `q`. For a
//! margin that is
//!
//! ```text
//! x[l,p] ≤ x[l,q] + u[parent of l, q]
//! ```
//!
//! which is much stronger than separate rows for inclusion and exclusion, and is why, given time, this bound
//! beats QPBO's. Gaps, shape priors and allowed pairs change what is allowed, and which pixels are partners.
//! Where a gap lets siblings come near each other, further rows count them together against what lies outside
//! their parent. Scribbles and infinite costs hold a variable at 0, and an artificial label has no `u`.
//!
//! # The bound
//!
//! Diagonally preconditioned primal-dual iterations (Pock and Chambolle, ICCV 2011) find multipliers for the
//! rows and for smoothness. With those moved into the costs, the pixels are independent, and the sum of their
//! cheapest labels is a lower bound, however early the iterations stop. They run in single precision. The
//! bound is summed afresh in double precision, and lowered by 1.8 × 10⁻⁷ of itself and 10⁻⁹ of the sizes of
//! its terms, to cover all rounding. Costs given in double precision are stored in single, which takes
//! another 6 × 10⁻⁸ off this bound and QPBO's. Where all energies are whole numbers, as in `repair`, it is
//! rounded up.
//!
//! # Little work
//!
//! A row is added only once it is broken, and dropped when its multiplier returns to 0. At most 12 a pixel
//! are kept, so memory does not grow with the margins. Iterations visit only the chunks of 16 pixels, in each
//! label, that still move. They use AVX-512 or AVX2 where the CPU has them, and all threads.
//!
//! # Shape priors
//!
//! An iteration carries a multiplier along a prior by one pixel, where a cut does so at once. So the
//! multipliers move at three times their usual pace, and if the first 64 iterations leave a gap of over 2%,
//! or later ones stall, roof duality runs. Its bound is taken, the labels that it rules out are forbidden,
//! and the iterations go on with the rest. This needs QPBO's memory and at most its time. From then on the
//! bound is never looser than QPBO's; a time limit that comes first can leave it looser.
//!
//! Round an artificial label, roof duality seldom rules labels out safely within two further cuts, and then
//! gives only its bound. So there it waits for a stall. The rules are propagated first instead, which forbids
//! each structure wherever its prior would lead it through another's scribble.
//!
//! # Repairs
//!
//! Where each change costs 1, two pixels whose given labels are too near cannot both stay. A maximum matching
//! of such pairs bounds the changes before any iteration, on a grid of any size. Where just two labels meet
//! it is tight.
//!
//! # A better labelling
//!
//! Each pixel is rounded to the label that it mostly has. If that breaks a rule, Path-Moves finds a valid
//! labelling near it. With shape priors that search starts from the scribbles alone, since no one move can
//! shift a boundary that two priors share. Path-Moves then polishes the result, and the better labelling is
//! kept.
//!
//! # The last of the gap
//!
//! When the bound levels off and rounding gains little, what is left lies in a few places. A subgrid around
//! each, of up to 8,192 pixels, becomes a problem of its own, with the multipliers that reach out of it held
//! fixed. Branch and bound solves these in parallel, and their gains add up.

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
