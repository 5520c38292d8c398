//! A session, which any Python thread may update or cancel.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use hints_segment::{Options, Progress};
use numpy::ndarray::ArrayD;
use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::arguments::{Array, Arrays, Reported, Settings, reported};
use crate::errors::{bug, pipeline_error};
use crate::model::Model;
use crate::worker::{Worker, thread_pool};

#[pyclass(frozen, module = "hints._native")]
pub(crate) struct Session {
    /// Locked outside the pool, whose threads could otherwise steal a job that waits for their own.
    state: Arc<Mutex<hints_segment::Session>>,
    options: Options,
    threads: usize,
    /// With the process that started its threads.
    pool: Mutex<(u32, Arc<ThreadPool>)>,
}

/// Counts the calls of `cancel`. An update goes on while the count is the one that it began with.
#[pyclass(frozen, module = "hints._native")]
#[derive(Default)]
pub(crate) struct Cancellations(Arc<AtomicU64>);

#[pymethods]
impl Cancellations {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn count(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn add(&self) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(py: Python, model: &Model, arrays: Arrays, settings: Settings) -> PyResult<Self> {
        let (options, pool) = (
            settings.options()?,
            Arc::new(thread_pool(settings.threads)?),
        );
        let (model, inputs) = (Arc::clone(&model.0), arrays.into_inputs()?);
        let worker = Worker::new(None);
        let (observed, threads) = (options.clone().observer(worker.observer()), pool.clone());
        let start = move || hints_segment::Session::new(&model, inputs, &observed);
        let state = worker.run(py, move || threads.install(start))?;
        Ok(Self {
            state: Arc::new(state.map_err(pipeline_error)?.into()),
            options,
            threads: settings.threads,
            pool: (std::process::id(), pool).into(),
        })
    }

    fn update<'py>(
        &self,
        py: Python<'py>,
        scribbles: (Vec<usize>, Array<usize>, Array<i32>),
        listener: Option<Bound<'py, PyAny>>,
        cancellations: &Cancellations,
        count: u64,
    ) -> PyResult<Reported<'py>> {
        let (worker, cancellations) = (Worker::new(listener), Arc::clone(&cancellations.0));
        let is_cancelled = move || cancellations.load(Relaxed) != count;
        let (observer, is_stale) = (worker.observer(), is_cancelled.clone());
        let options =
            self.options
                .clone()
                .observer(move |progress: &Progress| match is_cancelled() {
                    true => ControlFlow::Break(()),
                    false => observer(progress),
                });
        let (state, pool) = (Arc::clone(&self.state), self.pool()?);
        let (shape, pixels, values) = scribbles;
        // Pages that have no stroke are never written.
        let mut scribbles = ArrayD::zeros(shape);
        let flat = scribbles.as_slice_mut().ok_or_else(bug)?;
        for (&pixel, &value) in pixels.as_array().iter().zip(values.as_array()) {
            *flat.get_mut(pixel).ok_or_else(bug)? = value;
        }
        let update = move || {
            let session = &mut *state.lock().ok()?;
            Some(match is_stale() {
                true => Err(hints_segment::Error::Cancelled),
                false => pool.install(|| session.update(scribbles.view(), &options)),
            })
        };
        let found = worker.run(py, update)?.ok_or_else(bug)?;
        reported(py, found.map_err(pipeline_error)?)
    }
}

impl Session {
    fn pool(&self) -> PyResult<Arc<ThreadPool>> {
        let mut pool = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        if pool.0 != std::process::id() {
            *pool = (std::process::id(), thread_pool(self.threads)?.into());
        }
        Ok(Arc::clone(&pool.1))
    }
}
