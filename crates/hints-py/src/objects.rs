//! The objects of a label map.

use std::sync::Arc;

use hints_case::{model_for_objects, objects_csv};
use hints_eval::{LabelTable, NamedLabel};
use hints_segment::{ObjectFinder, Options, Warning};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::arguments::{Array, owned};
use crate::errors::{case_error, pipeline_error};
use crate::model::Model;
use crate::worker::run;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Query<'py> {
    model: Option<PyRef<'py, Model>>,
    /// What the map's file calls its values, which serves where there is no model.
    names: Vec<(i32, String)>,
    of: String,
    within: Option<String>,
    split: bool,
    image: Option<Array<'py, f32>>,
    spacing: Option<Vec<f64>>,
}

#[pyfunction]
pub(crate) fn objects<'py>(
    py: Python<'py>,
    labels: Array<i32>,
    query: Query,
) -> PyResult<Bound<'py, PyDict>> {
    let Query {
        model,
        names,
        of,
        within,
        split,
        image,
        spacing,
    } = query;
    let (is_assumed, table) = (
        model.is_none(),
        LabelTable::from_iter(
            names
                .into_iter()
                .map(|(value, name)| NamedLabel::new(name, value)),
        ),
    );
    let model = match model {
        Some(model) => Arc::clone(&model.0),
        None => model_for_objects(&table, &of, within.as_deref())
            .map_err(case_error)?
            .into(),
    };
    let (labels, image) = (owned(labels), image.map(owned));
    let work = move || {
        let finder = ObjectFinder::new(&model, &of)
            .within(within.as_deref())
            .split(split);
        let finder = finder
            .spacing(spacing.as_deref())
            .image(image.as_ref().map(|image| image.view()));
        finder
            .find(labels.view(), &Options::new())
            .map(|found| (objects_csv(&found), found))
    };
    let (csv, found) = run(py, work)?.map_err(pipeline_error)?;
    let (report, table) = (PyDict::new(py), PyDict::new(py));
    for (name, numbers) in found.columns {
        table.set_item(name, numbers.into_pyarray(py))?;
    }
    let warnings = (found.warnings.iter())
        .filter(|warning| !(is_assumed && matches!(warning, Warning::UnnamedValues { .. })));
    report.set_item(
        "warnings",
        Vec::from_iter(warnings.map(ToString::to_string)),
    )?;
    report.set_item("ids", found.ids.into_pyarray(py))?;
    report.set_item("table", table)?;
    report.set_item("volume_unit", found.volume_unit)?;
    report.set_item("length_unit", found.length_unit)?;
    report.set_item("csv", PyBytes::new(py, &csv))?;
    Ok(report)
}
