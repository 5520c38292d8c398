//! Path-Moves on a problem that is edited between solves.

use hints_tree::Label;

use crate::path_moves::{descend, hold};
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
}

impl Session {
    /// Solves nothing yet.
    pub fn new(problem: Problem) -> Self {
        Self {
            problem,
            labels: None,
        }
    }

    /// The problem as it now stands.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Replaces all [pins](crate::ProblemBuilder::pins) and solves nothing, as for another optimiser.
    pub fn pin(&mut self, pins: impl IntoIterator<Item = (usize, Label)>) -> Result<(), Error> {
        self.replace_pins(Pins::new(&self.problem.rules, Vec::from_iter(pins))?)
            .map(drop)
    }

    /// Replaces the [shape prior](crate::Rules::with_shape) of `label`, as when its centre has moved.
    pub fn reshape(&mut self, label: Label, pairs: Vec<(u32, u32)>) -> Result<(), Error> {
        let mut rules = self.problem.rules.clone();
        rules.shapes.remove(&label);
        self.problem.rules = rules.with_shape(label, pairs)?;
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
        let result = self.solve(options);
        match &result {
            Ok(solution) => self.labels = Some(solution.labels.clone()),
            Err(_) => drop(self.replace_pins(earlier)?),
        }
        result
    }

    fn replace_pins(&mut self, pins: Pins) -> Result<Pins, Error> {
        let _ = pins.differences(&self.problem.pins);
        self.problem.replace_pins(pins)
    }

    fn solve(&mut self, options: &Options) -> Result<Solution, Error> {
        let problem = &self.problem;
        let _held = hold(problem, options)?;
        let start = match &self.labels {
            Some(labels) => start_near(problem, labels, options)?,
            None => find_start(problem, options)?,
        };
        let solution = descend(problem, start, options, &|progress| {
            options.is_cancelled(progress)
        })?;
        solution
            .converged
            .then_some(solution)
            .ok_or(Error::Cancelled)
    }
}
