#![doc = include_str!("../README.md")]

mod align;
mod colours;
mod crop;
mod error;
mod file;
mod formats;
mod geometry;
mod labels;
mod layout;
pub mod limits;
mod memory;
mod nnunet;
mod output;
pub mod picture;
mod probabilities;
mod samples;
mod scores;
mod segments;
mod table;
mod text;

pub use align::AxisOrder;
pub use error::{Error, ErrorKind};
pub use file::{ImageFile, Statistics};
pub use formats::Format;
pub use geometry::{Affine, Geometry};
pub use labels::LABEL_TOLERANCE;
pub use output::Output;
pub use probabilities::{ChannelAxis, unscale_probabilities};
pub use samples::DataType;
pub use scores::{
    Comparison, IGNORED, Mean, Overlap, ScoreError, SurfaceDistances, Weighted, f1_of,
};
pub use segments::Segment;
pub use table::{LabelTable, NamedLabel};
pub use text::Text;
