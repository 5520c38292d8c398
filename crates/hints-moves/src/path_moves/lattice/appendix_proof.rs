//! The paper's appendix, as a test: each finite cut of two neighbours' graph costs their `V`.

use std::cell::RefCell;
use std::collections::BTreeSet;

use hints_maxflow::implicit::{Network, UNLIMITED};
use hints_tree::LabelSpec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use super::*;
use crate::testing::config;
use crate::{Costs, Problem};

/// The capacity of a cut of the lattice, less that of the cut that moves nothing; `None` if infinite.
fn capacity(slab: &Slab, source_side: &[Node]) -> Option<i64> {
    source_side.iter().try_fold(0, |mut sum, &node| {
        let infinite = slab.find::<true>(node, i32::MIN..=i32::MAX, |arc, head| {
            let residual = if source_side.contains(&head) {
                0
            } else {
                slab.residual(node, arc)
            };
            sum += residual % UNLIMITED;
            residual == UNLIMITED
        });
        infinite.is_none().then(|| sum - slab.excess(node))
    })
}

/// Checks every cut of the graph of two neighbours, and returns the cases of the proof that came up.
fn check_smoothness(tree: &Tree, labels: [Label; 2], alpha: Label) -> BTreeSet<[bool; 2]> {
    let (grid, costs) = (
        Grid::new(&[1, 2], &[1.0; 2]).unwrap(),
        Costs::from_f32(vec![0.0; 2 * tree.label_count()]),
    );
    let problem = Problem::builder(tree.clone(), grid, costs).build().unwrap();
    // Weights are quarters, so nothing is rounded.
    let mut rounding = Rounding::new(&problem, f64::MAX);
    rounding.scale = 4.0;
    let options = Options::new();
    let mut lattice = Lattice::new(rounding, &options, &labels, false).unwrap();
    let toward = Toward::new(tree, alpha);
    let terms = Terms::new(
        rounding,
        &lattice.numbering,
        &toward,
        &lattice.ranks,
        &lattice.rank_of,
        &lattice.arcs_inside,
    );
    let rule_arcs = RuleArcs::new(
        &lattice.clauses,
        &toward,
        &lattice.numbering,
        &problem.rules.grid,
    );
    let guard = Guard::new(&|| false, &options.budget);
    let mut slab = lattice.storage.slab(&terms, &rule_arcs, guard.watch());
    (0..slab.chunks.len()).for_each(|chunk| slab.load(chunk));

    let paths = labels.map(|label| tree.path(label, alpha));
    let nodes: Vec<_> = (0..2)
        .flat_map(|pixel| (0..paths[pixel].len() - 1).map(move |layer| (pixel, layer)))
        .collect();
    let (mut finite, mut reached) = (0, BTreeSet::new());
    for subset in 0..1u64 << nodes.len() {
        let crossing: Vec<_> = ones(subset).map(|index| nodes[index as usize]).collect();
        let source_side: Vec<_> = crossing
            .iter()
            .map(|&(pixel, layer)| lattice.numbering.node(0, layer, pixel))
            .collect();
        let Some(capacity) = capacity(&slab, &source_side) else {
            continue;
        };
        let moved = [0, 1]
            .map(|pixel| paths[pixel][crossing.iter().filter(|node| node.0 == pixel).count()]);
        assert_eq!(
            tree.distance(labels[0], labels[1]) + capacity as f64 / 4.0,
            tree.distance(moved[0], moved[1])
        );
        finite += 1;
        reached.insert([paths[1].contains(&moved[0]), paths[0].contains(&moved[1])]);
    }
    assert_eq!(
        finite,
        paths[0].len() * paths[1].len(),
        "each pair of labels has one finite cut"
    );
    reached
}

/// The proof in the paper's appendix has four cases: each pixel ends on the part of the path to α
/// that the two share, or on its own part.
#[test]
fn every_finite_cut_costs_the_tree_metric() {
    let trees = prop::collection::vec((any::<Index>(), 0..12), 1..9).prop_map(|edges| {
        let child = |(index, (parent, quarters)): (usize, &(Index, i32))| {
            LabelSpec::child((index + 1).to_string(), parent.index(index + 1).to_string())
                .with_weight(f64::from(*quarters) / 4.0)
        };
        Tree::new(
            [LabelSpec::root("0")]
                .into_iter()
                .chain(edges.iter().enumerate().map(child)),
        )
        .unwrap()
    });
    let reached = RefCell::new(BTreeSet::new());
    let check = |(tree, picks): (Tree, [Index; 3])| {
        let [p, q, alpha] = picks.map(|pick| Label::new(pick.index(tree.label_count())));
        reached
            .borrow_mut()
            .extend(check_smoothness(&tree, [p, q], alpha));
        Ok(())
    };
    TestRunner::new(config(500))
        .run(&(trees, any::<[Index; 3]>()), check)
        .unwrap();
    assert_eq!(
        reached.borrow().len(),
        4,
        "the cases reached are {reached:?}"
    );
}
