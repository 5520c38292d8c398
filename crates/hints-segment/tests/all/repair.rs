//! `check` and `repair`.

use std::ops::ControlFlow;

use hints_segment::{
    Error, Inputs, Method, Model, ModelBuilder, ModelLabel, Options, RuleKind, Segmentation, Shape,
    check, repair, segment,
};
use ndarray::{ArrayD, IxDyn, array};
use proptest::prelude::*;
use proptest::sample::select;

use crate::common::*;

fn repaired(model: &Model, labels: &ArrayD<i32>) -> Segmentation {
    repair(model, labels.clone(), Inputs::new(), &Options::new()).unwrap()
}

#[test]
fn check_says_which_rule_breaks_and_where() {
    let model = built(
        chain()
            .label(ModelLabel::child("liver", "background"))
            .gap("liver", "wall", 2.5),
    );
    let labels = array![[0, 2, 1, 0, 3, 0, 9]].into_dyn();
    let found = check(&model, labels.view(), Inputs::new()).unwrap();
    let rules = found.rules.iter().map(|rule| {
        (
            rule.kind,
            rule.count,
            rule.first[1],
            rule.clashes_with[1],
            rule.distance,
        )
    });
    let expected = [
        (RuleKind::Margin, 1, 1, 0, Some(1.5)),
        (RuleKind::Separation, 2, 2, 4, Some(2.5)),
    ];
    assert_eq!(
        (found.violations, Vec::from_iter(rules)),
        (3, expected.into())
    );
    assert_eq!(found.map, array![[0, 1, 2, 0, 2, 0, 0]].into_dyn());
    assert_says(&found.warnings[0], &["count as the root: 9"]);
    assert_eq!(
        check(&model, labels.view(), Inputs::new().spacing(&[1.0, 2.0]))
            .unwrap()
            .violations,
        0
    );
    assert_says(
        check(&model, labels.view(), Inputs::new().init(labels.clone())).unwrap_err(),
        &["cannot be used"],
    );
}

#[test]
fn a_valid_map_comes_back_as_it_is() {
    let mut labels = truth();
    (labels[[0, 0]], labels[[0, 1]]) = (500, -1);
    let found = repaired(&built(chain()), &labels);
    assert_eq!(found.labels, labels);
    assert_eq!(
        (
            found.report.changed,
            found.report.optimal,
            found.report.moves
        ),
        (Some(0), Some(true), 0)
    );
}

#[test]
fn changes_are_counted_by_label_and_spare_unnamed_values() {
    let mut labels = truth();
    labels[[12, 12]] = 0;
    let counts = |labels: &ArrayD<i32>| {
        let changes = repaired(&built(chain()), labels).report.changes.unwrap();
        Vec::from_iter(
            changes
                .iter()
                .map(|change| (change.value, change.added, change.removed)),
        )
    };
    assert_eq!(counts(&labels), [(0, 0, 1), (1, 1, 0)]);
    labels[[12, 12]] = 44;
    assert_eq!(counts(&labels), [(1, 8, 0), (2, 0, 8)]);
}

#[test]
fn a_shape_is_repaired_only_where_scribbles_centre_it() {
    let model = built(with_label(chain(), "wall", |label| {
        label.shape(Shape::star())
    }));
    let mut labels = truth();
    labels[[23, 23]] = 1;
    assert_says(
        warnings(&repaired(&model, &labels)),
        &["`wall` is not applied"],
    );
    let found = repair(
        &model,
        labels,
        Inputs::new().scribbles(scribbles()),
        &Options::new(),
    );
    assert_eq!(found.unwrap().labels, truth());
}

#[test]
fn under_an_artificial_parent_a_label_that_is_not_there_can_fill_in() {
    let model = Model::builder()
        .label(ModelLabel::root("all").artificial())
        .label(ModelLabel::child("left", "all"))
        .label(ModelLabel::child("right", "all"))
        .label(ModelLabel::child("filler", "all"));
    let model = built(model.gap("left", "right", 1.5));
    let found = repaired(&model, &array![[0, 0, 0, 1, 1, 1]].into_dyn());
    assert_eq!(
        (found.report.changed, violations(&model, &found.labels)),
        (Some(1), 0)
    );
    let unnamed = repair(
        &model,
        array![[0, 7]].into_dyn(),
        Inputs::new(),
        &Options::new(),
    );
    assert_says(unnamed.unwrap_err(), &["value 7 at pixel [0, 1]"]);
}

#[test]
fn a_box_that_was_too_small_is_solved_afresh() {
    let nest = |model: ModelBuilder, (name, parent)| {
        model.label(ModelLabel::child(name, parent).margin(2.1))
    };
    let root = Model::builder().label(ModelLabel::root("0"));
    let model = built(
        [("1", "0"), ("2", "1"), ("3", "2"), ("4", "3")]
            .into_iter()
            .fold(root, nest),
    );
    // Three walls take six pixels, of which the first box sees four. Giving up the block takes five.
    let labels = ArrayD::from_shape_fn(IxDyn(&[1, 30]), |at| if at[1] < 5 { 4 } else { 0 });
    let found = repaired(&model, &labels);
    assert_eq!(
        (found.report.changed, violations(&model, &found.labels)),
        (Some(5), 0)
    );
}

/// Three rivals, and a map in which they all touch.
fn rivals() -> (Model, ArrayD<i32>) {
    let rival =
        |model: ModelBuilder, name| model.label(ModelLabel::child(name, "root").margin(2.1));
    let root = Model::builder().label(ModelLabel::root("root"));
    let labels = ArrayD::from_shape_fn(IxDyn(&[9, 9]), |at| {
        1 + (at[0] / 2 + at[1] * at[1] / 5) as i32 % 3
    });
    (built(["a", "b", "c"].into_iter().fold(root, rival)), labels)
}

#[test]
fn a_cancelled_certificate_says_so() {
    let (model, labels) = rivals();
    let impatient = Options::new().observer(|progress| match progress.lower_bound {
        Some(_) => ControlFlow::Break(()),
        None => ControlFlow::Continue(()),
    });
    let repair = |options: &Options| repair(&model, labels.clone(), Inputs::new(), options);
    assert_eq!(repair(&impatient), Err(Error::Cancelled));
    let costs = || Inputs::new().costs(channels(&labels, 4, 0.0, 9.0));
    for (options, cancelled) in [(impatient, true), (Options::new().target_gap(0.1), false)] {
        let options = options.certify(true);
        for result in [repair(&options), segment(&model, costs(), &options)] {
            let report = serde_json::to_value(result.unwrap().report).unwrap();
            assert_eq!(report.get("cancelled"), cancelled.then_some(&true.into()));
        }
    }
}

#[test]
fn qpbo_reports_the_violations_that_check_finds() {
    let rival =
        |model: ModelBuilder, name| model.label(ModelLabel::child(name, "wall").margin(1.5));
    let model = built(["a", "b"].into_iter().fold(chain(), rival).lambda(0.05));
    // The three inner labels look alike, but for the first rows.
    let cost = |at: IxDyn| {
        let noise = ((at[0] * 977 + at[1] * 131 + at[2]) as f32).powi(2).sin() / 2.0;
        noise + [5.0, 0.5, if at[1] < 6 { -5.0 } else { 0.0 }, 0.0, 0.0][at[0]]
    };
    let costs = Inputs::new().costs(ArrayD::from_shape_fn(IxDyn(&[5, 20, 20]), cost));
    let found = segment(&model, costs, &Options::new().method(Method::Qpbo)).unwrap();
    assert!(found.report.unlabelled > 0 && found.report.violations > 0);
    assert_eq!(found.report.violations, violations(&model, &found.labels));
}

#[test]
fn a_large_map_with_many_labels_is_repaired_in_little_memory() {
    let child = |model: ModelBuilder, n: i32| {
        model.label(ModelLabel::child(&n.to_string(), "0").margin(1.1))
    };
    let model = built((1..=40).fold(Model::builder().label(ModelLabel::root("0")), child));
    // Forty slabs side by side. Planes of costs alone would take 79 MB.
    let labels = ArrayD::from_shape_fn(IxDyn(&[50, 60, 160]), |at| 1 + at[2] as i32 / 4);
    let options = Options::new().max_memory(60 << 20);
    let found = repair(&model, labels, Inputs::new(), &options).unwrap();
    assert_eq!(violations(&model, &found.labels), 0);
    assert_eq!(
        (found.report.changed, found.report.optimal),
        (Some(39 * 50 * 60), Some(true))
    );
}

/// The fewest changes to the named pixels, by trying every map.
fn fewest_changes(model: &Model, labels: &ArrayD<i32>) -> usize {
    let count = model.channels().len() as i32;
    let decode = |mut code: i32| {
        labels.mapv(|old| {
            let new = code % count;
            code /= count;
            if old < count { new } else { old }
        })
    };
    let distance = |map: &ArrayD<i32>| map.iter().zip(labels).filter(|(a, b)| a != b).count();
    let mut maps: Vec<_> = (0..count.pow(labels.len() as u32)).map(decode).collect();
    maps.sort_by_cached_key(distance);
    distance(maps.iter().find(|map| violations(model, map) == 0).unwrap())
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_repair_is_the_least_there_is(
        model in models(4, false),
        labels in arrays(&[2, 3], select(vec![0, 1, 1, 2, 2, 3, 3, 3, 9])),
    ) {
        let found = repaired(&model, &labels);
        let least = fewest_changes(&model, &labels);
        prop_assert_eq!((violations(&model, &found.labels), found.report.changed), (0, Some(least)));
        prop_assert!(found.report.lower_bound.unwrap() <= least as f64);
        prop_assert_eq!(found.labels.mapv(|value| value == 9), labels.mapv(|value| value == 9));
    }

    /// On a chain, one solve of the whole grid is exact.
    #[test]
    fn working_in_boxes_loses_nothing(
        model in models(5, true),
        blocks in prop::collection::vec((0..40usize, 0..40usize, 1..14usize, 0..5), 1..5),
    ) {
        let labels = ArrayD::from_shape_fn(IxDyn(&[40, 40]), |at| {
            let covers = |&&(y, x, half, _): &&(usize, usize, usize, i32)| at[0].abs_diff(y).max(at[1].abs_diff(x)) < half;
            blocks.iter().find(covers).map_or(0, |block| block.3)
        });
        let whole = run(&built(model.to_builder().lambda(0.0)), Inputs::new().costs(channels(&labels, 5, 0.0, 1.0)));
        let found = repaired(&model, &labels);
        prop_assert_eq!(violations(&model, &found.labels), 0);
        prop_assert_eq!((found.report.energy, found.report.optimal), (whole.report.energy, Some(true)));
    }
}
