//! What Python hands over. Arrays are copied under the GIL, so other threads may change them later.

use std::time::Duration;

use hints_eval::{DataType, unscale_probabilities};
use hints_segment::{Image, Inputs, Options, Probabilities, Segmentation};
use numpy::ndarray::{ArrayD, ArrayViewD};
use numpy::{Element, IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pythonize::pythonize;

use crate::errors::input_error;
use crate::worker::thread_pool;

pub(crate) type Array<'py, T> = PyReadonlyArrayDyn<'py, T>;
/// A label map, and a report as a dict.
pub(crate) type Reported<'py> = (Bound<'py, PyArrayDyn<i32>>, Bound<'py, PyAny>);

pub(crate) fn owned<T: Element + Clone + Default + Send + Sync>(array: Array<T>) -> ArrayD<T> {
    let view = array.as_array();
    // NumPy gives an empty array strides that an owned one may not have.
    if view.is_empty() {
        ArrayD::default(view.shape())
    } else {
        // A window would wait while a CT is copied.
        array.py().detach(|| view.to_owned())
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Arrays<'py> {
    image: Option<Array<'py, f32>>,
    image_i16: Option<Array<'py, i16>>,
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
    labels: Option<Array<'py, i32>>,
    spacing: Option<Vec<f64>>,
}

impl Arrays<'_> {
    pub(crate) fn into_inputs(self) -> PyResult<Inputs> {
        let mut inputs = with(Inputs::new(), self.costs.map(owned), Inputs::costs);
        inputs = with(inputs, self.costs_f64.map(owned), Inputs::costs_f64);
        let image = self.image.map(owned).map(Image::channels_first);
        let image = image.or_else(|| self.image_i16.map(owned).map(Image::channels_first_i16));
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
        if let Some(array) = self.probabilities {
            inputs = match by_channel(array.as_array())? {
                Some(channels) => inputs.probabilities_by_channel(channels),
                None => inputs.probabilities(unscaled(array)),
            };
        }
        inputs = with(inputs, self.regions.map(unscaled), Inputs::regions);
        inputs = with(inputs, self.logits.map(owned), Inputs::logits);
        inputs = with(inputs, self.mask.map(owned), Inputs::mask);
        inputs = with(inputs, self.init.map(owned), Inputs::init);
        inputs = with(inputs, self.labels.map(owned), Inputs::labels);
        Ok(with(inputs, self.spacing.as_deref(), Inputs::spacing))
    }
}

/// Takes probabilities with no dense copy, unless they may have to be scaled first.
fn by_channel(planes: ArrayViewD<f32>) -> PyResult<Option<Probabilities>> {
    if planes.ndim() < 3 || planes.is_empty() || planes.fold(false, |any, &p| any | (p > 1.0)) {
        return Ok(None);
    }
    let mut channels = Probabilities::new();
    thread_pool(0)?.install(|| planes.outer_iter().for_each(|plane| channels.push(plane)));
    Ok(Some(channels))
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
    pub(crate) threads: usize,
    pub(crate) listener: Option<Bound<'py, PyAny>>,
}

impl Settings<'_> {
    pub(crate) fn options(&self) -> PyResult<Options> {
        let mut options = Options::new()
            .method(self.method.parse().map_err(input_error)?)
            .engine(self.maxflow.parse().map_err(input_error)?)
            .certify(self.certify);
        let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        options = with(options, self.time_limit.map(duration), Options::time_limit);
        options = with(options, self.target_gap, Options::target_gap);
        Ok(with(options, self.max_memory, Options::max_memory))
    }
}

pub(crate) fn reported(py: Python, found: Segmentation) -> PyResult<Reported> {
    Ok((found.labels.into_pyarray(py), pythonize(py, &found.report)?))
}

/// Calls a builder's method if there is a value for it.
fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}
