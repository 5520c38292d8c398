//! How to run, as against what to solve.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use hints_moves::Engine;

use crate::keyword::keywords;
use crate::{Error, Progress};

keywords! {
    /// An optimiser.
    #[derive(Default)]
    pub enum Method {
        /// Path-Moves: every pixel gets a label, and every rule holds.
        #[default]
        PathMoves = "path-moves",
        /// α-expansion, a baseline that keeps the rules but gets stuck far more often.
        Expansion = "expansion",
        /// Roof duality, a baseline that gives a lower bound and may leave pixels unlabelled.
        Qpbo = "qpbo",
    }
}

type Observer = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

/// The settings of a run. The engine and the threads change its speed alone.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) engine: Engine,
    pub(crate) certify: bool,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) target_gap: Option<f64>,
    pub(crate) max_memory: Option<u64>,
    /// The bytes that callers hold beside what an estimate counts.
    pub(crate) held: u64,
    pub(crate) tolerance: Option<f64>,
    /// For tests to draw; see [`Options::is_small_box`].
    pub(crate) small_box: Option<usize>,
    threads: usize,
    observer: Option<Arc<Observer>>,
}

impl Options {
    /// Path-Moves on the fastest engine, with no certificate.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether the certificate of a repair's box of so many pixels times labels iterates unasked.
    pub(crate) fn is_small_box(&self, size: usize) -> bool {
        size <= self.small_box.unwrap_or(1 << 21)
    }

    /// Sets the tolerance of an evaluation's surface Dice, in the unit of the spacing. By default it is the finest step.
    pub fn tolerance(self, distance: f64) -> Self {
        Self {
            tolerance: Some(distance),
            ..self
        }
    }

    /// Sets the optimiser.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the max-flow engine.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Runs on this many threads. With 0, the default, it runs in the caller's rayon pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Also bounds the energy from below, and takes any better labelling that this leads to.
    pub fn certify(self, certify: bool) -> Self {
        Self { certify, ..self }
    }

    /// Stops the certificate after this long, with the best labelling and bound so far.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Stops the certificate once the relative gap is this small.
    pub fn target_gap(mut self, gap: f64) -> Self {
        self.target_gap = Some(gap);
        self
    }

    /// Refuses work that would hold more than this many bytes, its inputs included: at once if the
    /// sizes show it, and otherwise when it gets there. It never changes a result.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = Some(bytes);
        self
    }

    /// Calls `observer` often, from any thread. If it breaks, the run ends in [`Error::Cancelled`],
    /// unless the certificate is at work: that returns the best labelling and bound so far, in a
    /// report that says [`cancelled`](crate::Report::cancelled).
    pub fn observer(
        mut self,
        observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// The same options, for work during which the caller holds `bytes` more.
    pub(crate) fn holding(&self, bytes: u64) -> Self {
        Self {
            held: self.held.saturating_add(bytes),
            ..self.clone()
        }
    }

    pub(crate) fn observe(&self, progress: &Progress) -> ControlFlow<()> {
        (self.observer.as_ref()).map_or(ControlFlow::Continue(()), |observer| observer(progress))
    }

    /// Checks the options, and runs `work` on their threads.
    pub(crate) fn run<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        if let Some(gap) = self.target_gap.filter(|gap| !(0.0..=1.0).contains(gap)) {
            return Err(Error::TargetGap(gap));
        }
        if self.threads == 0 {
            // Handing each small step from outside to the pool would take longer than the step.
            return rayon::scope(|_| work());
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build();
        let refuse = |cause: rayon::ThreadPoolBuildError| Error::Threads {
            threads: self.threads,
            cause: cause.to_string(),
        };
        pool.map_err(refuse)?.install(work)
    }
}
