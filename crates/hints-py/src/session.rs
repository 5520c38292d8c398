//! A session, which any Python thread may update, correct or cancel.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use hints_segment::{Error, Options, Progress, Segmentation};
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
    model: Arc<hints_segment::Model>,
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
        let (shared, inputs) = (Arc::clone(&model.0), arrays.into_inputs()?);
        let worker = Worker::new(None);
        let (observed, threads) = (options.clone().observer(worker.observer()), pool.clone());
        let start = move || hints_segment::Session::new(&shared, inputs, &observed);
        let state = worker.run(py, move || threads.install(start))?;
        Ok(Self {
            state: Arc::new(state.map_err(pipeline_error)?.into()),
            model: Arc::clone(&model.0),
            options,
            threads: settings.threads,
            pool: (std::process::id(), pool).into(),
        })
    }

    fn update<'py>(
        &self,
        py: Python<'py>,
        scribbles: Sparse,
        call: Call<'py>,
    ) -> PyResult<Reported<'py>> {
        let scribbles = dense(scribbles)?;
        self.take_turn(py, call, move |session, options| {
            session.update(scribbles.view(), options)
        })
    }

    fn correct<'py>(
        &self,
        py: Python<'py>,
        strokes: Sparse,
        locked: Vec<i32>,
        call: Call<'py>,
    ) -> PyResult<Reported<'py>> {
        let locked = Vec::from_iter(
            locked
                .iter()
                .filter_map(|&value| self.model.label_of(value)),
        );
        // Ctrl-C may come just as the work ends. The side that is second to see that takes it back.
        let (strokes, has_ended) = (dense(strokes)?, Arc::new(AtomicBool::new(false)));
        let (is_given_up, plain) = (has_ended.clone(), self.options.clone());
        let found = self.take_turn(py, call, move |session, options| {
            let found = session.correct(strokes.view(), &locked, options)?;
            if is_given_up.swap(true, Relaxed) {
                session.undo(&plain)
            } else {
                Ok(found)
            }
        });
        if found.is_err() && has_ended.swap(true, Relaxed) {
            let pool = self.pool()?;
            py.detach(|| {
                let session = &mut *self.state.lock().ok()?;
                pool.install(|| session.undo(&self.options)).ok()
            });
        }
        found
    }

    fn undo<'py>(&self, py: Python<'py>, call: Call<'py>) -> PyResult<Reported<'py>> {
        self.take_turn(py, call, |session, options| session.undo(options))
    }
}

/// A shape, the row-major indices of the pixels that are drawn on, and their values.
type Sparse<'py> = (Vec<usize>, Array<'py, usize>, Array<'py, i32>);
/// Who hears of progress, and the count of cancellations that a call began with.
type Call<'py> = (Option<Bound<'py, PyAny>>, Bound<'py, Cancellations>, u64);

/// Pages that have no stroke are never written.
fn dense((shape, pixels, values): Sparse) -> PyResult<ArrayD<i32>> {
    let mut scribbles = ArrayD::zeros(shape);
    let flat = scribbles.as_slice_mut().ok_or_else(bug)?;
    for (&pixel, &value) in pixels.as_array().iter().zip(values.as_array()) {
        *flat.get_mut(pixel).ok_or_else(bug)? = value;
    }
    Ok(scribbles)
}

impl Session {
    fn take_turn<'py>(
        &self,
        py: Python<'py>,
        (listener, cancellations, count): Call<'py>,
        work: impl FnOnce(&mut hints_segment::Session, &Options) -> Result<Segmentation, Error>
        + Send
        + 'static,
    ) -> PyResult<Reported<'py>> {
        let (worker, cancellations) = (Worker::new(listener), Arc::clone(&cancellations.get().0));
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
        let turn = move || {
            let session = &mut *state.lock().ok()?;
            Some(match is_stale() {
                true => Err(Error::Cancelled),
                false => pool.install(|| work(session, &options)),
            })
        };
        let found = worker.run(py, turn)?.ok_or_else(bug)?;
        reported(py, found.map_err(pipeline_error)?)
    }

    fn pool(&self) -> PyResult<Arc<ThreadPool>> {
        let mut pool = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        if pool.0 != std::process::id() {
            *pool = (std::process::id(), thread_pool(self.threads)?.into());
        }
        Ok(Arc::clone(&pool.1))
    }
}
