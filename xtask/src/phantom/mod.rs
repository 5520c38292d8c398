//! Phantoms: drawn slices that stand in for scans. They show that an experiment runs and how the
//! optimisers differ, and say nothing of accuracy on real anatomy.

pub(crate) mod anatomy;
mod drawing;

pub(crate) use drawing::Phantom;
