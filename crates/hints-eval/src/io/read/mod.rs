//! From a file's samples to the array that the caller asks for.

mod by_channel;
mod colours;
mod intensities;
pub(crate) mod labels;
mod layers;
mod masks;
mod memory;
mod overlaps;
pub(crate) mod probabilities;
pub(crate) mod statistics;
