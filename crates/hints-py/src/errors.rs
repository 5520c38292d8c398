//! Rust's errors as Python's exceptions.

use std::fmt::Display;
use std::io;

use hints_eval::ErrorKind;
use hints_segment::Error;
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError};

pyo3::import_exception!(hints._errors, Cancelled);
pyo3::import_exception!(hints._errors, InputError);
pyo3::import_exception!(hints._errors, ModelError);

pub(crate) fn input_error(error: impl Display) -> PyErr {
    InputError::new_err(error.to_string())
}

pub(crate) fn model_error(error: impl Display) -> PyErr {
    ModelError::new_err(error.to_string())
}

pub(crate) fn runtime_error(error: impl Display) -> PyErr {
    PyRuntimeError::new_err(error.to_string())
}

pub(crate) fn bug() -> PyErr {
    runtime_error("HINTS met a bug; see standard error")
}

pub(crate) fn pipeline_error(error: Error) -> PyErr {
    match error {
        Error::Cancelled => Cancelled::new_err("the update was cancelled"),
        Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::LooksLikeLogits { .. } => input_error(format!("{error} (the argument is logits=)")),
        _ => InputError::new_err((error.to_string(), error.positions())),
    }
}

/// What the system refused becomes the `OSError` that Python's own files raise.
pub(crate) fn file_error(error: hints_eval::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Unreadable(cause) | ErrorKind::Unwritable(cause) => {
            io::Error::new(cause.kind(), error.to_string()).into()
        }
        ErrorKind::OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
        _ => input_error(error),
    }
}

pub(crate) fn case_error(error: hints_case::Error) -> PyErr {
    match error {
        _ if error.needs_axis_order() => input_error(format!(
            "{error} with axis_order=\"same\" (x, y, z, as nibabel) or \"reversed\" (z, y, x, as nnU-Net)"
        )),
        hints_case::Error::File(error) => file_error(error),
        _ => input_error(error),
    }
}
