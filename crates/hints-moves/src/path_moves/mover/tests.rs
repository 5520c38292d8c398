use std::cell::RefCell;
use std::collections::BTreeSet;

use hints_maxflow::Graph;
use hints_maxflow::implicit::{Network, UNLIMITED};
use hints_tree::{LabelSpec, Tree};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use super::*;
use crate::plain::plain_move;
use crate::start::find_start;
use crate::testing::{cases, config, layout_cases, least_energy};
use crate::{Costs, Grid, Options, Problem};

proptest! {
    #![proptest_config(config(350))]

    #[test]
    fn each_move_is_the_best_by_brute_force(case in cases(6), start in any::<Index>(), alphas in any::<[Index; 6]>()) {
        let (valid, problem) = (case.valid_labellings(), case.problem());
        prop_assume!(!valid.is_empty());
        let mut labels = start.get(&valid).1.clone();
        let (fixed, options) = (Fixed::new(&problem, case.energy(&labels) - problem.floor_sum), Options::new());
        let mut mover = Mover::new(fixed, &options, &labels, true).unwrap();
        for alpha in alphas.map(|alpha| Label::new(alpha.index(case.tree.label_count()))) {
            let moves = case.enumerate(|pixel| case.tree.path(labels[pixel], alpha));
            let before = case.energy(&labels);
            let gain = mover.make(alpha, &mut labels, &|| false).unwrap().unwrap();
            prop_assert!(moves.iter().any(|(_, valid)| *valid == labels));
            prop_assert!((case.energy(&labels) - least_energy(&moves)).abs() < 1e-5);
            prop_assert!((before - case.energy(&labels) - gain as f64 / fixed.scale).abs() < 1e-5);
        }
    }

    #[test]
    fn each_move_is_the_plain_one(
        case in prop_oneof![4 => cases(60), 1 => cases(600), 3 => layout_cases(40)],
        engine in select(Engine::ALL),
        slab in 1..8usize,
        wide_flows in any::<bool>(),
        alphas in any::<[Index; 12]>(),
    ) {
        let problem = case.problem();
        let Ok(start) = find_start(&problem, &Options::new()) else { return Ok(()) };
        let (mut labels, mut expected) = (start.labels.clone(), start.labels);
        let fixed = if wide_flows { Fixed::finest(&problem, f64::MAX) } else { Fixed::new(&problem, f64::MAX) };
        let (mut graph, options) = (Graph::default(), Options::new().engine(engine));
        let mut mover = Mover { slab, ..Mover::new(fixed, &options, &labels, case.layout.is_empty()).unwrap() };
        for alpha in alphas.map(|alpha| Label::new(alpha.index(case.tree.label_count()))) {
            let gain = plain_move(&fixed, alpha, &mut expected, &mut graph, Engine::BoykovKolmogorov).unwrap();
            prop_assert_eq!(mover.make(alpha, &mut labels, &|| false), Ok(Some(gain)));
            prop_assert_eq!(&labels, &expected);
        }
    }
}

/// The capacity of a cut of the lattice, less that of the cut that moves nothing; `None` if infinite.
fn capacity(window: &Window, source_side: &[Node]) -> Option<i64> {
    source_side.iter().try_fold(0, |mut sum, &node| {
        let infinite = window.find::<true>(node, i32::MIN..=i32::MAX, |arc, head| {
            let residual = if source_side.contains(&head) {
                0
            } else {
                window.residual(node, arc)
            };
            sum += residual % UNLIMITED;
            residual == UNLIMITED
        });
        infinite.is_none().then(|| sum - window.excess(node))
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
    let mut fixed = Fixed::new(&problem, f64::MAX);
    fixed.scale = 4.0;
    let options = Options::new();
    let mut mover = Mover::new(fixed, &options, &labels, false).unwrap();
    let toward = Toward::new(tree, alpha);
    let terms = Terms::new(
        fixed,
        &mover.layout,
        &toward,
        &mover.ranks,
        &mover.rank_of,
        &mover.arcs_inside,
    );
    let needs = Needs::new(&mover.clauses, &toward, &mover.layout, &problem.rules.grid);
    let guard = Guard::new(&|| false, &options.budget);
    let mut window = mover.storage.window(&terms, &needs, guard.watch());
    (0..window.chunks.len()).for_each(|chunk| window.load(chunk));

    let paths = labels.map(|label| tree.path(label, alpha));
    let nodes: Vec<_> = (0..2)
        .flat_map(|pixel| (0..paths[pixel].len() - 1).map(move |layer| (pixel, layer)))
        .collect();
    let (mut finite, mut reached) = (0, BTreeSet::new());
    for subset in 0..1u64 << nodes.len() {
        let crossing: Vec<_> = ones(subset).map(|index| nodes[index as usize]).collect();
        let source_side: Vec<_> = crossing
            .iter()
            .map(|&(pixel, layer)| mover.layout.node(0, layer, pixel))
            .collect();
        let Some(capacity) = capacity(&window, &source_side) else {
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
