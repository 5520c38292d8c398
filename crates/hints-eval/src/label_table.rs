//! The names, colours and nesting of label values, as a model or a file states them.

use std::collections::HashMap;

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
    /// Slicer's, on their way from one segmentation to another.
    pub(crate) tags: Option<String>,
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
            tags: None,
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
    pub(crate) labels: Vec<NamedLabel>,
    places: HashMap<i32, usize>,
    pub(crate) omissions: Vec<String>,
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
    /// The labels, in the order in which they were given.
    pub fn labels(&self) -> &[NamedLabel] {
        &self.labels
    }

    /// What the file that it was read from says and a table cannot, in a line each.
    pub fn omissions(&self) -> &[String] {
        &self.omissions
    }

    /// The label that has this value.
    pub fn label(&self, value: i32) -> Option<&NamedLabel> {
        self.places.get(&value).map(|&place| &self.labels[place])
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

    #[cfg(feature = "io")]
    pub(crate) fn is_inside(&self, inner: i32, outer: i32) -> bool {
        let parent = |&value: &i32| self.label(value)?.parent;
        // The bound ends a cycle of parents.
        let mut ancestors = std::iter::successors(parent(&inner), parent).take(self.labels.len());
        ancestors.any(|ancestor| ancestor == outer)
    }

    /// The same labels with the values that they have in scribbles.
    #[cfg(feature = "io")]
    pub(crate) fn as_strokes(&self) -> Self {
        let stroke = |label: &NamedLabel| NamedLabel {
            value: label.stroke,
            parent: (label.parent).and_then(|parent| Some(self.label(parent)?.stroke)),
            ..label.clone()
        };
        self.own().map(stroke).collect()
    }
}
