//! Narrows the gap from both sides, until it is small enough or no longer shrinks.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::certificate::{Certificate, Limits};
use super::incumbent::Incumbent;
use super::matching::disjoint_clashes;
use super::meter::Meter;
use super::relaxation::ascent::Ascent;
use super::relaxation::bound::SINGLE_ERROR;
use super::relaxation::{Relaxation, Setting};
use super::search::branch::Effort;
use super::search::search_subgrids;
use crate::baselines::qpbo::reduction::{Reduction, propagate, reduce};
use crate::problem::rounding::strongest_pair;
use crate::{Error, Options, Problem, Progress, Solution};

/// The padding and the most branches of each search of the undecided parts, as they get harder.
const SEARCHES: [(usize, usize); 3] = [(3, 8), (6, 24), (12, 64)];
/// The share of the target gap that a search may leave in its subgrids, and again outside them.
const SEARCH_SHARE: f64 = 0.3;
/// A stage that leaves more than this share of the gap has made no progress.
const STALLED: f64 = 0.8;
/// With shape priors, a first stage that leaves more of a gap than this calls for roof duality.
const SLOW_START: f64 = 0.02;
/// The work of propagation and of roof duality, for each pixel and label.
const PROPAGATION_WORK: u64 = 4;
const REDUCTION_WORK: u64 = 32;
/// Forbidden labels can make roof duality cut again dozens of times, which adds nothing to its bound.
const MOST_RECUTS: usize = 2;
/// The most iterations on the whole grid.
const PATIENCE: usize = 1 << 16;

/// Tells the observer how things stand, and remembers once it has said to stop.
struct Reporter<'a> {
    options: &'a Options<'a>,
    deadline: Option<Instant>,
    progress: Mutex<Progress>,
    cancelled: AtomicBool,
}

impl Reporter<'_> {
    fn is_stopped(&self) -> bool {
        let progress = self
            .progress
            .lock()
            .map(|progress| *progress)
            .unwrap_or_default();
        if !self.cancelled.load(Relaxed) && self.options.is_cancelled(&progress) {
            self.cancelled.store(true, Relaxed);
        }
        self.cancelled.load(Relaxed) || self.deadline.is_some_and(|end| Instant::now() >= end)
    }
}

struct Proof<'a> {
    problem: &'a Problem,
    reporter: &'a Reporter<'a>,
    meter: &'a Meter<'a>,
    best: Incumbent<'a>,
    /// Above the floor, with all rounding allowed for.
    bound: f64,
    /// What a bound on `problem` may be above the optimum of the problem that it stands for.
    slack: f64,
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
    let reporter = Reporter {
        options,
        deadline: limits
            .time_limit
            .and_then(|limit| Instant::now().checked_add(limit)),
        progress: Mutex::default(),
        cancelled: AtomicBool::new(!first.converged),
    };
    let is_interrupted = || reporter.is_stopped();
    let meter = Meter::new(&is_interrupted, limits.work_limit.unwrap_or(u64::MAX));
    let mut best = Incumbent::new(problem, options, first.labels);
    (best.moves, best.converged) = (first.moves, first.converged);
    let mut proof = Proof {
        problem,
        reporter: &reporter,
        meter: &meter,
        bound: first.bound.unwrap_or(0.0) * (1.0 - problem.data.error()),
        best,
        slack: 0.0,
        target_gap: limits.target_gap,
        is_whole: first.bound.is_none() && has_whole_energies(problem),
    };
    proof.raise(0.0);
    if let Some(given) = problem.counts_changes_from()
        && !proof.is_done()
        && !meter.is_interrupted()
    {
        let pairs = disjoint_clashes(&problem.rules, given, &proof.best.labels, options, &meter)?;
        proof.bound = proof.bound.max(pairs as f64);
        proof.raise(0.0);
    }
    if !proof.is_over() {
        // Handing each small step from outside to the pool would take longer than the step.
        rayon::scope(|_| proof.close())?;
    }
    Ok(Certificate {
        initial_energy: first.energy,
        lower_bound: problem.least_floor_sum() + proof.bound,
        gap: proof.gap(),
        work: meter.spent(),
        cancelled: reporter.cancelled.load(Relaxed) && !(proof.is_done() && proof.best.converged),
        solution: Solution {
            tally: Default::default(),
            energy: problem.floor_sum + proof.best.energy,
            labels: proof.best.labels,
            moves: proof.best.moves,
            converged: proof.best.converged,
            bound: first.bound,
        },
    })
}

impl Proof<'_> {
    /// Iterations carry a price along a shape prior by a pixel at a time, where a cut does so at
    /// once. So if they are slow, they go on with only what roof duality leaves undecided.
    fn close(&mut self) -> Result<(), Error> {
        let (rules, tree) = (&self.problem.rules, &self.problem.rules.tree);
        if rules.shapes.is_empty() || rules.has_allowed_pairs() {
            return self.narrow(1.0);
        }
        if !tree.labels().any(|label| tree.is_artificial(label)) {
            self.narrow(SLOW_START)?;
            if !self.use_roof_duality()? {
                self.narrow(1.0)?;
            }
            return Ok(());
        }
        // Round an artificial label roof duality seldom rules anything out, so it comes last. Its
        // first step does most: no structure lies in the shadow of another's scribbles.
        let possible = propagate(self.problem, &self.best.labels, self.reporter.options)?;
        self.meter.spend(PROPAGATION_WORK * self.variables());
        self.go_on_with(&possible, |rest| {
            rest.narrow(1.0)?;
            rest.use_roof_duality().map(drop)
        })
    }

    /// Takes its bound, and iterates on what it leaves. Returns false if it gave only a bound.
    fn use_roof_duality(&mut self) -> Result<bool, Error> {
        let (problem, options, meter) = (self.problem, self.reporter.options, self.meter);
        if self.is_over() {
            return Ok(true);
        }
        let is_stopped = |_: &Progress| meter.is_stopped();
        let Some((bound, reduction)) = reduce(
            problem,
            &self.best.labels,
            MOST_RECUTS,
            options,
            &is_stopped,
        )?
        else {
            return Ok(true);
        };
        meter.spend(REDUCTION_WORK * self.variables());
        self.raise_to(bound - self.slack);
        if let Some(undecided) = &reduction {
            self.go_on_with(undecided, |rest| rest.narrow(1.0))?;
        }
        Ok(reduction.is_some())
    }

    fn variables(&self) -> u64 {
        (self.problem.pixel_count() * self.problem.rules.tree.label_count()) as u64
    }

    /// Does `work` on a reduction of the problem, and takes over what that finds.
    fn go_on_with(
        &mut self,
        reduction: &Reduction,
        work: impl FnOnce(&mut Proof) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut rest = Proof {
            problem: &reduction.problem,
            best: Incumbent::new(
                &reduction.problem,
                self.reporter.options,
                reduction.labels.clone(),
            ),
            slack: self.slack + reduction.slack.unwrap_or(0.0),
            ..*self
        };
        rest.best.moves = self.best.moves;
        if !rest.is_over() {
            work(&mut rest)?;
        }
        (self.bound, self.best.moves) = (rest.bound, rest.best.moves);
        if rest.best.energy < self.best.energy {
            // Where labels were ruled out for their cost, a move may yet reach them.
            if reduction.slack.is_none() || rest.gap() < Certificate::OPTIMAL_GAP {
                (self.best.labels, self.best.energy) = (rest.best.labels, rest.best.energy);
                self.best.converged = rest.best.converged;
            } else {
                self.best.offer(rest.best.labels, self.meter)?;
            }
        }
        self.raise(0.0);
        Ok(())
    }

    /// It gives up at once if a stage leaves more of a gap than `most_gap`.
    fn narrow(&mut self, most_gap: f64) -> Result<(), Error> {
        let meter = self.meter;
        let setting = Setting::new(
            self.problem,
            self.best.unit(),
            &self.reporter.options.budget,
        )?;
        let mut ascent = Ascent::new(Relaxation::new(&setting, &self.best.labels), 0.0, PATIENCE);
        let (mut level, mut stalls) = (0, 0);
        while !self.is_over() && stalls < 2 && !ascent.is_spent() {
            let before = self.best.energy - self.bound;
            ascent.climb(meter, |ascent| {
                self.raise(ascent.bound);
                self.is_over()
            })?;
            if self.gap() > most_gap {
                break;
            }
            let unrounded = self.best.energy - self.bound;
            self.round(&ascent)?;
            // While rounding pays, it is the labelling that falls short.
            let has_paid = self.best.energy - self.bound < STALLED * unrounded;
            if !self.is_over() && !has_paid && ascent.has_levelled_off(self.best.energy) {
                self.search(&ascent.relaxation, level)?;
                let has_stalled = self.best.energy - self.bound > STALLED * before;
                stalls = if has_stalled { stalls + 1 } else { 0 };
                level += 1;
            }
        }
        Ok(())
    }

    /// Polishing takes as long as Path-Moves did, so it waits for a sign that it may pay.
    fn round(&mut self, ascent: &Ascent) -> Result<(), Error> {
        let guess = ascent.relaxation.rounded();
        let is_slow = ascent.is_slower_than(self.best.energy - ascent.bound);
        if is_slow && !self.is_over() || self.best.loses_to(&guess)? {
            self.best.offer(guess, self.meter)?;
            self.raise(0.0);
        }
        Ok(())
    }

    fn search(&mut self, relaxation: &Relaxation, level: usize) -> Result<(), Error> {
        let (padding, branches) = SEARCHES[level.min(SEARCHES.len() - 1)];
        let goal = self.target_gap.max(Certificate::OPTIMAL_GAP);
        // Among whole numbers, a gap of less than one is a proof.
        let room = (goal * self.best.energy).max(if self.is_whole { 0.9 } else { 0.0 });
        let effort = Effort {
            tolerance: SEARCH_SHARE * room,
            branches,
        };
        let outcome = search_subgrids(relaxation, &self.best, padding, effort, self.meter)?;
        self.best.offer(outcome.guess, self.meter)?;
        self.raise(outcome.bound);
        Ok(())
    }

    /// Takes a bound from the relaxation, which works in single precision.
    fn raise(&mut self, bound: f64) {
        self.raise_to(bound * (1.0 - SINGLE_ERROR) - self.slack);
    }

    /// Takes a bound if it is the best yet, and shows how things stand.
    fn raise_to(&mut self, bound: f64) {
        let bound = if self.is_whole { bound.ceil() } else { bound };
        let bound = bound * (1.0 - self.problem.data.error());
        self.bound = self.bound.max(bound);
        if let Ok(mut progress) = self.reporter.progress.lock() {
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
        self.meter.is_stopped() || self.is_done()
    }

    fn is_done(&self) -> bool {
        self.gap() < Certificate::OPTIMAL_GAP || self.gap() <= self.target_gap
    }
}

/// As when labels are repaired: no smoothness, and costs that count something.
fn has_whole_energies(problem: &Problem) -> bool {
    let is_whole = |label| {
        (0..problem.pixel_count())
            .map(|pixel| problem.cost(label, pixel))
            .all(|cost| cost == cost.floor())
    };
    problem.counts_changes_from().is_some()
        || strongest_pair(problem) == 0.0 && problem.rules.tree.real_labels().all(is_whole)
}
