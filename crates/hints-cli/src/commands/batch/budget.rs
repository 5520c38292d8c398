//! Lets as many cases run at once as fit in memory.

use std::sync::{Condvar, Mutex, PoisonError};

use anyhow::Result;

use crate::memory::Shortage;

pub(super) struct Budget {
    total: u64,
    threads: usize,
    workers: usize,
    free: Mutex<u64>,
    returned: Condvar,
}

impl Budget {
    pub(super) fn new(total: u64, threads: usize, workers: usize) -> Self {
        Self {
            total,
            threads,
            workers,
            free: Mutex::new(total),
            returned: Condvar::new(),
        }
    }

    /// Does `work` beside other cases, and tells it to keep to `bytes`. If those prove too few, or
    /// there are no others, it runs alone with no share.
    pub(super) fn share<T: Send>(
        &self,
        bytes: u64,
        work: impl Fn(Option<u64>) -> Result<T> + Sync,
    ) -> Result<T> {
        // Every worker can have an even part at once.
        let bytes = bytes.max(self.total / self.workers as u64);
        if bytes < self.total {
            match self.spend(bytes, || work(Some(bytes))) {
                Err(error) if error.is::<Shortage>() => {}
                done => return done,
            }
        }
        self.spend(self.total, || work(None))
    }

    /// Waits until `bytes` are free, then does `work` on its share of the threads: more, the fewer
    /// such cases fit. Work that may need more than the total runs alone.
    fn spend<T: Send>(&self, bytes: u64, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let bytes = bytes.min(self.total);
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        *self
            .returned
            .wait_while(free, |free| *free < bytes)
            .unwrap_or_else(PoisonError::into_inner) -= bytes;
        let _loan = Loan {
            budget: self,
            bytes,
        };
        let at_once = (self.total / bytes.max(1)).clamp(1, self.workers as u64) as usize;
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads / at_once)
            .build()?
            .install(work)
    }
}

/// Returns its bytes even after a panic.
struct Loan<'a> {
    budget: &'a Budget,
    bytes: u64,
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        *self
            .budget
            .free
            .lock()
            .unwrap_or_else(PoisonError::into_inner) += self.bytes;
        self.budget.returned.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;

    #[test]
    fn the_cases_that_run_at_once_fit_in_the_total() {
        let (budget, held, peak) = (Budget::new(10, 6, 6), AtomicU64::new(0), AtomicU64::new(0));
        let work = || {
            peak.fetch_max(held.fetch_add(4, SeqCst) + 4, SeqCst);
            std::thread::sleep(std::time::Duration::from_millis(20));
            held.fetch_sub(4, SeqCst);
            Ok(rayon::current_num_threads())
        };
        std::thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| assert_eq!(budget.spend(4, work).unwrap(), 3));
            }
        });
        assert!(peak.load(SeqCst) <= 8);
        assert_eq!(budget.spend(99, work).unwrap(), 6);
    }

    #[test]
    fn a_case_that_outgrows_its_share_runs_again_alone() {
        let budget = Budget::new(10, 2, 2);
        let needing = |bytes| {
            budget.share(1, |share| match share {
                Some(share) if share < bytes => Err(Shortage(String::new()).into()),
                _ => Ok((share, *budget.free.lock().unwrap())),
            })
        };
        assert_eq!(needing(5).unwrap(), (Some(5), 5));
        assert_eq!(needing(6).unwrap(), (None, 0));
    }
}
