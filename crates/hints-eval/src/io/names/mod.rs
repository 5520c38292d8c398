//! Matches the names in a file to those of the caller's labels.

mod channels;
mod dataset;
mod index;
mod matching;
mod table;

pub(super) use index::NameIndex;
