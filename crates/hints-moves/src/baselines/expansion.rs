//! α-expansion: Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts",
//! TPAMI 2001.

use hints_tree::{Label, Tree};

use super::binary::{Choices, Cutter, LIST_BYTES, Relation, State, dearest_boundary, settle};
use crate::Error;
use crate::budget::Lease;
use crate::grid::{Grid, Neighbours};
use crate::options::{Options, Progress, Solution};
use crate::path_moves::hold;
use crate::path_moves::toward::Toward;
use crate::problem::Problem;
use crate::problem::rounding::Rounding;
use crate::rules::ball::Ball;
use crate::rules::partners::{PairIndex, ball_spans};
use crate::start::find_start;

/// Finds a labelling that keeps the rules and that no expansion move improves.
///
/// In a move on α, each pixel keeps its label or takes α. The best move is one minimum cut, with at
/// most a node for each pixel. Labels take turns, parents before children, from the same start as
/// [`path_moves`](crate::path_moves). A move cannot push several boundaries at once, so margins
/// and shape priors often trap it.
///
/// ```
/// # use hints_moves::*;
/// let tree = Tree::new([LabelSpec::root("outside"), LabelSpec::child("inside", "outside")])?;
/// let costs = Costs::from_f32(vec![0.0, 9.0, 9.0, 0.0]);
/// let problem = Problem::builder(tree, Grid::new(&[1, 2], &[1.0, 1.0])?, costs).build()?;
/// assert_eq!(expansion(&problem, &Options::new())?.energy(), 1.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn expansion(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    let tree = &problem.rules.tree;
    let _held = hold(problem, options)?;
    let mut labels = find_start(problem, options)?.labels;
    let mut turns = tree.subtree(tree.root()).to_vec();
    turns.retain(|&label| !tree.is_artificial(label));
    let mut expander = Expander::new(problem, options)?;
    let mut rounding = Rounding::new(problem, problem.energy_above_floor(&labels));
    let mut progress = Progress::default();
    let (mut idle, mut converged) = (0, false);
    while !converged {
        if idle <= 1 {
            progress.energy = Some(problem.floor_sum + problem.energy_above_floor(&labels));
        }
        if options.is_cancelled(&progress) {
            break;
        }
        let changed =
            expander.expand(&rounding, turns[progress.moves % turns.len()], &mut labels)?;
        progress.moves += 1;
        idle = if changed { 1 } else { idle + 1 };
        if idle == turns.len() {
            match rounding.refined(&rounding.audit(&labels)) {
                Some(finer) => (rounding, idle) = (finer, 0),
                None => converged = true,
            }
        }
    }
    Ok(Solution {
        tally: Default::default(),
        energy: problem.floor_sum + problem.energy_above_floor(&labels),
        labels,
        moves: progress.moves,
        converged,
        bound: None,
    })
}

/// As [`estimate_memory`](crate::estimate_memory), for [`expansion`].
pub fn estimate_expansion_memory(tree: &Tree, grid: &Grid, neighbours: Neighbours) -> u64 {
    let directions = grid.forward_offsets(neighbours).len();
    let pixel = Problem::pixel_bytes(tree, directions) + Cutter::node_bytes(directions);
    grid.pixel_count() as u64 * pixel
}

/// What all moves on a problem share.
struct Expander<'a> {
    _lease: Lease<'a>,
    shapes: Vec<(Label, PairIndex)>,
    cutter: Cutter<'a>,
}

impl<'a> Expander<'a> {
    fn new(problem: &Problem, options: &'a Options) -> Result<Self, Error> {
        let lists = problem.pixel_count() * LIST_BYTES;
        Ok(Self {
            _lease: (options.budget).lease(lists + PairIndex::bytes_of_shapes(&problem.rules))?,
            shapes: PairIndex::of_shapes(&problem.rules),
            cutter: Cutter::new(problem.pixel_count(), options)?,
        })
    }

    /// Makes the best expansion of `alpha`, and of those the smallest. Says whether a pixel moved.
    fn expand(
        &mut self,
        rounding: &Rounding,
        alpha: Label,
        labels: &mut [Label],
    ) -> Result<bool, Error> {
        let choices = Move::new(rounding, alpha, labels, &self.shapes);
        let state = |&label: &Label| match label == alpha {
            true => State::Yes,
            false => State::Open,
        };
        let mut states: Vec<_> = labels.iter().map(state).collect();
        let pixels = 0..labels.len();
        let barred = pixels.clone().filter(|&pixel| choices.is_barred(pixel));
        settle(&choices, &mut states, barred.collect(), State::No);
        let open = pixels.filter(|&pixel| states[pixel] == State::Open);
        let open = open.collect();
        self.cutter.solve(&choices, &mut states, open, &|| false)?;
        let mut changed = false;
        for (label, state) in labels.iter_mut().zip(states) {
            if state == State::Yes {
                changed |= std::mem::replace(label, alpha) != alpha;
            }
        }
        Ok(changed)
    }
}

/// A node is a pixel, and choosing it gives the pixel α.
struct Move<'a> {
    rounding: &'a Rounding<'a>,
    toward: Toward<'a>,
    labels: &'a [Label],
    shapes: &'a [(Label, PairIndex)],
    /// For each label, the edges between α and it, and the most that a pixel pays for them.
    edges: Vec<(Vec<Label>, i64)>,
    /// Each ball that α must keep clear, and of which labels.
    clearances: Vec<(&'a Ball, Vec<bool>)>,
}

impl<'a> Move<'a> {
    fn new(
        rounding: &'a Rounding<'a>,
        alpha: Label,
        labels: &'a [Label],
        shapes: &'a [(Label, PairIndex)],
    ) -> Self {
        let rules = &rounding.problem.rules;
        let toward = Toward::new(&rules.tree, alpha);
        let edges = |label| {
            let edges: Vec<_> = (0..).map_while(|layer| toward.edge(label, layer)).collect();
            let most = edges
                .iter()
                .map(|&edge| dearest_boundary(rounding, edge))
                .sum();
            (edges, most)
        };
        Self {
            rounding,
            labels,
            shapes,
            edges: rules.tree.labels().map(edges).collect(),
            clearances: rules.clearances(alpha),
            toward,
        }
    }

    fn is_barred(&self, pixel: usize) -> bool {
        let (rules, alpha) = (&self.rounding.problem.rules, self.toward.alpha);
        let is_stranded = |backward| {
            let mut partners = rules.direction_partners(rules.grid.coordinates(pixel), backward);
            partners.any(|(index, other)| {
                let allows = |label| {
                    rules.allowed_pairs[index]
                        .1
                        .allows_from(alpha, label, backward)
                };
                !allows(self.labels[other]) && !allows(alpha)
            })
        };
        self.rounding.cost(alpha, pixel).is_none()
            || rules.has_allowed_pairs() && (is_stranded(false) || is_stranded(true))
    }

    fn saving(&self, pixel: usize) -> i64 {
        let cost = |label| self.rounding.cost(label, pixel).unwrap_or(0);
        cost(self.labels[pixel]) - cost(self.toward.alpha)
    }
}

impl Choices for Move<'_> {
    /// Edges that both pixels would cross link them. The pixel gains the others by crossing.
    fn terms(&self, pixel: usize, mut link: impl FnMut(usize, i64)) -> i64 {
        let mut gain = self.saving(pixel);
        let edges = |pixel: usize| &self.edges[self.labels[pixel].index()].0;
        self.rounding
            .problem
            .for_each_neighbour(pixel, |other, direction, holder| {
                let mut shared = 0;
                for (layer, &edge) in edges(pixel).iter().enumerate() {
                    let weight = self.rounding.pair(direction, holder, edge);
                    if edges(other).get(layer) == Some(&edge) {
                        shared += weight;
                    } else {
                        gain += weight;
                    }
                }
                link(other, shared);
            });
        gain
    }

    fn negation(&self, _: usize) -> Option<usize> {
        None
    }

    fn is_hopeless(&self, pixel: usize) -> bool {
        self.saving(pixel) + self.edges[self.labels[pixel].index()].1 <= 0
    }

    fn related(&self, pixel: usize, relation: Relation, mut visit: impl FnMut(usize)) {
        let (rules, labels) = (&self.rounding.problem.rules, self.labels);
        let grid = &rules.grid;
        let (from, backward) = (grid.coordinates(pixel), relation == Relation::NeededBy);
        for (ball, clashes) in &self.clearances {
            let near = ball_spans(ball, grid, from, relation == Relation::NeedsNear).flatten();
            if !backward {
                near.filter(|&other| clashes[labels[other].index()])
                    .for_each(&mut visit);
            } else if clashes[labels[pixel].index()] {
                near.for_each(&mut visit);
            }
        }
        for is_second in [false, true] {
            for (index, other) in rules.direction_partners(from, is_second) {
                let (own, others) = match backward {
                    false => (self.toward.alpha, labels[other]),
                    true => (labels[pixel], self.toward.alpha),
                };
                if !rules.allowed_pairs[index]
                    .1
                    .allows_from(own, others, is_second)
                {
                    visit(other);
                }
            }
        }
        for (edge, pairs) in self.shapes {
            let crosses = |pixel: usize| self.toward.must_cross(labels[pixel], *edge);
            if crosses(pixel) {
                pairs.for_each(pixel, backward == self.toward.grows(*edge), |other| {
                    if crosses(other) {
                        visit(other);
                    }
                });
            }
        }
    }
}

#[cfg(test)]
mod tests;
