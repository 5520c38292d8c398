use std::ops::ControlFlow;
use std::sync::Mutex;

use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::testing::{cases, config, least_energy};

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
        prop_assert!((solution.energy() - case.energy(solution.labels())).abs() < 1e-9);
        energies.lock().unwrap().push(solution.energy());
        prop_assert!(energies.lock().unwrap().is_sorted_by(|before, after| *after < before + 1e-5));
        for alpha in case.tree.labels() {
            let moves = case.enumerate(|pixel| case.tree.path(solution.labels()[pixel], alpha));
            prop_assert!(least_energy(&moves) > solution.energy() - 1e-5);
        }
        prop_assert!(solution.is_exact() || !case.tree.is_chain());
        prop_assert!(!solution.is_exact() || solution.energy() < least_energy(&valid) + 1e-5);
    }
}
