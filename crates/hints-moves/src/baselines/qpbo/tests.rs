use std::cell::Cell;

use approx::abs_diff_eq;
use hints_maxflow::{Engine, Graph, INFINITE};
use hints_tree::LabelSpec;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::reduction::{propagate, reduce};
use super::*;
use crate::Costs;
use crate::testing::{Case, cases, cases_on, config, least_energy, of_mixed_sizes, trees};

#[test]
fn its_labels_are_an_optimum_s_and_its_bound_is_below_it() {
    // Results that label only some pixels, without and with forbidden labels.
    let partial_results = [Cell::new(0), Cell::new(0)];
    let property = |case: Case| {
        let valid = case.valid_labellings();
        let result = qpbo(&case.problem(), &Options::new());
        prop_assert_eq!(result.is_ok(), !valid.is_empty());
        let Ok(partial) = result else { return Ok(()) };
        let optimum = least_energy(&valid);
        let agrees = |labels: &[Label]| {
            let mut pairs = labels.iter().zip(partial.labels());
            pairs.all(|(&label, found)| found.is_none_or(|found| found == label))
        };
        prop_assert!(
            valid
                .iter()
                .any(|(energy, labels)| *energy < optimum + 1e-9 && agrees(labels))
        );
        prop_assert!(partial.lower_bound() <= optimum);
        prop_assert_eq!(partial.energy().is_some(), partial.unlabelled() == 0);
        prop_assert!(partial.energy().is_none_or(|energy| abs_diff_eq!(
            energy,
            optimum,
            epsilon = 1e-9
        )));
        if case.tree.is_chain() {
            prop_assert!(partial.unlabelled() == 0 && partial.lower_bound() > optimum - 1e-9);
        }
        if (1..case.pixels()).contains(&partial.unlabelled()) {
            let forbids = case.costs.contains(&f32::INFINITY)
                || case.tree.labels().any(|l| case.tree.is_artificial(l));
            partial_results[usize::from(forbids)].update(|count| count + 1);
        }
        Ok(())
    };
    TestRunner::new(config(2000))
        .run(&cases(6), property)
        .unwrap();
    assert!(
        partial_results.iter().all(|count| count.get() > 50),
        "{partial_results:?}"
    );
}

/// The doubled graph with every node and arc: its bound, and the pixels that it labels.
fn plain_roof_dual(case: &Case) -> (f64, Vec<bool>) {
    const SCALE: f64 = (1u64 << 32) as f64;
    let (problem, tree, pixels) = (case.problem(), &case.tree, case.pixels());
    let node = |label: Label, inside: bool, pixel| {
        (2 * (label.index() * pixels + pixel)) as u32 + u32::from(inside)
    };
    let mut graph = Graph::new(2 * tree.label_count() * pixels);
    let mut bound: f64 = (0..pixels).map(|pixel| case.cost(tree.root(), pixel)).sum();
    let layers = &tree.subtree(tree.root())[1..];
    for &label in layers {
        for pixel in 0..pixels {
            let gain = case.cost(tree.parent(label).unwrap(), pixel) - case.cost(label, pixel);
            bound -= gain.max(0.0);
            graph.add_terminals(
                node(label, gain > 0.0, pixel),
                (gain.abs() * SCALE) as u64,
                0,
            );
            graph.add_terminals(
                node(label, gain <= 0.0, pixel),
                0,
                (gain.abs() * SCALE) as u64,
            );
        }
        for (p, q, weight) in case.links() {
            let weight = (weight * tree.weight(label) * SCALE) as u64;
            for inside in [true, false] {
                graph.add_edge(
                    node(label, inside, p),
                    node(label, inside, q),
                    weight,
                    weight,
                );
            }
        }
    }
    for clause in problem.rules.clauses() {
        clause.pairing.for_each(&problem.rules.grid, |p, q| {
            let (from, to) = (
                node(clause.label, true, p),
                node(clause.other, clause.inside, q),
            );
            graph.add_edge(from, to, INFINITE, 0);
            graph.add_edge(to ^ 1, from ^ 1, INFINITE, 0);
        });
    }
    bound += graph.solve(Engine::Auto).unwrap() as f64 / SCALE / 2.0;
    let is_chosen = |node: u32| graph.source_side()[node as usize];
    let is_labelled = |pixel| {
        layers.iter().all(|&label| {
            is_chosen(node(label, true, pixel)) || is_chosen(node(label, false, pixel))
        })
    };
    (bound, (0..pixels).map(is_labelled).collect())
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn it_is_sound_with_costs_of_mixed_sizes(case in of_mixed_sizes(cases(6))) {
        let problem = case.problem();
        let Some(partial) = case.unless_impossible(qpbo(&problem, &Options::new())) else { return Ok(()) };
        let valid = case.valid_labellings();
        let optimum = least_energy(&valid);
        let near = optimum + 1e-6 * (optimum - problem.cheapest_sum()) + 1e-12 * optimum;
        prop_assert!(partial.lower_bound() <= optimum);
        let agrees = |labels: &[Label]| labels.iter().zip(partial.labels()).all(|(&label, found)| found.is_none_or(|found| found == label));
        prop_assert!(valid.iter().any(|(energy, labels)| *energy <= near && agrees(labels)));
    }

    #[test]
    fn a_reduction_keeps_an_optimum_and_improves_any_labelling(case in cases(6), start in any::<prop::sample::Index>()) {
        let (problem, valid, options) = (case.problem(), case.valid_labellings(), Options::new());
        prop_assume!(!valid.is_empty());
        let (energy, labels) = start.get(&valid);
        let reduce = |recuts| reduce(&problem, labels, recuts, &options, &|_| false).unwrap().unwrap();
        let ((bound, reduction), (hasty_bound, hasty)) = (reduce(usize::MAX), reduce(0));
        prop_assert!(hasty_bound >= bound - 1e-9);
        prop_assert!(problem.cheapest_sum() + hasty_bound <= least_energy(&valid) + 1e-9);
        let reduction = hasty.or(reduction).unwrap();
        let reduced = |labels: &[Label]| reduction.problem.energy(labels).unwrap();
        prop_assert!(case.is_valid(&reduction.labels));
        prop_assert!(abs_diff_eq!(reduced(&reduction.labels), case.energy(&reduction.labels), epsilon = 1e-9));
        prop_assert!(reduced(&reduction.labels) <= energy + reduction.slack.unwrap_or(0.0) + 1e-12);
        let optimum = least_energy(&valid) + reduction.slack.unwrap_or(0.0) + 1e-12;
        prop_assert!(valid.iter().any(|(_, labels)| reduced(labels) <= optimum));
    }

    #[test]
    fn propagation_loses_no_good_labelling_and_adds_none(case in cases(5), start in any::<prop::sample::Index>()) {
        let (problem, valid, options) = (case.problem(), case.valid_labellings(), Options::new());
        prop_assume!(!valid.is_empty());
        let (energy, labels) = start.get(&valid);
        let reduction = propagate(&problem, labels, &options).unwrap();
        prop_assert_eq!(&reduction.labels, labels);
        let is_left = |labels: &[Label]| reduction.problem.energy(labels).unwrap().is_finite();
        prop_assert!(valid.iter().all(|(other, labels)| other > energy || is_left(labels)));
        // The pairs that it drops were needed by none of the labels that it leaves.
        let unshaped = Case { shapes: Vec::new(), ..case.clone() };
        for (_, labels) in unshaped.valid_labellings().iter().filter(|(_, labels)| is_left(labels)) {
            let breach = reduction.problem.rules.first_breach(labels, &options.budget, |_| true).unwrap();
            prop_assert_eq!(breach.is_none(), case.is_valid(labels));
        }
    }

    #[test]
    fn it_does_as_well_as_the_whole_doubled_graph(mut case in cases_on(trees(6).prop_map(Tree::with_all_real), 60)) {
        // Irregular costs, so that rounding settles no tie.
        for (index, cost) in case.costs.iter_mut().enumerate() {
            *cost = cost.min(7.0) + (index as f32).sin() / 8.0;
        }
        let problem = case.problem();
        // Costs that dwarf the start's energy are cut down, which gives another bound.
        prop_assume!(problem.energy_above_floor(&vec![case.tree.root(); case.pixels()]) > 10.0);
        let partial = qpbo(&problem, &Options::new()).unwrap();
        let (bound, labelled) = plain_roof_dual(&case);
        let bound = bound.max(problem.cheapest_sum());
        prop_assert!(abs_diff_eq!(partial.lower_bound(), bound, epsilon = 1e-4), "{} {bound}", partial.lower_bound());
        prop_assert!(partial.labels().iter().zip(labelled).all(|(label, plain)| label.is_some() || !plain));
    }
}

#[test]
fn an_artificial_label_and_huge_costs_leave_clear_pixels_labelled() {
    let group = LabelSpec::child("group", "root").with_artificial(true);
    let parts = ["a", "b", "c"].map(|name| LabelSpec::child(name, "group"));
    let tree = Tree::new([LabelSpec::root("root"), group].into_iter().chain(parts)).unwrap();
    let truth = [0, 2, 3, 4, 0].map(Label::new);
    for wrong in [20.0, 1e30] {
        let plane = |label| truth.map(|truth| if truth == label { 0.0 } else { wrong });
        let costs = Costs::from_f32(tree.real_labels().flat_map(plane).collect());
        let grid = Grid::new(&[1, 5], &[1.0, 1.0]).unwrap();
        let problem = Problem::builder(tree.clone(), grid, costs).build().unwrap();
        let partial = qpbo(&problem, &Options::new()).unwrap();
        assert_eq!(partial.labels(), truth.map(Some));
        assert!((8.0 - 1e-6..=8.0).contains(&partial.lower_bound()));
    }
}
