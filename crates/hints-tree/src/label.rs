//! A label's handle, and its description before it is part of a tree.

/// A label of a [`Tree`](crate::Tree): its place in the list that the tree was made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u16);

impl Label {
    /// The label at place `index`.
    ///
    /// # Panics
    /// If `index` is over 65,535, which no tree reaches.
    #[inline]
    pub const fn new(index: usize) -> Self {
        assert!(index <= u16::MAX as usize, "no tree has that many labels");
        Self(index as u16)
    }

    /// This label's place in its tree, from 0.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// What is known of one label. [`Tree::new`](crate::Tree::new) checks it.
#[derive(Clone, Debug, PartialEq)]
pub struct LabelSpec {
    pub(crate) name: String,
    pub(crate) parent: Option<String>,
    pub(crate) weight: f64,
    pub(crate) margin: f64,
    pub(crate) artificial: bool,
}

impl LabelSpec {
    /// The label that holds all others.
    pub fn root(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            parent: None,
            weight: 1.0,
            margin: 0.0,
            artificial: false,
        }
    }

    /// A label inside `parent`, with weight 1 and no margin.
    pub fn child(name: impl Into<String>, parent: impl Into<String>) -> Self {
        Self {
            parent: Some(parent.into()),
            ..Self::root(name)
        }
    }

    /// Sets the cost of a unit of this label's boundary: the length of the edge to its parent.
    #[must_use]
    pub fn with_weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// Asks that all pixels nearer than `margin` to this label's subtree are in it or are its parent.
    #[must_use]
    pub fn with_margin(self, margin: f64) -> Self {
        Self { margin, ..self }
    }

    /// An artificial label only groups its children; no pixel gets it.
    #[must_use]
    pub fn with_artificial(self, artificial: bool) -> Self {
        Self { artificial, ..self }
    }

    /// The label's name.
    pub fn name(&self) -> &str {
        &self.name
    }
}
