#![doc = include_str!("../README.md")]

// Each module uses only those above it.
mod grid;
mod keyword;

mod model;

mod call;

mod scene;

mod memory;

mod run;

mod costs;
mod measure;

mod solve;

mod correct;
mod fit;
mod repair;

mod session;

pub use call::{
    Change, Error, Fix, Image, Input, Inputs, Method, Options, Probabilities, Progress, Report,
    Segmentation, Stage, Warning,
};
pub use fit::{Fit, FitReport, Fitter, FoundParts, KeptDistance, LabelPixels, MixScores};
pub use hints_moves::Engine;
pub use hints_tree::{Label, Tree};
pub use keyword::UnknownKeyword;
pub use measure::{
    BrokenRule, Check, Evaluation, Extent, MeanScores, Measurement, ObjectFinder, ObjectScores,
    Objects, RuleKind, Scores, Thickness, WeightedScores, check, conflicts, evaluate, measure,
};
pub use memory::{available_memory, ensure_memory, estimate_memory, estimate_memory_for_strokes};
pub use model::{
    Model, ModelBuilder, ModelError, ModelFault, ModelLabel, Neighbours, Shape, Starter, Unit,
};
pub use repair::repair;
pub use scene::lengths::unit_warnings;
pub use session::{Session, segment};

/// The value of a pixel that QPBO left undecided.
pub const UNLABELLED: i32 = hints_eval::IGNORED;
