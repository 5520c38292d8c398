#![doc = include_str!("../README.md")]

mod ball;
mod binary;
mod budget;
mod certify;
mod check;
mod costs;
mod data_term;
mod energy;
mod error;
mod expansion;
mod fixed;
mod grid;
mod layout;

mod options;
mod partners;
mod path_moves;
#[cfg(test)]
mod plain;
mod problem;
mod qpbo;
mod rules;
mod start;
#[cfg(test)]
mod testing;
mod toward;

pub use certify::{Certificate, Limits, certify, estimate_certify_memory};
pub use check::{Breach, Violations};
pub use costs::Costs;
pub use error::Error;
pub use expansion::{estimate_expansion_memory, expansion};
pub use grid::{Grid, Neighbours};
pub use hints_maxflow::Engine;
pub use hints_tree::{Label, LabelSpec, Tree};
pub use layout::{AllowedPairs, Conflict};

pub use options::{Options, Progress, Solution};
pub use path_moves::{estimate_memory, path_moves};
pub use problem::{Problem, ProblemBuilder};
pub use qpbo::{PartialSolution, estimate_qpbo_memory, qpbo};
pub use rules::{Rule, Rules};
