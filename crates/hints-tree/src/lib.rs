#![doc = include_str!("../README.md")]

mod error;
mod graph;
mod label;
mod tree;

pub use error::TreeError;
pub use label::{Label, LabelSpec};
pub use tree::Tree;
