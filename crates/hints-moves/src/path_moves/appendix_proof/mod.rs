//! The proof in the paper's appendix, as property tests. `docs/method/proof.md` maps it to them.
//!
//! They read the arcs that the solver builds, and try every cut of them.

mod cuts;
mod search;
mod smoothness;
mod whole_graph;
