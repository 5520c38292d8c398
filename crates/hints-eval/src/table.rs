//! The names, colours and nesting of label values, as a model or a file states them.

mod dataset;

use std::collections::HashMap;
use std::path::Path;

use crate::error::unsupported;
use crate::{Error, ImageFile};

/// One line of a [`LabelTable`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedLabel {
    pub(crate) name: String,
    pub(crate) value: i32,
    pub(crate) parent: Option<i32>,
    pub(crate) colour: Option<[u8; 3]>,
    pub(crate) stroke: i32,
    /// Whether only a file names it, so that no rule is about it.
    pub(crate) borrowed: bool,
}

impl NamedLabel {
    /// A label that lies inside no other, and is scribbled as its value.
    pub fn new(name: impl Into<String>, value: i32) -> Self {
        Self {
            name: name.into(),
            value,
            parent: None,
            colour: None,
            stroke: value,
            borrowed: false,
        }
    }

    /// Puts it inside the label that has this value.
    #[must_use]
    pub fn with_parent(mut self, value: impl Into<Option<i32>>) -> Self {
        self.parent = value.into();
        self
    }

    /// Gives it a colour: red, green and blue.
    #[must_use]
    pub fn with_colour(mut self, colour: impl Into<Option<[u8; 3]>>) -> Self {
        self.colour = colour.into();
        self
    }

    /// Sets the value that stands for it in scribbles.
    #[must_use]
    pub fn with_stroke(mut self, value: i32) -> Self {
        self.stroke = value;
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its value in label maps.
    pub fn value(&self) -> i32 {
        self.value
    }

    /// The value of the label that it lies inside.
    pub fn parent(&self) -> Option<i32> {
        self.parent
    }

    /// Its colour.
    pub fn colour(&self) -> Option<[u8; 3]> {
        self.colour
    }
}

/// What label values mean. It reads files that go by names or colours, and names those written.
///
/// ```
/// use hints_eval::{LabelTable, NamedLabel};
///
/// let table = LabelTable::from_iter([
///     NamedLabel::new("background", 0).with_stroke(255),
///     NamedLabel::new("liver", 1).with_parent(0).with_colour([200, 80, 40]),
/// ]);
/// assert_eq!(table.label(1).map(NamedLabel::name), Some("liver"));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LabelTable {
    labels: Vec<NamedLabel>,
    places: HashMap<i32, usize>,
}

/// Of labels with one value, the first is kept.
impl FromIterator<NamedLabel> for LabelTable {
    fn from_iter<I: IntoIterator<Item = NamedLabel>>(labels: I) -> Self {
        let mut table = Self::default();
        labels.into_iter().for_each(|label| table.add(label));
        table
    }
}

impl LabelTable {
    /// Reads the labels of nnU-Net's `dataset.json`, or the [segments](ImageFile::segments) of a
    /// label map inside a background of 0. Regions come in the order of the network's channels.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let extension = path.extension().unwrap_or_default();
        if extension.eq_ignore_ascii_case("json") {
            return dataset::read(path);
        }
        let file = ImageFile::open(path)?;
        if file.segments.is_empty() {
            let remedy = "give a dataset.json, a .seg.nrrd, a NIfTI file with a label table or a folder of masks";
            return Err(unsupported("taking labels from a file that names none", remedy).at(path));
        }
        let mut table = Self::from_iter([NamedLabel::new("background", 0)]);
        let mut spare = 1..;
        for segment in &file.segments {
            // Slicer numbers each layer from 1.
            let mut values = std::iter::once(segment.value).chain(&mut spare);
            let value = values.find(|&value| table.label(value).is_none());
            let label = NamedLabel::new(&segment.name, value.unwrap_or_default());
            match plain(&segment.name) == "background" {
                true => table.labels[0].colour = segment.colour,
                false => table.add(label.with_parent(0).with_colour(segment.colour)),
            }
        }
        Ok(table)
    }

    /// The labels, in the order in which they were given.
    pub fn labels(&self) -> &[NamedLabel] {
        &self.labels
    }

    /// The label that has this value.
    pub fn label(&self, value: i32) -> Option<&NamedLabel> {
        self.places.get(&value).map(|&place| &self.labels[place])
    }

    /// Adds the segments of `file` that the table lacks, so that they get the same values in the
    /// next file that is read with it.
    pub fn adopt(&mut self, file: &ImageFile) {
        for segment in &file.segments {
            self.add(NamedLabel {
                colour: segment.colour,
                borrowed: true,
                ..NamedLabel::new(&segment.name, segment.value)
            });
        }
    }

    pub(crate) fn add(&mut self, label: NamedLabel) {
        if self.label(label.value).is_none() {
            self.places.insert(label.value, self.labels.len());
            self.labels.push(label);
        }
    }

    /// The labels that the caller gave.
    pub(crate) fn own(&self) -> impl Iterator<Item = &NamedLabel> {
        self.labels.iter().filter(|label| !label.borrowed)
    }

    /// The value of the one label that holds all others, or else 0.
    pub(crate) fn background(&self) -> i32 {
        let mut outermost = self.own().filter(|label| label.parent.is_none());
        match (outermost.next(), outermost.next()) {
            (Some(root), None) if self.own().nth(1).is_some() => root.value,
            _ => 0,
        }
    }

    pub(crate) fn is_inside(&self, inner: i32, outer: i32) -> bool {
        let parent = |&value: &i32| self.label(value)?.parent;
        // The bound ends a cycle of parents.
        let mut ancestors = std::iter::successors(parent(&inner), parent).take(self.labels.len());
        ancestors.any(|ancestor| ancestor == outer)
    }

    /// The same labels with the values that they have in scribbles.
    pub(crate) fn as_strokes(&self) -> Self {
        let stroke = |label: &NamedLabel| NamedLabel {
            value: label.stroke,
            parent: (label.parent).and_then(|parent| Some(self.label(parent)?.stroke)),
            ..label.clone()
        };
        self.own().map(stroke).collect()
    }
}

/// Finds the value that goes with a name: as it is spelt, or else in plain form, or else with its
/// words in any order, so that `kidney_right` finds `Right kidney`.
pub(crate) struct NameIndex([HashMap<String, i32>; 3]);

impl NameIndex {
    const FORMS: [fn(&str) -> String; 3] = [str::to_owned, plain, sorted_words];

    pub(crate) fn new<'a>(labels: impl IntoIterator<Item = (&'a str, i32)>) -> Self {
        let labels: Vec<_> = labels.into_iter().collect();
        let first_wins = || labels.iter().rev();
        Self(
            Self::FORMS
                .map(|form| (first_wins().map(|&(name, value)| (form(name), value))).collect()),
        )
    }

    pub(crate) fn find(&self, name: &str) -> Option<i32> {
        let mut forms = Self::FORMS.iter().zip(&self.0);
        forms.find_map(|(form, values)| values.get(&form(name)).copied())
    }
}

fn plain(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '-'], "_")
}

/// The order of numbers stays, since the disc `4_5` is not the disc `5_4`.
fn sorted_words(name: &str) -> String {
    let plain = plain(name);
    let mut words: Vec<_> = plain.split('_').collect();
    words.sort_by_key(|&word| word.trim_matches(|c: char| c.is_ascii_digit()));
    words.join("_")
}

/// A colour from three shares of full brightness, as viewers state it.
pub(crate) fn colour_from_shares(shares: [f64; 3]) -> [u8; 3] {
    shares.map(|share| (255.0 * share).round() as u8)
}

pub(crate) fn shares_of(colour: [u8; 3]) -> [f32; 3] {
    colour.map(|part| f32::from(part) / 255.0)
}
