//! Writes label maps and other results.

pub(crate) mod meshes;
mod names;
pub(crate) mod output;
