//! What can be said of a label map without changing it.

mod check;
mod evaluate;

pub use check::{BrokenRule, Check, RuleKind, check};
pub use evaluate::{Evaluation, MeanScores, Scores, WeightedScores, evaluate};
