//! What a caller gives, and what it gets back.

mod error;
mod inputs;
mod options;
pub(crate) mod probabilities;
mod report;
mod warning;

pub use error::Error;
pub(crate) use inputs::Data;
pub use inputs::{Image, Input, Inputs};
pub use options::{Method, Options, Progress};
pub use probabilities::Probabilities;
pub use report::{Change, Report, Segmentation};
pub use warning::Warning;
