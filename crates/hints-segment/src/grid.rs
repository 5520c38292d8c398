//! Arrays on a grid, and boxes within it.

mod raster;
mod window;

pub(crate) use raster::{Raster, position};
pub(crate) use window::Window;
