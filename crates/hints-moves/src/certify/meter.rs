//! Says when to give up: on a caller's word, or once some work is done.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Work is spent only between parallel steps, and tasks that run at once have a meter each. So
/// where work stops a search does not depend on the threads.
pub(super) struct Meter<'a> {
    is_interrupted: &'a (dyn Fn() -> bool + Sync),
    spent: AtomicU64,
    limit: u64,
}

impl<'a> Meter<'a> {
    pub(super) fn new(is_interrupted: &'a (dyn Fn() -> bool + Sync), limit: u64) -> Self {
        Self {
            is_interrupted,
            spent: AtomicU64::new(0),
            limit,
        }
    }

    /// A meter for one of `tasks` that share the work that is left.
    pub(super) fn share(&self, tasks: usize) -> Self {
        let left = self.limit.saturating_sub(self.spent());
        Self::new(self.is_interrupted, left / tasks as u64)
    }

    pub(super) fn spend(&self, work: u64) {
        self.spent.fetch_add(work, Relaxed);
    }

    pub(super) fn spent(&self) -> u64 {
        self.spent.load(Relaxed)
    }

    /// It is asked often, from any thread.
    pub(super) fn is_stopped(&self) -> bool {
        self.is_interrupted() || self.spent() >= self.limit
    }

    pub(super) fn is_interrupted(&self) -> bool {
        (self.is_interrupted)()
    }
}
