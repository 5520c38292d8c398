//! The graph of a Path-Move with every arc written out: section 3.1 of the paper, term by term.
//!
//! A node says whether a pixel crosses one edge of its path to α, and the source's side says yes.
//! Only the nodes that arcs lead to from one that gains are built, as no other can be on that side.
//! Where few gain, as in a repair, that is next to nothing. Elsewhere the lattice is faster.

use hints_maxflow::{Engine, INFINITE};
use hints_tree::Label;

use super::arcs::{ArcKind, Arcs};
use super::changed::Changed;
use super::toward::Toward;
use crate::budget::Lease;
use crate::counted_graph::CountedGraph;
use crate::problem::Problem;
use crate::problem::rounding::Rounding;
use crate::rules::allowed_pairs::Demand;
use crate::rules::ball::Ball;
use crate::rules::partners::{PairIndex, ball_spans};
use crate::rules::{Clause, Pairing};
use crate::{Error, Options};

/// What the lists take for each node, with room to grow.
const NODE_BYTES: usize = 40;
/// The nodes that are built between two looks at the memory and the observer.
const BATCH: usize = 1 << 12;

pub(crate) struct Explicit<'a> {
    rounding: Rounding<'a>,
    engine: Engine,
    clauses: Vec<Clause<'a>>,
    shapes: Vec<(Label, PairIndex)>,
    /// `None` if any node may gain.
    changed: Option<Changed<'a>>,
    graph: CountedGraph<'a>,
    nodes: Nodes,
    _lease: Lease<'a>,
    lists_lease: Lease<'a>,
}

impl<'a> Explicit<'a> {
    /// Whether this is the faster graph for moves from `labels`. Both make the same moves.
    pub(super) fn suits(problem: &Problem, labels: &[Label]) -> bool {
        problem.counts_changes_from().is_some_and(|given| {
            let changed = labels.iter().zip(given).filter(|(a, b)| a != b).count();
            let arcs = changed as u64 * problem.rules.largest_ball() as u64;
            arcs < labels.len() as u64 * problem.rules.tree.label_count() as u64 / 4
        })
    }

    pub(crate) fn new(
        rounding: Rounding<'a>,
        options: &'a Options,
        labels: &[Label],
    ) -> Result<Self, Error> {
        let (problem, budget) = (rounding.problem, &options.budget);
        let bytes = labels.len() * size_of::<u32>() + PairIndex::bytes_of_shapes(&problem.rules);
        let changed = |given| Changed::new(problem, given, labels, budget.empty_lease());
        Ok(Self {
            _lease: budget.lease(bytes)?,
            lists_lease: budget.empty_lease(),
            rounding,
            engine: options.engine,
            clauses: problem.rules.clauses().collect(),
            shapes: PairIndex::of_shapes(&problem.rules),
            changed: problem.counts_changes_from().map(changed).transpose()?,
            graph: CountedGraph::new(budget),
            nodes: Nodes {
                chains: vec![0; labels.len()],
                ..Nodes::default()
            },
        })
    }

    /// Makes the best Path-Move on `alpha`, and of those the smallest, on the labels that the last
    /// move left. Returns the rounded energy that it saves, or `None` if it was cancelled. That and
    /// an error change no label, and must be the last move.
    pub(crate) fn make(
        &mut self,
        alpha: Label,
        labels: &mut [Label],
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<i64>, Error> {
        let toward = Toward::new(&self.rounding.problem.rules.tree, alpha);
        self.graph.reset(0)?;
        let mut builder = Builder {
            rounding: self.rounding,
            toward: &toward,
            labels,
            balls: balls(&self.clauses, &toward),
            shapes: &self.shapes,
            graph: &mut self.graph,
            nodes: &mut self.nodes,
            supply: 0,
        };
        let may_gain: Box<dyn Iterator<Item = (usize, usize)>> = match &self.changed {
            Some(changed) => Box::new(changed.ways_back(&toward, labels)),
            None => Box::new(toward.nodes(labels)),
        };
        let mut built = 0;
        for (pixel, layer) in may_gain {
            builder.reach(pixel, layer);
            while let Some((pixel, layer)) = builder.nodes.unbuilt.pop() {
                builder.build(pixel as usize, layer as usize);
                built += 1;
                if built % BATCH == 0 {
                    (self.lists_lease).cover(builder.nodes.is_reached.len() * NODE_BYTES)?;
                    if is_cancelled() {
                        return Ok(None);
                    }
                }
            }
        }
        let supply = builder.supply;
        let Some(flow) = self.graph.solve(self.engine, is_cancelled)? else {
            return Ok(None);
        };
        if let Some(changed) = &self.changed {
            changed.make_room(self.nodes.pixels.len())?;
        }
        self.follow_cut(&toward, labels);
        Ok(Some(supply - flow as i64))
    }

    /// Builds every node of a move into `graph`: pixel by pixel, each from layer 0 on.
    #[cfg(test)]
    pub(super) fn write_out(mut self, alpha: Label, labels: &[Label], graph: &mut impl Arcs) {
        let toward = Toward::new(&self.rounding.problem.rules.tree, alpha);
        let mut builder = Builder {
            rounding: self.rounding,
            toward: &toward,
            labels,
            balls: balls(&self.clauses, &toward),
            shapes: &self.shapes,
            graph,
            nodes: &mut self.nodes,
            supply: 0,
        };
        for (pixel, layer) in toward.nodes(labels) {
            builder.reach(pixel, layer);
        }
        while let Some((pixel, layer)) = builder.nodes.unbuilt.pop() {
            builder.build(pixel as usize, layer as usize);
        }
    }

    /// Moves each pixel over the edges whose nodes are on the source's side, and forgets the nodes.
    fn follow_cut(&mut self, toward: &Toward, labels: &mut [Label]) {
        for pixel in self.nodes.pixels.drain(..).map(|pixel| pixel as usize) {
            let (first, path) = (self.nodes.chains[pixel] - 1, toward.path(labels[pixel]));
            let crossings = &self.graph.source_side()[first as usize..][..path.len() - 1];
            let label = path[crossings.iter().filter(|&&crosses| !crosses).count()];
            if let Some(changed) = &mut self.changed {
                changed.note(pixel, labels[pixel], label);
            }
            (labels[pixel], self.nodes.chains[pixel]) = (label, 0);
        }
        self.nodes.is_reached.clear();
        if let Some(changed) = &mut self.changed {
            changed.drop_restored(toward, labels);
        }
    }
}

/// The nodes of one move. A pixel gets its whole chain at once, from layer 0 on.
#[derive(Default)]
struct Nodes {
    /// For each pixel of the grid, one more than the first node of its chain; 0 if it has none.
    chains: Vec<u32>,
    pixels: Vec<u32>,
    is_reached: Vec<bool>,
    /// The pixels and layers of the nodes that are reached but have no arcs yet.
    unbuilt: Vec<(u32, u32)>,
}

/// A ball around a pixel, and for each label in it the layer that a pixel with that label must
/// then cross.
pub(crate) type Push<'a> = (&'a Ball, Vec<Option<usize>>);

/// For each edge, what its margins and gaps ask of the pixels around one that crosses it.
pub(crate) fn balls<'a>(clauses: &[Clause<'a>], toward: &Toward) -> Vec<Vec<Push<'a>>> {
    let labels = toward.tree.labels();
    let mut by_edge: Vec<Vec<Push>> = vec![Vec::new(); labels.len()];
    for clause in clauses {
        let (Some(need), Pairing::Within(ball)) = (toward.need(clause), clause.pairing) else {
            continue;
        };
        let pushes = &mut by_edge[need.edge.index()];
        let known = pushes.iter().position(|push| std::ptr::eq(push.0, ball));
        let index = known.unwrap_or_else(|| {
            pushes.push((ball, vec![None; labels.len()]));
            pushes.len() - 1
        });
        let layer = toward.layer(need.needed);
        for label in (labels.clone()).filter(|&label| toward.must_cross(label, need.needed)) {
            let nearest = &mut pushes[index].1[label.index()];
            *nearest = Some(nearest.map_or(layer, |other| other.min(layer)));
        }
    }
    by_edge
}

struct Builder<'a, 'b, G> {
    rounding: Rounding<'a>,
    toward: &'b Toward<'a>,
    labels: &'b [Label],
    balls: Vec<Vec<Push<'a>>>,
    shapes: &'b [(Label, PairIndex)],
    graph: &'b mut G,
    nodes: &'b mut Nodes,
    /// The capacity of the cut that moves nothing.
    supply: i64,
}

/// A node whose arcs are being added.
#[derive(Clone, Copy)]
struct Crossing {
    node: u32,
    pixel: usize,
    layer: usize,
    edge: Label,
}

impl<G: Arcs> Builder<'_, '_, G> {
    /// The node of a pixel in a layer, which will be built if it has not been.
    fn reach(&mut self, pixel: usize, layer: usize) -> u32 {
        let nodes = &mut *self.nodes;
        if nodes.chains[pixel] == 0 {
            let length = self.toward.distance(self.labels[pixel]);
            nodes.chains[pixel] = self.graph.add_nodes(length) + 1;
            nodes.pixels.push(pixel as u32);
            (nodes.is_reached).extend(std::iter::repeat_n(false, length));
        }
        let node = nodes.chains[pixel] - 1 + layer as u32;
        if !std::mem::replace(&mut nodes.is_reached[node as usize], true) {
            nodes.unbuilt.push((pixel as u32, layer as u32));
        }
        node
    }

    fn build(&mut self, pixel: usize, layer: usize) {
        let Some(edge) = self.toward.edge(self.labels[pixel], layer) else {
            return;
        };
        let crossing = Crossing {
            node: self.reach(pixel, layer),
            pixel,
            layer,
            edge,
        };
        let (data, smoothness) = (self.add_data(crossing), self.add_smoothness(crossing));
        self.supply += (data + smoothness).max(0);
        self.graph.add_gains(crossing.node, data, smoothness);
        self.add_margins(crossing);
        self.add_shapes(crossing);
        self.add_allowed_pairs(crossing);
    }

    /// An infinite arc: if the one crosses, so does the other.
    fn require(&mut self, kind: ArcKind, crossing: Crossing, pixel: usize, layer: usize) {
        let other = self.reach(pixel, layer);
        self.graph.add_arc(kind, crossing.node, other, INFINITE);
    }

    /// The pixel may not stop at the label that this crossing takes it to.
    fn forbid_stopping(&mut self, kind: ArcKind, crossing: Crossing) {
        match crossing.layer {
            0 => self.graph.tie_to_sink(kind, crossing.node),
            layer => self.require(kind, crossing, crossing.pixel, layer - 1),
        }
    }

    /// The data term. A pixel crosses its edges in order. Returns what this crossing saves.
    fn add_data(&mut self, crossing: Crossing) -> i64 {
        let Crossing { pixel, layer, .. } = crossing;
        let (rounding, path) = (self.rounding, self.toward.path(self.labels[pixel]));
        if layer + 2 < path.len() {
            self.require(ArcKind::Chain, crossing, pixel, layer + 1);
        }
        let cost = |label: &Label| rounding.cost(*label, pixel);
        let Some(after) = cost(&path[layer]) else {
            self.forbid_stopping(ArcKind::Forbidden, crossing);
            return 0;
        };
        (path[layer + 1..].iter().find_map(cost)).map_or(0, |before| before - after)
    }

    /// Neighbours pay for each edge that just one is across. Returns what is saved on those that
    /// are across already: the paper's "additional edges from s".
    fn add_smoothness(&mut self, crossing: Crossing) -> i64 {
        let (rounding, mut gain) = (self.rounding, 0);
        if self.rounding.problem.counts_changes_from().is_some() {
            return 0;
        }
        (rounding.problem).for_each_neighbour(crossing.pixel, |other, direction, holder| {
            let weight = rounding.pair(direction, holder, crossing.edge);
            if self.toward.must_cross(self.labels[other], crossing.edge) {
                let other = self.reach(other, crossing.layer);
                self.graph
                    .add_arc(ArcKind::SharedPath, crossing.node, other, weight as u64);
            } else {
                gain += weight;
            }
        });
        gain
    }

    /// The interaction constraints of Eq. 3, and gaps.
    fn add_margins(&mut self, crossing: Crossing) {
        let grid = &self.rounding.problem.rules.grid;
        let pushes = std::mem::take(&mut self.balls[crossing.edge.index()]);
        for (ball, layers) in &pushes {
            let around = ball_spans(ball, grid, grid.coordinates(crossing.pixel), false).flatten();
            // What the rules ask of the pixel itself, its chain says already.
            for other in around.filter(|&other| other != crossing.pixel) {
                if let Some(layer) = layers[self.labels[other].index()] {
                    self.require(ArcKind::Margin, crossing, other, layer);
                }
            }
        }
        self.balls[crossing.edge.index()] = pushes;
    }

    /// Section 4. Where the subtree grows a pixel needs those nearer the centre, and where it
    /// shrinks those farther out.
    fn add_shapes(&mut self, crossing: Crossing) {
        let Crossing { pixel, edge, .. } = crossing;
        for (_, pairs) in self.shapes.iter().filter(|shape| shape.0 == edge) {
            pairs.for_each(pixel, !self.toward.grows(edge), |other| {
                if self.toward.must_cross(self.labels[other], edge) {
                    self.require(ArcKind::Shape, crossing, other, crossing.layer);
                }
            });
        }
    }

    /// Section 3.2.
    fn add_allowed_pairs(&mut self, crossing: Crossing) {
        let rules = &self.rounding.problem.rules;
        let reached = self.toward.path(self.labels[crossing.pixel])[crossing.layer];
        for backward in [false, true]
            .into_iter()
            .filter(|_| rules.has_allowed_pairs())
        {
            let from = rules.grid.coordinates(crossing.pixel);
            for (index, other) in rules.direction_partners(from, backward) {
                let path = self.toward.path(self.labels[other]);
                match rules.allowed_pairs[index].1.demand(reached, path, backward) {
                    Demand::Nothing => {}
                    Demand::Cross(layer) => {
                        self.require(ArcKind::AllowedPair, crossing, other, layer)
                    }
                    Demand::Impossible => self.forbid_stopping(ArcKind::AllowedPair, crossing),
                }
            }
        }
    }
}
