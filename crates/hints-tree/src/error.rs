//! Why a list of labels is no tree.

use crate::Tree;

/// Why a tree was refused. A field called `index` is the place of the label at fault.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum TreeError {
    #[error("there are no labels; give at least a root")]
    Empty,
    #[error(
        "{count} labels are more than the limit of {}; merge or drop some",
        Tree::MAX_LABELS
    )]
    TooManyLabels { count: usize },
    #[error(
        "label `{name}` lies more than {} levels deep; flatten the tree",
        Tree::MAX_DEPTH
    )]
    TooDeep { index: usize, name: String },
    #[error("a label has an empty name; give it one")]
    EmptyName { index: usize },
    #[error("the name `{name}` is used twice; give each label its own")]
    RepeatedName { index: usize, name: String },
    #[error("the parent `{parent}` of `{name}` is no label; add it or correct the name")]
    UnknownParent {
        index: usize,
        name: String,
        parent: String,
    },
    #[error("`{first}` and `{name}` both have no parent; give a parent to all labels but one")]
    TwoRoots {
        index: usize,
        name: String,
        first: String,
    },
    #[error("label `{name}` has more than one parent; keep one")]
    TwoParents { index: usize, name: String },
    #[error("the parents form a cycle, {}; change one so that they lead to the root", .names.join(" -> "))]
    Cycle { index: usize, names: Vec<String> },
    #[error("the {key} of `{name}` is {value}; use a finite number that is 0 or more")]
    BadNumber {
        index: usize,
        name: String,
        key: &'static str,
        value: f64,
    },
    #[error("`{name}` is artificial but has no children to group; give it some or make it real")]
    ArtificialLeaf { index: usize, name: String },
    #[error("no gap can part `{outer}` from `{inner}`, which it contains; use a margin instead")]
    NestedGap { outer: String, inner: String },
    #[error("the gap between `{first}` and `{second}` is given twice; keep one")]
    RepeatedGap { first: String, second: String },
    #[error(
        "the gap between `{first}` and `{second}` is {distance}; use a finite number that is 0 or more"
    )]
    BadGap {
        first: String,
        second: String,
        distance: f64,
    },
}
