//! Lays a file on a grid: turned, flipped and uncropped, but never resampled.

pub(crate) mod align;
mod crop;
mod nnunet;
