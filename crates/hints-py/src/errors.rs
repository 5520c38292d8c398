//! Rust's errors as Python's exceptions.

use std::fmt::Display;

use hints_segment::Error;
use pyo3::PyErr;
use pyo3::exceptions::PyMemoryError;

pyo3::import_exception!(hints._errors, InputError);
pyo3::import_exception!(hints._errors, ModelError);

pub(crate) fn input_error(error: impl Display) -> PyErr {
    InputError::new_err(error.to_string())
}

pub(crate) fn model_error(error: impl Display) -> PyErr {
    ModelError::new_err(error.to_string())
}

pub(crate) fn pipeline_error(error: Error) -> PyErr {
    match error {
        Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::LooksLikeLogits { .. } => input_error(format!("{error} (the argument is logits=)")),
        _ => input_error(error),
    }
}
