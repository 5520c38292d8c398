use std::cell::Cell;

use approx::abs_diff_eq;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use super::*;
use crate::path_moves::explicit::Explicit;
use crate::problem::rounding::Rounding;
use crate::testing::{
    allowed_pairs, cases_with_directions, config, labellings, least_energy, trees,
};
use crate::{Options, Rule, path_moves};

/// The definition, word for word.
fn is_representable(tree: &Tree, pairs: &AllowedPairs) -> bool {
    let closed = |alpha, (a, b)| {
        let [rows, columns] = [a, b].map(|label| {
            let mut path = tree.path(label, alpha);
            path.retain(|&label| !tree.is_artificial(label));
            path
        });
        let allows = |(i, j): (usize, usize)| pairs.allows(rows[i], columns[j]);
        let cells = (0..rows.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j)));
        let cells: Vec<_> = cells.filter(|&cell| allows(cell)).collect();
        cells.iter().all(|&(i, j)| {
            let both = |&(k, l): &(usize, usize)| {
                allows((i.min(k), j.min(l))) && allows((i.max(k), j.max(l)))
            };
            cells.iter().all(both)
        })
    };
    tree.labels()
        .all(|alpha| pairs.pairs().all(|pair| closed(alpha, pair)))
}

fn trees_with_pairs(max_labels: usize) -> impl Strategy<Value = (Tree, AllowedPairs)> {
    trees(max_labels).prop_flat_map(|tree| (Just(tree.clone()), allowed_pairs(&tree, 2)))
}

#[test]
fn the_test_is_the_definition_and_its_witness_holds() {
    let verdicts = [Cell::new(0), Cell::new(0)];
    let property = |(tree, pairs): (Tree, AllowedPairs)| {
        let conflict = pairs.conflict(&tree);
        prop_assert_eq!(conflict.is_none(), is_representable(&tree, &pairs));
        verdicts[usize::from(conflict.is_some())].update(|count| count + 1);
        let Some(conflict) = conflict else {
            return Ok(());
        };
        let ((a, b), [first, second]) = (conflict.current(), conflict.allowed());
        prop_assert!(
            [(a, b), first, second]
                .iter()
                .all(|&(a, b)| pairs.allows(a, b))
        );
        prop_assert!(!pairs.allows(conflict.forbidden().0, conflict.forbidden().1));
        let place = |from, label| {
            let path = tree.path(from, conflict.alpha());
            path.iter().position(|&other| other == label).unwrap()
        };
        let rows = place(a, first.0).cmp(&place(a, second.0));
        prop_assert_eq!(rows, place(b, second.1).cmp(&place(b, first.1)));
        Ok(())
    };
    TestRunner::new(config(600))
        .run(&trees_with_pairs(7), property)
        .unwrap();
    assert!(
        verdicts.iter().all(|count| count.get() > 100),
        "{verdicts:?}"
    );
}

#[test]
fn the_search_finds_starts_and_proves_that_there_are_none() {
    let (patterned, impossible) = (Cell::new(0), Cell::new(0));
    let property = |case: crate::testing::Case| {
        let valid = case.valid_labellings();
        let result = path_moves(&case.problem(), &Options::new());
        prop_assert_eq!(result.is_ok(), !valid.is_empty(), "{:?}", result);
        let Ok(solution) = result else {
            impossible.update(|count| count + 1);
            return Ok(());
        };
        let is_uniform = |(_, labels): &(f64, Vec<Label>)| labels.iter().all(|&l| l == labels[0]);
        patterned.update(|count| count + usize::from(!valid.iter().any(is_uniform)));
        prop_assert!(case.is_valid(solution.labels()));
        prop_assert!(!solution.is_exact() || solution.energy() < least_energy(&valid) + 1e-5);
        for alpha in case.tree.labels() {
            let moves = case.enumerate(|pixel| case.tree.path(solution.labels()[pixel], alpha));
            prop_assert!(least_energy(&moves) > solution.energy() - 1e-5);
        }
        Ok(())
    };
    TestRunner::new(config(800))
        .run(&cases_with_directions(6), property)
        .unwrap();
    assert!(
        patterned.get() > 50 && impossible.get() > 50,
        "{patterned:?} {impossible:?}"
    );
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn every_representable_superset_holds_the_relaxation((tree, pairs) in trees_with_pairs(4)) {
        let relaxed = pairs.relaxed(&tree);
        prop_assert!(is_representable(&tree, &relaxed));
        prop_assert!(pairs.pairs().all(|(a, b)| relaxed.allows(a, b)));
        let all = tree.real_labels().flat_map(|a| tree.real_labels().map(move |b| (a, b)));
        let absent: Vec<_> = all.filter(|&(a, b)| !pairs.allows(a, b)).take(8).collect();
        for subset in 0..1 << absent.len() {
            let added = (0..absent.len()).filter(|bit| subset >> bit & 1 == 1).map(|bit| absent[bit]);
            let wider = AllowedPairs::new(pairs.offset(), pairs.pairs().chain(added));
            let holds_all = relaxed.pairs().all(|(a, b)| wider.allows(a, b));
            prop_assert!(holds_all || !is_representable(&tree, &wider));
        }
    }

    #[test]
    fn each_move_is_the_best_that_keeps_the_pairs(case in cases_with_directions(6), start in any::<Index>()) {
        let (problem, valid) = (case.problem(), case.valid_labellings());
        for alpha in case.tree.labels().filter(|_| !valid.is_empty()) {
            let mut labels = start.get(&valid).1.clone();
            let best = least_energy(&case.enumerate(|pixel| case.tree.path(labels[pixel], alpha)));
            let (rounding, options) = (Rounding::new(&problem, f64::MAX), Options::new());
            Explicit::new(rounding, &options, &labels).unwrap().make(alpha, &mut labels, &|| false).unwrap();
            prop_assert!(case.is_valid(&labels));
            prop_assert!(abs_diff_eq!(case.energy(&labels), best, epsilon = 1e-5));
        }
    }

    #[test]
    fn check_finds_each_pixel_with_a_forbidden_pair((case, labels) in cases_with_directions(40).prop_flat_map(labellings)) {
        let violations = case.problem().rules().check(&labels).unwrap();
        for (index, pairs) in case.allowed_pairs.iter().enumerate() {
            let breach = violations.breaches().iter().find(|breach| breach.rule() == Rule::Direction(index));
            let found: Vec<_> = breach.iter().flat_map(|breach| breach.pixels()).collect();
            let pixels = 0..labels.len();
            let breaks = |&p: &usize| pixels.clone().any(|q| case.breaks(pairs, &labels, p, q));
            prop_assert_eq!(found, pixels.clone().filter(breaks).collect::<Vec<_>>());
        }
    }
}
