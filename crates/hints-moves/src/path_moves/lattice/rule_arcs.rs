//! The infinite arcs of a move's graph: margins, gaps and shape priors.
//!
//! They are most of the graph and few of them carry flow, so none is stored: a ball is a list of
//! short rows of nodes, which the lattice scans a row at a time.

use std::collections::BTreeMap;

use hints_tree::Label;

use super::numbering::{CHUNK, Numbering, chunk_steps};
use crate::grid::{Grid, Offset};
use crate::path_moves::toward::Toward;
use crate::rules::ball::Ball;
use crate::rules::partners::Lists;
use crate::rules::{Clause, Pairing, Rule, Rules};

/// The most nodes in a [`BallRow`].
pub(super) const LANES: usize = 8;

/// So many nodes in a row have their neighbours loaded together.
pub(super) const OPENED_AT_ONCE: usize = 16;

/// What all moves share: the clauses that reach past their own pixel.
pub(super) struct Clauses<'a> {
    all: Vec<Clause<'a>>,
    /// By each pair's first pixel, and by its second: what leads from its node to the other's.
    shapes: BTreeMap<Rule, [Lists; 2]>,
    /// The most planes that an arc spans, and the most rows and columns that a ball does.
    pub(super) reach: Offset,
}

impl<'a> Clauses<'a> {
    pub(super) fn new(rules: &'a Rules, numbering: &Numbering) -> Self {
        let (mut all, mut shapes, mut reach) = (Vec::new(), BTreeMap::new(), [1, 0, 0]);
        let mut extend =
            |step: Offset| reach = std::array::from_fn(|axis| step[axis].max(reach[axis]));
        for clause in rules.clauses() {
            match clause.pairing {
                Pairing::Within(ball) if ball.lines == [[0; 3]] => continue,
                Pairing::Within(ball) => ball.lines.iter().copied().for_each(&mut extend),
                Pairing::Listed(pairs) => {
                    let steps = |backward| {
                        let pairs = pairs
                            .iter()
                            .filter(|(p, q)| p != q)
                            .map(|&(p, q)| if backward { (q, p) } else { (p, q) });
                        Lists::new(
                            &rules.grid,
                            pairs.map(|(own, other)| {
                                (
                                    own,
                                    numbering
                                        .first_node(other)
                                        .wrapping_sub(numbering.first_node(own)),
                                )
                            }),
                        )
                    };
                    let (forward, backward) = rayon::join(|| steps(false), || steps(true));
                    shapes.insert(clause.rule, [forward, backward]);
                    let apart = pairs.iter().map(|&(p, q)| p.abs_diff(q)).max().unwrap_or(0);
                    extend([(apart as usize).div_ceil(numbering.area) as isize, 0, 0]);
                }
            }
            all.push(clause);
        }
        for (offset, _) in &rules.allowed_pairs {
            extend([offset[0].abs(), 0, 0]);
        }
        Self { all, shapes, reach }
    }
}

/// Some nodes of a ball that lie side by side.
#[derive(Clone, Copy)]
pub(super) struct BallRow {
    /// What leads from the centre's node to the first, wrapping.
    pub(super) step: u32,
    /// A bit for each of the [`LANES`] nodes from there that is in the ball.
    pub(super) lanes: u8,
    /// The first one's row and column in its plane, from the centre's.
    pub(super) offset: [i16; 2],
}

/// The nodes of one layer and one ball that a node has infinite arcs with.
pub(super) struct BallArcs<'a> {
    ball: &'a Ball,
    pub(super) layer: usize,
    pub(super) rows: Vec<BallRow>,
    /// For each edge, whether its nodes count.
    pub(super) edges: Vec<bool>,
}

/// The infinite arcs that lead one way at the nodes of one edge.
#[derive(Default)]
pub(super) struct EdgeArcs<'a> {
    pub(super) balls: Vec<BallArcs<'a>>,
    /// By pixel, the steps to the other ends, which are nodes of the same edge.
    pub(super) shape: Option<&'a Lists>,
}

/// The infinite arcs of one move.
pub(super) struct RuleArcs<'a> {
    /// By edge: the arcs into its nodes, and those out of them.
    pub(super) by_edge: Vec<[EdgeArcs<'a>; 2]>,
    /// By layer and part of a chunk: what leads from the chunk to each that the part's balls reach.
    pub(super) ball_steps: Vec<[Vec<isize>; CHUNK / OPENED_AT_ONCE]>,
}

impl<'a> RuleArcs<'a> {
    pub(super) fn new(
        clauses: &'a Clauses,
        toward: &Toward,
        numbering: &Numbering,
        grid: &Grid,
    ) -> Self {
        let mut by_edge: Vec<[EdgeArcs; 2]> =
            toward.tree.labels().map(|_| Default::default()).collect();
        for clause in &clauses.all {
            let Some(need) = toward.need(clause) else {
                continue;
            };
            for (own, other, outward) in [
                (need.edge, need.needed, true),
                (need.needed, need.edge, false),
            ] {
                let arcs = &mut by_edge[own.index()][usize::from(outward)];
                match clause.pairing {
                    Pairing::Within(ball) => {
                        arcs.add_ball(ball, own, other, toward, numbering, grid)
                    }
                    Pairing::Listed(_) => {
                        arcs.shape = Some(
                            &clauses.shapes[&clause.rule][usize::from(need.backward == outward)],
                        )
                    }
                }
            }
        }
        let steps_of = |layer| {
            let edges = toward.tree.labels().filter(|&edge| {
                !by_edge[edge.index()][1].balls.is_empty() && toward.layer(edge) == layer
            });
            let rows = edges
                .flat_map(|edge| &by_edge[edge.index()][1].balls)
                .flat_map(|ball_arcs| &ball_arcs.rows);
            let far = rows.flat_map(|row| [row.step, row.step.wrapping_add(row.lanes.ilog2())]);
            let far: Vec<_> = far.collect();
            std::array::from_fn(|part| {
                let first = part * OPENED_AT_ONCE;
                chunk_steps(far.iter().copied(), first..first + OPENED_AT_ONCE)
            })
        };
        Self {
            ball_steps: (0..numbering.layers).map(steps_of).collect(),
            by_edge,
        }
    }
}

impl<'a> EdgeArcs<'a> {
    /// Edges that share a layer and a ball share a scan, so many siblings cost no more than one.
    fn add_ball(
        &mut self,
        ball: &'a Ball,
        own: Label,
        other: Label,
        toward: &Toward,
        numbering: &Numbering,
        grid: &Grid,
    ) {
        let layer = toward.layer(other);
        let index = self
            .balls
            .iter()
            .position(|ball_arcs| ball_arcs.layer == layer && std::ptr::eq(ball_arcs.ball, ball))
            .unwrap_or_else(|| {
                let layers = layer as isize - toward.layer(own) as isize;
                let rows = ball.lines.iter().flat_map(|&[a, b, reach]| {
                    (-reach..=reach).step_by(LANES).map(move |c| BallRow {
                        step: numbering.step(grid, [a, b, c], layers),
                        lanes: u8::MAX >> (LANES as isize - (reach + 1 - c)).max(0),
                        offset: [b as i16, c as i16],
                    })
                });
                self.balls.push(BallArcs {
                    ball,
                    layer,
                    rows: rows.collect(),
                    edges: vec![false; toward.tree.label_count()],
                });
                self.balls.len() - 1
            });
        self.balls[index].edges[other.index()] = true;
    }
}
