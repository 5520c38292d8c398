//! An image file whose header has been read.

mod format;
mod pickle;
mod segment;
mod sidecar;

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub use self::format::Format;
pub use self::segment::Segment;
pub(crate) use self::sidecar::Sidecar;
use super::error::{Error, Result, unsupported};
use super::formats::Series;
use super::geometry::Geometry;
use super::layout::{Layout, Pick};
use super::samples::{DataType, Endian, Samples};
use crate::label_table::LabelTable;

/// Hands a reader of all of a file's samples to a function, and checks what follows them.
pub(crate) type Streamer = Box<dyn Fn(&mut Consumer) -> Result<()> + Send + Sync>;
/// Takes samples of this byte order, and says whether it read them all.
pub(crate) type Consumer<'a> = dyn FnMut(&mut dyn Read, Endian) -> Result<bool> + 'a;

/// Reads all of a file's samples, as they are stored.
pub(crate) type Loader = Box<dyn Fn() -> Result<Samples> + Send + Sync>;

/// An image, label map or stack of channels on disk.
///
/// Opening reads the header and checks it against the [limits](crate::limits) and the size of the
/// file, so shape and type are known before any memory is spent. The `read_` methods load the pixels.
pub struct ImageFile {
    pub(crate) path: PathBuf,
    pub(crate) format: Format,
    pub(crate) geometry: Geometry,
    pub(crate) layout: Layout,
    pub(crate) data_type: DataType,
    pub(crate) stored_shape: Vec<usize>,
    pub(crate) scaling: Option<Scaling>,
    pub(crate) palette: Option<Vec<[u8; 3]>>,
    /// A TIFF's palette, which only tells what was painted: as a scan, the file has its numbers.
    pub(crate) colour_map: Option<Vec<[u8; 3]>>,
    pub(crate) segments: Vec<Segment>,
    pub(crate) storage: Storage,
    pub(crate) meaning: Meaning,
    /// Where a cropped file starts on its grid. A segmentation may start before it.
    pub(crate) corner: Option<Vec<isize>>,
    /// The grid that a segmentation says it was drawn on.
    pub(crate) reference: Option<Geometry>,
    /// Whether it says that it starts inside that grid.
    pub(crate) says_cropped: bool,
    /// Whether the last warning is of a unit of time that writers set by habit.
    pub(crate) has_habitual_time: bool,
    pub(crate) from_nnunet: bool,
    pub(crate) sidecar: Option<Sidecar>,
    /// The stored channel that each is read from, if they are not in order.
    pub(crate) channel_order: Option<Vec<usize>>,
    /// What loading holds at its peak beside the samples.
    pub(crate) working_bytes: u64,
    /// Gives a byte for each sample: 1 where a picture is transparent, and 0 elsewhere.
    pub(crate) load_clear: Option<Loader>,
    /// Its own grid and how that was turned, once it lies on one that has no position.
    pub(crate) own_grid: Option<(Geometry, Vec<Pick>)>,
    /// The voxels that one segment took from another, by their places, once it has been read.
    pub(crate) overlaps: OnceLock<BTreeMap<[usize; 2], u64>>,
    /// The slices of a DICOM scan, for labels to refer to.
    pub(crate) series: Option<Arc<Series>>,
    pub(crate) modality: Option<String>,
    /// How many it has, if one was picked.
    pub(crate) frames: Option<usize>,
    pub(crate) files: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
    pub(crate) load: Loader,
    /// Only where the samples are one run of bytes.
    pub(crate) stream: Option<Streamer>,
}

/// How a file holds its segments.
#[derive(Debug, Default)]
pub(crate) enum Storage {
    /// As a viewer saves them: in layers that may overlap, and perhaps cropped to what was drawn.
    #[default]
    Layers,
    /// As the values of a plain label map, which a table in its header names.
    Table,
    /// As a mask each.
    Masks(Vec<ImageFile>),
}

/// What the caller says that a file's names and colours mean.
#[derive(Debug, Default)]
pub(crate) struct Meaning {
    pub(crate) table: LabelTable,
    /// The value of a voxel on which nothing was drawn.
    pub(crate) blank: i32,
    pub(crate) is_strokes: bool,
    pub(crate) may_overlap: bool,
}

/// The map from stored values to real ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scaling {
    pub(crate) slope: f64,
    pub(crate) intercept: f64,
}

impl Scaling {
    pub(crate) const NONE: Self = Self {
        slope: 1.0,
        intercept: 0.0,
    };

    #[inline]
    pub(crate) fn apply(self, stored: f64) -> f64 {
        stored * self.slope + self.intercept
    }
}

impl ImageFile {
    /// Takes the last axis of a NumPy array of three axes as the colours of a 2D image.
    pub fn with_channels_last(mut self) -> Result<Self, Error> {
        if !self.geometry.is_array() || self.layout.shape().len() != 3 || self.channels() > 1 {
            let remedy = "give a NumPy array of shape (rows, columns, channels)";
            return Err(unsupported("taking its last axis as channels", remedy).at(&self.path));
        }
        self.layout.split_channels(2);
        self.geometry = Geometry::new(&self.layout.shape());
        Ok(self)
    }

    pub(crate) fn new(
        path: &Path,
        format: Format,
        geometry: Geometry,
        layout: Layout,
        data_type: DataType,
        load: impl Fn() -> Result<Samples> + Send + Sync + 'static,
    ) -> Self {
        Self {
            path: path.to_owned(),
            format,
            stored_shape: geometry.shape.clone(),
            geometry,
            layout,
            data_type,
            scaling: None,
            palette: None,
            colour_map: None,
            segments: Vec::new(),
            storage: Storage::default(),
            meaning: Meaning::default(),
            corner: None,
            reference: None,
            says_cropped: false,
            has_habitual_time: false,
            from_nnunet: false,
            sidecar: None,
            channel_order: None,
            working_bytes: 0,
            load_clear: None,
            own_grid: None,
            series: None,
            modality: None,
            frames: None,
            overlaps: OnceLock::new(),
            files: vec![path.to_owned()],
            warnings: Vec::new(),
            load: Box::new(load),
            stream: None,
        }
    }

    pub(crate) fn warn(&mut self, warning: impl Display) {
        let path = self.path.display();
        self.warnings.push(format!("{path}: {warning}"));
    }

    /// The warnings without the path.
    pub(crate) fn remarks(&self) -> impl Iterator<Item = &str> {
        let start = format!("{}: ", self.path.display());
        (self.warnings.iter()).map(move |line| line.strip_prefix(&start).unwrap_or(line))
    }

    /// The path that was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Every file that the image is made of, for [`Output::sparing`](crate::Output::sparing).
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The format that the content has.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The grid that is read: the file's own, or the one given to [`Self::onto`].
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The shape that the file states: with an axis of channels if it has one, but none for colour.
    pub fn stored_shape(&self) -> &[usize] {
        &self.stored_shape
    }

    /// The number of channels that [`Self::read_f32`] gives: 3 for colour. Alpha is left out,
    /// unless it looks like one more stain.
    pub fn channels(&self) -> usize {
        match &self.palette {
            Some(palette) if palette.iter().any(|[r, g, b]| r != g || g != b) => 3,
            _ => self.layout.channels(),
        }
    }

    /// How many frames the time series has that [`Self::open_frame`] picked this one of.
    pub fn frames(&self) -> Option<usize> {
        self.frames
    }

    /// That of a DICOM scan, such as `CT` or `MR`.
    pub fn modality(&self) -> Option<&str> {
        self.modality.as_deref()
    }

    /// The colours that the stored values stand for, if they are indices.
    pub fn palette(&self) -> Option<&[[u8; 3]]> {
        self.palette.as_deref()
    }

    /// The type of the stored values.
    pub fn data_type(&self) -> DataType {
        self.data_type
    }

    /// Whether [`Self::read_f32`] loses nothing. If it may, use [`Self::read_f64`] for costs.
    pub fn fits_f32(&self) -> bool {
        self.scaling.is_none() && (self.data_type.size() <= 2 || self.data_type == DataType::F32)
    }

    /// The structures that the file names: the segments of a segmentation, the label table of a
    /// NIfTI header, or the masks of a folder. Other files have none.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Whether it is a segmentation as a viewer saves it.
    pub(crate) fn is_layered(&self) -> bool {
        !self.segments.is_empty() && matches!(self.storage, Storage::Layers)
    }

    pub(crate) fn is_renumbered(&self) -> bool {
        (self.segments.iter()).any(|segment| segment.value != segment.number)
    }

    /// Reads the `.pkl` of the same name, if there is one.
    pub(crate) fn read_sidecar(&mut self) {
        let path = self.path.with_extension("pkl");
        self.sidecar = Sidecar::read(&path, &self.geometry.shape);
        match self.sidecar {
            Some(_) => self.files.push(path),
            None if path.exists() => self.warn(format!(
                "{} does not say, as nnU-Net's does, whether the scan was reoriented or cropped, so it is left out",
                path.display()
            )),
            None => {}
        }
    }

    /// What a user should be told about how the file is read. Each line starts with its path.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Debug for ImageFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ImageFile")
            .field("path", &self.path)
            .field("format", &self.format)
            .field("geometry", &self.geometry)
            .field("channels", &self.channels())
            .field("data_type", &self.data_type)
            .finish_non_exhaustive()
    }
}
