//! The infinite arcs of a move's graph: margins, gaps and shape priors.
//!
//! They are most of the graph and few of them carry flow, so none is stored until a cut crosses it.
//! Each round looks only around the nodes that changed sides, a word of nodes at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use hints_maxflow::implicit::{Network, Node, Search};
use hints_tree::Label;

use super::lattice::{Flow, Window};
use super::layout::{CHUNK, ones};
use crate::ball::Ball;
use crate::rules::{Clause, Pairing, Rule, Rules};
use crate::toward::Toward;

/// A shape prior's pairs, by the pixel at one end.
pub(super) struct Partners {
    first: Vec<u32>,
    pixels: Vec<u32>,
}

impl Partners {
    fn new(pixel_count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut first = vec![0; pixel_count + 2];
        pairs
            .clone()
            .for_each(|(own, _)| first[own as usize + 2] += 1);
        (1..first.len()).for_each(|pixel| first[pixel] += first[pixel - 1]);
        let mut pixels = vec![0; first[pixel_count + 1] as usize];
        for (own, other) in pairs {
            pixels[first[own as usize + 1] as usize] = other;
            first[own as usize + 1] += 1;
        }
        Self { first, pixels }
    }

    fn of(&self, pixel: usize) -> &[u32] {
        &self.pixels[self.first[pixel] as usize..self.first[pixel + 1] as usize]
    }
}

/// What all moves share: the clauses that reach past their own pixel.
pub(super) struct Clauses<'a> {
    all: Vec<Clause<'a>>,
    /// By each pair's first pixel, and by its second.
    shapes: BTreeMap<Rule, [Partners; 2]>,
    /// The most planes that a clause spans.
    pub(super) reach: usize,
}

impl<'a> Clauses<'a> {
    pub(super) fn new(rules: &'a Rules) -> Self {
        let (pixels, area) = (
            rules.grid.pixel_count(),
            (rules.grid.dims[1] * rules.grid.dims[2]) as u32,
        );
        let mut clauses = Self {
            all: Vec::new(),
            shapes: BTreeMap::new(),
            reach: 1,
        };
        for clause in rules.clauses() {
            let reach = match clause.pairing {
                Pairing::Within(ball) if ball.lines == [[0; 3]] => continue,
                Pairing::Within(ball) => ball.lines.iter().map(|step| step[0].unsigned_abs()).max(),
                Pairing::Listed(pairs) => {
                    let (forward, backward) = rayon::join(
                        || Partners::new(pixels, pairs.iter().copied()),
                        || Partners::new(pixels, pairs.iter().map(|&(p, q)| (q, p))),
                    );
                    clauses.shapes.insert(clause.rule, [forward, backward]);
                    pairs
                        .iter()
                        .map(|&(p, q)| p.abs_diff(q))
                        .max()
                        .map(|apart| apart.div_ceil(area) as usize)
                }
            };
            clauses.reach = clauses.reach.max(reach.unwrap_or(0));
            clauses.all.push(clause);
        }
        clauses
    }
}

#[derive(Clone, Copy)]
enum Reach<'a> {
    Within(&'a Ball),
    Listed(&'a Partners),
}

/// The nodes that a node is tied to in one layer.
struct Ties<'a> {
    layer: usize,
    reach: Reach<'a>,
    /// The edges whose nodes count, sorted.
    edges: Vec<Label>,
}

/// The infinite arcs of one move, by the edge of the node at their tail and at their head.
pub(super) struct Needs<'a> {
    heads: Vec<Vec<Ties<'a>>>,
    tails: Vec<Vec<Ties<'a>>>,
}

impl<'a> Needs<'a> {
    pub(super) fn new(clauses: &'a Clauses, toward: &Toward) -> Self {
        let none = || toward.tree.labels().map(|_| Vec::new()).collect();
        let mut needs = Self {
            heads: none(),
            tails: none(),
        };
        for clause in &clauses.all {
            let Some(need) = toward.need(clause) else {
                continue;
            };
            let reach = |backward: bool| match clause.pairing {
                Pairing::Within(ball) => Reach::Within(ball),
                Pairing::Listed(_) => {
                    Reach::Listed(&clauses.shapes[&clause.rule][usize::from(backward)])
                }
            };
            tie(
                &mut needs.heads[need.edge.index()],
                toward,
                need.needed,
                reach(need.backward),
            );
            tie(
                &mut needs.tails[need.needed.index()],
                toward,
                need.edge,
                reach(!need.backward),
            );
        }
        needs
    }
}

/// Edges that share a layer and a ball share a scan, so many siblings cost no more than one.
fn tie<'a>(all: &mut Vec<Ties<'a>>, toward: &Toward, edge: Label, reach: Reach<'a>) {
    let layer = toward.layer(edge);
    let same_ball = |other| matches!((reach, other), (Reach::Within(a), Reach::Within(b)) if std::ptr::eq(a, b));
    match all
        .iter_mut()
        .find(|ties| ties.layer == layer && same_ball(ties.reach))
    {
        Some(ties) => ties
            .edges
            .insert(ties.edges.partition_point(|&other| other < edge), edge),
        None => all.push(Ties {
            layer,
            reach,
            edges: vec![edge],
        }),
    }
}

impl<F: Flow> Window<'_, F> {
    /// Links each node that a node on the source's side needs, but that is not there itself, to one
    /// such node. Returns whether there were any.
    pub(super) fn link_unmet_needs(&mut self, needs: &Needs, search: &mut Search) -> bool {
        let (mut joined, mut left) = (Vec::new(), Vec::new());
        let mut changes = std::mem::take(&mut self.changes);
        changes.sort_unstable();
        for index in changes {
            let chunk = &mut self.chunks[index as usize];
            let nodes = |bits| ones(bits).map(|lane| index * CHUNK as Node + lane);
            joined.extend(nodes(chunk.source_side & !chunk.checked));
            left.extend(nodes(chunk.promised & !chunk.source_side));
            (chunk.checked, chunk.promised, chunk.listed) =
                (chunk.source_side, chunk.source_side, false);
        }
        for head in left {
            let mut ties = needs.tails[self.states[head as usize].edge().index()].iter();
            if let Some(tail) = ties.find_map(|ties| self.find_crossing(head, ties)) {
                self.promise(tail, head, search);
            }
        }
        let mut spans = Vec::new();
        for tail in joined {
            for ties in &needs.heads[self.states[tail as usize].edge().index()] {
                self.find_in_reach(tail, ties, |span| -> Option<()> {
                    spans.push(span);
                    None
                });
                for (index, lanes) in spans.drain(..).flat_map(words) {
                    self.load(index);
                    let chunk = &self.chunks[index];
                    for head in ones(lanes & chunk.present & !chunk.promised & !chunk.source_side) {
                        let head = (index * CHUNK) as Node + head;
                        if self.counts(head, ties) {
                            self.promise(tail, head, search);
                        }
                    }
                }
            }
        }
        !self.changes.is_empty()
    }

    fn promise(&mut self, tail: Node, head: Node, search: &mut Search) {
        self.link(tail, head, 0);
        self.chunks[head as usize / CHUNK].promised |= 1 << (head as usize % CHUNK);
        self.list_change(head as usize / CHUNK);
        search.wake(tail);
    }

    #[inline]
    fn counts(&self, node: Node, ties: &Ties) -> bool {
        ties.edges
            .binary_search(&self.states[node as usize].edge())
            .is_ok()
    }

    /// A node on the source's side among those that `node` is tied to.
    fn find_crossing(&self, node: Node, ties: &Ties) -> Option<Node> {
        self.find_in_reach(node, ties, |span| {
            words(span).find_map(|(index, lanes)| {
                let mut crossing = ones(lanes & self.chunks[index].source_side)
                    .map(|lane| (index * CHUNK) as Node + lane);
                crossing.find(|&other| self.counts(other, ties))
            })
        })
    }

    /// Offers `visit` each span of the window's nodes that `node` may be tied to, until it answers.
    #[inline(always)]
    fn find_in_reach<T>(
        &self,
        node: Node,
        ties: &Ties,
        mut visit: impl FnMut(Range<usize>) -> Option<T>,
    ) -> Option<T> {
        let layout = self.terms.layout;
        let [_, height, width] = self.terms.fixed.problem.rules.grid.dims;
        let (plane, _, index) = layout.locate(self.origin + node);
        let mut offer = |plane: usize, index: usize, length: usize| {
            let first = layout
                .node(plane, ties.layer, index)
                .wrapping_sub(self.origin) as usize;
            if first < self.node_count() {
                visit(first..first + length)
            } else {
                None
            }
        };
        match ties.reach {
            Reach::Within(ball) => {
                let (row, column) = (
                    (index as u32 / width as u32) as usize,
                    (index as u32 % width as u32) as usize,
                );
                ball.lines.iter().find_map(|&[a, b, reach]| {
                    let plane = plane
                        .checked_add_signed(a)
                        .filter(|&plane| plane < layout.planes)?;
                    let row = row.checked_add_signed(b).filter(|&row| row < height)?;
                    let columns = column.saturating_sub(reach as usize)
                        ..width.min(column + reach as usize + 1);
                    offer(plane, row * width + columns.start, columns.len())
                })
            }
            Reach::Listed(partners) => {
                let area = layout.area as u32;
                let mut others = partners.of(plane * layout.area + index).iter();
                others.find_map(|&other| offer((other / area) as usize, (other % area) as usize, 1))
            }
        }
    }
}

/// The chunks that a span of nodes meets, each with the bits of its nodes in the span.
#[inline(always)]
fn words(span: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (span.start / CHUNK..span.end.div_ceil(CHUNK)).map(move |index| {
        let (before, after) = (
            span.start.saturating_sub(index * CHUNK),
            ((index + 1) * CHUNK).saturating_sub(span.end),
        );
        (index, (u64::MAX << before) & (u64::MAX >> after))
    })
}
