//! What is allowed, but may not be what was meant.

use serde::{Serialize, Serializer};

use crate::{Input, Unit};

/// Something that the user should know about a result. It serialises as its message.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum Warning {
    #[error(
        "{rule} is {distance}, which reaches no neighbour and so asks for nothing; pixels lie {step} apart, and it must be more than that"
    )]
    ReachesNoNeighbour {
        rule: String,
        distance: f64,
        step: f64,
    },
    #[error(
        "the gap of {distance} between `{}` and `{}` has no effect, since `{}` and `{}` already keep {kept} apart; give those two a gap",
        .labels[0], .labels[1], .outer[0], .outer[1]
    )]
    GapExceeded {
        labels: [String; 2],
        distance: f64,
        outer: [String; 2],
        kept: f64,
    },
    #[error("there is no scribble or example of `{label}`, so no pixel gets it")]
    LeftOut { label: String },
    #[error(
        "there is no scribble or example of `{label}`, so all intensities suit it alike; add some"
    )]
    NoAppearance { label: String },
    #[error("the shape prior of `{label}` is not applied, since no scribble gives its centre")]
    ShapeSkipped { label: String },
    #[error("the model has `mask_distance`, but there is no mask")]
    NoMask,
    #[error("the model's `rounds` have no effect, since appearance is not learnt from the image")]
    NoRounds,
    #[error("values of {input} that the model does not name count as the root: {}", listed(.values))]
    UnnamedValues { input: Input, values: Vec<i32> },
    #[error(
        "the probabilities at pixel {position:?} sum to {sum:.3}; check that they have one channel for each label, from a softmax"
    )]
    NotNormalised { position: Vec<usize>, sum: f32 },
    #[error("the initial labels broke the rules, so {changed} pixels were repaired first")]
    InitRepaired { changed: usize },
    #[error("QPBO takes no start, so the initial labels are not used")]
    InitUnused,
    #[error(
        "{rule} is {asked}, but the examples keep only {kept:.3}, and {pixels} of their pixels break it; lower it, unless those are mistakes"
    )]
    NotKept {
        rule: String,
        asked: f64,
        kept: f64,
        pixels: u64,
    },
    #[error(
        "{rule} is {}, which is {} pixels of {}; if it is meant in another unit, add `unit = \"px\"`, \"um\" or \"nm\" at the top of the model",
        length_in_words(*.distance, *.unit), three_digits(.distance / .step), length_in_words(*.step, *.unit)
    )]
    AbsurdRule {
        rule: String,
        distance: f64,
        unit: Unit,
        step: f64,
    },
    #[error(
        "pixels lie {} apart and the model is in {unit}, so `lambda` smooths {} times as much as on unit pixels; add `unit = \"px\"` at the top of the model, or scale `lambda`",
        length_in_words(*.step, *.unit), three_digits(1.0 / .step)
    )]
    OddSmoothing { step: f64, unit: Unit },
    #[error(
        "much of the result lies far from its scribbles: {}. If a label belongs only around its scribbles, add the line `local = true` to it, or at the top of the model for all; `local = false` says that this is meant",
        .labels.iter().map(|(name, percent)| format!("{percent}% of `{name}`")).collect::<Vec<_>>().join(", ")
    )]
    FarFromStrokes { labels: Vec<(String, u8)> },
    #[error(
        "there is no scribble of `{label}`, so what lies far from the others is taken for it; for a better result, draw it as {drawn_as} round them"
    )]
    NoBackground { label: String, drawn_as: i32 },
    #[error(
        "the scribbles of `{label}` have only {pixels} {}, which shows little of its looks or extent; draw a longer stroke",
        if *.pixels == 1 { "pixel" } else { "pixels" }
    )]
    ShortStroke { label: String, pixels: usize },
    #[error(
        "the image has one value everywhere, so the labels follow the distance to the scribbles alone; check that it is the right file"
    )]
    ConstantImage,
    #[error(
        "`{label}` is local but has no scribble, so the scribbles only pin their pixels; draw every local label to hold each around its own"
    )]
    LocalUnused { label: String },
    #[error(
        "the model's `rounds` have no effect, since `local` or a `mix` decides how scribbles are weighed"
    )]
    RoundsUnused,
    #[error("the probabilities are all zero at {pixels} pixels, which count as `{label}`")]
    AllZero { pixels: usize, label: String },
    #[error(
        "the region of `{inner}` reaches far outside that of `{outer}`, which holds it; check that the channels are in this order: {}",
        .order.join(", ")
    )]
    RegionsNotNested {
        inner: String,
        outer: String,
        order: Vec<String>,
    },
    #[error(
        "`{label}` has `{rule}`, but an example has {found}; relax the rule, unless that is a mistake"
    )]
    PartsNotKept {
        label: String,
        rule: String,
        found: String,
    },
    #[error(
        "channel {channel} of the image, counted from 1, is noise alone and is left out; check that it is the right file"
    )]
    NoiseChannel { channel: usize },
    #[error(
        "a label map looks like strokes, but its 0 counts as `{label}`; if 0 means unlabelled, fit with `--sparse`, or `sparse=True` in Python"
    )]
    LooksSparse { label: String },
    #[error(
        "the stroke of `{label}` at pixel {position:?} changes nothing, since it lies on that label{}",
        if *.more > 0 { format!("; so it is with {more} more") } else { String::new() }
    )]
    IdleStroke {
        label: String,
        position: Vec<usize>,
        more: usize,
    },
    #[error("there is no stroke, so nothing changes")]
    NoStroke,
    #[error("{pixels} more pixels were changed, to keep {rule}")]
    Forced { rule: String, pixels: usize },
    #[error(
        "{violations} violations of the model's rules remain from before the correction; `check` lists them, and `repair` mends them"
    )]
    ViolationsRemain { violations: usize },
    #[error(
        "the rules changed much: {}; look at the result, and check that the model suits this scan and its values",
        first_few(.changes, "; ")
    )]
    LargeChanges { changes: Vec<String> },
    #[error(
        "{pixels} pixels of the labels around `{label}` have no way to any part of it, and belong to no object"
    )]
    NoObjectInReach { pixels: usize, label: String },
    #[error(
        "values that the model does not name have rows of their own, and count in no label or subtree of it: {}",
        listed(.values)
    )]
    ValuesApart { values: Vec<i32> },
    #[error(
        "no structure has the same value in the prediction ({}) and in the truth ({}); number them alike",
        listed(.predicted), listed(.truth)
    )]
    NoCommonValue {
        predicted: Vec<i32>,
        truth: Vec<i32>,
    },
    #[error(
        "the spacing is 1, as programs write when they know none, and it overrides the model's {own:?} mm; if the model is right, state that spacing for this run"
    )]
    DefaultSpacing { own: Vec<f64> },
}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

fn listed(values: &[i32]) -> String {
    first_few(values, ", ")
}

fn first_few(items: &[impl ToString], separator: &str) -> String {
    let first: Vec<_> = items.iter().take(8).map(ToString::to_string).collect();
    match items.len() - first.len() {
        0 => first.join(separator),
        more => format!("{} and {more} more", first.join(separator)),
    }
}

/// A length for a message: three digits, in the metric unit that fits it.
fn length_in_words(length: f64, unit: Unit) -> String {
    let millimetres = length / unit.per_millimetre();
    let fitting = match (unit, millimetres) {
        (Unit::Pixel, _) => Unit::Pixel,
        (_, 0.0 | 0.1..) => Unit::Millimetre,
        (_, 1e-4..) => Unit::Micrometre,
        _ => Unit::Nanometre,
    };
    let rounded = three_digits(millimetres * fitting.per_millimetre());
    format!("{rounded} {fitting}")
}

fn three_digits(number: f64) -> f64 {
    format!("{number:.2e}").parse().unwrap_or(number)
}
