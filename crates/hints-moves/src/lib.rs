#![doc = include_str!("../README.md")]

mod baselines;
mod budget;
mod certify;
mod counted_graph;
mod error;
mod grid;
mod narrow_band;
mod options;
mod passes;
mod path_moves;
mod pixel_set;
mod problem;
mod rules;
mod session;
mod start;
mod subgrid;
#[cfg(test)]
mod testing;
mod topology;
mod window;

pub use baselines::expansion::{estimate_expansion_memory, expansion};
pub use baselines::qpbo::{PartialSolution, estimate_qpbo_memory, qpbo};
pub use certify::{Certificate, Limits, certify, estimate_certify_memory};
pub use error::Error;
pub use grid::{Grid, Neighbours};
pub use hints_maxflow::Engine;
pub use hints_tree::{Label, LabelSpec, Tree};
pub use narrow_band::{NarrowBand, Terms};
pub use options::{Options, Progress, Solution};
pub use path_moves::least_move::{LeastMove, Obstacle};
pub use path_moves::{estimate_memory, least_memory, path_moves};
pub use pixel_set::PixelSet;
pub use problem::cost_plane::CostPlane;
pub use problem::costs::Costs;
pub use problem::{Problem, ProblemBuilder};
pub use rules::allowed_pairs::{AllowedPairs, Conflict};
pub use rules::check::{Breach, Violations};
pub use rules::parts::{PartBreach, PartRule};
pub use rules::{Rule, Rules};
pub use session::{Checkpoint, Session};
pub use topology::keep_parts;
pub use topology::tally::{FixCount, FixKind};
