//! Files that appear whole or not at all, under exactly the name asked for.

use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::{ArrayViewD, Axis};
use rayon::prelude::*;
use tempfile::NamedTempFile;

use super::names::Names;
use crate::io::error::{Error, ErrorKind, Result, unsupported};
use crate::io::file::ImageFile;
use crate::io::formats::{self, DicomObject, Encoder, Series, Structures};
use crate::io::geometry::Geometry;
use crate::io::layout::Pick;
use crate::io::samples::{DataType, Samples};
use crate::label_table::{LabelTable, NamedLabel};

/// A place that has been found writable. Make it before the work, and write to it after.
///
/// The bytes go to a temporary file in the same folder, which is then renamed. So a full disk, an
/// interrupt or a kill leaves an earlier result as it was. A symbolic link is followed, and a
/// device or pipe such as `/dev/stdout` is written to directly.
#[derive(Clone, Debug)]
pub struct Output {
    path: PathBuf,
    /// The absolute path with links resolved; `None` for a device or a pipe.
    target: Option<PathBuf>,
    names: Option<Names>,
    /// The grid of a scan, and how that was turned to lie on the labels.
    scan: Option<(Geometry, Vec<Pick>)>,
    /// What a `.dcm` file refers to, and what it is.
    series: Option<Arc<Series>>,
    object: DicomObject,
}

impl Output {
    /// Checks that `path` can be written, and leaves nothing behind. Its folder must exist.
    pub fn new(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let target =
            writable_target(path).map_err(|cause| ErrorKind::Unwritable(cause).at(path))?;
        let path = path.to_owned();
        Ok(Self {
            path,
            target,
            names: None,
            scan: None,
            series: None,
            object: DicomObject::default(),
        })
    }

    /// Refuses to be any of `others`, under whatever name: the inputs, and the other outputs.
    pub fn sparing<P: AsRef<Path>>(
        self,
        others: impl IntoIterator<Item = P>,
    ) -> Result<Self, Error> {
        let Some(target) = &self.target else {
            return Ok(self);
        };
        let is_target = |other: &Path| match other.is_file() {
            true => same_file::is_same_file(target, other).unwrap_or(false),
            false => resolve(other).is_ok_and(|other| other == *target),
        };
        match others.into_iter().find(|other| is_target(other.as_ref())) {
            Some(other) => {
                let input = other.as_ref().to_owned();
                Err(ErrorKind::WouldReplace { input }.at(&self.path))
            }
            None => Ok(self),
        }
    }

    /// Names the values that [`Self::write_labels`] is given: a `.seg.nrrd` file gets a segment, with
    /// a colour, for each label of `table`.
    ///
    /// `source` is the label map that they were read from, if any. What it named stays named, in
    /// NIfTI too, and the values of its label table are put back.
    #[must_use]
    pub fn with_labels(mut self, table: &LabelTable, source: Option<&ImageFile>) -> Self {
        self.names = Some(Names::new(table, source));
        self
    }

    /// After [`Self::with_labels`]: labels keep the codes of a terminology that other `files`, such
    /// as scribbles, give their names.
    #[must_use]
    pub fn with_terminology<'a>(mut self, files: impl IntoIterator<Item = &'a ImageFile>) -> Self {
        if let Some(names) = &mut self.names {
            files.into_iter().for_each(|file| names.adopt_tags(file));
        }
        self
    }

    /// For labels on a grid with no position, which `scan` was put [onto](ImageFile::onto): a format
    /// that holds a position gets the scan's own axes and place. It takes one more copy of the labels.
    ///
    /// A name that ends in `.dcm` gets a DICOM segmentation that refers to `scan`, which must be DICOM.
    #[must_use]
    pub fn with_scan(mut self, scan: Option<&ImageFile>) -> Self {
        let keeps_position = |(grid, _): &(Geometry, _)| {
            self.is_dicom()
                || Encoder::new(&self.path, grid, DataType::U8)
                    .is_ok_and(|encoder| encoder.keeps_position())
        };
        self.scan = scan
            .and_then(|scan| scan.own_grid.clone())
            .filter(keeps_position);
        self.series = scan.and_then(|scan| scan.series.clone());
        self
    }

    /// Makes a `.dcm` file an RT structure set, in place of a segmentation.
    #[must_use]
    pub fn as_structure_set(mut self) -> Self {
        self.object = DicomObject::StructureSet;
        self
    }

    /// Whether the name asks for DICOM.
    pub fn is_dicom(&self) -> bool {
        (self.path.extension()).is_some_and(|end| end.eq_ignore_ascii_case("dcm"))
    }

    /// What a DICOM file of values from `least` on refers to.
    fn series(&self, least: i32) -> Result<&Series> {
        if least < 0 {
            return Err(unsupported("a value below 0 in DICOM", "write NIfTI"));
        }
        self.series.as_deref().ok_or(ErrorKind::NoSourceSeries)
    }

    fn encode_dicom(&self, labels: ArrayViewD<i32>, grid: &Geometry) -> Result<Vec<u8>> {
        let series = self.series(labels.iter().copied().min().unwrap_or(0))?;
        let mut map = series.arrange(labels, grid)?;
        let names = self.names.clone().unwrap_or_default();
        let names = names.as_segments(map.as_slice().expect("the layout is standard"));
        map.mapv_inplace(names.lookup());
        self.object.encode(
            series,
            &Structures {
                map: map.view(),
                labels: &names.coloured(),
            },
        )
    }

    /// What a user should be told that the format leaves out, if the output lies on `grid`.
    pub fn warnings(&self, grid: &Geometry) -> Vec<String> {
        let Ok(encoder) = Encoder::new(&self.path, grid, DataType::U8) else {
            return Vec::new();
        };
        let has_spacing = grid
            .spacing()
            .is_some_and(|steps| steps.iter().any(|&step| step != 1.0));
        let has_names = self.names.as_ref().is_some_and(|names| names.inherited);
        let losses = [
            (
                has_spacing && !encoder.keeps_spacing(),
                "no spacing; write .nii.gz, .nrrd or .tif to keep it",
            ),
            (
                has_names && !encoder.keeps_names(),
                "no names of labels; write .nii.gz or .seg.nrrd to keep them",
            ),
            (
                self.names.as_ref().is_some_and(Names::have_terminology)
                    && !Encoder::is_segmentation(&self.path),
                "no codes of a terminology; write .seg.nrrd to keep them",
            ),
        ];
        let warning = |(_, loss)| format!("{}: this format holds {loss}", self.path.display());
        losses
            .into_iter()
            .filter(|(is_lost, _)| *is_lost)
            .map(warning)
            .collect()
    }

    /// The path that was asked for.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Checks that the extension names a format that can hold these `values` on `grid`.
    pub fn check_labels(&self, grid: &Geometry, values: RangeInclusive<i32>) -> Result<(), Error> {
        if self.is_dicom() {
            let checked = self
                .series(*values.start())
                .and_then(|series| self.object.check(series));
            return checked.map_err(|kind| kind.at(&self.path));
        }
        let data_type = DataType::fitting(*values.start(), *values.end());
        let encoder = Encoder::new(&self.path, grid, data_type);
        encoder.map(drop).map_err(|kind| kind.at(&self.path))
    }

    /// Writes a label map on `grid`, in the format that the extension names and the smallest
    /// integer type that fits.
    pub fn write_labels(&self, labels: ArrayViewD<i32>, grid: &Geometry) -> Result<(), Error> {
        let turned = (self.scan.as_ref())
            .and_then(|(scan, picks)| turned_back(labels.view(), grid, scan, picks));
        let (labels, grid) = match &turned {
            Some((labels, grid)) => (labels.view(), grid),
            None => (labels.view(), grid),
        };
        if self.is_dicom() {
            return self.write_bytes(
                self.encode_dicom(labels, grid)
                    .map_err(|kind| kind.at(&self.path))?,
            );
        }
        let labels = labels.as_standard_layout();
        let values = labels.as_slice().expect("the layout is standard");
        let is_segmentation = Encoder::is_segmentation(&self.path);
        let names = match &self.names {
            Some(names) if is_segmentation => Some(names.as_segments(values)),
            names => names.clone().filter(|names| names.inherited),
        };
        match names.as_ref().filter(|names| names.renumbers()) {
            Some(renumbering) => {
                self.write_values(labels.view(), grid, &names, renumbering.lookup())
            }
            None => self.write_values(labels.view(), grid, &names, |value| value),
        }
    }

    /// As [`Self::memory_to_write_labels`], but also right for DICOM, which may take a bit for each
    /// voxel and each of so many `labels`.
    pub fn memory_to_write(&self, grid: &Geometry, most: i32, labels: usize) -> u64 {
        match self.is_dicom() {
            // Two copies of the map, the frames, and the file, whose buffer doubles as it grows.
            true => grid.voxels() * (8 + labels.div_ceil(2) as u64),
            false => Self::memory_to_write_labels(grid, 0, most),
        }
    }

    /// The most bytes that [`Self::write_labels`] holds beside a row-major map on `grid`, whose
    /// values lie from `least` to `most`.
    pub fn memory_to_write_labels(grid: &Geometry, least: i32, most: i32) -> u64 {
        // The samples in the file's order; the file, whose buffer doubles as it grows; and its copy.
        4 * grid.voxels() * DataType::fitting(least, most).size() as u64
    }

    fn write_values(
        &self,
        labels: ArrayViewD<i32>,
        grid: &Geometry,
        names: &Option<Names>,
        written: impl Fn(i32) -> i32 + Sync,
    ) -> Result<(), Error> {
        let widen = |(min, max): (i32, i32), &v: &i32| (written(v).min(min), written(v).max(max));
        let parts = labels
            .as_slice()
            .expect("the layout is standard")
            .par_chunks(1 << 18);
        let (min, max) = (parts.map(|part| part.iter().fold((0, 0), widen)))
            .reduce(|| (0, 0), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let data_type = DataType::fitting(min, max);
        let named = names.as_ref().map(Names::coloured);
        self.write_array(
            labels,
            grid,
            data_type,
            named.as_deref(),
            |encoder, labels| {
                Ok(match data_type {
                    DataType::U8 => Samples::U8(encoder.arrange(labels, |v| written(v) as u8)?),
                    DataType::I8 => Samples::I8(encoder.arrange(labels, |v| written(v) as i8)?),
                    DataType::U16 => Samples::U16(encoder.arrange(labels, |v| written(v) as u16)?),
                    DataType::I16 => Samples::I16(encoder.arrange(labels, |v| written(v) as i16)?),
                    _ => Samples::I32(encoder.arrange(labels, written)?),
                })
            },
        )
    }

    /// Writes one channel of `float32` values on `grid`, in any written format but PNG.
    pub fn write_f32(&self, values: ArrayViewD<f32>, grid: &Geometry) -> Result<(), Error> {
        self.write_array(values, grid, DataType::F32, None, |encoder, values| {
            encoder.arrange(values, |v| v).map(Samples::F32)
        })
    }

    /// Writes a PNG from rows of red, green and blue bytes, top row first.
    pub fn write_rgb_png(&self, width: usize, height: usize, rgb: &[u8]) -> Result<(), Error> {
        let bytes = formats::encode_rgb_png(width, height, rgb);
        self.write_bytes(bytes.map_err(|kind| kind.at(&self.path))?)
    }

    /// Writes any bytes.
    pub fn write_bytes(&self, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
        let written = match &self.target {
            Some(target) => replace(target, bytes.as_ref()),
            None => (File::options().append(true).open(&self.path))
                .and_then(|mut device| device.write_all(bytes.as_ref())),
        };
        written.map_err(|cause| ErrorKind::Unwritable(cause).at(&self.path))
    }

    fn write_array<T: Clone>(
        &self,
        array: ArrayViewD<T>,
        grid: &Geometry,
        data_type: DataType,
        names: Option<&[NamedLabel]>,
        arrange: impl FnOnce(&Encoder, &[T]) -> Result<Samples>,
    ) -> Result<(), Error> {
        if array.shape() != grid.shape() {
            let (found, expected) = (array.shape().to_vec(), grid.shape.clone());
            return Err(ErrorKind::WrongShape { found, expected }.at(&self.path));
        }
        let array = array.as_standard_layout();
        let values = array.as_slice().expect("the layout is standard");
        let bytes = Encoder::new(&self.path, grid, data_type)
            .and_then(|encoder| encoder.encode(arrange(&encoder, values)?, names));
        self.write_bytes(bytes.map_err(|kind| kind.at(&self.path))?)
    }
}

/// The labels on the grid of the `scan`, which `picks` turned onto theirs; `None` if they did not.
fn turned_back<'a>(
    mut labels: ArrayViewD<'a, i32>,
    grid: &Geometry,
    scan: &Geometry,
    picks: &[Pick],
) -> Option<(ArrayViewD<'a, i32>, Geometry)> {
    let lens = picks
        .iter()
        .map(|pick| pick.axis.map_or(1, |axis| scan.shape[axis]));
    (lens.eq(labels.shape().iter().copied()) && labels.shape() == grid.shape()).then_some(())?;
    for (target, _) in picks.iter().enumerate().filter(|(_, pick)| pick.flip) {
        labels.invert_axis(Axis(target));
    }
    let targets =
        (0..scan.shape.len()).map(|axis| picks.iter().position(|pick| pick.axis == Some(axis)));
    let unused = (0..picks.len()).filter(|&target| picks[target].axis.is_none());
    let mut labels = labels.permuted_axes(Vec::from_iter(
        unused.clone().chain(targets.clone().flatten()),
    ));
    for _ in unused {
        labels.index_axis_inplace(Axis(0), 0);
    }
    for (axis, _) in targets
        .clone()
        .enumerate()
        .filter(|(_, target)| target.is_none())
    {
        labels.insert_axis_inplace(Axis(axis));
    }
    let spacing =
        |steps: &[f64]| Vec::from_iter(targets.map(|target| target.map_or(1.0, |own| steps[own])));
    Some((
        labels,
        scan.clone()
            .with_default_spacing(&grid.spacing().map(spacing).unwrap_or_default()),
    ))
}

fn writable_target(path: &Path) -> io::Result<Option<PathBuf>> {
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
        // `/dev/stdout` may lead to a file that the shell holds open.
        Ok(found) if !found.is_file() || is_descriptor(path) => return Ok(None),
        Ok(found) if found.permissions().readonly() => {
            return Err(io::Error::other("it is read-only"));
        }
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
        _ => {}
    }
    let target = resolve(path)?;
    temporary_beside(&target)?;
    Ok(Some(target))
}

fn is_descriptor(path: &Path) -> bool {
    let streams = ["/dev/stdout", "/dev/stderr", "/dev/fd"];
    streams.iter().any(|stream| path.starts_with(stream))
}

/// The absolute path, without links, of a file that need not exist yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    let ends_in_slash = (path.to_string_lossy()).ends_with(std::path::is_separator);
    let (Some(folder), Some(name), false) = (path.parent(), path.file_name(), ends_in_slash) else {
        return Err(io::Error::other("it names no file"));
    };
    match (path.canonicalize(), fs::read_link(&path)) {
        (Ok(real), _) => Ok(real),
        (Err(cause), Ok(link)) if cause.kind() == io::ErrorKind::NotFound => {
            resolve(&folder.join(link))
        }
        _ => Ok(folder.canonicalize()?.join(name)),
    }
}

fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.parent().unwrap_or(target);
    // Opened by hand, so that the result has the user's usual permissions and not private ones.
    let create = |path: &Path| File::create_new(path);
    let mut builder = tempfile::Builder::new();
    builder
        .prefix(".hints-")
        .suffix(".part")
        .make_in(folder, create)
}

fn replace(target: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut temporary = temporary_beside(target)?;
    let file = temporary.as_file_mut();
    let earlier = fs::metadata(target).ok();
    if let Some(earlier) = &earlier {
        // Some network and FAT volumes have no permissions to set.
        file.set_permissions(earlier.permissions()).ok();
    }
    file.write_all(bytes)?;
    if earlier.is_some() {
        // Some file systems report a full disk only now, while the earlier result still stands.
        file.sync_data()?;
    }
    temporary.persist(target)?;
    Ok(())
}
