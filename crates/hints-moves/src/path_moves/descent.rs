//! Moves in turn from a valid labelling, until none helps.

use hints_tree::{Label, Tree};

use super::explicit::Explicit;
use super::lattice::{Lattice, State};
use crate::options::{Options, Progress, Solution};
use crate::problem::Problem;
use crate::problem::rounding::Rounding;
use crate::{Error, Rules};

pub(crate) struct Start {
    pub(crate) labels: Vec<Label>,
    /// Whether every valid labelling has each pixel in the subtree of its label here.
    pub(crate) is_least: bool,
}

/// What a descent leaves for the next.
#[derive(Default)]
pub(crate) struct Warm {
    /// The scale and ceiling of its [`Rounding`]. They settle ties, so they outlast the flows.
    pub(crate) rounding: Option<[f64; 2]>,
    pub(crate) lattice: Option<State>,
}

impl Warm {
    /// Goes back to the `rounding` that it had.
    pub(crate) fn restore(&mut self, rounding: Option<[f64; 2]>) {
        if std::mem::replace(&mut self.rounding, rounding) != rounding {
            self.lattice = None;
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.lattice.as_ref().map_or(0, State::bytes)
    }
}

/// Path-Moves from a start that is known to be valid.
pub(crate) fn descend(
    problem: &Problem,
    start: Start,
    options: &Options,
    is_cancelled: &(dyn Fn(&Progress) -> bool + Sync),
) -> Result<Solution, Error> {
    descend_warm(problem, start, options, is_cancelled, &mut Warm::default())
}

/// As [`descend`], but it goes on from any `warm` flows, and leaves its own there.
pub(crate) fn descend_warm(
    problem: &Problem,
    start: Start,
    options: &Options,
    is_cancelled: &(dyn Fn(&Progress) -> bool + Sync),
    warm: &mut Warm,
) -> Result<Solution, Error> {
    let mut energy = problem.energy_above_floor(&start.labels);
    let mut descent = Descent::new(&problem.rules, start, is_cancelled);
    let mut rounding = match warm.rounding {
        Some([scale, ceiling]) if ceiling >= 1.01 * energy => Rounding {
            problem,
            scale,
            ceiling,
        },
        _ => {
            warm.lattice = None;
            Rounding::new(problem, energy)
        }
    };
    loop {
        warm.rounding = Some([rounding.scale, rounding.ceiling]);
        descent.progress.energy = Some(problem.floor_sum + energy);
        let converged = if Explicit::suits(problem, &descent.labels) {
            warm.lattice = None;
            descent.run_explicitly(rounding, options)?
        } else {
            descent.run_on_lattice(rounding, options, &mut warm.lattice)?
        };
        let audit = rounding.audit(&descent.labels);
        energy = audit.energy;
        let Some(finer) = rounding.refined(&audit).filter(|_| converged) else {
            let is_exact = converged && descent.is_path && audit.is_accurate();
            return Ok(Solution {
                tally: Default::default(),
                labels: descent.labels,
                energy: problem.floor_sum + energy,
                moves: descent.progress.moves,
                converged,
                bound: is_exact.then_some(audit.rounded.min(energy)),
            });
        };
        (rounding, warm.lattice) = (finer, None);
        descent.settled.fill(false);
    }
}

/// Whose turn it is, and when to stop.
pub(crate) struct Descent<'a> {
    pub(crate) labels: Vec<Label>,
    turns: Vec<Label>,
    turn: usize,
    /// For each turn, whether its move is known not to help.
    settled: Vec<bool>,
    /// Whether one move on each end is known to reach the optimum.
    is_path: bool,
    pub(crate) progress: Progress,
    is_cancelled: &'a (dyn Fn(&Progress) -> bool + Sync),
}

impl<'a> Descent<'a> {
    pub(crate) fn new(
        rules: &Rules,
        start: Start,
        is_cancelled: &'a (dyn Fn(&Progress) -> bool + Sync),
    ) -> Self {
        let tree = &rules.tree;
        // Under allowed pairs, a move on any label may help, and none is known to be exact.
        let is_free = !rules.has_allowed_pairs();
        let turns = if is_free {
            ends(tree)
        } else {
            tree.labels().collect()
        };
        // Nothing can leave a subtree in the least labelling, so a move on the root cannot help.
        let settled = turns
            .iter()
            .map(|&turn| start.is_least && turn == tree.root())
            .collect();
        Self {
            labels: start.labels,
            is_path: is_free && turns.len() <= 2,
            turns,
            turn: 0,
            settled,
            progress: Progress::default(),
            is_cancelled,
        }
    }

    fn run_explicitly(&mut self, rounding: Rounding, options: &Options) -> Result<bool, Error> {
        let mut graph = Explicit::new(rounding, options, &self.labels)?;
        self.run(rounding.scale, |alpha, labels, is_cancelled| {
            graph.make(alpha, labels, is_cancelled)
        })
    }

    fn run_on_lattice(
        &mut self,
        rounding: Rounding,
        options: &Options,
        kept: &mut Option<State>,
    ) -> Result<bool, Error> {
        let mut lattice = Lattice::new(rounding, options, &self.labels, kept.take())?;
        let result = self.run(rounding.scale, |alpha, labels, is_cancelled| {
            lattice.make(alpha, labels, is_cancelled)
        });
        *kept = Some(lattice.into_state());
        result
    }

    /// Takes turns until all are settled, and returns true, or until a move is cancelled.
    pub(crate) fn run(
        &mut self,
        scale: f64,
        mut make_move: impl FnMut(
            Label,
            &mut [Label],
            &(dyn Fn() -> bool + Sync),
        ) -> Result<Option<i64>, Error>,
    ) -> Result<bool, Error> {
        while let Some(turn) = (self.turn..self.turns.len())
            .chain(0..self.turn)
            .find(|&turn| !self.settled[turn])
        {
            self.turn = turn;
            let is_cancelled = || (self.is_cancelled)(&self.progress);
            let Some(gain) = make_move(self.turns[turn], &mut self.labels, &is_cancelled)? else {
                return Ok(false);
            };
            self.progress.moves += 1;
            self.progress.energy = self
                .progress
                .energy
                .map(|energy| energy - gain as f64 / scale);
            if gain > 0 && !self.is_path {
                self.settled.fill(false);
            }
            self.settled[turn] = true;
        }
        Ok(true)
    }
}

/// The leaves, then the root if it has one child. What no move on these improves, no move does.
pub(super) fn ends(tree: &Tree) -> Vec<Label> {
    let leaves = tree
        .labels()
        .filter(|&label| tree.children(label).is_empty());
    leaves
        .chain((tree.children(tree.root()).len() == 1).then_some(tree.root()))
        .collect()
}
