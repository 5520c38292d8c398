//! An image file whose header has been read.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use bytemuck::Zeroable;
use ndarray::ArrayD;

use crate::error::{Result, unsupported};
use crate::layout::Layout;
use crate::nnunet::Sidecar;
use crate::samples::{Sample, Samples, with_values, zeroed};
use crate::segments::{Meaning, Storage, folder};
use crate::{DataType, Error, Format, Geometry, Segment, formats};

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
    pub(crate) files: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
    load: Loader,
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
    /// Opens an image or a label map: a file in any [`Format`], a folder with a DICOM series, or
    /// a folder with a mask for each [segment](Self::segments).
    ///
    /// The content tells the format, whatever the name. A NumPy array of four axes has its
    /// channels first; one of three is a volume.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let open_file = || formats::open(path, false).map_err(|kind| kind.at(path));
        match folder::list(path) {
            Ok((masks, true)) if !masks.is_empty() => folder::open(path, &masks),
            Ok((masks, false)) if !masks.is_empty() => match open_file() {
                Err(error) if folder::holds_no_series(&error) => folder::open(path, &masks),
                opened => opened,
            },
            _ => open_file(),
        }
    }

    /// Opens costs or probabilities: the channels are the first axis of a NumPy array of any
    /// rank, the fourth of a NIfTI file, and in other formats what the header says.
    pub fn open_channels(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        formats::open(path, true).map_err(|kind| kind.at(path))
    }

    /// Opens the array called `key` in a `.npz` archive. It may have a single axis.
    pub fn open_member(path: impl AsRef<Path>, key: &str) -> Result<Self, Error> {
        let path = path.as_ref();
        formats::open_member(path, key).map_err(|kind| kind.at(path))
    }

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
            files: vec![path.to_owned()],
            warnings: Vec::new(),
            load: Box::new(load),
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

    /// The number of channels that [`Self::read_f32`] gives: 3 for colour. Alpha is left out.
    pub fn channels(&self) -> usize {
        match &self.palette {
            Some(palette) if palette.iter().any(|[r, g, b]| r != g || g != b) => 3,
            _ => self.layout.channels(),
        }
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

    /// What a user should be told about how the file is read. Each line starts with its path.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Reads the scaled values as `[channel, x, y(, z)]`, row-major. NaN and infinities are kept.
    ///
    /// A row-major `float32` NumPy file is read straight into the result. Any other is held in its
    /// stored type beside the result while it is converted. A palette gives its colours.
    pub fn read_f32(&self) -> Result<ArrayD<f32>, Error> {
        self.read_with(|samples| match samples {
            Samples::F32(values) if self.is_verbatim() => Ok(values),
            samples => self.intensities(samples, |value| value as f32),
        })
    }

    /// As [`Self::read_f32`], in double precision.
    pub fn read_f64(&self) -> Result<ArrayD<f64>, Error> {
        self.read_with(|samples| match samples {
            Samples::F64(values) if self.is_verbatim() => Ok(values),
            samples => self.intensities(samples, |value| value),
        })
    }

    /// Reads the range and sum of the scaled values of all channels. A palette gives its indices.
    pub fn read_statistics(&self) -> Result<Statistics, Error> {
        let samples = self.load().map_err(|kind| kind.at(&self.path))?;
        let scaling = self.scaling.unwrap_or(Scaling::NONE);
        Ok(with_values!(samples, values => {
            Statistics::of(values.iter().map(|value| scaling.apply(value.widen())))
        }))
    }

    /// Reads the same of the values that [`Self::read_f32`] gives, which for a palette are colours.
    pub fn read_colour_statistics(&self) -> Result<Statistics, Error> {
        let colours = self.read_f32()?;
        Ok(Statistics::of(colours.iter().map(|&value| value.into())))
    }

    pub(crate) fn load(&self) -> Result<Samples> {
        match &self.storage {
            Storage::Masks(masks) => self.merge_masks(masks),
            _ => (self.load)(),
        }
    }

    pub(crate) fn is_verbatim(&self) -> bool {
        self.scaling.is_none() && self.layout.is_standard()
    }

    fn read_with<T: Zeroable + Copy + PartialEq>(
        &self,
        convert: impl FnOnce(Samples) -> Result<Vec<T>>,
    ) -> Result<ArrayD<T>, Error> {
        let values = self.load().and_then(convert);
        let array = values.and_then(|mut values| {
            if let Some(order) = &self.channel_order {
                reorder_planes(&mut values, order);
            }
            self.uncrop(values, &[self.channels()], T::zeroed())
        });
        array.map_err(|kind| kind.at(&self.path))
    }

    fn intensities<T: Zeroable>(
        &self,
        samples: Samples,
        cast: impl Fn(f64) -> T,
    ) -> Result<Vec<T>> {
        let Some(palette) = &self.palette else {
            return self.scaled(&samples, cast);
        };
        let indices = with_values!(&samples, values => {
            self.layout.gather(values, |index| index.widen() as u16)
        })?;
        let mut colours = zeroed(indices.len() * self.channels())?;
        for (channel, plane) in colours.chunks_mut(indices.len()).enumerate() {
            for (slot, &index) in plane.iter_mut().zip(&indices) {
                let colour = palette.get(usize::from(index)).unwrap_or(&[0; 3]);
                *slot = cast(colour[channel].into());
            }
        }
        Ok(colours)
    }

    /// Scales in double precision and only then casts.
    pub(crate) fn scaled<T: Zeroable>(
        &self,
        samples: &Samples,
        cast: impl Fn(f64) -> T,
    ) -> Result<Vec<T>> {
        let scaling = self.scaling.unwrap_or(Scaling::NONE);
        with_values!(samples, values => {
            self.layout.gather(values, |value| cast(scaling.apply(value.widen())))
        })
    }
}

/// Moves the plane `order[i]` to the place `i`, with no copy.
fn reorder_planes<T>(values: &mut [T], order: &[usize]) {
    let len = values.len() / order.len();
    for place in 0..order.len() {
        // An earlier swap may have moved the wanted plane on.
        let mut found = order[place];
        while found < place {
            found = order[found];
        }
        if found > place {
            let (before, after) = values.split_at_mut(found * len);
            before[place * len..][..len].swap_with_slice(&mut after[..len]);
        }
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

/// The range and sum of an image's finite values, and a count of the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statistics {
    min: f64,
    max: f64,
    sum: f64,
    not_finite: u64,
}

impl Statistics {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let (mut min, mut max, mut sum, mut not_finite) = (f64::MAX, f64::MIN, 0.0, 0);
        for value in values {
            if value.is_finite() {
                (min, max, sum) = (min.min(value), max.max(value), sum + value);
            } else {
                not_finite += 1;
            }
        }
        Self {
            min,
            max,
            sum,
            not_finite,
        }
    }

    /// The least finite value, if there is one.
    pub fn min(&self) -> Option<f64> {
        (self.min <= self.max).then_some(self.min)
    }

    /// The greatest finite value, if there is one.
    pub fn max(&self) -> Option<f64> {
        (self.min <= self.max).then_some(self.max)
    }

    /// The sum of the finite values.
    pub fn sum(&self) -> f64 {
        self.sum
    }

    /// How many values are NaN or infinite.
    pub fn not_finite(&self) -> u64 {
        self.not_finite
    }
}
