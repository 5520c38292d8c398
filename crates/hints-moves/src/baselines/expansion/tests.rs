use approx::abs_diff_eq;
use hints_tree::LabelSpec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::path_moves::explicit::Explicit;
use crate::testing::{Case, cases, cases_on, cases_with_directions, config, least_energy, trees};

/// The labels and gaps of a random tree, around an artificial centre.
fn stars() -> impl Strategy<Value = Tree> {
    trees(6).prop_map(|tree| {
        let leaf = |label| {
            let spec = LabelSpec::child(tree.name(label), "centre");
            spec.with_weight(tree.weight(label))
        };
        let centre = LabelSpec::root("centre").with_artificial(true);
        let star = Tree::new(tree.labels().map(leaf).chain([centre])).unwrap();
        tree.gaps()
            .fold(star, |star, (a, b, gap)| star.with_gap(a, b, gap).unwrap())
    })
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn each_move_is_the_best_expansion(case in prop_oneof![cases(6), cases_with_directions(6)], start in any::<Index>()) {
        let (problem, valid) = (case.problem(), case.valid_labellings());
        let options = Options::new();
        let mut expander = Expander::new(&problem, &options).unwrap();
        for alpha in case.tree.real_labels().filter(|_| !valid.is_empty()) {
            let mut labels = start.get(&valid).1.clone();
            let best = least_energy(&case.enumerate(|pixel| vec![labels[pixel], alpha]));
            expander.expand(&Rounding::new(&problem, f64::MAX), alpha, &mut labels).unwrap();
            prop_assert!(case.is_valid(&labels));
            prop_assert!(abs_diff_eq!(case.energy(&labels), best, epsilon = 1e-5));
        }
    }

    #[test]
    fn on_a_star_with_an_artificial_centre_each_path_move_is_an_expansion(case in cases_on(stars(), 60).prop_map(Case::with_a_way_out)) {
        let problem = case.problem();
        let mut expanded = vec![case.tree.real_labels().next().unwrap(); case.pixels()];
        let mut moved = expanded.clone();
        let (rounding, options) = (Rounding::new(&problem, f64::MAX), Options::new());
        let mut expander = Expander::new(&problem, &options).unwrap();
        let mut explicit = Explicit::new(rounding, &options, &moved).unwrap();
        for alpha in case.tree.real_labels().chain(case.tree.real_labels()) {
            expander.expand(&rounding, alpha, &mut expanded).unwrap();
            explicit.make(alpha, &mut moved, &|| false).unwrap();
            prop_assert_eq!(&expanded, &moved);
        }
    }

    #[test]
    fn the_result_is_valid_and_no_expansion_improves_it(case in cases(6)) {
        let result = expansion(&case.problem(), &Options::new());
        prop_assert_eq!(result.is_ok(), !case.valid_labellings().is_empty());
        let Ok(solution) = result else { return Ok(()) };
        prop_assert!(solution.converged() && case.is_valid(solution.labels()));
        prop_assert!(abs_diff_eq!(solution.energy(), case.energy(solution.labels()), epsilon = 1e-9));
        for alpha in case.tree.labels() {
            let moves = case.enumerate(|pixel| vec![solution.labels()[pixel], alpha]);
            prop_assert!(least_energy(&moves) > solution.energy() - 1e-5);
        }
    }
}
