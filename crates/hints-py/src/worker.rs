//! Runs Rust on threads of its own, while the calling thread answers Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hints_segment::Progress;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

const POLL: Duration = Duration::from_millis(50);

/// One call's threads, and the Python function that is told of its progress.
#[derive(Default)]
pub(crate) struct Worker<'py> {
    /// 0 is one for each core.
    threads: usize,
    listener: Option<Bound<'py, PyAny>>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    is_abandoned: AtomicBool,
    news: Mutex<Option<Progress>>,
}

impl<'py> Worker<'py> {
    pub(crate) fn new(threads: usize, listener: Option<Bound<'py, PyAny>>) -> Self {
        Self {
            threads,
            listener,
            shared: Arc::default(),
        }
    }

    /// Passes progress on, and cancels the work once nobody waits for it.
    pub(crate) fn observer(&self) -> impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let shared = Arc::clone(&self.shared);
        move |progress| {
            if let Ok(mut news) = shared.news.lock() {
                *news = Some(*progress);
            }
            if shared.is_abandoned.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// Waits for `work` without the GIL. An exception from a signal or the listener returns at once,
    /// and leaves the work to end by itself.
    pub(crate) fn run<T: Send + 'static>(
        self,
        py: Python<'py>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> PyResult<T> {
        // Rayon's global pool would have no threads in a process that multiprocessing forked.
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .panic_handler(drop);
        let pool = pool
            .build()
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        let (sender, mut receiver) = channel();
        pool.spawn(move || drop(sender.send(work())));
        loop {
            let receiver = &mut receiver;
            let received = py.detach(move || receiver.recv_timeout(POLL));
            self.tell()?;
            match received {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err(
                        "HINTS met a bug; see standard error",
                    ));
                }
            }
        }
    }

    fn tell(&self) -> PyResult<()> {
        let news = self
            .shared
            .news
            .lock()
            .ok()
            .and_then(|mut news| news.take());
        if let Some((listener, news)) = self.listener.as_ref().zip(news) {
            listener.call1((news.moves, news.energy, news.lower_bound))?;
        }
        Ok(())
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        self.shared.is_abandoned.store(true, Relaxed);
    }
}
