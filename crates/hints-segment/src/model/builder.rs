//! A model before it is checked. Its fields are the keys of the model file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::colour::Colour;
use super::error::VERSION;
use super::{FittedKeys, MixKeys, Shape, Unit};
use crate::keyword::keywords;

keywords! {
    /// Which pixels a boundary is measured between.
    pub enum Neighbours {
        /// 4 neighbours in 2D, 6 in 3D.
        Faces = "faces",
        /// 8 neighbours in 2D, 26 in 3D.
        Full = "full",
    }
}

keywords! {
    /// How the look of a label is learnt.
    pub(crate) enum AppearanceKind {
        /// A histogram of grey levels.
        Histogram = "histogram",
        /// A mixture of Gaussians, for any number of channels.
        GaussianMixture = "gaussian-mixture",
    }
}

/// A model that has not been checked yet. It deserialises from the keys of the model file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct ModelBuilder {
    pub(crate) version: i64,
    pub(crate) lambda: f64,
    pub(crate) neighbours: Option<Neighbours>,
    pub(crate) contrast_sigma: Option<f64>,
    pub(crate) spacing: Option<Vec<f64>>,
    pub(crate) unit: Option<Unit>,
    pub(crate) local: Option<bool>,
    pub(crate) mask_distance: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) appearance: AppearanceKeys,
    #[serde(rename = "label")]
    pub(crate) labels: Vec<ModelLabel>,
    #[serde(rename = "gap", skip_serializing_if = "Vec::is_empty")]
    pub(crate) gaps: Vec<Gap>,
    #[serde(rename = "direction", skip_serializing_if = "Vec::is_empty")]
    pub(crate) directions: Vec<Direction>,
    pub(crate) fitted: Option<FittedKeys>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "an [appearance] table")]
pub(crate) struct AppearanceKeys {
    pub(crate) kind: Option<AppearanceKind>,
    pub(crate) bins: Option<usize>,
    pub(crate) components: Option<usize>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) rounds: usize,
    pub(crate) normalise: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[gap]] table")]
pub(crate) struct Gap {
    pub(crate) between: Vec<String>,
    pub(crate) distance: f64,
}

/// For each label at a pixel, the labels that may lie `offset` from it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[direction]] table")]
pub(crate) struct Direction {
    pub(crate) offset: Vec<isize>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) relax: bool,
    pub(crate) allow: BTreeMap<String, Vec<String>>,
}

impl Default for ModelBuilder {
    fn default() -> Self {
        Self {
            version: VERSION,
            lambda: 1.0,
            neighbours: None,
            contrast_sigma: None,
            spacing: None,
            unit: None,
            local: None,
            mask_distance: None,
            appearance: AppearanceKeys::default(),
            labels: Vec::new(),
            gaps: Vec::new(),
            directions: Vec::new(),
            fitted: None,
        }
    }
}

impl ModelBuilder {
    /// Adds a label. Labels may come in any order.
    pub fn label(mut self, label: ModelLabel) -> Self {
        self.labels.push(label);
        self
    }

    /// Changes every label, for instance to take the margins off.
    pub fn map_labels(mut self, change: impl FnMut(ModelLabel) -> ModelLabel) -> Self {
        self.labels = self.labels.into_iter().map(change).collect();
        self
    }

    /// Drops the labels that fail `keep`, and the rules that name them. The rest keep their values.
    pub fn retain_labels(mut self, mut keep: impl FnMut(&ModelLabel) -> bool) -> Self {
        let real = self.labels.iter_mut().filter(|label| !label.artificial);
        for (label, place) in real.zip(0..) {
            label.value.get_or_insert(place);
        }
        for dropped in self.labels.extract_if(.., |label| !keep(label)) {
            self.gaps.retain(|gap| !gap.between.contains(&dropped.name));
            for Direction { allow, .. } in &mut self.directions {
                allow.remove(&dropped.name);
                (allow.values_mut()).for_each(|names| names.retain(|name| *name != dropped.name));
            }
        }
        self
    }

    /// Keeps two labels, of which neither contains the other, `distance` apart.
    pub fn gap(mut self, first: &str, second: &str, distance: f64) -> Self {
        let between = vec![first.into(), second.into()];
        self.gaps.push(Gap { between, distance });
        self
    }

    /// Where a pixel has the label `here`, allows only the labels `there` at `offset` from it.
    pub fn allow(mut self, offset: &[isize], here: &str, there: &[&str]) -> Self {
        let known = self.directions.iter().position(|d| d.offset == offset);
        let place = known.unwrap_or_else(|| {
            self.directions.push(Direction {
                offset: offset.to_vec(),
                relax: false,
                allow: BTreeMap::new(),
            });
            self.directions.len() - 1
        });
        let allowed = self.directions[place].allow.entry(here.into()).or_default();
        allowed.extend(there.iter().map(|&name| name.into()));
        self
    }

    /// Sets the weight of all boundaries against the data. The default is 1.
    pub fn lambda(mut self, lambda: f64) -> Self {
        self.lambda = lambda;
        self
    }

    /// Sets the neighbourhood. The default is full in 2D and faces in 3D.
    pub fn neighbours(mut self, neighbours: Neighbours) -> Self {
        self.neighbours = Some(neighbours);
        self
    }

    /// Sets the step in intensity that counts as an edge. By default the image gives it.
    pub fn contrast_sigma(mut self, sigma: f64) -> Self {
        self.contrast_sigma = Some(sigma);
        self
    }

    /// Sets the spacing, in array axis order, for arrays that bring none.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.spacing = Some(spacing.to_vec());
        self
    }

    /// Sets the unit of margins, gaps, the model's own spacing and boundaries. The default is mm.
    pub fn unit(mut self, unit: Unit) -> Self {
        self.unit = Some(unit);
        self
    }

    /// Sets [`ModelLabel::local`] for the labels that do not set it. The default is false.
    pub fn local(mut self, is_local: bool) -> Self {
        self.local = Some(is_local);
        self
    }

    /// Makes the mask a hint in place of a limit: outside it, every label but the root costs
    /// `weight` times the distance to it.
    pub fn mask_distance(mut self, weight: f64) -> Self {
        self.mask_distance = Some(weight);
        self
    }

    /// Learns appearance as histograms with this many bins.
    pub fn histogram(mut self, bins: usize) -> Self {
        self.appearance.kind = Some(AppearanceKind::Histogram);
        (self.appearance.bins, self.appearance.components) = (Some(bins), None);
        self
    }

    /// Learns appearance as mixtures of this many Gaussians.
    pub fn gaussian_mixture(mut self, components: usize) -> Self {
        self.appearance.kind = Some(AppearanceKind::GaussianMixture);
        (self.appearance.bins, self.appearance.components) = (None, Some(components));
        self
    }

    /// Learns appearance again from the result and solves again, up to this many times.
    pub fn rounds(mut self, rounds: usize) -> Self {
        self.appearance.rounds = rounds;
        self
    }

    /// Says whether a fit scales each image to a common brightness, as MRI needs and CT does not.
    /// By default the examples decide.
    pub fn normalise(mut self, normalise: bool) -> Self {
        self.appearance.normalise = Some(normalise);
        self
    }
}

/// One `[[label]]` of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[label]] table")]
#[must_use]
pub struct ModelLabel {
    pub(crate) name: String,
    pub(crate) parent: Option<String>,
    pub(crate) value: Option<i32>,
    pub(crate) scribble: Option<i32>,
    #[serde(alias = "color")]
    pub(crate) colour: Option<Colour>,
    #[serde(default = "unit_weight")]
    pub(crate) weight: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) margin: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) artificial: bool,
    pub(crate) local: Option<bool>,
    pub(crate) parts: Option<i64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) cut_by_border: bool,
    pub(crate) min_size: Option<f64>,
    pub(crate) holes: Option<bool>,
    pub(crate) max_thickness: Option<f64>,
    pub(crate) shape: Option<Shape>,
    pub(crate) mix: Option<MixKeys>,
}

impl ModelLabel {
    /// The label that holds all others.
    pub fn root(name: &str) -> Self {
        Self {
            name: name.into(),
            parent: None,
            value: None,
            scribble: None,
            colour: None,
            weight: unit_weight(),
            margin: 0.0,
            artificial: false,
            local: None,
            parts: None,
            cut_by_border: false,
            min_size: None,
            holes: None,
            max_thickness: None,
            shape: None,
            mix: None,
        }
    }

    /// A label inside `parent`.
    pub fn child(name: &str, parent: &str) -> Self {
        Self {
            parent: Some(parent.into()),
            ..Self::root(name)
        }
    }

    /// The label's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Sets its value in label maps. The default is its place among the real labels, from 0.
    pub fn value(mut self, value: i32) -> Self {
        self.value = Some(value);
        self
    }

    /// Sets how it is drawn in scribbles. The default is its value, or 255 in place of 0.
    pub fn scribble(mut self, scribble: i32) -> Self {
        self.scribble = Some(scribble);
        self
    }

    /// Sets its red, green and blue in pictures, and in scribbles or label maps of true colour.
    pub fn colour(mut self, colour: [u8; 3]) -> Self {
        self.colour = Some(Colour(colour));
        self
    }

    /// Sets the cost of its boundary. The default is 1.
    pub fn weight(mut self, weight: f64) -> Self {
        self.weight = weight;
        self
    }

    /// Sets the least thickness of its parent around it. The default is 0.
    pub fn margin(mut self, margin: f64) -> Self {
        self.margin = margin;
        self
    }

    /// Makes it only group its children: it has no value, and no pixel gets it.
    pub fn artificial(mut self) -> Self {
        self.artificial = true;
        self
    }

    /// Says whether, with scribbles, it lies around its own, and not wherever the image looks like them.
    pub fn local(mut self, is_local: bool) -> Self {
        self.local = Some(is_local);
        self
    }

    /// Sets the most parts, joined by faces, that it and all inside it form. `None` allows any.
    pub fn parts(mut self, most: impl Into<Option<u32>>) -> Self {
        self.parts = most.into().map(i64::from);
        self
    }

    /// Says whether its parts that touch the image's border count as one, and have no least size.
    pub fn cut_by_border(mut self, is_cut: bool) -> Self {
        self.cut_by_border = is_cut;
        self
    }

    /// Sets the least size of a part, in the model's unit squared or cubed. `None` allows any.
    pub fn min_size(mut self, size: impl Into<Option<f64>>) -> Self {
        self.min_size = size.into();
        self
    }

    /// Says whether it and all inside it may enclose anything else. The default is true.
    pub fn holes(mut self, are_allowed: bool) -> Self {
        self.holes = (!are_allowed).then_some(false);
        self
    }

    /// Sets how far its own pixels may be from a label inside it. `None` allows any distance.
    pub fn max_thickness(mut self, distance: impl Into<Option<f64>>) -> Self {
        self.max_thickness = distance.into();
        self
    }

    /// Sets the shape prior on its subtree, or with `None` takes it off.
    pub fn shape(mut self, shape: impl Into<Option<Shape>>) -> Self {
        self.shape = shape.into();
        self
    }
}

fn unit_weight() -> f64 {
    1.0
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
