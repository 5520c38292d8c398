//! The appendix itself: each finite cut of two neighbours' graph costs their `V`.
//!
//! The paths of `p` and `q` to α are (b…, a…) and (c…, a…): their own parts, then the shared one.

use std::cell::Cell;

use hints_tree::{Label, LabelSpec, Tree};
use proptest::prelude::*;
use proptest::sample::Index;

use super::cuts::{Cut, Edge, Graph, finite_cuts};
use super::search::counterexample;
use crate::path_moves::arcs::ArcKind;
use crate::problem::rounding::Rounding;
use crate::{Costs, Grid, Problem};

#[test]
fn case_1_both_end_on_the_shared_part() {
    holds(CASE_1);
}

#[test]
fn case_2_p_ends_on_the_shared_part_and_q_on_its_own() {
    holds(CASE_2);
}

#[test]
fn case_3_p_ends_on_its_own_part_and_q_on_the_shared() {
    holds(CASE_3);
}

#[test]
fn case_4_each_ends_on_its_own_part() {
    holds(CASE_4);
}

#[test]
fn a_finite_cut_severs_each_chain_once() {
    for graph in [Graph::Explicit, Graph::Lattice] {
        assert_eq!(refute_one_cut_a_pair(graph), None, "in {graph:?}");
    }
}

#[test]
fn without_edges_between_the_shared_parts_cases_1_to_3_fail() {
    let broken = broken_cases(Edge::Arc(ArcKind::SharedPath));
    assert_eq!(broken, [CASE_1, CASE_2, CASE_3]);
}

#[test]
fn without_edges_from_the_source_cases_2_to_4_fail() {
    let broken = broken_cases(Edge::FromSource);
    assert_eq!(broken, [CASE_2, CASE_3, CASE_4]);
}

#[test]
fn without_backward_edges_a_chain_is_severed_twice() {
    let found = refute_one_cut_a_pair(Graph::ExplicitWithout(Edge::Arc(ArcKind::Chain)));
    println!("without Chain: {}", found.expect("a counterexample"));
}

/// Where a pixel ends.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    Shared,
    Own,
}

/// Where `p` and `q` end.
type Case = [Part; 2];

const CASE_1: Case = [Part::Shared, Part::Shared];
const CASE_2: Case = [Part::Shared, Part::Own];
const CASE_3: Case = [Part::Own, Part::Shared];
const CASE_4: Case = [Part::Own, Part::Own];

fn holds(case: Case) {
    for graph in [Graph::Explicit, Graph::Lattice] {
        let tried = Cell::new(0);
        assert_eq!(refute(case, graph, &tried), None, "in {graph:?}");
        assert!(tried.get() > 100, "only {} cuts came up", tried.get());
        println!("{case:?}: {} cuts of {graph:?} cost V", tried.get());
    }
}

fn broken_cases(edge: Edge) -> Vec<Case> {
    let is_broken = |case: &Case| {
        let found = refute(*case, Graph::ExplicitWithout(edge), &Cell::new(0));
        found
            .inspect(|found| println!("without {edge:?}, {case:?}: {found}"))
            .is_some()
    };
    [CASE_1, CASE_2, CASE_3, CASE_4]
        .into_iter()
        .filter(is_broken)
        .collect()
}

/// Looks for a cut in `case` that does not cost the tree metric, and counts those `tried`.
fn refute(case: Case, graph: Graph, tried: &Cell<usize>) -> Option<String> {
    counterexample(moves(), |step| {
        for Cut { labels, cost } in step.cuts(graph) {
            let Some(&[p, q]) = labels.as_deref() else {
                continue;
            };
            if [p, q].map(|label| step.part_of(label)) == case {
                tried.set(tried.get() + 1);
                let metric = step.tree.distance(p, q);
                let [p, q] = [p, q].map(Label::index);
                step.require(cost == metric, || {
                    format!("the cut to ({p}, {q}) costs {cost}, not {metric}")
                })?;
            }
        }
        Ok(())
    })
}

/// Looks for a move whose finite cuts are not exactly the pairs of labels on the two paths.
fn refute_one_cut_a_pair(graph: Graph) -> Option<String> {
    counterexample(moves(), |step| {
        let (cuts, [p, q]) = (step.cuts(graph), step.paths());
        let are_single = cuts.iter().all(|cut| cut.labels.is_some());
        step.require(are_single, || "a finite cut severs a chain twice".into())?;
        step.require(cuts.len() == p.len() * q.len(), || {
            "a pair of labels has no finite cut".into()
        })
    })
}

/// A move on two neighbours, with no costs and no rules.
#[derive(Debug)]
struct Move {
    tree: Tree,
    labels: [Label; 2],
    alpha: Label,
}

/// On trees of 2 to 9 labels. Weights are quarters, so nothing is rounded.
fn moves() -> impl Strategy<Value = Move> {
    let edges = prop::collection::vec((any::<Index>(), 0..12), 1..9);
    (edges, any::<[Index; 3]>()).prop_map(|(edges, picks)| {
        let child = |(index, (parent, quarters)): (usize, &(Index, i32))| {
            LabelSpec::child((index + 1).to_string(), parent.index(index + 1).to_string())
                .with_weight(f64::from(*quarters) / 4.0)
        };
        let children = edges.iter().enumerate().map(child);
        let tree = Tree::new([LabelSpec::root("0")].into_iter().chain(children)).unwrap();
        let [p, q, alpha] = picks.map(|pick| Label::new(pick.index(tree.label_count())));
        Move {
            tree,
            labels: [p, q],
            alpha,
        }
    })
}

impl Move {
    fn paths(&self) -> [Vec<Label>; 2] {
        self.labels.map(|label| self.tree.path(label, self.alpha))
    }

    fn part_of(&self, label: Label) -> Part {
        match self.paths().iter().all(|path| path.contains(&label)) {
            true => Part::Shared,
            false => Part::Own,
        }
    }

    fn cuts(&self, graph: Graph) -> Vec<Cut> {
        let grid = Grid::new(&[1, 2], &[1.0; 2]).unwrap();
        let costs = Costs::from_f32(vec![0.0; 2 * self.tree.label_count()]);
        let problem = Problem::builder(self.tree.clone(), grid, costs)
            .build()
            .unwrap();
        let mut rounding = Rounding::new(&problem, f64::MAX);
        rounding.scale = 4.0;
        finite_cuts(graph, rounding, &self.labels, self.alpha)
    }

    fn require(&self, holds: bool, fault: impl Fn() -> String) -> Result<(), TestCaseError> {
        if holds {
            return Ok(());
        }
        let [p, q] = (self.paths()).map(|path| Vec::from_iter(path.into_iter().map(Label::index)));
        Err(TestCaseError::fail(format!(
            "on the paths {p:?} and {q:?}, {}",
            fault()
        )))
    }
}
