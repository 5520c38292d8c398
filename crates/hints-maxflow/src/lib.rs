#![doc = include_str!("../README.md")]

mod adjacency;
mod boykov_kolmogorov;
mod buckets;
mod dimacs;
mod engine;
mod excess_ibfs;
mod graph;
mod max_flow;
mod network;
mod parent;
mod pseudoflow;
mod push_relabel;

pub use dimacs::{DimacsError, read_dimacs};
pub use engine::{Engine, UnknownEngine};
pub use graph::{Error, Graph, INFINITE};

/// For graphs that are worked out on demand instead of stored, such as a grid's.
pub mod implicit {
    pub use crate::engine::Search;
    pub use crate::network::{Arc, Network, Node, UNLIMITED, shallowest_by_search};
}
