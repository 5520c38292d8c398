//! `hints._native`, the Rust side of the Python package.
//!
//! The Python side, in `python/hints`, holds the signatures and docstrings, and hands over arrays of
//! exactly the types that are taken here.

#![cfg(feature = "python")]

mod arguments;
mod channels;
mod errors;
mod files;
mod measure;
mod min_cut;
mod model;
mod objects;
mod picture;
mod pipeline;
mod session;
mod worker;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::channels::{channel_axis, region_count};
    #[pymodule_export]
    use crate::files::{File, demo_files, surfaces, write};
    #[pymodule_export]
    use crate::measure::measure;
    #[pymodule_export]
    use crate::min_cut::min_cut;
    #[pymodule_export]
    use crate::model::Model;
    #[pymodule_export]
    use crate::objects::objects;
    #[pymodule_export]
    use crate::picture::picture;
    #[pymodule_export]
    use crate::pipeline::{check, conflicts, evaluate, fit, repair, segment, unit_warnings};
    #[pymodule_export]
    use crate::session::{Cancellations, Session};

    #[pymodule_export]
    const LABEL_TOLERANCE: f64 = hints_eval::LABEL_TOLERANCE;
    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "it is Python's name")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
