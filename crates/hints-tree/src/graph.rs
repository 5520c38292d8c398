//! Conversion to and from petgraph, and to DOT.

use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::{Label, LabelSpec, Tree, TreeError};

impl Tree {
    /// The tree as a graph: node `i` is label `i`, and each edge leads from a parent to a child and
    /// carries the child's weight. Gaps are no part of the graph.
    pub fn to_petgraph(&self) -> DiGraph<LabelSpec, f64> {
        let mut graph = DiGraph::new();
        for label in self.labels() {
            graph.add_node(self.spec(label).clone());
        }
        let node = |label: Label| NodeIndex::new(label.index());
        for label in self.labels() {
            if let Some(parent) = self.parent(label) {
                graph.add_edge(node(parent), node(label), self.weight(label));
            }
        }
        graph
    }

    /// The inverse of [`Tree::to_petgraph`]. Parents and weights come from the edges, whatever the
    /// nodes say.
    pub fn from_petgraph(graph: &DiGraph<LabelSpec, f64>) -> Result<Self, TreeError> {
        let spec = |node: NodeIndex| {
            let spec = graph[node].clone();
            let mut edges = graph.edges_directed(node, Incoming);
            match (edges.next(), edges.next()) {
                (None, _) => Ok(LabelSpec {
                    parent: None,
                    ..spec
                }),
                (Some(edge), None) => Ok(LabelSpec {
                    parent: Some(graph[edge.source()].name.clone()),
                    weight: *edge.weight(),
                    ..spec
                }),
                _ => Err(TreeError::TwoParents {
                    index: node.index(),
                    name: spec.name,
                }),
            }
        };
        Self::new(
            graph
                .node_indices()
                .map(spec)
                .collect::<Result<Vec<_>, _>>()?,
        )
    }

    /// The tree in Graphviz's language. Artificial labels are dashed, and gaps are dotted lines.
    pub fn to_dot(&self) -> String {
        let mut dot = String::from("digraph {\n");
        for label in self.labels() {
            let name = self.name(label).replace('\\', "\\\\").replace('"', "\\\"");
            let style = if self.is_artificial(label) {
                ", style=dashed"
            } else {
                ""
            };
            dot += &format!("    {} [label=\"{name}\"{style}]\n", label.index());
            if let Some(parent) = self.parent(label) {
                let text = format!(
                    "weight {}, margin {}",
                    self.weight(label),
                    self.margin(label)
                );
                dot += &format!(
                    "    {} -> {} [label=\"{text}\"]\n",
                    parent.index(),
                    label.index()
                );
            }
        }
        for (a, b, distance) in self.gaps() {
            let look = "style=dotted, dir=none, constraint=false";
            dot += &format!(
                "    {} -> {} [label=\"gap {distance}\", {look}]\n",
                a.index(),
                b.index()
            );
        }
        dot + "}\n"
    }
}
