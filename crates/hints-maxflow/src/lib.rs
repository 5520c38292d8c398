#![doc = include_str!("../README.md")]

mod adjacency;
mod boykov_kolmogorov;
mod dimacs;
mod engine;
mod graph;
mod network;
mod push_relabel;

pub use dimacs::{DimacsError, read_dimacs};
pub use engine::{Engine, UnknownEngine};
pub use graph::{Error, Graph, INFINITE};
