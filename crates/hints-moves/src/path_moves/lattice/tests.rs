use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use approx::abs_diff_eq;
use hints_maxflow::Engine;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use super::thresholds::Thresholds;
use super::*;
use crate::path_moves::explicit::Explicit;
use crate::start::find_start;
use crate::testing::{
    Case, cases, cases_on, cases_with_directions, config, labellings, least_energy, trees,
};
use crate::{Costs, LabelSpec, Neighbours};

/// Small enough for a few pixels to take every path.
fn thresholds(most_candidates: usize) -> impl Strategy<Value = Thresholds> {
    let often = |small, large| select(vec![small, large, large]);
    let slabs = (
        often(3, 1),
        often(16, 0),
        1..most_candidates,
        often(usize::MAX, 0),
    );
    let diffusion = (often(0, 64), often(6400, 0), often(0, 1));
    (slabs, diffusion, often(0, 1)).prop_map(|(slabs, diffusion, keeps_flows)| {
        let usual = Thresholds::default();
        Thresholds {
            least_thickness: slabs.0,
            least_batch: slabs.1,
            most_candidates: slabs.2,
            most_unpacked: slabs.3,
            most_ball_rows: diffusion.0,
            settled_flips: diffusion.1,
            most_momentum: usual.most_momentum * diffusion.2 as u64,
            most_flow: usual.most_flow * keeps_flows as f64,
            ..usual
        }
    })
}

/// As after an edit that changes nothing.
fn resumed<'a>(lattice: Lattice<'a>, options: &'a Options, labels: &[Label]) -> Lattice<'a> {
    let rounding = lattice.mover.rounding;
    Lattice::new(rounding, options, labels, Some(lattice.into_state())).unwrap()
}

#[test]
fn on_every_path_each_move_is_the_best_by_brute_force() {
    let reached = Arc::new(AtomicU32::new(0));
    let drawn = (
        prop_oneof![cases(6), cases_on(trees(6), 5)],
        thresholds(6),
        any::<(Index, [Index; 6])>(),
    );
    let outcome =
        TestRunner::new(config(900)).run(&drawn, |(case, thresholds, (start, alphas))| {
            let (valid, problem) = (case.valid_labellings(), case.problem());
            prop_assume!(!valid.is_empty());
            let mut labels = start.get(&valid).1.clone();
            let (rounding, options) = (
                Rounding::new(&problem, case.energy(&labels) - problem.floor_sum),
                Options::new(),
            );
            let mut lattice = Lattice::new(rounding, &options, &labels, None).unwrap();
            lattice.state.numbering.thresholds = Thresholds {
                reached: reached.clone(),
                ..thresholds
            };
            let alphas = alphas.map(|alpha| Label::new(alpha.index(case.tree.label_count())));
            for (turn, alpha) in alphas.into_iter().enumerate() {
                if turn == start.index(8) {
                    lattice = resumed(lattice, &options, &labels);
                }
                let moves = case.enumerate(|pixel| case.tree.path(labels[pixel], alpha));
                let before = case.energy(&labels);
                let gain = lattice
                    .make(alpha, &mut labels, &|| false)
                    .unwrap()
                    .unwrap();
                let (after, gain) = (case.energy(&labels), gain as f64 / rounding.scale);
                prop_assert!(moves.iter().any(|(_, valid)| *valid == labels));
                prop_assert!(abs_diff_eq!(after, least_energy(&moves), epsilon = 1e-5));
                prop_assert!(abs_diff_eq!(before - after, gain, epsilon = 1e-5));
            }
            Ok(())
        });
    outcome.unwrap();
    let (reached, all) = (reached.load(Relaxed), (2 << Path::NoMomentum as u32) - 1);
    assert_eq!(reached, all, "paths {:b} are not reached", all & !reached);
}

proptest! {
    #![proptest_config(config(450))]

    #[test]
    fn each_move_is_the_explicit_one(
        (case, given) in prop_oneof![4 => cases(60), 1 => cases(600).prop_map(Case::with_a_way_out), 3 => cases_with_directions(40)].prop_flat_map(labellings),
        is_repair in prop::bool::weighted(0.35),
        engine in select(Engine::ALL),
        thresholds in thresholds(40),
        wide_flows in any::<bool>(),
        alphas in any::<[Index; 12]>(),
    ) {
        let changes = case.builder_with(Costs::of_changes(given)).lambda(0.0);
        let problem = if is_repair { changes.build().unwrap() } else { case.problem() };
        let asked = Case { costs: if is_repair { vec![0.0; case.costs.len()] } else { case.costs.clone() }, ..case.clone() };
        let Some(start) = asked.unless_impossible(find_start(&problem, &Options::new())) else { return Ok(()) };
        let (mut labels, mut expected) = (start.labels.clone(), start.labels);
        let rounding = if wide_flows { Rounding::finest(&problem, f64::MAX) } else { Rounding::new(&problem, f64::MAX) };
        let [options, reference] = [engine, Engine::BoykovKolmogorov].map(|engine| Options::new().engine(engine));
        let mut explicit = Explicit::new(rounding, &reference, &labels).unwrap();
        let mut lattice = Lattice::new(rounding, &options, &labels, None).unwrap();
        lattice.state.numbering.thresholds = thresholds;
        for alpha in alphas.map(|alpha| Label::new(alpha.index(case.tree.label_count()))) {
            let gain = explicit.make(alpha, &mut expected, &|| false).unwrap();
            prop_assert_eq!(lattice.make(alpha, &mut labels, &|| false), Ok(gain));
            prop_assert_eq!(&labels, &expected);
        }
    }
}

/// Overlapping blobs of many organs, in a body or not, on a grid of many chunks.
fn organs() -> impl Strategy<Value = Case> {
    let blob = (any::<[Index; 2]>(), 2..9usize, 1..12i32);
    let blobs = prop::collection::vec(prop::collection::vec(blob, 1..4), 5..8);
    let shape = select(vec![[40usize, 70], [14, 200], [150, 20]]);
    (blobs, shape, any::<u64>(), 0..3usize).prop_map(|(blobs, shape, mut seed, body)| {
        let organ = |index: usize| {
            LabelSpec::child(index.to_string(), (body.min(1)).to_string())
                .with_margin([1.1, 2.1, 0.0][index % 3])
        };
        let outer = [
            LabelSpec::root("0"),
            LabelSpec::child("1", "0").with_artificial(body == 2),
        ];
        let tree = Tree::new(outer.into_iter().chain((2..blobs.len()).map(organ))).unwrap();
        let mut noise = || {
            seed = seed
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407);
            (seed >> 60) as f32 / 8.0
        };
        let mut costs = Vec::new();
        for label in tree.real_labels() {
            for [y, x] in (0..shape[0]).flat_map(|y| (0..shape[1]).map(move |x| [y, x])) {
                let gain = |&([row, column], radius, depth): &([Index; 2], usize, i32)| {
                    let steps =
                        y.abs_diff(row.index(shape[0])) + x.abs_diff(column.index(shape[1]));
                    depth * i32::from(steps < 2 * radius)
                };
                let usual = f32::from(label != tree.root()) * 2.0;
                costs.push(
                    usual + noise() - blobs[label.index()].iter().map(gain).sum::<i32>() as f32,
                );
            }
        }
        Case {
            tree,
            shape: shape.into(),
            spacing: vec![1.0; 2],
            neighbours: Neighbours::Faces,
            lambda: 1.0,
            costs,
            contrast: (0..2 * shape[0] * shape[1])
                .map(|_| noise() / 2.0)
                .collect(),
            shapes: Vec::new(),
            allowed_pairs: Vec::new(),
        }
    })
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn kept_flows_change_no_move(
        case in organs().no_shrink(),
        thresholds in thresholds(200),
        patience in prop::collection::vec(prop::option::weighted(0.25, 0..200usize), 24),
        alphas in any::<[Index; 24]>(),
        pause in 0..40usize,
    ) {
        let (problem, options) = (case.problem(), Options::new());
        let mut labels = vec![case.tree.root(); case.pixels()];
        let (rounding, mut expected) = (Rounding::new(&problem, f64::MAX), labels.clone());
        let new = |labels: &[Label]| Lattice::new(rounding, &options, labels, None).unwrap();
        let (mut lattice, mut cold) = (new(&labels), new(&labels));
        lattice.state.numbering.thresholds = thresholds;
        cold.keeps_flows = false;
        for (turn, (alpha, patience)) in alphas.iter().zip(patience).enumerate() {
            if turn == pause {
                lattice = resumed(lattice, &options, &labels);
            }
            let alpha = Label::new(alpha.index(case.tree.label_count()));
            let gain = cold.make(alpha, &mut expected, &|| false).unwrap();
            // A move that is cancelled may have made some of its parts.
            let asked = AtomicUsize::new(0);
            let is_cancelled = || patience.is_some_and(|most| asked.fetch_add(1, Relaxed) >= most);
            match lattice.make(alpha, &mut labels, &is_cancelled).unwrap() {
                None => prop_assert!(lattice.make(alpha, &mut labels, &|| false).unwrap() <= gain),
                made => prop_assert_eq!(made, gain),
            }
            prop_assert!(labels == expected);
        }
    }
}
