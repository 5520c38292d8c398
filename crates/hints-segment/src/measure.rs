//! What can be said of a label map without changing it.

mod check;
mod conflicts;
mod evaluate;
mod matching;
mod objects;
mod volumes;
mod voxels;
mod wall;

use hints_tree::Label;

use crate::Model;
pub use check::{BrokenRule, Check, RuleKind, check};
pub use conflicts::conflicts;
pub use evaluate::{Evaluation, MeanScores, Scores, WeightedScores, evaluate};
pub use matching::ObjectScores;
pub use objects::{ObjectFinder, Objects};
pub use volumes::{Extent, Measurement, measure};
pub use wall::Thickness;

/// A label that has children, and the values of all that it holds.
type Subtree = (Label, Vec<i32>);

fn subtrees(model: &Model) -> Vec<Subtree> {
    let tree = model.tree();
    let tops = tree
        .labels()
        .filter(|&l| l != tree.root() && !tree.children(l).is_empty());
    let values = |top| tree.subtree(top).iter().filter_map(|&l| model.value(l));
    tops.map(|top| (top, values(top).collect())).collect()
}
