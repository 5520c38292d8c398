//! A repair keeps real anatomy, makes no nonsense of it, and says what it did.

use hints_segment::{
    Error, Inputs, Model, ModelLabel, Options, Segmentation, Starter, evaluate, measure, repair,
};
use ndarray::{ArrayD, s};
use proptest::prelude::*;

use crate::common::*;

fn repaired(model: &Model, labels: &ArrayD<i32>) -> Segmentation {
    repair(model, labels.clone(), Inputs::new(), &Options::new()).unwrap()
}

fn differing(a: &ArrayD<i32>, b: &ArrayD<i32>) -> usize {
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

/// Two structures side by side, each in one part.
fn pair() -> Model {
    let one = |name| ModelLabel::child(name, "body").parts(1);
    built(
        (Model::builder().label(ModelLabel::root("body")))
            .label(one("first"))
            .label(one("second")),
    )
}

/// By a repair, and from a network that is sure of it.
fn both_ways(model: &Model, labels: &ArrayD<i32>) -> [Segmentation; 2] {
    let probabilities = channels(labels, 3, 0.998, 0.001);
    [
        repaired(model, labels),
        run(model, Inputs::new().probabilities(probabilities)),
    ]
}

#[test]
fn cysts_and_what_the_border_cuts_survive_and_an_island_does_not() {
    let mut labels = ArrayD::zeros(vec![40, 20, 16]);
    labels.slice_mut(s![2..14, 2..12, ..8]).fill(5);
    labels.slice_mut(s![20..26, 2..8, ..3]).fill(5);
    labels.slice_mut(s![30..33, 2..5, 5..8]).fill(23);
    labels.slice_mut(s![30..36, 10..16, 5..11]).fill(23);
    labels[[0, 18, 12]] = 92;
    let mut flawed = labels.clone();
    flawed[[18, 16, 12]] = 5;
    let found = repaired(&Starter::TotalSegmentator.model(), &flawed);
    assert_eq!((warnings(&found), found.labels), (String::new(), labels));
}

#[test]
fn each_brats_model_leaves_a_sound_map_of_its_year_alone() {
    let tumour = |values: [i32; 3]| {
        let mut labels = ArrayD::zeros(vec![24; 3]);
        for (depth, value) in [2, 5, 8].into_iter().zip(values) {
            labels
                .slice_each_axis_mut(|_| (depth..24 - depth).into())
                .fill(value);
        }
        labels
    };
    for (starter, values) in [
        (Starter::Brats, [2, 4, 1]),
        (Starter::Brats2023, [2, 3, 1]),
        (Starter::Brats2024, [2, 3, 4]),
        (Starter::BratsNnunet, [1, 3, 2]),
    ] {
        assert_eq!(
            repaired(&starter.model(), &tumour(values)).report.changed,
            Some(0)
        );
    }
    let refusal = repair(
        &Starter::Brats.model(),
        tumour([2, 3, 1]),
        Inputs::new(),
        &Options::new(),
    );
    assert!(matches!(
        refusal,
        Err(Error::UnnamedInHole { value: 3, .. })
    ));
    let swapped = repaired(&Starter::Brats2023.model(), &tumour([1, 3, 2]));
    assert_says(warnings(&swapped), &["`core` had 1 hole filled"]);
}

#[test]
fn a_piece_of_the_next_vertebra_takes_the_label_around_it() {
    let mut truth = ArrayD::zeros(vec![20, 20, 36]);
    truth.slice_mut(s![2..18, 2..18, 2..16]).fill(1);
    truth.slice_mut(s![2..18, 2..18, 18..34]).fill(2);
    let [mut inside, mut at_the_disc] = [(); 2].map(|()| truth.clone());
    inside.slice_mut(s![6..13, 6..13, 20..27]).fill(1);
    at_the_disc.slice_mut(s![2..18, 2..18, 18..21]).fill(1);
    for found in both_ways(&pair(), &inside) {
        assert_eq!(differing(&found.labels, &truth), 0);
    }
    assert_eq!(
        differing(&repaired(&pair(), &at_the_disc).labels, &truth),
        0
    );
}

#[test]
fn of_two_bars_that_cross_one_loses_an_arm_and_the_other_stays_whole() {
    let mut labels = ArrayD::zeros(vec![60, 60]);
    labels.slice_mut(s![25..35, 2..58]).fill(1);
    labels.slice_mut(s![2..58, 29..33]).fill(2);
    let mut expected = labels.clone();
    expected.slice_mut(s![25..35, 33..58]).fill(0);
    for found in both_ways(&pair(), &labels) {
        assert_eq!(differing(&found.labels, &expected), 0);
        assert_says(
            warnings(&found),
            &["`first` had 1 part removed, 48% of its size"],
        );
    }
}

#[test]
fn bars_that_cross_and_are_pinned_at_both_ends_weave_no_maze() {
    let (mut labels, mut pins) = (ArrayD::zeros(vec![60, 60]), ArrayD::zeros(vec![60, 60]));
    labels.slice_mut(s![24..36, 2..58]).fill(1);
    labels.slice_mut(s![2..58, 24..36]).fill(2);
    (pins[[30, 5]], pins[[30, 55]], pins[[5, 30]], pins[[55, 30]]) = (1, 1, 2, 2);
    let found = repair(
        &pair(),
        labels,
        Inputs::new().scribbles(pins),
        &Options::new(),
    )
    .unwrap();
    assert_eq!(violations(&pair(), &found.labels), 0);
    assert!(found.report.fixes.unwrap().iter().all(|fix| fix.count <= 3));
}

#[test]
fn a_repair_gives_the_volume_of_what_it_removed_joined_and_filled() {
    let model = built(with_label(pair().to_builder(), "first", |label| {
        label.holes(false)
    }));
    let mut labels = ArrayD::zeros(vec![40, 20]);
    labels.slice_mut(s![1..15, 1..19]).fill(1);
    labels.slice_mut(s![16..21, 1..11]).fill(1);
    labels.slice_mut(s![35..37, 1..3]).fill(1);
    labels.slice_mut(s![7..8, 8..11]).fill(0);
    let found = repair(
        &model,
        labels,
        Inputs::new().spacing(&[2.0, 2.0]),
        &Options::new(),
    )
    .unwrap();
    assert_says(
        warnings(&found),
        &["`first` had 1 part joined, 17% of its size;"],
    );
    let report = found.report;
    let fixes = Vec::from_iter(
        report
            .fixes
            .unwrap()
            .iter()
            .map(|fix| (fix.action, fix.volume, fix.changed)),
    );
    assert_eq!(
        fixes,
        [
            ("removed", 16.0, 4),
            ("joined", 200.0, 1),
            ("filled", 12.0, 3)
        ]
    );
    let change = &report.changes.unwrap()[1];
    assert_eq!(
        (
            change.added_volume,
            change.removed_volume,
            report.volume_unit
        ),
        (16.0, 16.0, Some("mm2"))
    );
}

#[test]
fn values_that_the_model_lacks_are_named_by_every_call() {
    let (model, truth) = (pair(), truth().mapv(|value| value.min(1)));
    let mask = 255 * &truth;
    assert_says(
        warnings(&repaired(&model, &mask)),
        &["does not name", "255"],
    );
    assert_says(
        &measure(Some(&model), mask.view(), None).unwrap().warnings[0],
        &["255"],
    );
    for model in [Some(&model), None] {
        assert_says(
            &evaluate(model, mask.view(), truth.view(), None)
                .unwrap()
                .warnings[0],
            &["255"],
        );
    }
}

/// With all but the largest parts of each subtree given to its parent.
fn largest_parts(model: &Model, labels: &ArrayD<i32>) -> ArrayD<i32> {
    let (tree, mut kept) = (model.tree(), labels.clone());
    for &top in tree.subtree(tree.root()).iter().rev() {
        let Some((most, parent)) = model.parts(top).zip(tree.parent(top)) else {
            continue;
        };
        let inside = labels.mapv(|value| tree.contains(top, model.label_of(value).unwrap()));
        let grid = hints_moves::Grid::new(labels.shape(), &[1.0; 2]).unwrap();
        let sets = hints_moves::PixelSet::of_each_value(&grid, inside.as_slice().unwrap()).unwrap();
        let mut parts = sets.get(&true).map_or(Vec::new(), |set| set.parts());
        parts.sort_by_key(|part| std::cmp::Reverse(part.count()));
        for pixel in parts.iter().skip(most).flat_map(|part| part.pixels()) {
            kept.as_slice_mut().unwrap()[pixel] = model.value(parent).unwrap();
        }
    }
    kept
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn no_repair_changes_more_than_that_of_the_largest_parts(model in ruled_models(), labels in arrays(&[7, 8], 0..4)) {
        let (ours, usual) = (repaired(&model, &labels), repaired(&model, &largest_parts(&model, &labels)));
        prop_assert_eq!(ours.report.changed, Some(differing(&ours.labels, &labels)));
        prop_assert!(ours.report.changed <= Some(differing(&usual.labels, &labels)));
        prop_assert_eq!(violations(&model, &ours.labels), 0);
    }

    #[test]
    fn no_segmentation_costs_more_than_the_largest_parts_of_the_free_one(model in models(4, false), costs in arrays(&[4, 7, 8], 0.0..4.0f32)) {
        let free = built(model.to_builder().lambda(0.0));
        let model = built(free.to_builder().map_labels(|label| if label.name() == "0" { label } else { label.parts(1) }));
        let usual = largest_parts(&model, &run(&free, Inputs::new().costs(costs.clone())).labels);
        let energy: f32 = usual.indexed_iter().map(|(at, &value)| costs[[value as usize, at[0], at[1]]]).sum();
        let ours = run(&model, Inputs::new().costs(costs)).report.energy.unwrap();
        prop_assert!(ours <= f64::from(energy) + 1e-3 || violations(&model, &usual) > 0);
    }
}
