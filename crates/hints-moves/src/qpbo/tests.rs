use proptest::prelude::*;

use super::*;
use crate::testing::{cases, config, least_energy};

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn its_labels_are_an_optimum_s_and_its_bound_is_below_it(case in cases(6)) {
        let valid = case.valid_labellings();
        let result = qpbo(&case.problem(), &Options::new());
        prop_assert_eq!(result.is_ok(), !valid.is_empty());
        let Ok(partial) = result else { return Ok(()) };
        let optimum = least_energy(&valid);
        let agreeing = case.enumerate(|pixel| match partial.labels()[pixel] {
            Some(label) => vec![label],
            None => case.tree.labels().collect(),
        });
        prop_assert!(least_energy(&agreeing) < optimum + 1e-9);
        prop_assert!(partial.lower_bound() <= optimum);
        prop_assert_eq!(partial.energy().is_some(), partial.unlabelled() == 0);
        prop_assert!(partial.energy().is_none_or(|energy| (energy - optimum).abs() < 1e-9));
        if case.tree.is_chain() {
            prop_assert!(partial.unlabelled() == 0 && partial.lower_bound() > optimum - 1e-9);
        }
    }
}
