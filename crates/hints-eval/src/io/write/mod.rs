//! Writes label maps and other results.

mod meshes;
mod names;
pub(crate) mod output;
