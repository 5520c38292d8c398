//! A stored graph that takes nothing beyond the budget.

use hints_maxflow::{Engine, Graph};

use crate::Error;
use crate::budget::{Budget, Lease};

/// The nodes or edges by which the lease grows.
const STEP: usize = 1 << 10;

pub(crate) struct CountedGraph<'a> {
    graph: Graph,
    /// The memory is kept from cut to cut, so it is that of the most nodes and the most edges.
    lease: Lease<'a>,
    most_nodes: usize,
    most_edges: usize,
    nodes: usize,
    edges: usize,
    /// Why nodes or edges were left out.
    shortage: Result<(), Error>,
}

impl<'a> CountedGraph<'a> {
    pub(crate) fn new(budget: &'a Budget) -> Self {
        Self {
            graph: Graph::default(),
            lease: budget.empty_lease(),
            most_nodes: 0,
            most_edges: 0,
            nodes: 0,
            edges: 0,
            shortage: Ok(()),
        }
    }

    pub(crate) fn reset(&mut self, nodes: usize) -> Result<(), Error> {
        (self.most_nodes, self.nodes, self.edges) = (self.most_nodes.max(nodes), nodes, 0);
        self.cover()?;
        self.graph.reset(nodes);
        Ok(())
    }

    /// Returns the first of them.
    #[inline]
    pub(crate) fn add_nodes(&mut self, count: usize) -> u32 {
        self.nodes += count;
        if self.nodes > self.most_nodes && self.shortage.is_ok() {
            self.most_nodes = self.nodes + STEP;
            self.shortage = self.cover();
        }
        if self.shortage.is_ok() {
            self.graph.add_nodes(count);
        }
        (self.nodes - count) as u32
    }

    fn cover(&self) -> Result<(), Error> {
        let graph = Graph::estimate_memory(self.most_nodes, self.most_edges);
        self.lease.cover(graph as usize + self.most_nodes)
    }

    #[inline]
    pub(crate) fn add_edge(&mut self, tail: u32, head: u32, capacity: u64, reverse_capacity: u64) {
        if self.edges == self.most_edges && self.shortage.is_ok() {
            self.most_edges += STEP;
            self.shortage = self.cover();
        }
        if self.shortage.is_ok() {
            self.edges += 1;
            self.graph.add_edge(tail, head, capacity, reverse_capacity);
        }
    }

    #[inline]
    pub(crate) fn add_terminals(&mut self, node: u32, from_source: u64, to_sink: u64) {
        self.graph.add_terminals(node, from_source, to_sink);
    }

    pub(crate) fn solve(
        &mut self,
        engine: Engine,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Option<u64>, Error> {
        self.shortage.clone()?;
        Ok(self.graph.solve_unless(engine, is_cancelled)?)
    }

    pub(crate) fn source_side(&self) -> &[bool] {
        self.graph.source_side()
    }
}
