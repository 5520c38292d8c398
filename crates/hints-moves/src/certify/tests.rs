use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Duration;

use hints_tree::{Label, LabelSpec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use super::ascent::Ascent;
use super::branch::Effort;
use super::incumbent::Incumbent;
use super::parts::search_parts;
use super::relaxation::{Relaxation, Setting};
use super::*;
use crate::testing::{Case, cases, cases_on, config, layout_cases, least_energy};
use crate::{Costs, Engine};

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
    prop_oneof![2 => cases(6), 3 => rivals(8), 1 => layout_cases(6)]
}

/// The optimum above the floor, if Path-Moves finds any labelling to start from.
fn optimum(case: &Case, problem: &Problem) -> Option<f64> {
    path_moves(problem, &Options::new()).ok()?;
    Some(least_energy(&case.valid_labellings()) - problem.cheapest_sum())
}

/// Checks all that a certificate claims.
fn check(case: &Case, certificate: &Certificate, optimum: f64) -> Result<(), TestCaseError> {
    let floor = case.problem().cheapest_sum();
    let energy = case.energy(certificate.labels()) - floor;
    let noise = 1e-12 * (floor.abs() + energy);
    prop_assert!(case.is_valid(certificate.labels()));
    prop_assert!((certificate.energy() - floor - energy).abs() <= noise);
    prop_assert!(certificate.energy() <= certificate.initial_energy());
    // Path-Moves is exact on a path to within its own rounding.
    let excuse = if certificate.solution().is_exact() {
        1e-6 * energy
    } else {
        0.0
    };
    prop_assert!(certificate.lower_bound() - floor <= optimum + noise + excuse);
    prop_assert!(certificate.gap() * energy >= energy - optimum - noise - excuse);
    prop_assert!(!certificate.is_optimal() || energy - optimum <= 1e-6 * energy + noise);
    Ok(())
}

/// Runs `test` on the relaxation after some stages, with the labelling that it started from.
fn relax<T>(problem: &Problem, stages: usize, test: impl FnOnce(&Ascent, &Incumbent) -> T) -> T {
    let labels = path_moves(problem, &Options::new()).unwrap().into_labels();
    let best = Incumbent::new(problem, Engine::default(), labels);
    let setting = Setting::new(problem, best.unit());
    let mut ascent = Ascent::new(Relaxation::new(&setting, &best.labels), 0.0, usize::MAX);
    (0..stages).for_each(|_| ascent.climb(&|| false, |ascent| ascent.bound > best.energy - 1e-4));
    test(&ascent, &best)
}

#[test]
fn it_proves_the_optimum_even_where_moves_or_the_relaxation_miss_it() {
    let [solved, moves_missed, loose] = [(); 3].map(|()| Cell::new(0));
    let test = |case: Case| {
        let problem = case.problem();
        let Some(optimum) = optimum(&case, &problem) else {
            return Ok(());
        };
        let certificate = certify(&problem, &Options::new(), &Limits::new()).unwrap();
        check(&case, &certificate, optimum)?;
        prop_assert!(certificate.is_optimal(), "{certificate:?}");
        let is_loose =
            optimum > 0.0 && relax(&problem, 6, |ascent, _| ascent.bound < optimum - 0.02);
        solved.update(|count| count + 1);
        moves_missed.update(|count| count + usize::from(certificate.improved()));
        loose.update(|count| count + usize::from(is_loose));
        Ok(())
    };
    TestRunner::new(config(1200))
        .run(&any_case(), test)
        .unwrap();
    let counts = [solved.get(), moves_missed.get(), loose.get()];
    eprintln!("{counts:?}");
    assert!(
        counts[0] > 900 && counts[1] > 30 && counts[2] > 10,
        "{counts:?}"
    );
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn it_is_sound_whenever_it_is_stopped(case in any_case(), patience in prop_oneof![0..30, 30..300]) {
        let problem = case.problem();
        let Some(optimum) = optimum(&case, &problem) else { return Ok(()) };
        let bounds = Mutex::new(Vec::new());
        let options = Options::new().observer(|progress| {
            let mut bounds = bounds.lock().unwrap();
            bounds.extend(progress.lower_bound());
            if bounds.len() as i32 > patience { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        check(&case, &certify(&problem, &options, &Limits::new()).unwrap(), optimum)?;
        let bounds = bounds.lock().unwrap();
        prop_assert!(bounds.iter().all(|bound| bound - problem.cheapest_sum() <= optimum + 1e-9));
    }

    #[test]
    fn it_is_sound_at_any_scale(
        mut case in any_case(),
        scale in select(vec![1.0, 1e-30, 1e-6, 1e9, 1e25]),
        smoothness in select(vec![1.0, 1e-9, 1e4]),
        dear in prop::collection::vec((any::<Index>(), select(vec![1e4, 1e12, 3e38])), 0..6),
    ) {
        case.lambda *= f64::from(scale) * smoothness;
        case.costs.iter_mut().for_each(|cost| *cost = (*cost + 2.0) * scale);
        dear.iter().for_each(|(index, cost)| *index.get_mut(&mut case.costs) = *cost);
        let problem = case.problem();
        let Some(optimum) = optimum(&case, &problem) else { return Ok(()) };
        let certificate = certify(&problem, &Options::new(), &Limits::new()).unwrap();
        check(&case, &certificate, optimum)?;
        if !certificate.is_optimal() { eprintln!("open {:.2e} {scale} {smoothness} {:?}", certificate.gap(), optimum); }
    }

    #[test]
    fn windows_smaller_than_the_grid_give_a_bound(case in any_case(), stages in 0..3usize, padding in 0..2usize) {
        let problem = case.problem();
        let Some(optimum) = optimum(&case, &problem).filter(|&optimum| optimum > 0.0) else { return Ok(()) };
        let effort = Effort { tolerance: 1e-6, branches: 8 };
        let bound = relax(&problem, stages, |ascent, best| {
            search_parts(&ascent.relaxation, best, padding, effort, &|| false).unwrap().bound
        });
        prop_assert!(bound <= optimum * (1.0 + bound::SINGLE_ERROR), "{bound} {optimum}");
    }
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
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(|| run(&problem, Limits::new()))
    });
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
