//! Path-Moves: Isack, Veksler, Oguz, Sonka and Boykov, "Efficient optimization for
//! Hierarchically-structured Interacting Segments (HINTS)", CVPR 2017.

mod cut;
mod lattice;
mod layout;
mod memo;
mod mover;
mod needs;
mod terms;

use hints_tree::{Label, Tree};

use self::lattice::Flow;
use self::mover::Mover;
use crate::Error;
use crate::fixed::Fixed;
use crate::options::{Options, Progress, Solution};
use crate::problem::Problem;
use crate::start::{Start, find_start};

/// Finds a labelling that keeps the rules and that no Path-Move improves.
///
/// In a move on α, each pixel may go any distance along the tree's path from its label to α. The
/// best move is one minimum cut, in a graph with a node for each pixel and edge of its path. If the
/// tree is a single path, at most two moves reach the global optimum.
///
/// The [crate's example](crate) calls it; [`estimate_memory`](crate::estimate_memory) gives its space.
pub fn path_moves(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    descend(
        problem,
        find_start(problem, options)?,
        options,
        &|progress| options.is_cancelled(progress),
    )
}

/// Path-Moves from a start that is known to be valid.
pub(crate) fn descend(
    problem: &Problem,
    start: Start,
    options: &Options,
    is_cancelled: &(dyn Fn(&Progress) -> bool + Sync),
) -> Result<Solution, Error> {
    let Start {
        mut labels,
        is_least,
    } = start;
    let tree = &problem.rules.tree;
    // Under allowed pairs, a move on any label may help, and none is known to be exact.
    let (ends, is_path) = match ends(tree) {
        _ if problem.rules.has_allowed_pairs() => (tree.labels().collect(), false),
        ends => (ends.clone(), ends.len() <= 2),
    };
    // Nothing can leave a subtree in the least labelling, so a move on the root cannot help.
    let mut settled: Vec<_> = ends
        .iter()
        .map(|&end| is_least && end == tree.root())
        .collect();
    let mut progress = Progress {
        energy: Some(problem.floor_sum + problem.energy_above_floor(&labels)),
        ..Progress::default()
    };
    let mut fixed = Fixed::new(problem);
    loop {
        let converged = if fixed.pairs_fit_32_bits() { sweep::<i32>(fixed, options, &ends, &mut settled, &mut labels, &mut progress, is_cancelled)? } else { sweep::<i64>(fixed, options, &ends, &mut settled, &mut labels, &mut progress, is_cancelled)? };
        match fixed.audit(&labels) {
            (energy, Some(finer)) if converged => {
                progress.energy = Some(problem.floor_sum + energy);
                fixed = finer;
                settled.fill(false);
            }
            (energy, _) => {
                let energy = problem.floor_sum + energy;
                return Ok(Solution {
                    labels,
                    energy,
                    moves: progress.moves,
                    converged,
                    exact: converged && is_path,
                });
            }
        }
    }
}

fn sweep<F: Flow>(fixed: Fixed, options: &Options, ends: &[Label], settled: &mut [bool], labels: &mut [Label], progress: &mut Progress, is_cancelled: &(dyn Fn(&Progress) -> bool + Sync)) -> Result<bool, Error> {
    let is_path = ends.len() <= 2;
    let mut mover = Mover::<F>::new(fixed, options.engine, labels)?;
    mover.remembers = !is_path;
    for turn in (0..ends.len()).cycle() {
        if settled.iter().all(|&settled| settled) {
            break;
        }
        if std::mem::replace(&mut settled[turn], true) {
            continue;
        }
        let Some(gain) = mover.make(ends[turn], labels, &|| is_cancelled(progress)) else { return Ok(false) };
        progress.moves += 1;
        progress.energy = progress.energy.map(|energy| energy - gain as f64 / fixed.scale);
        if gain > 0 && !is_path {
            settled.fill(false);
            settled[turn] = true;
        }
    }
    Ok(true)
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
