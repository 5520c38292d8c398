//! Writes label maps and other results.

mod names;
pub(crate) mod output;
