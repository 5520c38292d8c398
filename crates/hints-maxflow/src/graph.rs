//! A graph of any shape, built edge by edge.

use crate::adjacency::{Adjacency, Edge};
use crate::engine::{Engine, Search};
use crate::network::{IN, Network, Node, OUT, UNLIMITED, collect};

/// The capacity of an arc that no cut may cross.
pub const INFINITE: u64 = u64::MAX;
/// Finite capacities, and the sum of those at the terminals, stay below this.
pub(crate) const FINITE_LIMIT: u64 = 1 << 62;

/// Why a graph has no minimum cut to give.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum Error {
    #[error(
        "infinite arcs join the source to the sink through node {node}; make one of them finite"
    )]
    Unbounded { node: u32 },
    #[error(
        "a finite capacity, or the sum of those at the terminals, reaches 2^62; scale them down"
    )]
    Overflow,
    #[error("there is no node {node} in a graph of {count}; nodes are numbered from 0")]
    NoSuchNode { node: u32, count: usize },
    #[error("the graph has 2^31 nodes or 2^30 edges, or more; split it")]
    TooLarge,
}

/// A directed graph between a source and a sink, which are not counted among its nodes.
///
/// Building never fails: [`Graph::solve`] reports the first mistake. Terminals and edges may be
/// added after a solve, and the next one goes on from the flow that is there.
#[derive(Default)]
pub struct Graph {
    network: Adjacency,
    pending: Vec<Edge>,
    /// The nodes with an infinite arc from the source, and those with one to the sink.
    anchors: [Vec<Node>; 2],
    /// The sums of the finite capacities from the source and to the sink.
    totals: [u64; 2],
    mistake: Option<Error>,
    search: Search,
    source_side: Vec<bool>,
}

impl Graph {
    /// A graph of `nodes` nodes and no arcs.
    pub fn new(nodes: usize) -> Self {
        let mut graph = Self::default();
        graph.reset(nodes);
        graph
    }

    /// As [`Graph::new`], but keeps the memory.
    pub fn reset(&mut self, nodes: usize) {
        let fits = nodes < 1 << 31;
        self.network.reset(if fits { nodes } else { 0 });
        self.mistake = (!fits).then_some(Error::TooLarge);
        self.pending.clear();
        self.anchors.iter_mut().for_each(Vec::clear);
        self.totals = [0; 2];
        self.source_side.clear();
    }

    /// About the most bytes that a graph of this size holds while it is built and solved.
    pub fn estimate_memory(nodes: usize, edges: usize) -> u64 {
        // An edge waits in a list that has a quarter to spare, and then has two slots.
        let edge = 5 * size_of::<Edge>() / 4 + Adjacency::EDGE_BYTES;
        // The engines' queues, and the side of the cut.
        let node = Adjacency::NODE_BYTES + 4 * size_of::<Node>() + 1;
        nodes as u64 * node as u64 + edges as u64 * edge as u64
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.network.node_count()
    }

    /// Adds nodes with no arcs, numbered after those that are there.
    #[inline]
    pub fn add_nodes(&mut self, count: usize) {
        if self.node_count().saturating_add(count) < 1 << 31 {
            self.network.add_nodes(count);
        } else {
            self.mistake.get_or_insert(Error::TooLarge);
        }
    }

    /// Adds capacity from the source to `node` and from `node` to the sink.
    #[inline]
    pub fn add_terminals(&mut self, node: u32, from_source: u64, to_sink: u64) {
        if !self.has(node) {
            return;
        }
        for (side, capacity, sign) in [(0, from_source, 1), (1, to_sink, -1)] {
            if capacity == INFINITE {
                self.anchors[side].push(node);
            } else if capacity < FINITE_LIMIT - self.totals[side] {
                self.totals[side] += capacity;
                *self.network.excess_mut(node) += sign * capacity as i64;
            } else {
                self.mistake.get_or_insert(Error::Overflow);
            }
        }
    }

    /// Adds an arc from `tail` to `head`, and its reverse.
    #[inline]
    pub fn add_edge(&mut self, tail: u32, head: u32, capacity: u64, reverse_capacity: u64) {
        if self.has(tail) && self.has(head) && tail != head {
            let residuals = [capacity, reverse_capacity].map(|capacity| {
                if (FINITE_LIMIT..INFINITE).contains(&capacity) {
                    self.mistake.get_or_insert(Error::Overflow);
                }
                i64::try_from(capacity).unwrap_or(UNLIMITED)
            });
            if self.pending.len() == self.pending.capacity() {
                self.pending.reserve_exact((self.pending.len() / 4).max(64));
            }
            self.pending.push(Edge {
                ends: [tail, head],
                residuals,
            });
        }
    }

    /// Finds the minimum cut with the smallest source side, and returns its capacity, which is the
    /// maximum flow.
    pub fn solve(&mut self, engine: Engine) -> Result<u64, Error> {
        Ok(self.solve_unless(engine, &|| false)?.unwrap_or_default())
    }

    /// As [`Graph::solve`], but asks `is_cancelled` now and then. Once that is true it returns
    /// `None`, and the graph must be [reset](Graph::reset).
    pub fn solve_unless(
        &mut self,
        engine: Engine,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Option<u64>, Error> {
        if self.network.edge_count() + self.pending.len() > Adjacency::MAX_EDGES {
            return Err(Error::TooLarge);
        }
        self.network.insert(&self.pending);
        self.pending.clear();
        self.make_anchors_finite();
        if let Some(mistake) = &self.mistake {
            return Err(mistake.clone());
        }
        let (mut questions, mut cancelled) = (0u8, is_cancelled());
        let mut watched = std::mem::take(&mut self.network).with_watch(|| {
            questions = questions.wrapping_add(1);
            cancelled = cancelled || questions == 0 && is_cancelled();
            cancelled
        });
        self.search.saturate_afresh(engine, &mut watched);
        self.network = watched.with_watch(());
        self.source_side.clear();
        if cancelled {
            self.search = Search::default();
            return Ok(None);
        }
        self.source_side
            .extend(self.network.levels.iter().map(|&level| level > 0));
        let unmet: i64 = self
            .network
            .excess
            .iter()
            .map(|&excess| (-excess).max(0))
            .sum();
        Ok(Some(self.totals[1] - unmet as u64))
    }

    /// For each node, whether the last solve left it on the source's side. Empty before the first.
    pub fn source_side(&self) -> &[bool] {
        &self.source_side
    }

    #[inline]
    fn has(&mut self, node: Node) -> bool {
        let count = self.node_count();
        if node as usize >= count {
            self.mistake
                .get_or_insert(Error::NoSuchNode { node, count });
        }
        (node as usize) < count
    }

    /// Gives each node that infinite arcs tie to a terminal more than its finite arcs can carry.
    fn make_anchors_finite(&mut self) {
        if self.anchors.iter().all(Vec::is_empty) {
            return;
        }
        self.network.restart(&mut Vec::new());
        let (mut tied_to, mut arcs) = (vec![None; self.node_count()], Vec::new());
        for side in [0, 1] {
            let mut stack = self.anchors[side].clone();
            while let Some(node) = stack.pop() {
                match tied_to[node as usize].replace(side) {
                    None => {}
                    Some(other) if other == side => continue,
                    Some(_) => {
                        self.mistake = Some(Error::Unbounded { node });
                        return;
                    }
                }
                let network = &self.network;
                if side == 0 {
                    collect::<OUT>(network, node, i32::MIN..=i32::MAX, &mut arcs);
                } else {
                    collect::<IN>(network, node, i32::MIN..=i32::MAX, &mut arcs);
                }
                let mut outlet = 1i64;
                for (arc, other) in arcs.drain(..) {
                    let (tail, arc) = if side == 0 {
                        (node, arc)
                    } else {
                        (other, network.reverse(node, arc))
                    };
                    match network.residual(tail, arc) {
                        UNLIMITED => stack.push(other),
                        residual => outlet = outlet.saturating_add(residual),
                    }
                }
                match (side, network.excess(node)) {
                    (0, excess) => self.add_terminals(node, shortfall(outlet, excess), 0),
                    (_, excess) => self.add_terminals(node, 0, shortfall(outlet, -excess)),
                }
            }
        }
    }
}

fn shortfall(needed: i64, present: i64) -> u64 {
    needed.saturating_sub(present).max(0) as u64
}
