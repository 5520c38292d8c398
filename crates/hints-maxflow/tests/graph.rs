//! Every engine against brute force and against petgraph's max-flow.

use hints_maxflow::{Engine, Error, Graph, INFINITE};
use petgraph::algo::ford_fulkerson;
use petgraph::graph::DiGraph;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
struct Case {
    terminals: Vec<(u64, u64)>,
    edges: Vec<(u32, u32, u64, u64)>,
}

fn cases(max_nodes: u32, infinite: u32) -> impl Strategy<Value = Case> {
    let capacity = move || prop_oneof![8 => Just(0), 16 => 0..6u64, 4 => 0..1u64 << 40, infinite => Just(INFINITE)];
    (1..=max_nodes).prop_flat_map(move |n| {
        let terminals = prop::collection::vec((capacity(), capacity()), n as usize);
        let edges = prop::collection::vec((0..n, 0..n, capacity(), capacity()), 0..4 * n as usize);
        (terminals, edges).prop_map(|(terminals, edges)| Case { terminals, edges })
    })
}

impl Case {
    /// Solves once half-way through, so that going on from a flow is covered too.
    fn solve(&self, graph: &mut Graph, engine: Engine, pause: usize) -> Result<u64, Error> {
        graph.reset(self.terminals.len());
        for (node, &(source, sink)) in (0..).zip(&self.terminals) {
            graph.add_terminals(node, source, sink);
        }
        for (index, &(tail, head, forward, backward)) in self.edges.iter().enumerate() {
            if index == pause {
                graph.solve(engine)?;
            }
            graph.add_edge(tail, head, forward, backward);
        }
        graph.solve(engine)
    }

    fn cut_capacity(&self, side: &[bool]) -> u64 {
        let terminals = self
            .terminals
            .iter()
            .zip(side)
            .map(|(&(source, sink), &side)| if side { sink } else { source });
        let edges = self.edges.iter().map(|&(tail, head, forward, backward)| {
            match (side[tail as usize], side[head as usize]) {
                (true, false) => forward,
                (false, true) => backward,
                _ => 0,
            }
        });
        terminals.chain(edges).fold(0, u64::saturating_add)
    }

    fn petgraph_flow(&self) -> u64 {
        let (source, sink) = (self.terminals.len() as u32, self.terminals.len() as u32 + 1);
        let terminals = (0..)
            .zip(&self.terminals)
            .flat_map(|(node, &(from, to))| [(source, node, from), (node, sink, to)]);
        let edges = self
            .edges
            .iter()
            .flat_map(|&(a, b, forward, backward)| [(a, b, forward), (b, a, backward)]);
        ford_fulkerson(
            &DiGraph::<(), u64>::from_edges(terminals.chain(edges)),
            source.into(),
            sink.into(),
        )
        .0
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_cut_is_the_smallest_of_the_cheapest(case in cases(8, 2), pause in 0..40usize) {
        let n = case.terminals.len();
        let sides = (0..1u32 << n).map(|bits| (0..n).map(|node| bits >> node & 1 == 1).collect::<Vec<_>>());
        let best = sides.min_by_key(|side| (case.cut_capacity(side), side.iter().filter(|&&s| s).count())).unwrap();
        let mut graph = Graph::default();
        for &engine in Engine::ALL {
            let flow = case.solve(&mut graph, engine, pause);
            if case.cut_capacity(&best) == INFINITE {
                prop_assert!(matches!(flow, Err(Error::Unbounded { .. })), "{flow:?}");
            } else {
                prop_assert_eq!(flow, Ok(case.cut_capacity(&best)));
                prop_assert_eq!(graph.source_side(), &best);
            }
        }
    }

    #[test]
    fn the_flow_is_petgraphs_and_equals_the_cut(case in cases(50, 0), pause in 0..200usize) {
        let (expected, mut graph, mut sides) = (case.petgraph_flow(), Graph::default(), Vec::new());
        for &engine in Engine::ALL {
            prop_assert_eq!(case.solve(&mut graph, engine, pause), Ok(expected));
            prop_assert_eq!(case.cut_capacity(graph.source_side()), expected);
            sides.push(graph.source_side().to_vec());
        }
        sides.dedup();
        prop_assert_eq!(sides.len(), 1);
    }
}

#[test]
fn mistakes_are_errors() {
    let solve = |terminals, edges| {
        Case { terminals, edges }.solve(&mut Graph::default(), Engine::Auto, usize::MAX)
    };
    assert_eq!(solve(vec![(1 << 61, 0); 2], vec![]), Err(Error::Overflow));
    assert_eq!(
        solve(vec![(1, 0); 2], vec![(0, 1, 1 << 63, 0)]),
        Err(Error::Overflow)
    );
    assert_eq!(
        solve(vec![(1, 0)], vec![(0, 1, 1, 0)]),
        Err(Error::NoSuchNode { node: 1, count: 1 })
    );
    assert_eq!(
        Graph::new(usize::MAX).solve(Engine::Auto),
        Err(Error::TooLarge)
    );
}

#[test]
fn a_graph_grows_by_nodes_and_a_cancelled_one_can_be_reset() {
    let mut graph = Graph::new(1);
    for engine in Engine::ALL.iter().copied() {
        for cancelled in [true, false] {
            graph.reset(1);
            graph.add_terminals(0, 5, 0);
            graph.add_nodes(2);
            graph.add_edge(0, 2, 3, 0);
            graph.add_terminals(2, 0, 4);
            let flow = graph.solve_unless(engine, &|| cancelled);
            assert_eq!(flow, Ok((!cancelled).then_some(3)));
        }
        graph.add_nodes(1);
        graph.add_edge(0, 3, 1, 0);
        graph.add_terminals(3, 0, 9);
        assert_eq!(graph.solve(engine), Ok(4));
    }
}
