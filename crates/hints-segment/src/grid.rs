//! Arrays on a grid, and boxes within it.

mod crop;
mod raster;

pub(crate) use crop::Crop;
pub(crate) use raster::{Raster, position};
