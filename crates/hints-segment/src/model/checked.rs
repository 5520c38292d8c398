//! A model whose keys have been checked, and what the pipeline asks of it.

use hints_moves::PartRule;
use hints_priors::Mix;
use hints_tree::{Label, Tree};
use rayon::prelude::*;

use super::error::VERSION;
use super::{Appearance, ModelBuilder, Neighbours, Shape, Unit};
use crate::UNLABELLED;

/// A checked model: the label tree, the labels' values and the settings of the energy.
///
/// ```
/// use hints_segment::{Model, ModelLabel};
///
/// let model = Model::builder()
///     .label(ModelLabel::root("background"))
///     .label(ModelLabel::child("wall", "background").weight(1.5))
///     .label(ModelLabel::child("cavity", "wall").margin(4.0).value(7))
///     .build()?;
/// assert_eq!(Model::from_toml(&model.to_toml())?, model);
/// # Ok::<(), hints_segment::ModelError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) keys: ModelBuilder,
    pub(super) tree: Tree,
    /// The real labels and their values, by rising value.
    pub(super) channels: Vec<(i32, Label)>,
    pub(super) spacing_in_mm: Option<Vec<f64>>,
    pub(crate) fitted: Option<Appearance>,
}

impl Model {
    /// The newest version of the model file that this release reads, and the one that it writes.
    pub const VERSION: i64 = VERSION;

    /// Starts a model in code.
    pub fn builder() -> ModelBuilder {
        ModelBuilder::default()
    }

    /// The text of a model file that reads back as this model.
    pub fn to_toml(&self) -> String {
        toml::to_string(&self.keys).expect("every key of a model has a form in TOML")
    }

    /// A copy to change and build again.
    pub fn to_builder(&self) -> ModelBuilder {
        self.keys.clone()
    }

    /// The labels, in the order in which they were given, with their margins and gaps.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The real labels by rising value, which is the order of the channels of costs and
    /// probabilities.
    pub fn channels(&self) -> impl ExactSizeIterator<Item = (i32, Label)> + Clone {
        self.channels.iter().copied()
    }

    /// The label's value in label maps; `None` if it is artificial.
    pub fn value(&self, label: Label) -> Option<i32> {
        let (value, _) = self.channels().find(|&(_, l)| l == label)?;
        Some(value)
    }

    /// The label that has this value in label maps.
    pub fn label_of(&self, value: i32) -> Option<Label> {
        let found = self.channels.binary_search_by_key(&value, |&(v, _)| v);
        Some(self.channels[found.ok()?].1)
    }

    /// How the label is drawn in scribbles; `None` if it is artificial.
    pub fn scribble(&self, label: Label) -> Option<i32> {
        let usual = self.value(label).map(|v| if v == 0 { 255 } else { v });
        self.keys.labels[label.index()].scribble.or(usual)
    }

    /// The shape prior on the label's subtree.
    pub fn shape(&self, label: Label) -> Option<Shape> {
        self.keys.labels[label.index()].shape
    }

    /// The most parts that the label's subtree may form.
    pub fn parts(&self, label: Label) -> Option<usize> {
        let most = self.keys.labels[label.index()].parts?;
        Some(most.try_into().unwrap_or(usize::MAX))
    }

    /// Whether the parts that touch the image's border count as one, and have no least size.
    pub fn is_cut_by_border(&self, label: Label) -> bool {
        self.keys.labels[label.index()].cut_by_border
    }

    /// The least size of a part, in the model's [unit](Model::unit) squared or cubed.
    pub fn min_size(&self, label: Label) -> Option<f64> {
        self.keys.labels[label.index()].min_size
    }

    /// Whether the label's subtree may enclose anything else.
    pub fn allows_holes(&self, label: Label) -> bool {
        self.keys.labels[label.index()].holes != Some(false)
    }

    /// How far the label's own pixels may be from a label inside it, in the model's [unit](Model::unit).
    pub fn max_thickness(&self, label: Label) -> Option<f64> {
        self.keys.labels[label.index()].max_thickness
    }

    /// The label's red, green and blue, if the model gives it a colour.
    pub fn colour(&self, label: Label) -> Option<[u8; 3]> {
        Some(self.keys.labels[label.index()].colour?.0)
    }

    /// Whether, with scribbles, the label lies only around its own. The root never does.
    pub fn is_local(&self, label: Label) -> bool {
        label != self.background() && self.value(label).is_some() && self.local(label) == Some(true)
    }

    /// Whether scribbles alone are weighed by each label's mix of terms. They are, unless the model
    /// is fitted, or states an appearance and has no local label and no `mix`. Such a run solves only
    /// the box that its costs call for.
    pub fn mixes_strokes(&self) -> bool {
        let asks = |label: Label| self.is_local(label) || self.stated_mix(label).is_some();
        self.fitted.is_none() && (self.adapts() || self.tree.labels().any(asks))
    }

    /// The unit of the model's lengths, and of those in the reports on it.
    pub fn unit(&self) -> Unit {
        self.keys.unit.unwrap_or_default()
    }

    /// The spacing for arrays that bring none, in mm whatever the model's [unit](Model::unit).
    pub fn spacing(&self) -> Option<&[f64]> {
        self.spacing_in_mm.as_deref()
    }

    /// How many channels an image must have, if the model holds fitted appearance.
    pub fn fitted_channels(&self) -> Option<usize> {
        self.fitted.as_ref().map(Appearance::channels)
    }

    /// Whether a mask limits the work. With `mask_distance` it is only a hint.
    pub fn mask_is_limit(&self) -> bool {
        self.keys.mask_distance.is_none()
    }

    /// The rules on parts, sizes, holes and thickness, for the labels that have any.
    pub(crate) fn part_rules(&self) -> Vec<PartRule> {
        let asks = |&label: &Label| {
            self.parts(label).is_some()
                || self.min_size(label) > Some(0.0)
                || !self.allows_holes(label)
                || self.max_thickness(label).is_some()
        };
        (self
            .tree
            .labels()
            .filter(asks)
            .map(|label| self.part_rule(label)))
        .collect()
    }

    pub(crate) fn part_rule(&self, label: Label) -> PartRule {
        PartRule::new(label)
            .parts(self.parts(label).unwrap_or(usize::MAX))
            .cut_by_border(self.is_cut_by_border(label))
            .min_size(self.min_size(label).unwrap_or(0.0))
            .holes(self.allows_holes(label))
            .max_thickness(self.max_thickness(label).unwrap_or(f64::INFINITY))
    }

    /// The nearest label around this one that a pixel can have.
    pub(crate) fn real_parent(&self, label: Label) -> Option<Label> {
        (self.tree.ancestors(label).skip(1)).find(|&outer| !self.tree.is_artificial(outer))
    }

    /// The label's `local`, or else the model's.
    pub(crate) fn local(&self, label: Label) -> Option<bool> {
        self.keys.labels[label.index()].local.or(self.keys.local)
    }

    /// Whether nothing in the model says if the label may lie far from its scribbles.
    pub(crate) fn leaves_open(&self, label: Label) -> bool {
        label != self.background()
            && self.local(label).is_none()
            && self.stated_mix(label).is_none()
    }

    pub(crate) fn mix(&self, label: Label) -> Mix {
        let usual = if self.adapts() {
            Mix::ADAPTIVE
        } else {
            Mix::UNFITTED
        };
        self.stated_mix(label).unwrap_or(usual)
    }

    fn stated_mix(&self, label: Label) -> Option<Mix> {
        Some(self.keys.labels[label.index()].mix?.0)
    }

    /// Whether it leaves the weighing of scribbles to the scan.
    fn adapts(&self) -> bool {
        self.keys.appearance == Default::default()
            && self.keys.labels.iter().all(|label| label.mix.is_none())
    }

    /// Whether each rule on pairs of pixels has a short reach, as a narrow band needs.
    pub(crate) fn suits_a_band(&self) -> bool {
        self.keys.directions.is_empty() && self.shapes().next().is_none()
    }

    /// The labels that have a shape prior.
    pub(crate) fn shapes(&self) -> impl Iterator<Item = (Label, Shape)> {
        (self.tree.labels()).filter_map(|label| Some((label, self.shape(label)?)))
    }

    pub(crate) fn neighbours(&self, axes: usize) -> hints_moves::Neighbours {
        match (self.keys.neighbours, axes) {
            (Some(Neighbours::Full), _) | (None, 2) => hints_moves::Neighbours::Full,
            _ => hints_moves::Neighbours::Faces,
        }
    }

    /// The label of what lies outside a mask: the root, or if that is artificial the lowest value.
    pub(crate) fn background(&self) -> Label {
        let root = self.tree.root();
        if self.tree.is_artificial(root) {
            self.channels[0].1
        } else {
            root
        }
    }

    /// The background's plane among costs in the tree's order.
    pub(crate) fn background_plane(&self) -> usize {
        self.planes()[self.background().index()].unwrap_or(0)
    }

    /// For each label, its plane among costs in the tree's order.
    pub(crate) fn planes(&self) -> Vec<Option<usize>> {
        let plane = |label| self.tree.real_labels().position(|real| real == label);
        self.tree.labels().map(plane).collect()
    }

    /// The labels of a label map, in which values that the model does not name count as the root.
    pub(crate) fn labels_of(&self, values: &[i32]) -> Vec<Label> {
        let mut labels = Vec::with_capacity(values.len());
        for (label, length) in self.runs_of(values) {
            labels.resize(labels.len() + length, label);
        }
        labels
    }

    /// The same labels, each with the number of pixels in a row that have its value.
    pub(crate) fn runs_of(&self, mut values: &[i32]) -> impl Iterator<Item = (Label, usize)> {
        const LANES: usize = 16;
        std::iter::from_fn(move || {
            let first = *values.first()?;
            let is_even = |lanes: &&[i32; LANES]| {
                lanes
                    .iter()
                    .fold(true, |all, &value| all & (value == first))
            };
            let whole = LANES * values.as_chunks().0.iter().take_while(is_even).count();
            let length = whole
                + values[whole..]
                    .iter()
                    .take_while(|&&value| value == first)
                    .count();
            values = &values[length..];
            Some((self.label_of(first).unwrap_or(self.tree.root()), length))
        })
    }

    /// The label map of `labels`, with [`UNLABELLED`] for those that have no value.
    pub(crate) fn values_of(&self, labels: &[Label]) -> Vec<i32> {
        let value = |label| self.value(label).unwrap_or(UNLABELLED);
        let values: Vec<_> = self.tree.labels().map(value).collect();
        // A page that stays 0, as most of a large scan does, is never written.
        let mut map = vec![0; labels.len()];
        let pages = map.par_chunks_mut(1 << 10).zip(labels.par_chunks(1 << 10));
        pages.with_min_len(1 << 8).for_each(|(page, labels)| {
            let is_even = labels
                .iter()
                .fold(true, |all, label| all & (*label == labels[0]));
            if !is_even || values[labels[0].index()] != 0 {
                (page.iter_mut().zip(labels))
                    .for_each(|(value, label)| *value = values[label.index()]);
            }
        });
        map
    }
}
