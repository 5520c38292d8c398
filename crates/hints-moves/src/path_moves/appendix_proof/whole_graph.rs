//! The appendix's claim for every term: the finite cuts are the valid moves, and cost their energy.

use approx::abs_diff_eq;
use hints_tree::Label;
use proptest::prelude::*;
use proptest::sample::Index;

use super::cuts::{Cut, Edge, Graph, finite_cuts};
use super::search::counterexample;
use crate::path_moves::arcs::ArcKind;
use crate::problem::rounding::Rounding;
use crate::testing::{Case, cases, cases_with_directions};

#[test]
fn the_finite_cuts_are_the_valid_moves_and_cost_their_energy() {
    assert_eq!(refute(Graph::Explicit), None);
}

#[test]
fn no_kind_of_edge_can_be_left_out() {
    use ArcKind::{AllowedPair, Chain, Forbidden, Margin, Shape, SharedPath};
    let arcs = [Chain, Forbidden, SharedPath, Margin, Shape, AllowedPair].map(Edge::Arc);
    for edge in [Edge::Data, Edge::FromSource].into_iter().chain(arcs) {
        let found = refute(Graph::ExplicitWithout(edge));
        let found = found.unwrap_or_else(|| panic!("no counterexample without {edge:?}"));
        println!("without {edge:?}: {found}");
    }
}

fn refute(graph: Graph) -> Option<String> {
    // Three pixels are few enough to read as they are.
    let problems = prop_oneof![cases(3), cases_with_directions(3)].no_shrink();
    counterexample((problems, any::<[Index; 2]>()), |(case, [start, alpha])| {
        let valid = case.valid_labellings();
        if valid.is_empty() {
            return Ok(());
        }
        let (labels, alpha) = (
            &start.get(&valid).1,
            Label::new(alpha.index(case.tree.label_count())),
        );
        check(graph, &case, labels, alpha).map_err(|fault| {
            let (from, alpha) = (indices(labels), alpha.index());
            TestCaseError::fail(format!("in a move on {alpha} from {from:?}, {fault}"))
        })
    })
}

fn check(graph: Graph, case: &Case, from: &[Label], alpha: Label) -> Result<(), String> {
    let problem = case.problem();
    let cuts = finite_cuts(graph, Rounding::new(&problem, f64::MAX), from, alpha);
    for Cut { labels, cost } in &cuts {
        let labels = labels.as_ref().ok_or("a finite cut severs a chain twice")?;
        let to = indices(labels);
        if !case.is_valid(labels) {
            return Err(format!("the cut to {to:?} is finite, but not allowed"));
        }
        let (change, truth) = (cost - cuts[0].cost, case.energy(labels) - case.energy(from));
        if !abs_diff_eq!(change, truth, epsilon = 1e-5) {
            return Err(format!(
                "the cut to {to:?} adds {change:.3}, not {truth:.3}"
            ));
        }
    }
    let moves = case.enumerate(|pixel| case.tree.path(from[pixel], alpha));
    match cuts.len() == moves.len() {
        true => Ok(()),
        false => Err("a valid move has no finite cut".into()),
    }
}

fn indices(labels: &[Label]) -> Vec<usize> {
    labels.iter().map(|label| label.index()).collect()
}
