//! The pipeline's calls.

use std::sync::Arc;

use hints_segment::{Fitter, Image, Options, Segmentation, Stage};
use numpy::{IntoPyArray, PyArrayDyn};
use pyo3::prelude::*;
use pythonize::pythonize;

use crate::arguments::{Array, Arrays, Reported, Settings, owned, reported};
use crate::errors::{input_error, pipeline_error};
use crate::model::Model;
use crate::worker::{Worker, run, thread_pool};

fn solve<'py>(
    py: Python<'py>,
    settings: Settings<'py>,
    work: impl FnOnce(&Options) -> Result<Segmentation, hints_segment::Error> + Send + 'static,
) -> PyResult<Reported<'py>> {
    let (options, pool) = (settings.options()?, thread_pool(settings.threads)?);
    let worker = Worker::new(settings.listener.clone());
    let options = options.observer(worker.observer());
    let found = worker.run(py, move || pool.install(|| work(&options)))?;
    let found = found.map_err(pipeline_error)?;
    if let Some(listener) = settings.listener {
        let report = &found.report;
        let stage = report
            .gap
            .map_or(Stage::Solving, |_| Stage::Certifying)
            .to_string();
        listener.call1((report.moves, report.energy, report.lower_bound, stage, 1.0))?;
    }
    reported(py, found)
}

#[pyfunction]
pub(crate) fn unit_warnings(
    model: &Model,
    shape: Vec<usize>,
    spacing: Option<Vec<f64>>,
) -> Vec<String> {
    let warnings = hints_segment::unit_warnings(&model.0, &shape, spacing.as_deref());
    warnings.iter().map(ToString::to_string).collect()
}

#[pyfunction]
pub(crate) fn segment<'py>(
    py: Python<'py>,
    model: &Model,
    arrays: Arrays,
    settings: Settings<'py>,
) -> PyResult<Reported<'py>> {
    let (model, inputs) = (Arc::clone(&model.0), arrays.into_inputs()?);
    solve(py, settings, move |options| {
        hints_segment::segment(&model, inputs, options)
    })
}

#[pyfunction]
pub(crate) fn repair<'py>(
    py: Python<'py>,
    model: &Model,
    labels: Array<i32>,
    arrays: Arrays,
    settings: Settings<'py>,
) -> PyResult<Reported<'py>> {
    let (model, labels, inputs) = (Arc::clone(&model.0), owned(labels), arrays.into_inputs()?);
    solve(py, settings, move |options| {
        hints_segment::repair(&model, labels, inputs, options)
    })
}

#[pyfunction]
pub(crate) fn check<'py>(
    py: Python<'py>,
    model: &Model,
    labels: Array<i32>,
    arrays: Arrays,
) -> PyResult<Reported<'py>> {
    let (model, labels, inputs) = (Arc::clone(&model.0), owned(labels), arrays.into_inputs()?);
    let work = move || hints_segment::check(&model, labels.view(), inputs);
    let check = run(py, work)?.map_err(pipeline_error)?;
    let report = pythonize(py, &check)?;
    Ok((check.map.into_pyarray(py), report))
}

#[pyfunction]
pub(crate) fn conflicts<'py>(
    py: Python<'py>,
    model: &Model,
    scribbles: Array<i32>,
    spacing: Option<Vec<f64>>,
) -> PyResult<Bound<'py, PyArrayDyn<bool>>> {
    let (model, scribbles) = (Arc::clone(&model.0), owned(scribbles));
    let work = move || hints_segment::conflicts(&model, scribbles.view(), spacing.as_deref());
    Ok(run(py, work)?.map_err(pipeline_error)?.into_pyarray(py))
}

#[pyfunction]
pub(crate) fn evaluate<'py>(
    py: Python<'py>,
    model: Option<&Model>,
    prediction: Array<i32>,
    truth: Array<i32>,
    spacing: Option<Vec<f64>>,
    tolerance: Option<f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let model = model.map(|model| Arc::clone(&model.0));
    let (prediction, truth) = (owned(prediction), owned(truth));
    let work = move || {
        let options = tolerance.into_iter().fold(
            hints_segment::Options::new(),
            hints_segment::Options::tolerance,
        );
        hints_segment::Evaluation::with_options(
            model.as_deref(),
            prediction.view(),
            truth.view(),
            spacing.as_deref(),
            &options,
        )
    };
    let scores = run(py, work)?.map_err(pipeline_error)?;
    Ok(pythonize(py, &scores)?)
}

/// An image, its labels, a spacing and scribbles.
type Example<'py> = (
    Array<'py, f32>,
    Array<'py, i32>,
    Option<Vec<f64>>,
    Option<Array<'py, i32>>,
);

/// Takes one example at a time from `examples`, an iterable of them.
#[pyfunction]
pub(crate) fn fit<'py>(
    py: Python<'py>,
    model: &Model,
    examples: &Bound<'py, PyAny>,
    for_scribbles: bool,
    is_sparse: bool,
) -> PyResult<(Model, Bound<'py, PyAny>)> {
    let mut fitter = match for_scribbles {
        true => Fitter::for_scribbles(&model.0),
        false => Fitter::new(&model.0),
    }
    .sparse(is_sparse);
    for (index, example) in examples.try_iter()?.enumerate() {
        let (image, labels, spacing, scribbles): Example = example?.extract()?;
        let (image, labels) = (Image::channels_first(owned(image)), owned(labels));
        let scribbles = scribbles.map(owned);
        let work = move || {
            let added = match scribbles {
                Some(drawn) => fitter.add_scribbled(image, labels, drawn, spacing.as_deref()),
                None => fitter.add(image, labels, spacing.as_deref()),
            };
            added.map(|()| fitter)
        };
        let added = run(py, work)?;
        fitter = added.map_err(|error| input_error(format!("example {index}: {error}")))?;
    }
    let fit = run(py, move || fitter.finish())?.map_err(pipeline_error)?;
    Ok((Model(fit.model.into()), pythonize(py, &fit.report)?))
}
