//! The sizes of a label map's structures.

use std::sync::Arc;

use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;
use pythonize::pythonize;

use crate::arguments::owned;
use crate::errors::pipeline_error;
use crate::model::Model;
use crate::worker::run;

#[pyfunction]
pub(crate) fn measure<'py>(
    py: Python<'py>,
    model: Option<&Model>,
    labels: PyReadonlyArrayDyn<'py, i32>,
    spacing: Option<Vec<f64>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (model, labels) = (model.map(|model| Arc::clone(&model.0)), owned(labels));
    let work = move || hints_segment::measure(model.as_deref(), labels.view(), spacing.as_deref());
    let found = run(py, work)?.map_err(pipeline_error)?;
    Ok(pythonize(py, &found)?)
}
