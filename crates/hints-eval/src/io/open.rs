//! Opens a file, a DICOM series, or a folder with a mask for each structure, named after it, as
//! TotalSegmentator writes.

use std::path::{Path, PathBuf};

use super::error::{Error, ErrorKind, Result, within};
use super::file::{Format, ImageFile, Segment, Storage};
use super::formats;
use super::geometry::Convention;
use super::layout::Layout;
use super::samples::{DataType, Samples};

/// The longer of two that end alike comes first.
const MASK_ENDINGS: [&str; 5] = [".nii.gz", ".nii", ".seg.nrrd", ".nrrd", ".mha"];
/// What tools leave beside their masks. A file of any other name may be DICOM.
const OTHER_ENDINGS: [&str; 9] = [
    ".json", ".png", ".jpg", ".txt", ".csv", ".log", ".md", ".db", ".ini",
];

impl ImageFile {
    /// Opens an image or a label map: a file in any [`Format`](crate::Format), a folder with a DICOM series, or
    /// a folder with a mask for each [segment](Self::segments).
    ///
    /// The content tells the format, whatever the name. A NumPy array of four axes has its
    /// channels first; one of three is a volume.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_any(path.as_ref(), None)
    }

    /// Opens one frame of a time series, counted from 0: along the axis of time in DICOM and TIFF, and else
    /// along the fourth. A file that has no [frames](Self::frames) is opened whole.
    pub fn open_frame(path: impl AsRef<Path>, frame: usize) -> Result<Self, Error> {
        let file = Self::open_any(path.as_ref(), Some(frame))?;
        file.with_channel_as_frame(frame)
            .map_err(|kind| kind.at(path.as_ref()))
    }

    fn with_channel_as_frame(mut self, frame: usize) -> Result<Self> {
        let (count, data_type) = (self.layout.channels(), self.data_type);
        let is_picture = self.geometry.convention == Convention::Picture;
        let is_colour = self.format != Format::Npy && self.stored_shape.len() <= 3;
        if count == 1 || is_picture || is_colour || !self.segments.is_empty() {
            return Ok(self);
        } else if frame >= count {
            return Err(ErrorKind::NoSuchFrame { frame, count });
        }
        self.working_bytes = self.memory_to_load();
        let run = self.layout.drop_channels() * data_type.size();
        let (load_all, voxels) = (self.load, self.layout.count());
        self.load = Box::new(move || {
            let (all, mut one) = (load_all()?, Samples::zeroed(data_type, voxels)?);
            let runs = all.bytes().chunks(run).skip(frame).step_by(count);
            (one.bytes_mut().chunks_mut(run).zip(runs))
                .for_each(|(to, from)| to.copy_from_slice(from));
            Ok(one)
        });
        self.warnings
            .retain(|line| !line.contains("read as channels"));
        self.stored_shape = self.geometry.shape.clone();
        (self.stream, self.has_habitual_time, self.frames) = (None, false, Some(count));
        Ok(self)
    }

    fn open_any(path: &Path, frame: Option<usize>) -> Result<Self, Error> {
        let open_file = || formats::open(path, false, frame).map_err(|kind| kind.at(path));
        match list_masks(path) {
            Ok((masks, true)) if !masks.is_empty() => open_masks(path, &masks),
            Ok((masks, false)) if !masks.is_empty() => match open_file() {
                Err(error) if holds_no_series(&error) => open_masks(path, &masks),
                opened => opened,
            },
            _ => open_file(),
        }
    }

    /// Opens costs or probabilities: the channels are the first axis of a NumPy array of any
    /// rank, the fourth of a NIfTI file, and in other formats what the header says.
    pub fn open_channels(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        formats::open(path, true, None).map_err(|kind| kind.at(path))
    }

    /// Opens the array called `key` in a `.npz` archive. It may have a single axis.
    pub fn open_member(path: impl AsRef<Path>, key: &str) -> Result<Self, Error> {
        let path = path.as_ref();
        formats::open_member(path, key).map_err(|kind| kind.at(path))
    }
}

/// The masks in a folder by name, and whether it holds nothing that could be a DICOM series.
fn list_masks(folder: &Path) -> Result<(Vec<(String, PathBuf)>, bool)> {
    let (mut masks, mut only_masks) = (Vec::new(), true);
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let lower = name.to_ascii_lowercase();
        let ends = |ending: &&str| lower.ends_with(ending);
        match MASK_ENDINGS.into_iter().find(ends) {
            _ if name.starts_with('.') => {}
            Some(ending) if !path.is_dir() => {
                masks.push((name[..name.len() - ending.len()].to_owned(), path.clone()));
            }
            _ => only_masks &= OTHER_ENDINGS.iter().any(ends),
        }
    }
    masks.sort();
    Ok((masks, only_masks))
}

/// Whether a folder was refused for want of DICOM, and not for a fault of its series.
fn holds_no_series(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported { what, .. } if what.contains("no DICOM"))
}

/// Opens at least one mask as a label map, in which they count from 1.
fn open_masks(folder: &Path, listed: &[(String, PathBuf)]) -> Result<ImageFile, Error> {
    let count = listed.len() as u128;
    within(u16::MAX.into(), count, "masks").map_err(|kind| kind.at(folder))?;
    let first = ImageFile::open(&listed[0].1)?.uncropped();
    let grid = first.geometry.clone();
    let others = (listed[1..].iter()).map(|(_, path)| ImageFile::open(path)?.onto(&grid));
    let masks = (std::iter::once(Ok(first)).chain(others)).collect::<Result<Vec<_>, _>>()?;

    let layout = Layout::row_major(&grid.shape, DataType::U16).map_err(|kind| kind.at(folder))?;
    let nothing = || Samples::zeroed(DataType::U16, 0);
    let mut file = ImageFile::new(
        folder,
        masks[0].format,
        grid,
        layout,
        DataType::U16,
        nothing,
    );
    let segment = |((name, _), number): (&(String, _), i32)| Segment::new(name, 0, number, number);
    file.segments = listed.iter().zip(1..).map(segment).collect();
    file.files
        .extend(masks.iter().flat_map(|mask| mask.files.clone()));
    // Masks mostly share one header, and so all that is odd about it.
    for remark in masks.iter().flat_map(ImageFile::remarks) {
        if !file.remarks().any(|earlier| earlier == remark) {
            file.warn(remark);
        }
    }
    let peak = |mask: &ImageFile| match mask.is_plain() {
        true => mask.memory_to_load(),
        false => mask.memory_to_read_labels(),
    };
    let indices = (size_of::<u32>() * file.layout.count()) as u64;
    file.working_bytes = masks.iter().map(peak).max().unwrap_or(0) + indices;
    file.storage = Storage::Masks(masks);
    Ok(file)
}
