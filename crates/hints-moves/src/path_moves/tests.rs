use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use approx::abs_diff_eq;
use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::testing::{cases, config, labellings, least_energy, of_mixed_sizes};
use crate::{Costs, LabelSpec};

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn the_result_is_valid_and_no_move_improves_it(case in cases(6), start in any::<Option<Index>>()) {
        let valid = case.valid_labellings();
        let energies = Mutex::new(Vec::new());
        let mut options = Options::new().observer(|progress| {
            energies.lock().unwrap().extend(progress.energy());
            ControlFlow::Continue(())
        });
        if let Some(start) = start.filter(|_| !valid.is_empty()) {
            options = options.start(start.get(&valid).1.clone());
        }
        let result = path_moves(&case.problem(), &options);
        prop_assert_eq!(result.is_ok(), !valid.is_empty(), "{:?}", result);
        let Ok(solution) = result else { return Ok(()) };

        prop_assert!(case.is_valid(solution.labels()));
        prop_assert!(abs_diff_eq!(solution.energy(), case.energy(solution.labels()), epsilon = 1e-9));
        energies.lock().unwrap().push(solution.energy());
        prop_assert!(energies.lock().unwrap().is_sorted_by(|before, after| *after < before + 1e-5));
        for alpha in case.tree.labels() {
            let moves = case.enumerate(|pixel| case.tree.path(solution.labels()[pixel], alpha));
            prop_assert!(least_energy(&moves) > solution.energy() - 1e-5);
        }
        prop_assert!(solution.is_exact() || !case.tree.is_chain());
        prop_assert!(!solution.is_exact() || solution.energy() < least_energy(&valid) + 1e-5);
    }

    #[test]
    fn huge_costs_and_weights_do_not_blur_small_ones(case in of_mixed_sizes(cases(6))) {
        let problem = case.problem();
        let Some(solution) = case.unless_impossible(path_moves(&problem, &Options::new())) else { return Ok(()) };
        let slack = 1e-6 * (solution.energy() - problem.cheapest_sum()) + 1e-12 * solution.energy().abs();
        for alpha in case.tree.labels() {
            let moves = case.enumerate(|pixel| case.tree.path(solution.labels()[pixel], alpha));
            prop_assert!(least_energy(&moves) >= solution.energy() - slack);
        }
    }

    #[test]
    fn the_costs_of_changes_are_planes_of_ones((case, given) in cases(40).prop_flat_map(labellings), pins in any::<[(Index, Index); 2]>(), pinned in 0..3usize) {
        let (pixels, labels) = (given.len(), case.tree.label_count());
        let pins = pins.map(|(pixel, label)| (pixel.index(pixels), Label::new(label.index(labels))));
        let planes = case.tree.real_labels().flat_map(|label| given.iter().map(move |&old| f32::from(old != label)));
        let [dense, sparse] = [Costs::from_f32(planes.collect()), Costs::of_changes(given.clone())].map(|costs| {
            let problem = case.builder_with(costs).pins(pins[..pinned].iter().copied()).build()?;
            let solution = path_moves(&problem, &Options::new())?;
            Ok::<_, Error>((problem.cheapest_sum(), solution.energy(), solution.into_labels()))
        });
        prop_assert_eq!(dense, sparse);
    }

    #[test]
    fn a_cancelled_run_keeps_the_rules(case in cases(40), questions in 0..30usize) {
        let asked = AtomicUsize::new(0);
        let is_cancelled = || asked.fetch_add(1, Ordering::Relaxed) >= questions;
        let options = Options::new().observer(|_| if is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) });
        let result = path_moves(&case.problem(), &options);
        if result == Err(Error::Cancelled) {
            prop_assert!(asked.load(Ordering::Relaxed) > questions);
            return Ok(());
        }
        let Some(solution) = case.unless_impossible(result) else { return Ok(()) };
        prop_assert!(case.is_valid(solution.labels()));
        prop_assert_eq!(solution.converged(), asked.load(Ordering::Relaxed) <= questions);
        prop_assert!(solution.converged() || !solution.is_exact());
    }
}

#[test]
fn too_many_nodes_are_refused_with_the_true_limit() {
    let link = |depth: usize| LabelSpec::child((depth + 1).to_string(), depth.to_string());
    let tree = Tree::new((0..64).map(link).chain([LabelSpec::root("0")])).unwrap();
    let costs = Costs::of_changes(vec![tree.root(); 1 << 18]);
    // Each row is filled up to 64 nodes.
    let grid = Grid::new(&[1 << 18, 1], &[1.0; 2]).unwrap();
    let problem = Problem::builder(tree, grid, costs).build().unwrap();
    let error = path_moves(&problem, &Options::new()).unwrap_err();
    assert_eq!(error, Error::TooManyNodes { nodes: 1 << 30 });
    assert!(error.to_string().contains("under 2^30"));
}

/// Levels past 2^15 share a code on the lattice.
#[test]
fn flow_travels_any_distance() {
    const LENGTH: usize = 70_000;
    let tree = Tree::new([
        LabelSpec::root("outside"),
        LabelSpec::child("inside", "outside").with_weight(9.0),
    ])
    .unwrap();
    for (far_cost, expected) in [(1.0, 1), (3.0, 0)] {
        let mut costs = vec![0.0; 2 * LENGTH];
        (costs[0], costs[2 * LENGTH - 1]) = (2.0, far_cost);
        let grid = Grid::new(&[1, LENGTH], &[1.0; 2]).unwrap();
        let problem = Problem::builder(tree.clone(), grid, Costs::from_f32(costs))
            .build()
            .unwrap();
        let solution = path_moves(&problem, &Options::new()).unwrap();
        assert!(
            solution
                .labels()
                .iter()
                .all(|label| label.index() == expected)
        );
    }
}
