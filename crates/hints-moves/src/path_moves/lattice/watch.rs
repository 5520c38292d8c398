//! Ends a move when its caller cancels it, or it outgrows the memory.

use std::sync::OnceLock;

use crate::Error;
use crate::budget::{Budget, Lease};

const QUESTIONS_SKIPPED: u32 = 255;

/// What all threads of a move share.
pub(super) struct Guard<'a> {
    is_cancelled: &'a (dyn Fn() -> bool + Sync),
    budget: &'a Budget,
    /// What goes when the move ends, and what may outlast it.
    nodes: Lease<'a>,
    flows: Lease<'a>,
    failure: OnceLock<Error>,
}

impl<'a> Guard<'a> {
    pub(super) fn new(is_cancelled: &'a (dyn Fn() -> bool + Sync), budget: &'a Budget) -> Self {
        Self {
            is_cancelled,
            budget,
            nodes: budget.empty_lease(),
            flows: budget.empty_lease(),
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

    /// The bytes that flows have taken in this move.
    pub(super) fn flow_bytes(&self) -> usize {
        self.flows.bytes()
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

impl<'a> Watch<'a> {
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

    /// Counts more bytes until the move ends. If they do not fit, it is given up.
    pub(super) fn charge_nodes(&mut self, bytes: usize) {
        self.charge(&self.guard.nodes, bytes);
    }

    /// Likewise.
    #[cold]
    pub(super) fn charge_flows(&mut self, bytes: usize) {
        self.charge(&self.guard.flows, bytes);
    }

    /// Likewise, but only until the result is dropped.
    pub(super) fn lease(&mut self, bytes: usize) -> Lease<'a> {
        let lease = self.guard.budget.empty_lease();
        self.charge(&lease, bytes);
        lease
    }

    pub(super) fn charge(&mut self, lease: &Lease, bytes: usize) {
        if let Err(error) = lease.grow(bytes) {
            self.guard.failure.get_or_init(|| error);
            self.cancelled = true;
        }
    }
}
