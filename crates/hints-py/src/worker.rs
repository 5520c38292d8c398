//! Runs Rust on threads of its own, while the calling thread answers Ctrl-C and hears of progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use hints_segment::Progress;
use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::errors::{bug, runtime_error};

/// The time between two looks for a signal, and between two calls of a listener.
const INTERVAL: Duration = Duration::from_millis(50);

/// Threads for one call or session; 0 is one for each core. Rayon's global pool would have none in
/// a process that multiprocessing forked.
pub(crate) fn thread_pool(threads: usize) -> PyResult<ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    builder.build().map_err(runtime_error)
}

/// Runs work that tells of no progress, on all cores.
pub(crate) fn run<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let pool = thread_pool(0)?;
    Worker::new(None).run(py, move || pool.install(work))
}

/// One call, and the Python function that is told of its progress.
pub(crate) struct Worker<'py> {
    listener: Option<Bound<'py, PyAny>>,
    is_abandoned: Arc<AtomicBool>,
    sender: Sender<Message>,
    receiver: Receiver<Message>,
}

enum Message {
    /// The work waits for an answer, so that a listener that raises always stops it.
    News(Progress, Sender<()>),
    Done,
}

/// Says that the work has ended, even in a panic.
struct Farewell(Sender<Message>);

impl Drop for Farewell {
    fn drop(&mut self) {
        self.0.send(Message::Done).ok();
    }
}

impl<'py> Worker<'py> {
    pub(crate) fn new(listener: Option<Bound<'py, PyAny>>) -> Self {
        let (sender, receiver) = channel();
        Self {
            listener,
            is_abandoned: Arc::default(),
            sender,
            receiver,
        }
    }

    /// Passes progress on, and cancels the work once nobody waits for it.
    pub(crate) fn observer(&self) -> impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let is_abandoned = Arc::clone(&self.is_abandoned);
        let sender = self.listener.is_some().then(|| self.sender.clone());
        let next_news = Mutex::new(Instant::now());
        move |progress| {
            if let Some(sender) = &sender
                && let Ok(mut due) = next_news.try_lock()
                && *due <= Instant::now()
            {
                let (answer, answered) = channel();
                sender.send(Message::News(*progress, answer)).ok();
                if answered.recv().is_err() {
                    is_abandoned.store(true, Relaxed);
                }
                *due = Instant::now() + INTERVAL;
            }
            match is_abandoned.load(Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        }
    }

    /// Waits for `work` without the GIL. An exception from a signal or the listener returns at once,
    /// and leaves the work to end by itself.
    pub(crate) fn run<T: Send + 'static>(
        mut self,
        py: Python<'py>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> PyResult<T> {
        let farewell = Farewell(self.sender.clone());
        let (deliver, result) = channel();
        let task = move || {
            let _farewell = farewell;
            deliver.send(work()).ok();
        };
        (std::thread::Builder::new().spawn(task)).map_err(runtime_error)?;
        loop {
            let receiver = &mut self.receiver;
            match py.detach(move || receiver.recv_timeout(INTERVAL)) {
                Ok(Message::News(news, answer)) => {
                    self.tell(&news)?;
                    py.check_signals()?;
                    answer.send(()).ok();
                }
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Ok(Message::Done) | Err(_) => return result.try_recv().map_err(|_| bug()),
            }
        }
    }

    fn tell(&self, news: &Progress) -> PyResult<()> {
        if let Some(listener) = &self.listener {
            let stage = news.stage.to_string();
            listener.call1((news.moves, news.energy, news.lower_bound, stage, news.done))?;
        }
        Ok(())
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        self.is_abandoned.store(true, Relaxed);
    }
}
