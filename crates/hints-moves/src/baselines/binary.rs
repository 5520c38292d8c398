//! The best of many linked yes-or-no choices, as one minimum cut. Expansion and QPBO both use it.
//!
//! Choices that their own terms decide stay out of the graph, and the far arcs of a margin join it
//! only once a cut breaks them.

use std::collections::VecDeque;

use hints_maxflow::{Engine, Graph, INFINITE};
use hints_tree::Label;
use rayon::prelude::*;

use crate::budget::{Budget, Lease};
use crate::counted_graph::CountedGraph;
use crate::problem::rounding::Rounding;
use crate::{Error, Options};

/// For each open node: its place in the lists of open and resisting nodes, with room to grow.
pub(crate) const LIST_BYTES: usize = 5 * size_of::<usize>();
/// The most arcs that a node gains from one cut that breaks its needs.
const ARCS_A_ROUND: usize = 8;
/// The nodes whose broken needs are sought at once.
const BATCH: usize = 1 << 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum State {
    No,
    Yes,
    Open,
    /// Open, and about to be decided unless it turns out to matter.
    Doubted,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    /// The nodes that must be chosen if this one is.
    Needs,
    /// Those of them that are worth an arc from the start.
    NeedsNear,
    NeededBy,
}

/// A submodular function of nodes that are chosen or not.
pub(crate) trait Choices: Sync {
    /// What choosing `node` gains. Visits each node with the cost of deciding the two differently.
    fn terms(&self, node: usize, link: impl FnMut(usize, i64)) -> i64;

    /// A quick test that the gain and all links together come to nothing.
    fn is_hopeless(&self, node: usize) -> bool;

    fn related(&self, node: usize, relation: Relation, visit: impl FnMut(usize));

    /// The node that says the opposite, if there is one.
    fn negation(&self, node: usize) -> Option<usize>;
}

/// Gives `nodes`, and all open nodes that this decides, the state `Yes` or `No`.
pub(crate) fn settle(choices: &impl Choices, states: &mut [State], nodes: Vec<usize>, to: State) {
    let relation = match to {
        State::Yes => Relation::Needs,
        _ => Relation::NeededBy,
    };
    spread(choices, states, nodes, relation, [State::Open, to]);
}

fn spread(
    choices: &impl Choices,
    states: &mut [State],
    mut stack: Vec<usize>,
    relation: Relation,
    [from, to]: [State; 2],
) {
    stack.iter().for_each(|&node| states[node] = to);
    while let Some(node) = stack.pop() {
        choices.related(node, relation, |other| {
            if states[other] == from {
                states[other] = to;
                stack.push(other);
            }
        });
    }
}

/// The least and the most that choosing `node` can gain, as its open neighbours may turn out.
fn gain_range(choices: &impl Choices, states: &[State], node: usize) -> (i64, i64) {
    let (mut sure, mut open) = (0, 0);
    let gain = choices.terms(node, |other, weight| match states[other] {
        State::Yes => sure += weight,
        State::No => sure -= weight,
        _ => open += weight,
    });
    (gain + sure - open, gain + sure + open)
}

/// Rejects the nodes that cannot gain and that none which can needs; or, for `Yes`, chooses those
/// that must gain and need only such nodes.
fn decide(choices: &impl Choices, states: &mut [State], open: &mut Vec<usize>, to: State) {
    let resists = |&node: &usize| match to {
        State::No => !choices.is_hopeless(node) && gain_range(choices, states, node).1 > 0,
        _ => gain_range(choices, states, node).0 <= 0,
    };
    let resisting = open.par_iter().with_min_len(1 << 10).copied();
    let resisting: Vec<_> = resisting.filter(resists).collect();
    if resisting.len() == open.len() {
        return;
    }
    open.iter().for_each(|&node| states[node] = State::Doubted);
    let relation = match to {
        State::No => Relation::Needs,
        _ => Relation::NeededBy,
    };
    let change = [State::Doubted, State::Open];
    spread(choices, states, resisting, relation, change);
    open.retain(|&node| {
        if states[node] == State::Doubted {
            states[node] = to;
        }
        states[node] == State::Open
    });
}

/// Scratch space for cuts.
pub(crate) struct Cutter<'a> {
    pub(crate) engine: Engine,
    budget: &'a Budget,
    _lease: Lease<'a>,
    graph: CountedGraph<'a>,
    /// Each open node's number in the graph.
    numbers: Vec<u32>,
    /// For each node of the graph, whether all its needs have arcs.
    is_complete: Vec<bool>,
}

impl<'a> Cutter<'a> {
    /// About the bytes that an open node takes, with its share of links and near needs.
    pub(crate) fn node_bytes(directions: usize) -> u64 {
        LIST_BYTES as u64 + Graph::estimate_memory(1, directions + 4)
    }

    /// For `nodes` nodes, whose states it counts too.
    pub(crate) fn new(nodes: usize, options: &'a Options) -> Result<Self, Error> {
        let budget = &options.budget;
        Ok(Self {
            engine: options.engine,
            budget,
            _lease: budget.lease(nodes * (size_of::<u32>() + size_of::<State>()))?,
            graph: CountedGraph::new(budget),
            numbers: vec![0; nodes],
            is_complete: Vec::new(),
        })
    }

    /// Decides the nodes `open` for the greatest gain, choosing as few as that allows.
    /// None of them may need a rejected node, or be needed by a chosen one. The caller counts
    /// [`LIST_BYTES`] for each. A cut that is cancelled gives [`Error::Cancelled`].
    pub(crate) fn solve(
        &mut self,
        choices: &impl Choices,
        states: &mut [State],
        mut open: Vec<usize>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<(), Error> {
        loop {
            let before = open.len();
            decide(choices, states, &mut open, State::No);
            decide(choices, states, &mut open, State::Yes);
            if 4 * open.len() >= 3 * before {
                break;
            }
        }
        self.build(choices, states, &open)?;
        loop {
            (self.graph.solve(self.engine, is_cancelled)?).ok_or(Error::Cancelled)?;
            let lists = self.budget.empty_lease();
            let mut broken = Vec::new();
            for first in (0..open.len()).step_by(BATCH) {
                let found = self.broken_needs(choices, states, &open, first);
                // The arc, and its two ends in a queue.
                lists.grow(found.len() * 6 * size_of::<usize>())?;
                broken.extend(found);
            }
            if broken.is_empty() {
                break;
            }
            for &(tail, head) in &broken {
                self.graph.add_edge(tail, head, INFINITE, 0);
            }
            let ends = broken.iter().flat_map(|&(tail, head)| {
                [
                    Some(open[tail as usize]),
                    choices.negation(open[head as usize]),
                ]
            });
            self.complete_around(choices, states, &open, ends.flatten().collect());
        }
        for (&node, &chosen) in open.iter().zip(self.graph.source_side()) {
            states[node] = if chosen { State::Yes } else { State::No };
        }
        Ok(())
    }

    fn build(
        &mut self,
        choices: &impl Choices,
        states: &[State],
        open: &[usize],
    ) -> Result<(), Error> {
        let Self { graph, numbers, .. } = self;
        graph.reset(open.len())?;
        self.is_complete = vec![false; open.len()];
        for (number, &node) in open.iter().enumerate() {
            numbers[node] = number as u32;
        }
        for &node in open {
            let (own, mut sure) = (numbers[node], 0);
            let gain = choices.terms(node, |other, weight| match states[other] {
                State::Yes => sure += weight,
                State::No => sure -= weight,
                _ if node < other && weight > 0 => {
                    graph.add_edge(own, numbers[other], weight as u64, weight as u64)
                }
                _ => {}
            });
            let gain = gain + sure;
            graph.add_terminals(own, gain.max(0) as u64, (-gain).max(0) as u64);
            choices.related(node, Relation::NeedsNear, |other| {
                if states[other] == State::Open {
                    graph.add_edge(own, numbers[other], INFINITE, 0);
                }
            });
        }
        Ok(())
    }

    /// The next cut would break needs beside those that this one broke. A round costs a pass over
    /// the graph anyway, so it adds arcs in proportion, spreading out from the nodes `queue`.
    fn complete_around(
        &mut self,
        choices: &impl Choices,
        states: &[State],
        open: &[usize],
        mut queue: VecDeque<usize>,
    ) {
        let mut budget = self.is_complete.len();
        while let Some(node) = queue.pop_front().filter(|_| budget > 0) {
            let own = self.numbers[node];
            // An open node may be no part of this cut, as a negation often is.
            if open.get(own as usize) != Some(&node)
                || std::mem::replace(&mut self.is_complete[own as usize], true)
            {
                continue;
            }
            choices.related(node, Relation::Needs, |other| {
                if states[other] == State::Open {
                    self.graph.add_edge(own, self.numbers[other], INFINITE, 0);
                    budget = budget.saturating_sub(1);
                }
            });
            budget = budget.saturating_sub(1);
            choices.terms(node, |other, _| queue.push_back(other));
        }
    }

    /// For each node that the cut chose in the batch from `first`, a few of those that it needs and
    /// the cut left out.
    fn broken_needs(
        &self,
        choices: &impl Choices,
        states: &[State],
        open: &[usize],
        first: usize,
    ) -> Vec<(u32, u32)> {
        let chosen = self.graph.source_side();
        let broken_at = |(own, &node): (usize, &usize)| {
            let mut arcs = Vec::new();
            choices.related(node, Relation::Needs, |other| {
                if states[other] == State::Open && !chosen[self.numbers[other] as usize] {
                    arcs.push((own as u32, self.numbers[other]));
                }
            });
            let step = arcs.len().div_ceil(ARCS_A_ROUND).max(1);
            arcs.into_iter().step_by(step)
        };
        open.par_iter()
            .enumerate()
            .skip(first)
            .take(BATCH)
            .with_min_len(1 << 10)
            .filter(|&(own, _)| chosen[own] && !self.is_complete[own])
            .flat_map_iter(broken_at)
            .collect()
    }
}

/// The most that one pixel can pay its neighbours for the edge above `label`.
pub(crate) fn dearest_boundary(rounding: &Rounding, label: Label) -> i64 {
    let tree = &rounding.problem.rules.tree;
    let weight = tree.parent(label).map_or(0.0, |_| tree.weight(label));
    let directions = rounding.problem.directions.iter();
    directions
        .map(|direction| 2 * rounding.round(direction.strength * weight))
        .sum()
}
