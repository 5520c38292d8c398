#![doc = include_str!("../README.md")]

mod appearance;
mod check;
mod constraints;
mod costs;
mod error;
mod evaluate;
mod fit;
mod footprint;
mod inputs;
mod keyword;
mod lengths;
mod memory;
mod model;
mod options;
mod raster;
mod region;
mod repair;
mod report;
mod scene;
mod scribbles;
mod segment;
mod solve;
mod strokes;
mod warning;
mod window;

pub use check::{BrokenRule, Check, RuleKind, check};
pub use error::Error;
pub use evaluate::{Evaluation, MeanScores, Scores, WeightedScores, evaluate};
pub use fit::{Fit, FitReport, Fitter, KeptDistance, LabelPixels, MixScores};
pub use hints_moves::Engine;
pub use hints_tree::{Label, Tree};
pub use inputs::{Image, Input, Inputs};
pub use keyword::UnknownKeyword;
pub use lengths::unit_warnings;
pub use memory::{available_memory, ensure_memory, estimate_memory};
pub use model::{
    Model, ModelBuilder, ModelError, ModelFault, ModelLabel, Neighbours, Shape, Starter, Unit,
};
pub use options::{Method, Options, Progress};
pub use repair::repair;
pub use report::{Change, Report, Segmentation};
pub use segment::segment;
pub use warning::Warning;

/// The value of a pixel that QPBO left undecided.
pub const UNLABELLED: i32 = hints_eval::IGNORED;
