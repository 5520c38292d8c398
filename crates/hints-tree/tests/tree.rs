//! The tree's laws on random trees, and its refusals.

use hints_tree::{Label, LabelSpec, Tree};
use petgraph::algo::dijkstra;
use petgraph::graph::NodeIndex;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

fn trees() -> impl Strategy<Value = Tree> {
    let specs = prop::collection::vec((any::<Index>(), 0..8), 0..9).prop_map(|edges| {
        let children = edges.iter().enumerate().map(|(i, (parent, weight))| {
            LabelSpec::child((i + 1).to_string(), parent.index(i + 1).to_string())
                .with_weight(f64::from(*weight) / 2.0)
        });
        children.chain([LabelSpec::root("0")]).collect::<Vec<_>>()
    });
    specs
        .prop_shuffle()
        .prop_map(|specs| Tree::new(specs).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_metric_is_the_length_of_the_one_path(tree in trees()) {
        let graph = tree.to_petgraph().into_edge_type::<petgraph::Undirected>();
        for a in tree.labels() {
            let shortest = dijkstra(&graph, NodeIndex::new(a.index()), None, |edge| *edge.weight());
            for b in tree.labels() {
                prop_assert_eq!(tree.distance(a, b), shortest[&NodeIndex::new(b.index())]);
                let path = tree.path(a, b);
                prop_assert_eq!((path[0], path[path.len() - 1]), (a, b));
                let top = tree.depth(tree.common_ancestor(a, b));
                prop_assert_eq!(path.len(), tree.depth(a) + tree.depth(b) - 2 * top + 1);
                for step in path.windows(2) {
                    prop_assert!(tree.parent(step[0]) == Some(step[1]) || tree.parent(step[1]) == Some(step[0]));
                }
                prop_assert_eq!(tree.contains(a, b), tree.ancestors(b).any(|label| label == a));
                prop_assert_eq!(tree.contains(a, b), tree.subtree(a).contains(&b));
            }
        }
    }

    #[test]
    fn petgraph_gives_the_tree_back(tree in trees()) {
        prop_assert_eq!(Tree::from_petgraph(&tree.to_petgraph()).unwrap(), tree);
    }
}

#[test]
fn bad_lists_are_refused_with_their_cause() {
    let (root, child) = (|| LabelSpec::root("r"), LabelSpec::child);
    let deep = (0..=Tree::MAX_DEPTH).map(|i| LabelSpec::child((i + 1).to_string(), i.to_string()));
    for (specs, cause) in [
        (vec![], "no labels"),
        (vec![root(), root()], "used twice"),
        (vec![root(), LabelSpec::root("s")], "both have no parent"),
        (vec![root(), child("a", "x")], "`x` of `a` is no label"),
        (
            vec![root(), child("a", "b"), child("b", "a")],
            "b -> a -> b",
        ),
        (
            vec![root(), child("a", "r").with_margin(f64::NAN)],
            "margin of `a` is NaN",
        ),
        (
            vec![root(), child("a", "r").with_weight(-1.0)],
            "weight of `a` is -1",
        ),
        (
            vec![root(), child("a", "r").with_artificial(true)],
            "no children",
        ),
        (vec![root(); Tree::MAX_LABELS + 1], "limit of 1024"),
        (deep.chain([LabelSpec::root("0")]).collect(), "levels deep"),
    ] {
        let message = Tree::new(specs).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_gap_replaces_the_margins_of_siblings() {
    let specs = [
        LabelSpec::root("r"),
        LabelSpec::child("a", "r").with_margin(3.0),
        LabelSpec::child("b\"", "r"),
    ];
    let tree = Tree::new(specs).unwrap();
    let [root, a, b] = [0, 1, 2].map(Label::new);
    assert_eq!(
        (tree.separation(b, a), tree.separation(root, a)),
        (Some(3.0), None)
    );
    assert!(tree.clone().with_gap(a, root, 1.0).is_err());
    assert!(tree.clone().with_gap(a, b, -1.0).is_err());
    let tree = tree.with_gap(b, a, 1.5).unwrap();
    assert_eq!(tree.separation(a, b), Some(1.5));
    let dot = tree.to_dot();
    for line in [
        "0 -> 1 [label=\"weight 1, margin 3\"]",
        "2 [label=\"b\\\"\"]",
        "1 -> 2 [label=\"gap 1.5\"",
    ] {
        assert!(dot.contains(line), "{dot}");
    }
    assert!(tree.with_gap(a, b, 2.0).is_err());
}
