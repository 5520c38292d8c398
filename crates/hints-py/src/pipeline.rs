//! The pipeline's calls. Arrays are copied under the GIL, so other threads may change them later.

use std::sync::Arc;
use std::time::Duration;

use hints_eval::{DataType, unscale_probabilities};
use hints_segment::{Fitter, Image, Inputs, Options, Segmentation};
use numpy::ndarray::ArrayD;
use numpy::{Element, IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pythonize::pythonize;

use crate::errors::{input_error, pipeline_error};
use crate::model::Model;
use crate::worker::Worker;

type Array<'py, T> = PyReadonlyArrayDyn<'py, T>;
/// A label map, and a report as a dict.
type Reported<'py> = (Bound<'py, PyArrayDyn<i32>>, Bound<'py, PyAny>);

pub(crate) fn owned<T: Element + Clone + Default>(array: Array<T>) -> ArrayD<T> {
    let view = array.as_array();
    // NumPy gives an empty array strides that an owned one may not have.
    if view.is_empty() {
        ArrayD::default(view.shape())
    } else {
        view.to_owned()
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Arrays<'py> {
    image: Option<Array<'py, f32>>,
    scribbles: Option<Array<'py, i32>>,
    examples: Option<Array<'py, i32>>,
    probabilities: Option<Array<'py, f32>>,
    regions: Option<Array<'py, f32>>,
    /// The name of the type that those two came in.
    stored: Option<String>,
    logits: Option<Array<'py, f32>>,
    costs: Option<Array<'py, f32>>,
    /// A key of its own, since trying one type and then another would swallow a Ctrl-C.
    costs_f64: Option<Array<'py, f64>>,
    mask: Option<Array<'py, bool>>,
    init: Option<Array<'py, i32>>,
    spacing: Option<Vec<f64>>,
}

impl Arrays<'_> {
    fn into_inputs(self) -> Inputs {
        let mut inputs = with(Inputs::new(), self.costs.map(owned), Inputs::costs);
        inputs = with(inputs, self.costs_f64.map(owned), Inputs::costs_f64);
        let image = self.image.map(owned).map(Image::channels_first);
        inputs = with(inputs, image, Inputs::image);
        inputs = with(inputs, self.scribbles.map(owned), Inputs::scribbles);
        inputs = with(inputs, self.examples.map(owned), Inputs::examples);
        let mut scaled_types = [DataType::U8, DataType::U16].into_iter();
        let stored = scaled_types.find(|one| Some(one.to_string()) == self.stored);
        let unscaled = |array| {
            let mut planes = owned(array);
            unscale_probabilities(planes.view_mut(), stored);
            planes
        };
        inputs = with(
            inputs,
            self.probabilities.map(unscaled),
            Inputs::probabilities,
        );
        inputs = with(inputs, self.regions.map(unscaled), Inputs::regions);
        inputs = with(inputs, self.logits.map(owned), Inputs::logits);
        inputs = with(inputs, self.mask.map(owned), Inputs::mask);
        inputs = with(inputs, self.init.map(owned), Inputs::init);
        with(inputs, self.spacing.as_deref(), Inputs::spacing)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings<'py> {
    method: String,
    maxflow: String,
    certify: bool,
    time_limit: Option<f64>,
    target_gap: Option<f64>,
    max_memory: Option<u64>,
    threads: usize,
    listener: Option<Bound<'py, PyAny>>,
}

impl<'py> Settings<'py> {
    fn run(
        self,
        py: Python<'py>,
        work: impl FnOnce(&Options) -> Result<Segmentation, hints_segment::Error> + Send + 'static,
    ) -> PyResult<Reported<'py>> {
        let worker = Worker::new(self.threads, self.listener);
        let mut options = Options::new()
            .method(self.method.parse().map_err(input_error)?)
            .engine(self.maxflow.parse().map_err(input_error)?)
            .certify(self.certify)
            .observer(worker.observer());
        let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        options = with(options, self.time_limit.map(duration), Options::time_limit);
        options = with(options, self.target_gap, Options::target_gap);
        options = with(options, self.max_memory, Options::max_memory);
        let found = worker
            .run(py, move || work(&options))?
            .map_err(pipeline_error)?;
        Ok((found.labels.into_pyarray(py), pythonize(py, &found.report)?))
    }
}

/// Calls a builder's method if there is a value for it.
fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

#[pyfunction]
pub(crate) fn segment<'py>(
    py: Python<'py>,
    model: &Model,
    arrays: Arrays,
    settings: Settings<'py>,
) -> PyResult<Reported<'py>> {
    let (model, inputs) = (Arc::clone(&model.0), arrays.into_inputs());
    settings.run(py, move |options| {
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
    let (model, labels, inputs) = (Arc::clone(&model.0), owned(labels), arrays.into_inputs());
    settings.run(py, move |options| {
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
    let (model, labels, inputs) = (Arc::clone(&model.0), owned(labels), arrays.into_inputs());
    let work = move || hints_segment::check(&model, labels.view(), inputs);
    let check = Worker::default().run(py, work)?.map_err(pipeline_error)?;
    let report = pythonize(py, &check)?;
    Ok((check.map.into_pyarray(py), report))
}

#[pyfunction]
pub(crate) fn evaluate<'py>(
    py: Python<'py>,
    model: Option<&Model>,
    prediction: Array<i32>,
    truth: Array<i32>,
    spacing: Option<Vec<f64>>,
) -> PyResult<Bound<'py, PyAny>> {
    let model = model.map(|model| Arc::clone(&model.0));
    let (prediction, truth) = (owned(prediction), owned(truth));
    let work = move || {
        hints_segment::evaluate(
            model.as_deref(),
            prediction.view(),
            truth.view(),
            spacing.as_deref(),
        )
    };
    let scores = Worker::default().run(py, work)?.map_err(pipeline_error)?;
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
) -> PyResult<(Model, Bound<'py, PyAny>)> {
    let mut fitter = match for_scribbles {
        true => Fitter::for_scribbles(&model.0),
        false => Fitter::new(&model.0),
    };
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
        let added = Worker::default().run(py, work)?;
        fitter = added.map_err(|error| input_error(format!("example {index}: {error}")))?;
    }
    let fit = Worker::default()
        .run(py, move || fitter.finish())?
        .map_err(pipeline_error)?;
    Ok((Model(fit.model.into()), pythonize(py, &fit.report)?))
}
