//! Keeps a run within its memory: each stage takes a lease on its bytes before it allocates them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::Error;

pub(crate) struct Budget {
    limit: u64,
    held: AtomicU64,
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(u64::MAX)
    }
}

impl Budget {
    pub(crate) fn new(limit: u64) -> Self {
        Self {
            limit,
            held: AtomicU64::new(0),
        }
    }

    pub(crate) fn lease(&self, bytes: usize) -> Result<Lease<'_>, Error> {
        let lease = self.empty_lease();
        lease.grow(bytes)?;
        Ok(lease)
    }

    /// The bytes that are left, for a run with a budget of its own.
    pub(crate) fn room(&self) -> u64 {
        self.limit - self.held.load(Relaxed)
    }

    /// That run's error, with any want of memory put in terms of this budget.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match error {
            Error::Memory { needed, limit } => Error::Memory {
                needed: self.limit.saturating_add(needed - limit),
                limit: self.limit,
            },
            _ => error,
        }
    }

    pub(crate) fn empty_lease(&self) -> Lease<'_> {
        Lease {
            budget: self,
            bytes: AtomicU64::new(0),
        }
    }
}

/// Some of a budget, which goes back when this is dropped.
pub(crate) struct Lease<'a> {
    budget: &'a Budget,
    bytes: AtomicU64,
}

impl Lease<'_> {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed) as usize
    }

    pub(crate) fn grow(&self, bytes: usize) -> Result<(), Error> {
        let Budget { limit, held } = self.budget;
        let more = |held: u64| held.saturating_add(bytes as u64);
        let fitting = |held| Some(more(held)).filter(|needed| needed <= limit);
        held.fetch_update(Relaxed, Relaxed, fitting)
            .map_err(|held| Error::Memory {
                needed: more(held),
                limit: *limit,
            })?;
        self.bytes.fetch_add(bytes as u64, Relaxed);
        Ok(())
    }

    /// Grows to `bytes`, if it is smaller.
    pub(crate) fn cover(&self, bytes: usize) -> Result<(), Error> {
        self.grow(bytes.saturating_sub(self.bytes()))
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.budget.held.fetch_sub(*self.bytes.get_mut(), Relaxed);
    }
}
