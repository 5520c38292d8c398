//! Path-Moves on a problem that is edited between solves.

use hints_tree::Label;

use crate::path_moves::descent::{Warm, descend_warm};
use crate::path_moves::hold;
use crate::problem::pins::Pins;
use crate::start::{find_start, start_near};
use crate::{Error, Options, Problem, Solution};

/// A problem with the labels and flows of its last solution, so that the next one costs only as
/// much as has changed.
///
/// The first update is [`path_moves`](crate::path_moves). Later ones go on from the last labels,
/// so they may end in another local minimum than a new session would.
///
/// ```
/// use hints_moves::{Costs, Grid, Label, LabelSpec, Options, Problem, Session, Tree};
///
/// let tree = Tree::new([LabelSpec::root("outside"), LabelSpec::child("inside", "outside")])?;
/// let costs = Costs::from_f32(vec![0.0, 0.0, 0.0, 0.0, 0.1, 0.1, 0.1, 9.0]);
/// let problem = Problem::builder(tree, Grid::new(&[1, 4], &[1.0, 1.0])?, costs).build()?;
/// let (mut session, options) = (Session::new(problem), Options::new());
///
/// let drawn = session.update([(2, Label::new(1))], &options)?;
/// assert_eq!(drawn.labels(), [1, 1, 1, 0].map(Label::new));
/// let erased = session.update([], &options)?;
/// assert_eq!(erased.labels(), [0, 0, 0, 0].map(Label::new));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Session {
    problem: Problem,
    /// Those of the last update that was not refused.
    labels: Option<Vec<Label>>,
    warm: Warm,
}

/// All of a [`Session`] that decides its next solution, beside the pins and shapes that it is given.
pub struct Checkpoint {
    labels: Option<Vec<Label>>,
    rounding: Option<[f64; 2]>,
}

impl Session {
    /// Solves nothing yet.
    pub fn new(problem: Problem) -> Self {
        Self {
            problem,
            labels: None,
            warm: Warm::default(),
        }
    }

    /// The problem as it now stands.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The bytes that it holds beside its [problem's](Problem::memory).
    pub fn memory(&self) -> u64 {
        let labels = self.labels.as_deref().map_or(0, size_of_val);
        (labels + self.warm.bytes()) as u64
    }

    /// Frees most of that. The next update takes longer, and gives the same labels.
    pub fn forget_flows(&mut self) {
        self.warm.lattice = None;
    }

    /// For a caller that may yet reject the next update. It holds a copy of the labels.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            labels: self.labels.clone(),
            rounding: self.warm.rounding,
        }
    }

    /// Makes the next update give what it would have given at `checkpoint`, which is of this session.
    pub fn revert(&mut self, checkpoint: Checkpoint) {
        self.labels = checkpoint.labels;
        self.warm.restore(checkpoint.rounding);
    }

    /// Replaces all [pins](crate::ProblemBuilder::pins) and solves nothing, as for another optimiser.
    pub fn pin(&mut self, pins: impl IntoIterator<Item = (usize, Label)>) -> Result<(), Error> {
        self.replace_pins(Pins::new(&self.problem.rules, Vec::from_iter(pins))?)
            .map(drop)
    }

    /// Replaces the [shape prior](crate::Rules::with_shape) of `label`, as when its centre has moved.
    pub fn reshape(&mut self, label: Label, pairs: Vec<(u32, u32)>) -> Result<(), Error> {
        let mut rules = self.problem.rules.clone();
        let earlier = rules.shapes.remove(&label).unwrap_or_default();
        self.problem.rules = rules.with_shape(label, pairs)?;
        if let Some((lattice, pairs)) = self
            .warm
            .lattice
            .as_mut()
            .zip(self.problem.rules.shapes.get(&label))
        {
            // A new pair only adds an arc, but the flow along a lost one must go. Both lists are sorted.
            let mut pairs = pairs.iter().peekable();
            let lost = earlier.iter().filter(|&pair| {
                while pairs.next_if(|&other| other < pair).is_some() {}
                pairs.peek() != Some(&pair)
            });
            lattice.note_edits(lost.map(|pair| pair.0 as usize));
        }
        Ok(())
    }

    /// Replaces all pins, and finds a labelling that keeps the rules and that no Path-Move improves.
    ///
    /// After any error, [`Error::Cancelled`] among them, the session is as it was.
    pub fn update(
        &mut self,
        pins: impl IntoIterator<Item = (usize, Label)>,
        options: &Options,
    ) -> Result<Solution, Error> {
        let earlier = self.replace_pins(Pins::new(&self.problem.rules, Vec::from_iter(pins))?)?;
        let rounding = self.warm.rounding;
        let result = self.solve(options);
        match &result {
            Ok(solution) => self.labels = Some(solution.labels.clone()),
            Err(_) => {
                self.warm.restore(rounding);
                self.replace_pins(earlier)?;
            }
        }
        result
    }

    fn replace_pins(&mut self, pins: Pins) -> Result<Pins, Error> {
        let earlier = self.problem.replace_pins(pins)?;
        if let Some(lattice) = &mut self.warm.lattice {
            lattice.note_edits(earlier.differences(&self.problem.pins));
        }
        Ok(earlier)
    }

    fn solve(&mut self, options: &Options) -> Result<Solution, Error> {
        let (problem, budget) = (&self.problem, &options.budget);
        let _held = hold(problem, options)?;
        let _copy = budget.lease(problem.pixel_count() * size_of::<Label>())?;
        let find = || match &self.labels {
            Some(labels) => start_near(problem, labels, options),
            None => find_start(problem, options),
        };
        let flows = budget.lease(self.warm.bytes());
        let start = match flows.and_then(|_flows| find()) {
            Err(Error::Memory { .. }) if self.warm.lattice.take().is_some() => find(),
            start => start,
        };
        let is_cancelled = |progress: &_| options.is_cancelled(progress);
        let solution = descend_warm(problem, start?, options, &is_cancelled, &mut self.warm)?;
        solution
            .converged
            .then_some(solution)
            .ok_or(Error::Cancelled)
    }
}

#[cfg(test)]
mod tests;
