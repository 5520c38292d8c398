//! `parts`, `min_size` and `holes`, on every way through the pipeline, and `measure`.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use approx::assert_abs_diff_eq;
use hints_segment::{
    Error, Fitter, Image, Inputs, Method, Model, ModelLabel, Options, RuleKind, Session, Shape,
    Starter, Unit, check, measure, repair, segment,
};
use ndarray::{ArrayD, IxDyn, array, s};
use proptest::prelude::*;
use proptest::sample::select;

use crate::common::*;

fn organ(rules: impl Fn(ModelLabel) -> ModelLabel) -> Model {
    let body = Model::builder().label(ModelLabel::root("body"));
    built(body.label(rules(ModelLabel::child("organ", "body"))))
}

/// In white matter, a ventricle that a gap of two slices cuts in two, and an island far from it.
fn ventricle() -> ArrayD<i32> {
    let mut labels = ArrayD::zeros(IxDyn(&[36, 20, 20]));
    labels.slice_mut(s![1..35, 1..19, 1..19]).fill(1);
    labels.slice_mut(s![3..12, 3..8, 3..8]).fill(2);
    labels.slice_mut(s![14..21, 3..8, 3..8]).fill(2);
    labels.slice_mut(s![29..33, 13..17, 13..17]).fill(2);
    labels
}

fn one_ventricle() -> Model {
    built(with_label(chain(), "cavity", |label| label.parts(1)))
}

fn network(labels: &ArrayD<i32>) -> Inputs {
    Inputs::new().probabilities(channels(labels, 3, 0.98, 0.01))
}

#[track_caller]
fn assert_joined_and_dropped(labels: &ArrayD<i32>) {
    let count = |view: ndarray::ArrayView3<i32>| view.iter().filter(|&&value| value == 2).count();
    assert_eq!(count(labels.slice(s![3..21, 3..8, 3..8])), 16 * 25 + 2);
    assert_eq!(count(labels.slice(s![21.., .., ..])), 0);
    assert_eq!(violations(&one_ventricle(), labels), 0);
}

#[test]
fn a_cut_ventricle_is_joined_and_a_far_island_dropped() {
    let (model, given) = (one_ventricle(), ventricle());
    for method in [Method::PathMoves, Method::Expansion, Method::Qpbo] {
        let found = segment(&model, network(&given), &Options::new().method(method)).unwrap();
        assert_joined_and_dropped(&found.labels);
        assert_eq!(found.report.violations, 0);
    }
    let repaired = repair(&model, given, Inputs::new(), &Options::new()).unwrap();
    assert_joined_and_dropped(&repaired.labels);
    let report = repaired.report;
    assert_eq!(
        (report.changed, report.optimal),
        (Some(2 + 64), Some(false))
    );
}

#[test]
fn a_certificate_is_optimal_only_if_the_rules_cost_nothing() {
    let certified = |model: &Model| {
        let found = segment(model, network(&ventricle()), &Options::new().certify(true));
        found.unwrap().report
    };
    let (free, one) = (certified(&built(chain())), certified(&one_ventricle()));
    assert_eq!((one.optimal, one.violations), (Some(false), 0));
    assert_eq!(one.lower_bound, free.lower_bound);
    assert!(one.gap > Some(0.001) && one.energy > free.energy);
    assert_eq!(
        one.energy,
        run(&one_ventricle(), network(&ventricle())).report.energy
    );
    assert_eq!(one.energy, one.energy_before_certify);
    let three = certified(&built(with_label(chain(), "cavity", |l| l.parts(3))));
    assert_eq!((three.optimal, three.energy), (Some(true), free.energy));
}

#[test]
fn a_session_keeps_the_rules_and_forgets_the_fixes_of_erased_strokes() {
    let (model, options) = (one_ventricle(), Options::new());
    let mut session = Session::new(&model, network(&ventricle()), &options).unwrap();
    let mut strokes = ArrayD::zeros(ventricle().raw_dim());
    (strokes[[5, 5, 5]], strokes[[30, 14, 14]]) = (2, 2);
    let drawn = session.update(strokes.view(), &options).unwrap().labels;
    assert_eq!([drawn[[5, 5, 5]], drawn[[30, 14, 14]]], [2, 2]);
    assert_eq!(violations(&model, &drawn), 0);
    strokes.fill(0);
    assert_joined_and_dropped(&session.update(strokes.view(), &options).unwrap().labels);
}

#[test]
fn a_run_that_is_cancelled_at_any_time_returns_no_invalid_labels() {
    let model = organ(|label| label.parts(1).holes(false));
    let mut given = truth().mapv(|value| i32::from(value == 1));
    given.slice_mut(s![..3, ..4]).fill(1);
    for (certify, patience) in (0..24).flat_map(|n| [(false, n), (true, n)]) {
        let calls = AtomicUsize::new(0);
        let options = Options::new().certify(certify).observer(move |_| {
            match calls.fetch_add(1, Relaxed) < patience {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        });
        match segment(
            &model,
            Inputs::new().costs(channels(&given, 2, 0.0, 9.0)),
            &options,
        ) {
            Ok(found) => assert_eq!(violations(&model, &found.labels), 0),
            Err(error) => assert_eq!(error, Error::Cancelled),
        }
    }
}

#[test]
fn the_edge_of_a_mask_is_no_border_and_errors_give_the_whole_grids_positions() {
    let model = organ(|label| label.holes(false));
    let ring = truth().mapv(|value| i32::from(value == 1));
    let inputs = || Inputs::new().costs(channels(&ring, 2, 0.0, 9.0));
    let filled = run(&model, inputs().mask(truth().mapv(|value| value > 0)));
    assert_eq!(filled.labels, truth().mapv(|value| i32::from(value > 0)));
    let pinned = inputs()
        .mask(ring.mapv(|value| value > 0))
        .scribbles(ring.clone());
    assert_says(
        refusal(&model, pinned),
        &["holes in `organ`", "[8, 8]", "move a scribble"],
    );
}

#[test]
fn a_hole_is_closed_on_every_side_whatever_the_slices_thickness() {
    let model = organ(|label| label.holes(false));
    let ring = array![[1, 1, 1], [1, 0, 1], [1, 1, 1]];
    let holes = |slices: &[bool]| {
        let at = |at: IxDyn| {
            if slices[at[2]] {
                ring[[at[0], at[1]]]
            } else {
                1
            }
        };
        let labels = ArrayD::from_shape_fn(&[3, 3, slices.len()][..], at);
        let found = check(
            &model,
            labels.view(),
            Inputs::new().spacing(&[1.0, 1.0, 10.0]),
        );
        found.unwrap().violations
    };
    assert_eq!(holes(&[true]), 1);
    assert_eq!(holes(&[false, true, true, false]), 2);
    assert_eq!(holes(&[false, true, true]), 0);
}

#[test]
fn check_gives_each_rule_its_count_and_first_pixel() {
    let model = organ(|label| label.parts(1).min_size(6.0).holes(false));
    let labels = array![
        [1, 1, 1, 0, 1],
        [1, 0, 1, 0, 1],
        [1, 1, 1, 0, 0],
        [0, 0, 0, 1, 0]
    ]
    .into_dyn();
    let found = check(&model, labels.view(), Inputs::new().spacing(&[1.5, 2.0])).unwrap();
    let rules = found
        .rules
        .iter()
        .map(|r| (r.kind, r.found, r.count, &r.first[..]));
    let expected = [
        (RuleKind::Parts, Some(3), 3, &[0, 4][..]),
        (RuleKind::MinSize, Some(1), 1, &[3, 3]),
        (RuleKind::Holes, Some(1), 1, &[1, 1]),
    ];
    assert_eq!(Vec::from_iter(rules), expected);
    assert_eq!(
        [found.map[[3, 3]], found.map[[1, 1]], found.map[[0, 0]]],
        [1, 3, 0]
    );
}

#[test]
fn a_repair_gives_a_stray_the_label_around_it_and_leaves_unnamed_values() {
    let model = Starter::TotalSegmentator.model();
    let (liver, spleen) = (5, 1);
    let mut expected = ArrayD::zeros(IxDyn(&[24, 9, 9]));
    expected.slice_mut(s![..8, 1..8, 1..8]).fill(liver);
    expected.slice_mut(s![16.., 1..8, 1..8]).fill(spleen);
    expected[[12, 4, 4]] = 900;
    let mut given = expected.clone();
    (given[[20, 4, 4]], given[[16, 4, 4]], given[[4, 4, 4]]) = (liver, liver, 0);
    let repaired = repair(&model, given, Inputs::new(), &Options::new()).unwrap();
    assert_eq!(repaired.labels, expected);
}

#[test]
fn a_stroke_grows_to_its_least_size_beyond_the_box_that_the_costs_call_for() {
    let model = organ(|label| label.local(true).min_size(300.0));
    let mut image = ArrayD::zeros(IxDyn(&[40, 40]));
    image.slice_mut(s![19..22, 19..22]).fill(100.0);
    let mut strokes = ArrayD::zeros(image.raw_dim());
    (strokes[[20, 20]], strokes[[17, 20]], strokes[[23, 20]]) = (1, 255, 255);
    let found = run(
        &model,
        Inputs::new().image(Image::grey(image)).scribbles(strokes),
    );
    assert!(found.labels.sum() >= 300 && found.labels[[17, 20]] == 0);
    assert_eq!(violations(&model, &found.labels), 0);
}

#[test]
fn rules_that_cannot_be_meant_are_refused_with_their_line() {
    let text = |root, organ| {
        format!("[[label]]\nname = 'a'\n{root}\n[[label]]\nname = 'b'\nparent = 'a'\n{organ}")
    };
    for (root, organ, words) in [
        ("", "parts = 0", ["line 7", "1 or more"]),
        ("", "parts = -1", ["line 7", "1 or more"]),
        ("", "min_size = nan", ["line 7", "finite"]),
        ("parts = 1", "", ["line 3", "the root `a`"]),
        ("min_size = 5", "", ["line 3", "the root `a`"]),
        ("holes = false", "", ["line 3", "the root `a`"]),
    ] {
        assert_says(Model::from_toml(&text(root, organ)).unwrap_err(), &words);
    }
    let huge = built(with_label(chain(), "wall", |label| label.min_size(626.0)));
    let words = ["`min_size` of `wall` is 626", "only 625 mm²"];
    assert_says(refusal(&huge, Inputs::new().costs(costs())), &words);
    assert_says(
        check(&huge, truth().view(), Inputs::new()).unwrap_err(),
        &words,
    );
}

#[test]
fn strokes_that_cannot_keep_a_rule_are_refused() {
    let model = organ(|label| label.parts(1));
    let strokes = array![[1, 0, 255, 0, 0], [0, 0, 255, 0, 1]].into_dyn();
    let inputs = Inputs::new().costs(ArrayD::zeros(IxDyn(&[2, 2, 5])));
    let error = refusal(&model, inputs.scribbles(strokes));
    assert_says(&error, &["number of parts of `organ`", "move a scribble"]);
    assert_eq!(error.positions(), [[0, 0]]);
}

#[test]
fn a_fit_reports_rules_that_its_examples_keep_and_warns_of_those_they_break() {
    let mut hollow = ventricle();
    hollow[[5, 5, 5]] = 1;
    hollow[[17, 5, 5]] = -1;
    let mut fitter = Fitter::new(&one_ventricle());
    for labels in [ventricle(), hollow] {
        let image = Image::grey(labels.mapv(|value| value as f32));
        fitter.add(image, labels, Some(&[2.0, 1.0, 1.0])).unwrap();
    }
    let report = fitter.finish().unwrap().report;
    let found = report
        .parts
        .iter()
        .map(|f| (&f.name[..], f.parts, f.min_size, f.holes));
    let wall = 2.0 * (34.0 * 18.0 * 18.0 - 1.0);
    assert_eq!(
        Vec::from_iter(found),
        [("wall", 1, Some(wall), 0), ("cavity", 3, Some(128.0), 1)]
    );
    assert_says(report.warnings.last().unwrap(), &["`parts = 1`", "3 parts"]);
}

#[test]
fn measure_counts_each_label_and_subtree_in_the_unit_that_fits() {
    let (model, labels) = (built(chain()), ventricle());
    let found = measure(Some(&model), labels.t(), Some(&[1.0, 2.0, 5.0])).unwrap();
    let (cavity, wall) = (&found.labels[2], &found.subtrees[0]);
    assert_eq!((cavity.voxels, cavity.parts, found.unit), (464, 3, "ml"));
    assert_abs_diff_eq!(cavity.volume, 4.64, epsilon = 1e-12);
    assert_eq!(
        (wall.name.as_deref(), wall.voxels, wall.parts),
        (Some("wall"), 34 * 18 * 18, 1)
    );

    let cells = built(chain().unit(Unit::Micrometre).spacing(&[0.5, 0.5]));
    let found = measure(Some(&cells), truth().view(), None).unwrap();
    assert_eq!((found.labels[2].volume, found.unit), (81.0 / 4.0, "um2"));
    assert_eq!(measure(None, labels.view(), None).unwrap().unit, "voxels");
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_map_is_repaired_and_then_left_alone(
        model in ruled_models(),
        given in select(vec![vec![12, 13], vec![5, 6, 5]]).prop_flat_map(|shape| arrays(&shape, 0..4)),
    ) {
        let mend = |labels| repair(&model, labels, Inputs::new(), &Options::new()).unwrap();
        let once = mend(given.clone());
        prop_assert_eq!((violations(&model, &once.labels), once.report.violations), (0, 0));
        let changed = given.iter().zip(&once.labels).filter(|(a, b)| a != b).count();
        prop_assert_eq!(once.report.changed, Some(changed));
        prop_assert_eq!(mend(once.labels.clone()).labels, once.labels);
    }

    #[test]
    fn any_costs_keep_the_rules_with_a_shape_and_on_any_threads(
        model in ruled_models(),
        costs in arrays(&[4, 13, 14], 0.0..4f32),
        shape in select(vec![None, Some(Shape::star()), Some(Shape::hedgehog(45.0))]),
    ) {
        let model = built(with_label(model.to_builder(), "3", |label| label.shape(shape)));
        let mut strokes = ArrayD::zeros(IxDyn(&[13, 14]));
        (strokes[[3, 3]], strokes[[9, 10]]) = (3, 3);
        let on = |threads| {
            let inputs = Inputs::new().costs(costs.clone()).scribbles(strokes.clone());
            segment(&model, inputs, &Options::new().threads(threads)).unwrap().labels
        };
        let labels = on(1);
        let found = check(&model, labels.view(), Inputs::new().scribbles(strokes.clone()));
        prop_assert_eq!((found.unwrap().violations, labels[[3, 3]], labels[[9, 10]]), (0, 3, 3));
        prop_assert_eq!(labels, on(3));
    }
}
