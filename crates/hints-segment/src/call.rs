//! What a caller gives, and what it gets back.

mod error;
mod image;
mod inputs;
mod options;
pub(crate) mod probabilities;
mod progress;
mod report;
mod warning;

pub use error::Error;
pub use image::Image;
pub(crate) use inputs::{Data, Given};
pub use inputs::{Input, Inputs};
pub use options::{Method, Options};
pub use probabilities::Probabilities;
pub use progress::{Progress, Stage};
pub use report::{Change, Fix, Report, Segmentation};
pub use warning::Warning;
