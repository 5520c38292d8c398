//! The Path-Move graph with every arc written out. The fast construction is tested against it.

use hints_maxflow::{Engine, Graph, INFINITE};
use hints_tree::Label;

use super::toward::Toward;
use crate::Error;
use crate::problem::rounding::Rounding;
use crate::rules::allowed_pairs::{Demand, Table};

/// Makes the best Path-Move on `alpha`, and of those the smallest. Returns the energy that it saves.
pub(crate) fn explicit_move(
    rounding: &Rounding,
    alpha: Label,
    labels: &mut [Label],
    graph: &mut Graph,
    engine: Engine,
) -> Result<i64, Error> {
    let toward = Toward::new(&rounding.problem.rules.tree, alpha);
    let mut first = vec![0usize];
    for &label in labels.iter() {
        first.push(first[first.len() - 1] + toward.distance(label));
    }
    graph.reset(first[labels.len()]);
    let mut builder = Builder {
        rounding,
        toward: &toward,
        labels,
        first: &first,
        graph,
        supply: 0,
    };
    builder.add_chains();
    builder.add_smoothness();
    builder.add_rules();
    builder.add_allowed_pairs();
    let supply = builder.supply;
    let flow = graph.solve(engine)?;
    for (label, nodes) in labels.iter_mut().zip(first.windows(2)) {
        let not_crossed = graph.source_side()[nodes[0]..nodes[1]]
            .iter()
            .filter(|&&crossed| !crossed)
            .count();
        *label = toward.path(*label)[not_crossed];
    }
    Ok(supply - flow as i64)
}

/// A node on the source's side says that its pixel crosses its edge.
struct Builder<'a> {
    rounding: &'a Rounding<'a>,
    toward: &'a Toward<'a>,
    labels: &'a [Label],
    /// Each pixel's node in layer 0.
    first: &'a [usize],
    graph: &'a mut Graph,
    /// The capacity of the cut that moves nothing.
    supply: i64,
}

impl Builder<'_> {
    fn node(&self, pixel: usize, edge: Label) -> Option<u32> {
        let exists = self.toward.must_cross(self.labels[pixel], edge);
        exists.then(|| (self.first[pixel] + self.toward.layer(edge)) as u32)
    }

    fn reward_crossing(&mut self, node: u32, gain: i64) {
        self.supply += gain.max(0);
        self.graph
            .add_terminals(node, gain.max(0) as u64, (-gain).max(0) as u64);
    }

    /// The data term. A pixel crosses its edges in order, and may not stop on a forbidden label.
    fn add_chains(&mut self) {
        for (pixel, &label) in self.labels.iter().enumerate() {
            let path = self.toward.path(label);
            let mut cost = self.rounding.cost(label, pixel).unwrap_or(0);
            for layer in (0..path.len() - 1).rev() {
                let node = (self.first[pixel] + layer) as u32;
                let arrival = self.rounding.cost(path[layer], pixel);
                let must_go_on = if arrival.is_none() { INFINITE } else { 0 };
                self.reward_crossing(node, cost - arrival.unwrap_or(cost));
                cost = arrival.unwrap_or(cost);
                match layer {
                    0 => self.graph.add_terminals(node, 0, must_go_on),
                    _ => self.graph.add_edge(node - 1, node, INFINITE, must_go_on),
                }
            }
        }
    }

    /// Neighbours pay for each edge that one is across and the other is not.
    fn add_smoothness(&mut self) {
        let problem = self.rounding.problem;
        for (index, direction) in problem.directions.iter().enumerate() {
            for (p, q) in problem.rules.grid.pairs(direction.offset) {
                for (pixel, other) in [(p, q), (q, p)] {
                    let label = self.labels[pixel];
                    for edge in (0..).map_while(|layer| self.toward.edge(label, layer)) {
                        let weight = self.rounding.pair(index, p, edge);
                        match (self.node(pixel, edge), self.node(other, edge)) {
                            (Some(a), Some(b)) if pixel == p => {
                                self.graph.add_edge(a, b, weight as u64, weight as u64)
                            }
                            (Some(a), None) => self.reward_crossing(a, weight),
                            _ => {}
                        }
                    }
                }
            }
        }
    }

    fn add_rules(&mut self) {
        let rules = &self.rounding.problem.rules;
        for clause in rules.clauses() {
            let Some(need) = self.toward.need(&clause) else {
                continue;
            };
            clause.pairing.for_each(&rules.grid, |p, q| {
                let (p, q) = if need.backward { (q, p) } else { (p, q) };
                if let (Some(a), Some(b)) = (self.node(p, need.edge), self.node(q, need.needed)) {
                    self.graph.add_edge(a, b, INFINITE, 0);
                }
            });
        }
    }

    fn add_allowed_pairs(&mut self) {
        let rules = &self.rounding.problem.rules;
        for (offset, table) in &rules.allowed_pairs {
            for (p, q) in rules.grid.pairs(*offset) {
                self.restrict(p, q, table, false);
                self.restrict(q, p, table, true);
            }
        }
    }

    fn restrict(&mut self, pixel: usize, other: usize, table: &Table, backward: bool) {
        let [path, others] = [pixel, other].map(|pixel| self.toward.path(self.labels[pixel]));
        let [own, theirs] = [pixel, other].map(|pixel| self.first[pixel] as u32);
        for (layer, &label) in (0..).zip(&path[..path.len() - 1]) {
            let node = own + layer;
            match table.demand(label, others, backward) {
                Demand::Nothing => {}
                Demand::Cross(stop) => self.graph.add_edge(node, theirs + stop as u32, INFINITE, 0),
                Demand::Impossible if layer == 0 => self.graph.add_terminals(node, 0, INFINITE),
                Demand::Impossible => self.graph.add_edge(node, node - 1, INFINITE, 0),
            }
        }
    }
}
