//! Every cut of a small move's graph: where it takes each pixel, and what it costs.

use hints_maxflow::INFINITE;
use hints_tree::Label;

use crate::Options;
use crate::path_moves::arcs::{ArcKind, Arcs};
use crate::path_moves::explicit::Explicit;
use crate::path_moves::lattice::Lattice;
use crate::path_moves::toward::Toward;
use crate::problem::rounding::Rounding;

/// A kind of edge of the paper's graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    Data,
    /// The "additional edges from s", for the parts of two paths that are not shared.
    FromSource,
    Arc(ArcKind),
}

/// Whose arcs are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Graph {
    Explicit,
    Lattice,
    ExplicitWithout(Edge),
}

pub(super) struct Cut {
    /// `None` if it severs a pixel's chain more than once.
    pub(super) labels: Option<Vec<Label>>,
    /// In units of energy.
    pub(super) cost: f64,
}

/// The cuts of finite capacity, for a move on `alpha` from `labels`. The first moves nothing.
pub(super) fn finite_cuts(
    graph: Graph,
    rounding: Rounding,
    labels: &[Label],
    alpha: Label,
) -> Vec<Cut> {
    let options = Options::new();
    let capacities = match graph {
        Graph::Lattice => {
            let lattice = Lattice::new(rounding, &options, labels, None).unwrap();
            lattice.capacities(alpha, labels)
        }
        _ => {
            let mut list = EdgeList::default();
            let explicit = Explicit::new(rounding, &options, labels).unwrap();
            explicit.write_out(alpha, labels, &mut list);
            (list.edges).retain(|edge| graph != Graph::ExplicitWithout(edge.kind));
            Vec::from_iter((0..1 << list.nodes).map(|cut| list.capacity(cut)))
        }
    };
    let toward = Toward::new(&rounding.problem.rules.tree, alpha);
    let finite = |(cut, capacity): (u64, Option<i64>)| {
        Some(Cut {
            cost: capacity? as f64 / rounding.scale,
            labels: labels_after(cut, &toward, labels),
        })
    };
    (0..).zip(capacities).filter_map(finite).collect()
}

/// A chain that is severed once has its last layers on the source's side, and no others.
fn labels_after(mut cut: u64, toward: &Toward, labels: &[Label]) -> Option<Vec<Label>> {
    let follow = |&label: &Label| {
        let layers = toward.distance(label);
        let uncrossed = !cut & ((1 << layers) - 1);
        cut >>= layers;
        let is_severed_once = (uncrossed + 1).is_power_of_two();
        is_severed_once.then(|| toward.path(label)[uncrossed.count_ones() as usize])
    };
    labels.iter().map(follow).collect()
}

#[derive(Default)]
struct EdgeList {
    nodes: u32,
    edges: Vec<Listed>,
}

struct Listed {
    kind: Edge,
    tail: Node,
    head: Node,
    /// `None` is infinite.
    capacity: Option<i64>,
}

#[derive(Clone, Copy)]
enum Node {
    Source,
    Sink,
    Inner(u32),
}

impl EdgeList {
    fn push(&mut self, kind: Edge, tail: Node, head: Node, capacity: Option<i64>) {
        self.edges.push(Listed {
            kind,
            tail,
            head,
            capacity,
        });
    }

    /// Bit `i` of `cut` puts node `i` on the source's side.
    fn capacity(&self, cut: u64) -> Option<i64> {
        let with_source = |node| match node {
            Node::Source => true,
            Node::Sink => false,
            Node::Inner(index) => cut >> index & 1 == 1,
        };
        let is_severed = |edge: &&Listed| with_source(edge.tail) && !with_source(edge.head);
        (self.edges.iter().filter(is_severed))
            .map(|edge| edge.capacity)
            .sum()
    }
}

impl Arcs for EdgeList {
    fn add_nodes(&mut self, count: usize) -> u32 {
        self.nodes += count as u32;
        self.nodes - count as u32
    }

    fn add_arc(&mut self, kind: ArcKind, tail: u32, head: u32, capacity: u64) {
        let capacity = (capacity != INFINITE).then_some(capacity as i64);
        self.push(
            Edge::Arc(kind),
            Node::Inner(tail),
            Node::Inner(head),
            capacity,
        );
    }

    fn tie_to_sink(&mut self, kind: ArcKind, node: u32) {
        self.push(Edge::Arc(kind), Node::Inner(node), Node::Sink, None);
    }

    fn add_gains(&mut self, node: u32, data: i64, smoothness: i64) {
        let node = Node::Inner(node);
        self.push(Edge::Data, Node::Source, node, Some(data.max(0)));
        self.push(Edge::Data, node, Node::Sink, Some((-data).max(0)));
        self.push(Edge::FromSource, Node::Source, node, Some(smoothness));
    }
}
