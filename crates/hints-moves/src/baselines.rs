//! The two older optimisers that the paper compares Path-Moves with.

mod binary;
pub(crate) mod expansion;
pub(crate) mod qpbo;
