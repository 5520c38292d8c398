//! The structures that a label map names.

/// A named structure: a segment of a segmentation, a line of a label table or a mask in a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub(crate) name: String,
    pub(crate) layer: usize,
    /// The value in its layer of the file.
    pub(crate) stored: i32,
    /// The value that it has until a name gives it another.
    pub(crate) number: i32,
    pub(crate) value: i32,
    pub(crate) colour: Option<[u8; 3]>,
    /// Slicer's tags, which hold the codes of its terminology.
    pub(crate) tags: Option<String>,
    /// Whether the value was given by name.
    pub(crate) named: bool,
}

impl Segment {
    pub(crate) fn new(name: impl Into<String>, layer: usize, stored: i32, value: i32) -> Self {
        Self {
            name: name.into(),
            layer,
            stored,
            number: value,
            value,
            colour: None,
            tags: None,
            named: false,
        }
    }

    /// The name that it has in the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value that [`ImageFile::read_labels`](crate::ImageFile::read_labels) gives its voxels.
    pub fn value(&self) -> i32 {
        self.value
    }

    /// The value that it had before it was matched by name.
    pub fn number(&self) -> i32 {
        self.number
    }

    /// The colour that the file gives it.
    pub fn colour(&self) -> Option<[u8; 3]> {
        self.colour
    }
}
