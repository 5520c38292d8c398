//! How well a label map agrees with the truth.

mod comparison;
mod overlap;
mod surface;
mod surface_dice;
mod surfels;

pub use comparison::{Comparison, IGNORED, ScoreError};
pub use overlap::{Mean, Overlap, Weighted, f1_of};
pub use surface::SurfaceDistances;
