//! Medical image files in and out, and the scores of a segmentation.
//!
#![cfg_attr(all(feature = "io", feature = "scores"), doc = include_str!("../README.md"))]

#[cfg(feature = "io")]
mod io;
#[cfg(any(feature = "io", feature = "picture"))]
mod label_table;
#[cfg(any(feature = "io", feature = "picture"))]
mod palette;
#[cfg(feature = "picture")]
pub mod picture;
#[cfg(feature = "scores")]
mod scores;
#[cfg(any(feature = "io", feature = "scores"))]
#[cfg_attr(
    not(feature = "io"),
    expect(dead_code, reason = "scores need only distances")
)]
mod vector;

#[cfg(feature = "io")]
pub use io::{
    error::{Error, ErrorKind},
    file::{Format, ImageFile, Segment},
    geometry::{Affine, Geometry},
    limits,
    place::align::AxisOrder,
    read::labels::LABEL_TOLERANCE,
    read::probabilities::{ChannelAxis, unscale_probabilities},
    read::statistics::Statistics,
    samples::DataType,
    text::Text,
    write::meshes::Surface,
    write::output::Output,
};
#[cfg(any(feature = "io", feature = "picture"))]
pub use label_table::{LabelTable, NamedLabel};
#[cfg(feature = "scores")]
pub use scores::{
    Comparison, IGNORED, Mean, Overlap, ScoreError, SurfaceDistances, Weighted, f1_of,
};
