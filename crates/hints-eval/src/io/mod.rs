//! Image files in and out. Each group of modules uses only the groups above it.

// What every file has.
pub(crate) mod error;
pub(crate) mod geometry;
mod layout;
pub mod limits;
pub(crate) mod samples;
pub(crate) mod text;

// A file whose header has been read.
pub(crate) mod file;

// Each family of formats, which makes such a file from its bytes.
mod formats;

// From the file's own grid to the caller's.
pub(crate) mod place;

// From its samples to arrays.
pub(crate) mod read;

// From a path to a file.
mod open;

// From the names in a file to the caller's values, and back out.
mod names;
pub(crate) mod write;
