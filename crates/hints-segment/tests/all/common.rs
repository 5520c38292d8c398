//! Models, phantoms and random problems.

use hints_segment::{
    Error, Image, Inputs, Model, ModelBuilder, ModelLabel, Neighbours, Options, Segmentation,
    check, segment,
};
use ndarray::{ArrayD, Axis, Dimension, IxDyn, stack};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

pub(crate) const SIDE: usize = 25;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// background > wall > cavity, with a pixel of wall all round.
pub(crate) fn chain() -> ModelBuilder {
    Model::builder()
        .label(ModelLabel::root("background"))
        .label(ModelLabel::child("wall", "background"))
        .label(ModelLabel::child("cavity", "wall").margin(1.5))
}

pub(crate) fn built(builder: ModelBuilder) -> Model {
    builder.build().unwrap()
}

pub(crate) fn with_label(
    builder: ModelBuilder,
    name: &str,
    change: impl Fn(ModelLabel) -> ModelLabel,
) -> ModelBuilder {
    builder.map_labels(|label| {
        if label.name() == name {
            change(label)
        } else {
            label
        }
    })
}

/// Nested squares that keep the rules of [`chain`], with a wall 3 thick.
pub(crate) fn truth() -> ArrayD<i32> {
    ArrayD::from_shape_fn(IxDyn(&[SIDE, SIDE]), |at| {
        match at[0].abs_diff(12).max(at[1].abs_diff(12)) {
            0..=4 => 2,
            5..=7 => 1,
            _ => 0,
        }
    })
}

/// A level for each value, with a little noise.
pub(crate) fn intensities(labels: &ArrayD<i32>, levels: [f32; 3]) -> ArrayD<f32> {
    ArrayD::from_shape_fn(labels.raw_dim(), |at| {
        let noise = at
            .slice()
            .iter()
            .fold(7, |hash, x| (hash * 31 + x * x * 17) % 101);
        levels[labels[at] as usize] + (noise % 11) as f32
    })
}

pub(crate) fn image() -> Image {
    Image::grey(intensities(&truth(), [10.0, 200.0, 100.0]))
}

/// A stroke on each label of [`truth`].
pub(crate) fn scribbles() -> ArrayD<i32> {
    let mut scribbles = ArrayD::zeros(IxDyn(&[SIDE, SIDE]));
    for x in 9..16 {
        (scribbles[[1, x]], scribbles[[6, x]], scribbles[[12, x]]) = (255, 1, 2);
    }
    scribbles
}

/// A channel for each of `0..count`, which holds `own` where `labels` has it and `other` elsewhere.
pub(crate) fn channels(labels: &ArrayD<i32>, count: usize, own: f32, other: f32) -> ArrayD<f32> {
    let plane = |value| labels.mapv(|v| if v == value as i32 { own } else { other });
    let planes: Vec<_> = (0..count).map(plane).collect();
    stack(
        Axis(0),
        &Vec::from_iter(planes.iter().map(|plane| plane.view())),
    )
    .unwrap()
}

pub(crate) fn costs() -> ArrayD<f32> {
    channels(&truth(), 3, 0.0, 9.0)
}

pub(crate) fn run(model: &Model, inputs: Inputs) -> Segmentation {
    segment(model, inputs, &Options::new()).unwrap()
}

pub(crate) fn violations(model: &Model, labels: &ArrayD<i32>) -> usize {
    check(model, labels.view(), Inputs::new())
        .unwrap()
        .violations
}

#[track_caller]
pub(crate) fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in {text:?}");
    }
}

#[track_caller]
pub(crate) fn refusal(model: &Model, inputs: Inputs) -> Error {
    segment(model, inputs, &Options::new()).unwrap_err()
}

pub(crate) fn warnings(found: &Segmentation) -> String {
    let messages = found.report.warnings.iter().map(ToString::to_string);
    Vec::from_iter(messages).join("\n")
}

/// A tree of `count` labels with the values `0..count`: a chain, or any tree, perhaps with a gap.
pub(crate) fn models(count: usize, is_chain: bool) -> impl Strategy<Value = Model> {
    let margins = || select(vec![0.0, 1.1, 1.5, 2.1]);
    let labels = prop::collection::vec((any::<Index>(), margins()), count - 1);
    (labels, margins()).prop_map(move |(labels, gap)| {
        let mut builder = Model::builder()
            .neighbours(Neighbours::Faces)
            .label(ModelLabel::root("0"));
        for (before, (parent, margin)) in labels.into_iter().enumerate() {
            let parent = if is_chain {
                before
            } else {
                parent.index(before + 1)
            };
            let label = ModelLabel::child(&(before + 1).to_string(), &parent.to_string());
            builder = builder.label(label.margin(margin));
        }
        let with_gap = builder
            .clone()
            .gap("1", &(count - 1).to_string(), gap)
            .build();
        with_gap.unwrap_or_else(|_| built(builder))
    })
}

pub(crate) fn arrays<S: Strategy + Clone>(
    shape: &[usize],
    values: S,
) -> impl Strategy<Value = ArrayD<S::Value>> + use<S> {
    let shape = shape.to_vec();
    prop::collection::vec(values, shape.iter().product::<usize>())
        .prop_map(move |values| ArrayD::from_shape_vec(shape.clone(), values).unwrap())
}

/// Models of four labels with margins, gaps and rules on parts.
pub(crate) fn ruled_models() -> impl Strategy<Value = Model> {
    let rule = (
        select(vec![None, Some(1), Some(2)]),
        select(vec![0.0, 3.0, 7.0]),
        any::<bool>(),
    );
    (models(4, false), [rule.clone(), rule.clone(), rule]).prop_map(|(model, rules)| {
        built(model.to_builder().lambda(0.2).map_labels(|label| {
            match label
                .name()
                .parse::<usize>()
                .unwrap()
                .checked_sub(1)
                .map(|k| rules[k])
            {
                Some((parts, size, holes)) => label.parts(parts).min_size(size).holes(holes),
                None => label,
            }
        }))
    })
}
