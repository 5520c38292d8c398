//! Ends a move when its caller cancels it, or its links outgrow the memory.

use std::sync::OnceLock;

use crate::Error;
use crate::budget::{Budget, Lease};

const QUESTIONS_SKIPPED: u32 = 255;

/// What all threads of a move share.
pub(super) struct Guard<'a> {
    is_cancelled: &'a (dyn Fn() -> bool + Sync),
    links: Lease<'a>,
    failure: OnceLock<Error>,
}

impl<'a> Guard<'a> {
    pub(super) fn new(is_cancelled: &'a (dyn Fn() -> bool + Sync), budget: &'a Budget) -> Self {
        Self {
            is_cancelled,
            links: budget.empty_lease(),
            failure: OnceLock::new(),
        }
    }

    pub(super) fn watch(&self) -> Watch<'_> {
        Watch {
            guard: self,
            skipped: 0,
            cancelled: false,
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}

/// Asks a guard whether to give up, seldom enough for an inner loop.
#[derive(Clone, Copy)]
pub(super) struct Watch<'a> {
    guard: &'a Guard<'a>,
    skipped: u32,
    cancelled: bool,
}

impl Watch<'_> {
    /// The last answer, which is renewed now and then.
    #[inline(always)]
    pub(super) fn is_cancelled(&mut self) -> bool {
        self.skipped += 1;
        if self.skipped > QUESTIONS_SKIPPED {
            self.is_cancelled_now()
        } else {
            self.cancelled
        }
    }

    pub(super) fn is_cancelled_now(&mut self) -> bool {
        let guard = self.guard;
        self.skipped = 0;
        self.cancelled = self.cancelled || guard.failure.get().is_some() || (guard.is_cancelled)();
        self.cancelled
    }

    /// Counts more bytes of links. If they do not fit, the move is given up.
    #[cold]
    pub(super) fn charge(&mut self, bytes: usize) {
        if let Err(error) = self.guard.links.grow(bytes) {
            self.guard.failure.get_or_init(|| error);
            self.cancelled = true;
        }
    }
}
