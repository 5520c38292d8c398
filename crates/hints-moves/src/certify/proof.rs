//! Narrows the gap from both sides, until it is small enough or no longer shrinks.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::Stop;
use super::ascent::Ascent;
use super::bound::SINGLE_ERROR;
use super::branch::Effort;
use super::certificate::{Certificate, Limits};
use super::incumbent::Incumbent;
use super::parts::search_parts;
use super::relaxation::{Relaxation, Setting};
use crate::fixed::strongest_pair;
use crate::{Error, Options, Problem, Progress, Solution};

/// The padding and the most branches of each search of the undecided parts, as they get harder.
const SEARCHES: [(usize, usize); 3] = [(3, 8), (6, 24), (12, 64)];
/// The share of the target gap that a search may leave in its windows, and again outside them.
const SEARCH_SHARE: f64 = 0.3;
/// A stage that leaves more than this share of the gap has made no progress.
const STALLED: f64 = 0.8;
/// The most iterations on the whole grid.
const PATIENCE: usize = 1 << 16;

/// Tells the observer how things stand, and remembers once it or the clock has said to stop.
struct Watch<'a> {
    options: &'a Options<'a>,
    deadline: Option<Instant>,
    progress: Mutex<Progress>,
    stopped: AtomicBool,
}

impl Watch<'_> {
    fn is_stopped(&self) -> bool {
        let progress = self
            .progress
            .lock()
            .map(|progress| *progress)
            .unwrap_or_default();
        if !self.stopped.load(Relaxed)
            && (self.options.is_cancelled(&progress)
                || self.deadline.is_some_and(|end| Instant::now() >= end))
        {
            self.stopped.store(true, Relaxed);
        }
        self.stopped.load(Relaxed)
    }
}

struct Proof<'a> {
    problem: &'a Problem,
    watch: &'a Watch<'a>,
    best: Incumbent<'a>,
    /// Above the floor, with all rounding allowed for.
    bound: f64,
    target_gap: f64,
    /// Whether every labelling's energy above the floor is a whole number.
    is_whole: bool,
}

/// Bounds and improves the result of Path-Moves.
pub(super) fn prove(
    problem: &Problem,
    first: Solution,
    options: &Options,
    limits: &Limits,
) -> Result<Certificate, Error> {
    let watch = Watch {
        options,
        deadline: limits
            .time_limit
            .and_then(|limit| Instant::now().checked_add(limit)),
        progress: Mutex::default(),
        stopped: AtomicBool::new(!first.converged),
    };
    let mut best = Incumbent::new(problem, options.engine, first.labels);
    (best.moves, best.converged) = (first.moves, first.converged);
    let mut proof = Proof {
        problem,
        watch: &watch,
        bound: if first.exact { best.energy } else { 0.0 },
        best,
        target_gap: limits.target_gap,
        is_whole: !first.exact && has_whole_energies(problem),
    };
    proof.raise(0.0);
    if !proof.is_over() {
        // Handing each small step from outside to the pool would take longer than the step.
        rayon::scope(|_| proof.narrow())?;
    }
    Ok(Certificate {
        initial_energy: first.energy,
        lower_bound: problem.floor_sum + proof.bound,
        gap: proof.gap(),
        solution: Solution {
            energy: problem.floor_sum + proof.best.energy,
            labels: proof.best.labels,
            moves: proof.best.moves,
            converged: proof.best.converged,
            exact: first.exact,
        },
    })
}

impl Proof<'_> {
    fn narrow(&mut self) -> Result<(), Error> {
        let watch = self.watch;
        let is_stopped = &|| watch.is_stopped();
        let setting = Setting::new(self.problem, self.best.unit());
        let mut ascent = Ascent::new(Relaxation::new(&setting, &self.best.labels), 0.0, PATIENCE);
        let (mut level, mut stalls) = (0, 0);
        while !self.is_over() && stalls < 2 && !ascent.is_spent() {
            let before = self.best.energy - self.bound;
            ascent.climb(is_stopped, |ascent| {
                self.raise(ascent.bound);
                self.is_over()
            });
            self.round(&ascent, is_stopped)?;
            if !self.is_over() && ascent.falls_short(self.best.energy) {
                self.search(&ascent.relaxation, level, is_stopped)?;
                let has_stalled = self.best.energy - self.bound > STALLED * before;
                stalls = if has_stalled { stalls + 1 } else { 0 };
                level += 1;
            }
        }
        Ok(())
    }

    /// Polishing takes as long as Path-Moves did, so it waits for a sign that it may pay.
    fn round(&mut self, ascent: &Ascent, is_stopped: &Stop) -> Result<(), Error> {
        let guess = ascent.relaxation.rounded();
        let is_slow = ascent.is_slower_than(self.best.energy - ascent.bound);
        if is_slow && !self.is_over() || self.best.loses_to(&guess)? {
            self.best.offer(guess, is_stopped)?;
            self.raise(0.0);
        }
        Ok(())
    }

    fn search(
        &mut self,
        relaxation: &Relaxation,
        level: usize,
        is_stopped: &Stop,
    ) -> Result<(), Error> {
        let (padding, branches) = SEARCHES[level.min(SEARCHES.len() - 1)];
        let goal = self.target_gap.max(Certificate::OPTIMAL_GAP);
        let effort = Effort {
            tolerance: SEARCH_SHARE * goal * self.best.energy,
            branches,
        };
        let outcome = search_parts(relaxation, &self.best, padding, effort, is_stopped)?;
        self.best.offer(outcome.guess, is_stopped)?;
        self.raise(outcome.bound);
        Ok(())
    }

    /// Takes a bound from the relaxation if it is the best yet, and shows how things stand.
    fn raise(&mut self, bound: f64) {
        let bound = bound * (1.0 - SINGLE_ERROR);
        let bound = if self.is_whole { bound.ceil() } else { bound };
        self.bound = self.bound.max(bound);
        if let Ok(mut progress) = self.watch.progress.lock() {
            progress.moves = self.best.moves;
            progress.energy = Some(self.problem.floor_sum + self.best.energy);
            progress.lower_bound = Some(self.problem.floor_sum + self.bound);
        }
    }

    fn gap(&self) -> f64 {
        if self.best.energy > 0.0 {
            1.0 - self.bound / self.best.energy
        } else {
            0.0
        }
    }

    fn is_over(&self) -> bool {
        self.watch.is_stopped()
            || self.gap() < Certificate::OPTIMAL_GAP
            || self.gap() <= self.target_gap
    }
}

/// As when labels are repaired: no smoothness, and costs that count something.
fn has_whole_energies(problem: &Problem) -> bool {
    let is_whole = |label| {
        (0..problem.floor.len())
            .map(|pixel| problem.cost(label, pixel))
            .all(|cost| cost == cost.floor())
    };
    strongest_pair(problem) == 0.0 && problem.rules.tree.real_labels().all(is_whole)
}
