use approx::abs_diff_eq;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::Costs;
use crate::path_moves::explicit::Explicit;
use crate::start::find_start;
use crate::testing::{cases, cases_with_directions, config, labellings, least_energy};

proptest! {
    #![proptest_config(config(450))]

    #[test]
    fn each_move_is_the_best_by_brute_force(case in cases(6), start in any::<Index>(), alphas in any::<[Index; 6]>()) {
        let (valid, problem) = (case.valid_labellings(), case.problem());
        prop_assume!(!valid.is_empty());
        let mut labels = start.get(&valid).1.clone();
        let (rounding, options) = (Rounding::new(&problem, case.energy(&labels) - problem.floor_sum), Options::new());
        let mut lattice = Lattice::new(rounding, &options, &labels, true).unwrap();
        for alpha in alphas.map(|alpha| Label::new(alpha.index(case.tree.label_count()))) {
            let moves = case.enumerate(|pixel| case.tree.path(labels[pixel], alpha));
            let before = case.energy(&labels);
            let gain = lattice.make(alpha, &mut labels, &|| false).unwrap().unwrap();
            prop_assert!(moves.iter().any(|(_, valid)| *valid == labels));
            prop_assert!(abs_diff_eq!(case.energy(&labels), least_energy(&moves), epsilon = 1e-5));
            prop_assert!(abs_diff_eq!(before - case.energy(&labels), gain as f64 / rounding.scale, epsilon = 1e-5));
        }
    }

    #[test]
    fn each_move_is_the_explicit_one(
        (case, given) in prop_oneof![4 => cases(60), 1 => cases(600), 3 => cases_with_directions(40)].prop_flat_map(labellings),
        is_repair in prop::bool::weighted(0.35),
        engine in select(Engine::ALL),
        thickness in 1..8usize,
        wide_flows in any::<bool>(),
        alphas in any::<[Index; 12]>(),
    ) {
        let changes = case.builder_with(Costs::of_changes(given)).lambda(0.0);
        let problem = if is_repair { changes.build().unwrap() } else { case.problem() };
        let Ok(start) = find_start(&problem, &Options::new()) else { return Ok(()) };
        let (mut labels, mut expected) = (start.labels.clone(), start.labels);
        let rounding = if wide_flows { Rounding::finest(&problem, f64::MAX) } else { Rounding::new(&problem, f64::MAX) };
        let [options, reference] = [engine, Engine::BoykovKolmogorov].map(|engine| Options::new().engine(engine));
        let mut explicit = Explicit::new(rounding, &reference, &labels).unwrap();
        let mut lattice = Lattice { thickness, ..Lattice::new(rounding, &options, &labels, case.allowed_pairs.is_empty()).unwrap() };
        for alpha in alphas.map(|alpha| Label::new(alpha.index(case.tree.label_count()))) {
            let gain = explicit.make(alpha, &mut expected, &|| false).unwrap();
            prop_assert_eq!(lattice.make(alpha, &mut labels, &|| false), Ok(gain));
            prop_assert_eq!(&labels, &expected);
        }
    }
}
