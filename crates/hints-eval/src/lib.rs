#![doc = include_str!("../README.md")]

mod align;
mod error;
mod file;
mod formats;
mod geometry;
mod labels;
mod layout;
pub mod limits;
mod output;
pub mod picture;
mod samples;
mod scores;
mod text;

pub use align::AxisOrder;
pub use error::{Error, ErrorKind};
pub use file::{ImageFile, Statistics};
pub use formats::Format;
pub use geometry::{Affine, Geometry};
pub use labels::Segment;
pub use output::Output;
pub use samples::DataType;
pub use scores::{
    Comparison, IGNORED, Mean, Overlap, ScoreError, SurfaceDistances, Weighted, f1_of,
};
pub use text::Text;
