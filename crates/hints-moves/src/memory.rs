//! What a solve will need, from sizes alone.

use hints_tree::Tree;

use crate::grid::{Grid, Neighbours};

/// About the most bytes that a [`Problem`](crate::Problem) with contrast and
/// [`path_moves`](crate::path_moves) on it hold at once. Each pair of a shape prior adds 16.
pub fn estimate_memory(tree: &Tree, grid: &Grid, neighbours: Neighbours) -> u64 {
    let directions = grid.forward_offsets(neighbours).len();
    let deepest = tree
        .labels()
        .max_by_key(|&label| tree.depth(label))
        .unwrap_or(tree.root());
    let layers = tree
        .labels()
        .map(|label| tree.path(deepest, label).len() - 1)
        .max()
        .unwrap_or(0);
    let problem = 4 * (tree.real_labels().count() + directions + 2);
    let node = 4 * (2 * directions + 2) + 48;
    grid.pixel_count() as u64 * (problem + layers * node) as u64
}
