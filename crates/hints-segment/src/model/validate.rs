//! From a model's keys to a checked model, or to the key at fault.

use std::fmt::Debug;

use hints_tree::{Label, LabelSpec, Tree, TreeError};

use super::builder::{AppearanceKeys, Direction, Gap};
use super::shape::{ShapeKeys, ShapeKind};
use super::{AppearanceKind, Model, ModelBuilder, ModelError, ModelFault, ModelLabel};

impl ModelBuilder {
    /// Checks the model.
    pub fn build(self) -> Result<Model, ModelError> {
        validate(self).map_err(|flaw| ModelError::new(None, flaw.fault))
    }
}

/// A step on the way from the top of the file to a key.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Key(&'static str),
    Item(usize),
}

pub(super) struct Flaw {
    pub(super) path: Vec<Step>,
    pub(super) fault: ModelFault,
}

impl Flaw {
    fn at(key: &'static str, fault: impl Into<ModelFault>) -> Self {
        let (path, fault) = (vec![Step::Key(key)], fault.into());
        Self { path, fault }
    }

    fn within(mut self, table: &'static str) -> Self {
        self.path.insert(0, Step::Key(table));
        self
    }

    fn within_item(mut self, list: &'static str, index: usize) -> Self {
        self.path.insert(0, Step::Item(index));
        self.within(list)
    }
}

type Checked<T = ()> = Result<T, Flaw>;

const NOT_NEGATIVE: &str = "a finite number that is 0 or more";

pub(super) fn validate(keys: ModelBuilder) -> Checked<Model> {
    check_settings(&keys)?;
    check_appearance(&keys.appearance).map_err(|flaw| flaw.within("appearance"))?;
    let mut tree = Tree::new(keys.labels.iter().map(label_spec)).map_err(locate)?;
    for (index, label) in keys.labels.iter().enumerate() {
        let checked =
            check_label(label).and_then(|()| check_thickness(&tree, Label::new(index), label));
        checked.map_err(|flaw| flaw.within_item("label", index))?;
    }
    for (index, gap) in keys.gaps.iter().enumerate() {
        tree = add_gap(tree, gap).map_err(|flaw| flaw.within_item("gap", index))?;
    }
    for (index, direction) in keys.directions.iter().enumerate() {
        check_direction(&tree, direction).map_err(|flaw| flaw.within_item("direction", index))?;
    }
    let channels = channels(&tree, &keys.labels)?;
    let fitted = keys.fitted.as_ref().map(|fitted| fitted.restore(&tree));
    let per_millimetre = keys.unit.unwrap_or_default().per_millimetre();
    let in_mm = |spacing: &Vec<f64>| spacing.iter().map(|h| h / per_millimetre).collect();
    let model = Model {
        spacing_in_mm: keys.spacing.as_ref().map(in_mm),
        fitted: fitted
            .transpose()
            .map_err(|fault| Flaw::at("fitted", fault))?,
        keys,
        tree,
        channels,
    };
    check_scribbles(&model)?;
    check_colours(&model.keys.labels)?;
    Ok(model)
}

/// Passes if the key is absent or `is_good`.
fn require<T: Debug + Copy>(
    key: &'static str,
    value: Option<T>,
    is_good: impl Fn(T) -> bool,
    wanted: &'static str,
) -> Checked {
    match value {
        Some(value) if !is_good(value) => {
            let value = format!("{value:?}");
            Err(Flaw::at(key, ModelFault::OutOfRange { key, value, wanted }))
        }
        _ => Ok(()),
    }
}

/// Passes if the key is absent.
fn forbid<T>(key: &'static str, value: Option<T>, owner: &str) -> Checked {
    let owner = owner.into();
    value.map_or(Ok(()), |_| {
        Err(Flaw::at(key, ModelFault::Misplaced { key, owner }))
    })
}

fn not_negative(number: f64) -> bool {
    number.is_finite() && number >= 0.0
}

fn check_settings(keys: &ModelBuilder) -> Checked {
    if keys.version > Model::VERSION {
        return Err(Flaw::at("version", ModelFault::NewerVersion(keys.version)));
    }
    let positive = |x: f64| x.is_finite() && x > 0.0;
    require("version", Some(keys.version), |v| v >= 1, "1")?;
    require("lambda", Some(keys.lambda), not_negative, NOT_NEGATIVE)?;
    require(
        "mask_distance",
        keys.mask_distance,
        not_negative,
        NOT_NEGATIVE,
    )?;
    let wanted = "a finite number over 0, or leave it out to have it estimated";
    require("contrast_sigma", keys.contrast_sigma, positive, wanted)?;
    let is_spacing = |s: &[f64]| matches!(s.len(), 2 | 3) && s.iter().all(|&h| positive(h));
    let wanted = "two or three finite numbers over 0";
    require("spacing", keys.spacing.as_deref(), is_spacing, wanted)
}

fn check_appearance(keys: &AppearanceKeys) -> Checked {
    require("bins", keys.bins, |n| (2..=4096).contains(&n), "2 to 4096")?;
    require(
        "components",
        keys.components,
        |n| (1..=64).contains(&n),
        "1 to 64",
    )?;
    require("rounds", Some(keys.rounds), |n| n <= 100, "0 to 100")?;
    match keys.kind {
        Some(AppearanceKind::Histogram) => forbid("components", keys.components, "a histogram"),
        Some(AppearanceKind::GaussianMixture) => forbid("bins", keys.bins, "a Gaussian mixture"),
        None => Ok(()),
    }
}

fn label_spec(label: &ModelLabel) -> LabelSpec {
    let spec = match &label.parent {
        Some(parent) => LabelSpec::child(&label.name, parent),
        None => LabelSpec::root(&label.name),
    };
    spec.with_weight(label.weight)
        .with_margin(label.margin)
        .with_artificial(label.artificial)
}

fn locate(error: TreeError) -> Flaw {
    use TreeError::*;
    let (index, key) = match error {
        EmptyName { index } | RepeatedName { index, .. } | TwoRoots { index, .. } => {
            (index, "name")
        }
        UnknownParent { index, .. } | Cycle { index, .. } | TooDeep { index, .. } => {
            (index, "parent")
        }
        BadNumber { index, key, .. } => (index, key),
        ArtificialLeaf { index, .. } => (index, "artificial"),
        _ => return Flaw::at("label", error),
    };
    Flaw::at(key, error).within_item("label", index)
}

fn check_label(label: &ModelLabel) -> Checked {
    if label.artificial {
        let owner = format!("the artificial label `{}`", label.name);
        forbid("value", label.value, &owner)?;
        forbid("scribble", label.scribble, &owner)?;
        forbid("colour", label.colour, &owner)?;
        forbid("local", label.local, &owner)?;
        forbid("mix", label.mix, &owner)?;
        forbid("max_thickness", label.max_thickness, &owner)?;
    }
    if label.parent.is_none() {
        let owner = format!("the root `{}`", label.name);
        forbid("shape", label.shape, &owner)?;
        let owner = owner + ", which with all inside it covers the image";
        forbid("parts", label.parts, &owner)?;
        forbid("cut_by_border", label.cut_by_border.then_some(()), &owner)?;
        forbid("min_size", label.min_size, &owner)?;
        forbid("max_thickness", label.max_thickness, &owner)?;
        forbid("holes", label.holes.filter(|&allowed| !allowed), &owner)?;
    }
    let wanted = "a whole number that is 1 or more, or leave it out to allow any number of parts";
    require("parts", label.parts, |n| n >= 1, wanted)?;
    require("min_size", label.min_size, not_negative, NOT_NEGATIVE)?;
    require(
        "value",
        label.value,
        |v| v >= 0,
        "a whole number that is 0 or more",
    )?;
    let wanted = "a whole number over 0, since 0 means no scribble";
    require("scribble", label.scribble, |v| v > 0, wanted)?;
    let shape = label.shape.map_or(Ok(()), |shape| check_shape(shape.0));
    shape.map_err(|flaw| flaw.within("shape"))
}

fn check_thickness(tree: &Tree, label: Label, keys: &ModelLabel) -> Checked {
    let (key, most) = ("max_thickness", keys.max_thickness);
    let margins = tree.children(label).iter().map(|&child| tree.margin(child));
    let Some(margin) = margins.reduce(f64::max) else {
        return forbid(
            key,
            most,
            &format!("`{}`, which holds no other label", keys.name),
        );
    };
    require(
        key,
        most,
        |most| most.is_finite() && most > 0.0,
        "a finite number over 0",
    )?;
    require(
        key,
        most,
        |most| most >= margin,
        "at least the margin of each label inside it",
    )
}

fn check_shape(shape: ShapeKeys) -> Checked {
    let owner = format!("a {}", shape.kind);
    if shape.kind != ShapeKind::Hedgehog {
        forbid("theta", shape.theta, &owner)?;
        forbid("window", shape.window, &owner)?;
    }
    if shape.kind != ShapeKind::GeodesicStar {
        forbid("gamma", shape.gamma, &owner)?;
    }
    require(
        "theta",
        shape.theta,
        |x| (0.0..=90.0).contains(&x),
        "0 to 90 degrees",
    )?;
    require("gamma", shape.gamma, |x| (0.0..=1.0).contains(&x), "0 to 1")
}

fn find(tree: &Tree, key: &'static str, name: &str, real: bool) -> Checked<Label> {
    let choices = || tree.labels().filter(|&l| !(real && tree.is_artificial(l)));
    choices().find(|&l| tree.name(l) == name).ok_or_else(|| {
        let fault = ModelFault::UnknownLabel {
            name: name.into(),
            real,
            choices: choices().map(|l| tree.name(l).into()).collect(),
        };
        Flaw::at(key, fault)
    })
}

fn add_gap(tree: Tree, gap: &Gap) -> Checked<Tree> {
    let is_pair = |names: &[String]| matches!(names, [a, b] if a != b);
    require(
        "between",
        Some(&gap.between[..]),
        is_pair,
        "the names of two labels",
    )?;
    let first = find(&tree, "between", &gap.between[0], false)?;
    let second = find(&tree, "between", &gap.between[1], false)?;
    tree.with_gap(first, second, gap.distance)
        .map_err(|error| match error {
            TreeError::BadGap { .. } => Flaw::at("distance", error),
            _ => Flaw::at("between", error),
        })
}

fn check_direction(tree: &Tree, direction: &Direction) -> Checked {
    let is_offset = |o: &[isize]| {
        matches!(o.len(), 2 | 3)
            && o.iter().any(|&step| step != 0)
            && o.iter().all(|step| step.unsigned_abs() <= 1000)
    };
    let wanted = "two or three whole numbers from -1000 to 1000, not all 0";
    require("offset", Some(&direction.offset[..]), is_offset, wanted)?;
    let names = direction
        .allow
        .keys()
        .chain(direction.allow.values().flatten());
    for name in names {
        find(tree, "allow", name, true)?;
    }
    Ok(())
}

fn channels(tree: &Tree, labels: &[ModelLabel]) -> Checked<Vec<(i32, Label)>> {
    let given = |label: Label| labels[label.index()].value;
    let mut channels: Vec<_> = (tree.real_labels().zip(0..))
        .map(|(label, place)| (given(label).unwrap_or(place), label))
        .collect();
    channels.sort_unstable();
    let Some(&[(value, a), (_, b)]) = channels.windows(2).find(|w| w[0].0 == w[1].0) else {
        return Ok(channels);
    };
    let fault = ModelFault::RepeatedValue {
        first: tree.name(a).into(),
        second: tree.name(b).into(),
        value,
    };
    let written = if given(b).is_some() { b } else { a };
    Err(Flaw::at("value", fault).within_item("label", written.index()))
}

/// Only a `scribble` key can be at fault. The values 0 and 255 clash by default too, but such a
/// model is good for everything except scribbles.
fn check_scribbles(model: &Model) -> Checked {
    let tree = model.tree();
    for label in tree.labels() {
        let Some(value) = model.keys.labels[label.index()].scribble else {
            continue;
        };
        let clashes = |&other: &Label| other != label && model.scribble(other) == Some(value);
        if let Some(other) = tree.labels().find(clashes) {
            let fault = ModelFault::RepeatedScribble {
                first: tree.name(other).into(),
                second: tree.name(label).into(),
                value,
            };
            return Err(Flaw::at("scribble", fault).within_item("label", label.index()));
        }
    }
    Ok(())
}

/// A colour must tell which label was painted.
fn check_colours(labels: &[ModelLabel]) -> Checked {
    for (index, label) in labels.iter().enumerate() {
        let Some(colour) = label.colour else { continue };
        if let Some(other) = labels[..index].iter().find(|l| l.colour == Some(colour)) {
            let fault = ModelFault::RepeatedColour {
                first: other.name.clone(),
                second: label.name.clone(),
                colour: colour.into(),
            };
            return Err(Flaw::at("colour", fault).within_item("label", index));
        }
    }
    Ok(())
}
