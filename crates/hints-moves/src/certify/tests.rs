use std::cell::Cell;
use std::fmt::Debug;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Duration;

use approx::abs_diff_eq;
use hints_tree::{Label, LabelSpec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use super::incumbent::Incumbent;
use super::matching::disjoint_clashes;
use super::meter::Meter;
use super::relaxation::ascent::Ascent;
use super::relaxation::{Relaxation, Setting};
use super::search::branch::Effort;
use super::search::search_subgrids;
use super::*;
use crate::testing::{
    Case, cases, cases_on, cases_with_directions, chains, config, labellings, least_energy,
    of_mixed_sizes,
};
use crate::{Costs, path_moves, qpbo};

/// Three or four siblings that keep apart, which makes for odd cycles of exclusion.
fn rivals(max_pixels: usize) -> impl Strategy<Value = Case> {
    let margins = prop::collection::vec(select(vec![0.0, 1.1, 1.1, 1.5, 2.1]), 3..=4);
    let gap = prop::option::of(select(vec![0.0, 1.1, 3.2]));
    let trees = (margins, gap, any::<bool>()).prop_map(|(margins, gap, nested)| {
        let child = |(index, &margin): (usize, _)| {
            let parent = if nested && index > 0 { "0" } else { "root" };
            let spec = LabelSpec::child(index.to_string(), parent);
            spec.with_margin(margin).with_weight(0.25)
        };
        let children = margins.iter().enumerate().map(child);
        let tree = Tree::new(children.chain([LabelSpec::root("root")])).unwrap();
        gap.map_or(Ok(tree.clone()), |gap| {
            tree.with_gap(Label::new(1), Label::new(2), gap)
        })
        .unwrap()
    });
    cases_on(trees, max_pixels)
}

fn any_case() -> impl Strategy<Value = Case> {
    prop_oneof![2 => cases(6), 3 => rivals(8), 1 => cases_with_directions(6)]
}

/// Runs `test` with the optimum above the floor on each case that Path-Moves can start on. Returns
/// how often each of its flags was set.
fn count<T: Debug, S: Strategy<Value = (Case, T)>, const N: usize>(
    cases: u32,
    inputs: impl FnOnce() -> S + Send,
    test: impl Fn(&Case, &Problem, f64, T) -> Result<[bool; N], TestCaseError> + Send + Sync,
) -> [usize; N] {
    on_threads(1, move || {
        let counts = [(); N].map(|()| Cell::new(0));
        let test = |(case, input): (Case, T)| {
            let problem = case.problem();
            if path_moves(&problem, &Options::new()).is_ok() {
                let optimum = least_energy(&case.valid_labellings()) - problem.cheapest_sum();
                for (count, flag) in counts.iter().zip(test(&case, &problem, optimum, input)?) {
                    count.update(|count| count + usize::from(flag));
                }
            }
            Ok(())
        };
        TestRunner::new(config(cases)).run(&inputs(), test).unwrap();
        counts.map(Cell::into_inner)
    })
}

fn unlimited() -> Meter<'static> {
    Meter::new(&|| false, u64::MAX)
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.unwrap().install(work)
}

/// Checks all that a certificate claims.
fn check(case: &Case, certificate: &Certificate, optimum: f64) -> Result<(), TestCaseError> {
    let floor = case.problem().cheapest_sum();
    let energy = case.energy(certificate.labels()) - floor;
    let noise = 1e-12 * (floor.abs() + energy);
    prop_assert!(case.is_valid(certificate.labels()));
    prop_assert!(abs_diff_eq!(
        certificate.energy() - floor,
        energy,
        epsilon = noise
    ));
    prop_assert!(certificate.energy() <= certificate.initial_energy());
    prop_assert!(certificate.lower_bound() - floor <= optimum + noise);
    prop_assert!(certificate.gap() * energy >= energy - optimum - noise);
    prop_assert!(!certificate.is_optimal() || energy - optimum <= 1e-6 * energy + noise);
    Ok(())
}

/// Runs `test` on the relaxation after some stages, with the labelling that it started from.
fn relax<T>(problem: &Problem, stages: usize, test: impl FnOnce(&Ascent, &Incumbent) -> T) -> T {
    let labels = path_moves(problem, &Options::new()).unwrap().into_labels();
    let options = Options::new();
    let best = Incumbent::new(problem, &options, labels);
    let setting = Setting::new(problem, best.unit(), &options.budget).unwrap();
    let mut ascent = Ascent::new(Relaxation::new(&setting, &best.labels), 0.0, usize::MAX);
    (0..stages).for_each(|_| {
        ascent
            .climb(&unlimited(), |ascent| ascent.bound > best.energy - 1e-4)
            .unwrap()
    });
    test(&ascent, &best)
}

#[test]
fn it_proves_the_optimum_even_where_moves_or_the_relaxation_miss_it() {
    let [moves_missed, loose] = count(
        600,
        || (any_case(), Just(())),
        |case, problem, optimum, ()| {
            let certificate = run(problem, Limits::new());
            check(case, &certificate, optimum)?;
            prop_assert!(certificate.is_optimal(), "{certificate:?}");
            let is_loose = |ascent: &Ascent, _: &Incumbent| ascent.bound < optimum - 0.02;
            Ok([
                certificate.initial_energy() - problem.cheapest_sum() > optimum + 0.02,
                optimum > 0.0 && relax(problem, 5, is_loose),
            ])
        },
    );
    assert!(moves_missed >= 8 && loose >= 8, "{moves_missed} {loose}");
}

#[test]
fn it_is_sound_whenever_it_is_stopped() {
    let inputs = || (any_case(), prop_oneof![0..30usize, 30..100usize]);
    let [cut_short] = count(300, inputs, |case, problem, optimum, patience| {
        let bounds = Mutex::new(Vec::new());
        let options = Options::new().observer(|progress| {
            let mut bounds = bounds.lock().unwrap();
            bounds.extend(progress.lower_bound());
            match bounds.len() > patience {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        let certificate = certify(problem, &options, &Limits::new()).unwrap();
        check(case, &certificate, optimum)?;
        let is_sound = |bound: &f64| bound - problem.cheapest_sum() <= optimum + 1e-9;
        prop_assert!(bounds.lock().unwrap().iter().all(is_sound));
        let was_told = bounds.lock().unwrap().len() > patience;
        prop_assert!(certificate.is_cancelled() || certificate.is_optimal());
        prop_assert!(was_told || !certificate.is_cancelled());
        Ok([!certificate.is_optimal()])
    });
    assert!(cut_short >= 20, "{cut_short}");
}

#[test]
fn it_is_sound_and_mostly_sharp_at_any_scale() {
    let inputs = || {
        let scale = select(vec![1.0, 1e-30, 1e-6, 1e9, 1e25]);
        let dear = prop::collection::vec((any::<Index>(), select(vec![1e4, 1e12, 3e38])), 0..6);
        let parts = (any_case(), scale, select(vec![1.0, 1e-9, 1e4]), dear);
        parts.prop_map(|(mut case, scale, smoothness, dear)| {
            case.lambda *= f64::from(scale) * smoothness;
            case.costs
                .iter_mut()
                .for_each(|cost| *cost = (*cost + 2.0) * scale);
            dear.iter()
                .for_each(|(index, cost)| *index.get_mut(&mut case.costs) = *cost);
            (case, ())
        })
    };
    let [unproven] = count(200, inputs, |case, problem, optimum, ()| {
        let certificate = run(problem, Limits::new());
        check(case, &certificate, optimum)?;
        Ok([!certificate.is_optimal()])
    });
    assert!(unproven <= 4, "{unproven}");
}

#[test]
fn it_is_sound_with_costs_of_mixed_sizes() {
    let inputs = || {
        (
            of_mixed_sizes(prop_oneof![cases_on(chains(), 6), any_case()]),
            Just(()),
        )
    };
    let [proven] = count(800, inputs, |case, problem, optimum, ()| {
        let certificate = run(problem, Limits::new().work_limit(1 << 20));
        check(case, &certificate, optimum)?;
        prop_assert!(
            certificate.is_optimal() || !case.tree.is_chain() || !case.allowed_pairs.is_empty()
        );
        Ok([certificate.is_optimal()])
    });
    assert!(proven >= 650, "{proven}");
}

#[test]
fn clashing_pairs_bound_the_changes_and_mostly_meet_them() {
    let (proven, open) = (Cell::new(0), Cell::new(0));
    let property = |(mut case, given): (Case, Vec<Label>)| {
        let changes = |label| given.iter().map(move |&old| f32::from(old != label));
        (case.costs, case.lambda) = (case.tree.real_labels().flat_map(changes).collect(), 0.0);
        let problem = case
            .builder_with(Costs::of_changes(given.clone()))
            .build()
            .unwrap();
        let Some(certificate) = case.unless_impossible(certify(
            &problem,
            &Options::new(),
            &Limits::new().work_limit(0),
        )) else {
            return Ok(());
        };
        let valid = case.valid_labellings();
        let optimum = least_energy(&valid) - problem.cheapest_sum();
        check(&case, &certificate, optimum)?;
        // The bound holds whichever repair it starts from.
        for (_, repaired) in valid.iter().step_by(valid.len().div_ceil(4)) {
            let pairs = disjoint_clashes(
                &problem.rules,
                &given,
                repaired,
                &Options::new(),
                &unlimited(),
            );
            prop_assert!(pairs.unwrap() as f64 <= optimum);
        }
        if optimum > 0.0 && !certificate.solution().is_exact() {
            let count = if certificate.is_optimal() {
                &proven
            } else {
                &open
            };
            count.update(|count| count + 1);
        }
        Ok(())
    };
    let inputs = prop_oneof![cases(6), rivals(7)].prop_flat_map(labellings);
    TestRunner::new(config(400)).run(&inputs, property).unwrap();
    assert!(
        proven.get() > open.get() && open.get() > 0,
        "{proven:?} {open:?}"
    );
}

#[test]
fn the_bound_is_one_on_costs_in_double_precision() {
    let tree = Tree::new([LabelSpec::root("a"), LabelSpec::child("b", "a")]).unwrap();
    let grid = Grid::new(&[1, 2], &[1.0, 1.0]).unwrap();
    // Single precision rounds 0.1 up, and cannot hold the cost of the pin.
    for (costs, pin, optimum) in [
        ([0.0, 0.1, 9.0, 0.0], None, 0.1),
        (
            [0.0, 0.0, 1e9 + 63.0, 0.0],
            Some((0, Label::new(1))),
            1e9 + 63.0,
        ),
    ] {
        let builder = Problem::builder(tree.clone(), grid.clone(), Costs::from_f64(costs.into()));
        let problem = builder.pins(pin).build().unwrap();
        let certificate = run(&problem, Limits::new());
        assert!(certificate.is_optimal() && certificate.lower_bound() <= optimum);
        assert!(qpbo(&problem, &Options::new()).unwrap().lower_bound() <= optimum);
    }
}

#[test]
fn a_limit_on_work_stops_it_alike_on_any_threads() {
    let problem = phantom(64, 2.1, 0.0);
    let whole = run(&problem, Limits::new());
    for share in [2, 5] {
        let limits = || Limits::new().work_limit(whole.work() / share);
        let [one, three] = [1, 3].map(|threads| on_threads(threads, || run(&problem, limits())));
        assert!(one.gap() > whole.gap() && one.work() < whole.work() && !one.is_cancelled());
        assert_eq!(one, three);
    }
}

#[test]
fn subgrids_give_a_bound() {
    let inputs = || (any_case(), (1..3usize, 0..2usize));
    let [raised] = count(300, inputs, |_, problem, optimum, (stages, padding)| {
        if optimum <= 0.0 {
            return Ok([false]);
        }
        let effort = Effort {
            tolerance: 1e-6,
            branches: 8,
        };
        let (before, bound) = relax(problem, stages, |ascent, best| {
            let outcome = search_subgrids(&ascent.relaxation, best, padding, effort, &unlimited());
            (ascent.bound, outcome.unwrap().bound)
        });
        prop_assert!(
            bound * (1.0 - relaxation::bound::SINGLE_ERROR) <= optimum,
            "{bound} {optimum}"
        );
        Ok([bound > before + 1e-3])
    });
    assert!(raised >= 5, "{raised}");
}

/// A noisy body with two organs side by side. Each pixel's costs are raised by `offset`.
fn phantom(side: usize, margin: f64, offset: f64) -> Problem {
    let organ = |name| LabelSpec::child(name, "body").with_margin(margin);
    let specs = [
        LabelSpec::root("air"),
        LabelSpec::child("body", "air"),
        organ("left"),
        organ("right"),
    ];
    let mut state = 2017u64;
    let cost = |index: usize| {
        let [label, row, column] = [index / side / side, index / side % side, index % side];
        let [y, x] = [row, column].map(|along| along as f64 / side as f64 - 0.5);
        let in_organ = (x.abs() - 0.19).hypot(y) < 0.2;
        let truth = if in_organ {
            2 + usize::from(x > 0.0)
        } else {
            usize::from(x.hypot(y) < 0.42)
        };
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        offset + f64::from(label != truth) * 2.0 + (state >> 56) as f64 / 64.0
    };
    let costs = Costs::from_f64((0..4 * side * side).map(cost).collect());
    let grid = Grid::new(&[side, side], &[1.0, 1.0]).unwrap();
    Problem::builder(Tree::new(specs).unwrap(), grid, costs)
        .lambda(0.2)
        .build()
        .unwrap()
}

fn run(problem: &Problem, limits: Limits) -> Certificate {
    certify(problem, &Options::new(), &limits).unwrap()
}

#[test]
fn threads_change_nothing() {
    let problem = phantom(96, 2.1, 0.0);
    let [one, three] = [1, 3].map(|threads| on_threads(threads, || run(&problem, Limits::new())));
    assert!(one.is_optimal());
    assert_eq!(one, three);
}

#[test]
fn a_wide_margin_is_proven_from_the_rows_that_break() {
    let problem = phantom(36, 7.5, 0.0);
    let certificate = run(&problem, Limits::new());
    assert!(certificate.is_optimal(), "{}", certificate.gap());
    assert_eq!(
        problem.rules().check(certificate.labels()).unwrap().count(),
        0
    );
}

#[test]
fn it_stops_at_the_target_whatever_constant_the_costs_hold() {
    let [plain, raised] =
        [0.0, 1024.0].map(|offset| run(&phantom(32, 2.1, offset), Limits::new().target_gap(0.05)));
    assert!(plain.gap() <= 0.05 && !plain.is_optimal());
    assert_eq!(plain.gap(), raised.gap());
}

#[test]
fn with_no_time_it_returns_the_result_of_path_moves() {
    let problem = phantom(32, 2.1, 0.0);
    let certificate = run(&problem, Limits::new().time_limit(Duration::ZERO));
    assert_eq!(
        certificate.solution(),
        &path_moves(&problem, &Options::new()).unwrap()
    );
    assert_eq!(
        (certificate.lower_bound(), certificate.gap()),
        (problem.cheapest_sum(), 1.0)
    );
    assert!(run(&problem, Limits::new().time_limit(Duration::MAX)).is_optimal());
}

#[test]
fn a_target_that_is_no_number_is_refused() {
    let limits = Limits::new().target_gap(f64::NAN);
    let result = certify(&phantom(4, 0.0, 0.0), &Options::new(), &limits);
    assert!(matches!(result, Err(Error::BadNumber { .. })));
}
