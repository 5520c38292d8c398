//! What a caller tells an optimiser, and what it gets back.

use std::ops::ControlFlow;

use hints_maxflow::Engine;
use hints_tree::Label;

use crate::budget::Budget;
use crate::topology::tally::{FixCount, FixKind, Tally};

type Observer<'a> = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'a;

/// How to run an optimiser.
#[derive(Default)]
#[must_use]
pub struct Options<'a> {
    pub(crate) engine: Engine,
    pub(crate) start: Option<Vec<Label>>,
    pub(crate) budget: Budget,
    observer: Option<Box<Observer<'a>>>,
}

impl<'a> Options<'a> {
    /// The fastest engine, the least labelling that keeps the rules as the start, and no observer.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the max-flow engine. The result is the same on each.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Starts from a labelling, which must keep the rules. Its pixels with forbidden labels are
    /// moved off them first.
    pub fn start(self, labels: Vec<Label>) -> Self {
        Self {
            start: Some(labels),
            ..self
        }
    }

    /// Ends the run in [`Error::Memory`](crate::Error::Memory) before the problem and the optimiser
    /// would together hold more than this many bytes. It never changes a result.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self {
            budget: Budget::new(bytes),
            ..self
        }
    }

    /// Calls `observer` often, from any thread. Once it breaks, the optimiser soon returns the best
    /// labelling so far.
    pub fn observer(
        self,
        observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self {
            observer: Some(Box::new(observer)),
            ..self
        }
    }

    pub(crate) fn is_cancelled(&self, progress: &Progress) -> bool {
        self.observer
            .as_ref()
            .is_some_and(|observer| observer(progress).is_break())
    }
}

/// How far an optimiser has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub(crate) moves: usize,
    pub(crate) energy: Option<f64>,
    pub(crate) lower_bound: Option<f64>,
}

impl Progress {
    /// With the moves that a part of the problem has made since.
    pub(crate) fn after(self, part: &Self) -> Self {
        Self {
            moves: self.moves + part.moves,
            ..self
        }
    }

    /// The number of moves made.
    pub fn moves(&self) -> usize {
        self.moves
    }

    /// The energy of the best labelling so far, once there is a valid one.
    pub fn energy(&self) -> Option<f64> {
        self.energy
    }

    /// The best lower bound so far, from an optimiser that finds one.
    pub fn lower_bound(&self) -> Option<f64> {
        self.lower_bound
    }
}

/// A labelling that keeps every rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Solution {
    pub(crate) labels: Vec<Label>,
    pub(crate) energy: f64,
    pub(crate) moves: usize,
    pub(crate) converged: bool,
    /// If the moves were exact: no valid labelling has less energy than this above the floor.
    pub(crate) bound: Option<f64>,
    pub(crate) tally: Tally,
}

impl Solution {
    /// Each pixel's label.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// Each pixel's label.
    pub fn into_labels(self) -> Vec<Label> {
        self.labels
    }

    /// As [`Problem::energy`](crate::Problem::energy).
    pub fn energy(&self) -> f64 {
        self.energy
    }

    /// The number of moves made.
    pub fn moves(&self) -> usize {
        self.moves
    }

    /// What [`keep_parts`](crate::keep_parts) did, by the top of each subtree.
    pub fn fixes(&self) -> impl Iterator<Item = (Label, FixKind, FixCount)> {
        (self.tally.0.iter()).map(|(&(label, kind), &sum)| (label, kind, sum))
    }

    /// Whether no move improves it. Only a cancelled run stops before that.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// Whether the tree is a single path, on which Path-Moves finds the global optimum, and
    /// rounding cannot have cost it as much as one part in a million.
    pub fn is_exact(&self) -> bool {
        self.bound.is_some()
    }
}
