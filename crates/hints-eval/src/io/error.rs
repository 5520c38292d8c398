//! Why a file was refused.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use super::geometry::{Geometry, Singular};

pub(crate) type Result<T, E = ErrorKind> = std::result::Result<T, E>;

/// A file that could not be read or written. The message gives the file, the cause and a remedy.
#[derive(Debug, thiserror::Error)]
#[error("{}: {kind}", .path.display())]
pub struct Error {
    path: PathBuf,
    kind: ErrorKind,
}

impl Error {
    /// The file at fault.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }
}

/// The cause of an [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum ErrorKind {
    #[error("cannot read it: {0}; check the path and its permissions")]
    Unreadable(io::Error),
    #[error("cannot write it: {0}; choose an existing folder that is writable and has room")]
    Unwritable(io::Error),
    #[error(
        "this is no image in a known format; use NIfTI, Analyze, NRRD, MetaImage, MGZ, DICOM, PNG, TIFF, JPEG, BMP, .npy or .npz"
    )]
    UnknownFormat,
    #[error(
        "the name gives no format that can be written; end it in .nii, .nii.gz, .nrrd, .mha, .mhd, .png, .tif or .npy, or for labels of a DICOM scan in .dcm"
    )]
    UnknownExtension,
    #[error(
        "a DICOM segmentation or structure set refers to its scan's slices, patient and study, and no DICOM scan was given; give the series as the image, or write .nii.gz or .seg.nrrd"
    )]
    NoSourceSeries,
    #[error("the file is damaged: {detail}; copy or export it again")]
    Damaged { detail: String },
    #[error("{what} is not supported; {remedy}")]
    Unsupported { what: String, remedy: &'static str },
    #[error(
        "the header promises {needed} bytes, more than a file of {found} bytes holds, so it is cut short or damaged; copy or export it again"
    )]
    Truncated { needed: u64, found: u64 },
    #[error("{count} {what} are more than the limit of {limit}; crop, downsample or split it")]
    TooLarge {
        what: &'static str,
        count: u128,
        limit: u64,
    },
    #[error("there is not enough memory for {bytes} bytes of pixels; crop or downsample it")]
    OutOfMemory { bytes: u64 },
    #[error("cannot read its other half, {}: {cause}; keep the header and its data together", .path.display())]
    MissingPart { path: PathBuf, cause: io::Error },
    #[error(
        "the data file `{name}` lies outside the header's folder; move it there or below, and name it by a relative path"
    )]
    OutsideFolder { name: String },
    #[error(
        "it lies on another grid; resample it onto the expected one, or check that the files belong together\n  found:    {found}\n  expected: {expected}{}",
        likely_cause(.found, .expected)
    )]
    OtherGrid {
        found: Box<Geometry>,
        expected: Box<Geometry>,
    },
    #[error(
        "the shape {shape:?} fits the image with its axes in the same order and reversed, and nothing tells which is meant; state the axis order"
    )]
    AmbiguousAxes { shape: Vec<usize> },
    #[error(
        "the value {value} at {position:?} is {}",
        if .value.abs() >= f64::from(i32::MAX) && .value.is_finite() { "too large for a label, which has 32 bits with its sign; number the labels from 1" } else { "no label; give a map of whole numbers" }
    )]
    NotALabel { value: f64, position: Vec<usize> },
    #[error(
        "its {channels} channels or colours differ at {position:?}, so it is no label map; if they are sequences, stains or probabilities, give it as those; if it is painted, save it as grey or indexed colour, or give each label its `colour` in the model"
    )]
    ManyChannels {
        channels: usize,
        position: Vec<usize>,
    },
    #[error(
        "the segments `{first}` and `{second}` overlap at {position:?}, and neither is known to lie inside the other; erase one of them there"
    )]
    OverlappingSegments {
        first: String,
        second: String,
        position: Vec<usize>,
    },
    #[error("the segment `{name}` names no label; rename it to one of: {}", .known.join(", "))]
    UnknownSegment { name: String, known: Vec<String> },
    #[error("the folder holds {} DICOM series ({}); put the one that you want in a folder of its own", .series.len(), .series.join("; "))]
    MixedSeries { series: Vec<String> },
    #[error("in the slice {0}")]
    InSlice(Box<Error>),
    #[error("the slices form no regular volume: {detail}")]
    IrregularSlices { detail: String },
    #[error("writing it would replace {}, which this run also uses; choose another name", .input.display())]
    WouldReplace { input: PathBuf },
    #[error("an array of shape {found:?} cannot be written on a grid of shape {expected:?}")]
    WrongShape {
        found: Vec<usize>,
        expected: Vec<usize>,
    },
    #[error("line {line} is not text: {detail}; save the file as plain text in UTF-8")]
    NotText { line: usize, detail: &'static str },
    #[error(
        "the colour {} at {position:?} belongs to {}; paint with hard edges, in these colours alone: {}",
        hex(*.colour),
        if .known.iter().any(|(_, known)| known == .colour) { "several labels" } else { "no label" },
        .known.iter().map(|(name, colour)| format!("{} for `{name}`", hex(*colour))).collect::<Vec<_>>().join(", ")
    )]
    UnknownColour {
        colour: [u8; 3],
        position: Vec<usize>,
        known: Vec<(String, [u8; 3])>,
    },
    #[error("in the mask {0}")]
    InMask(Box<Error>),
    #[error(
        "its {channels} channels each mark where one label is, as in a one-hot file, so it is no label map; save their argmax, or give it as probabilities"
    )]
    OneHot { channels: usize },
    #[error(
        "it is no valid JSON: {detail}; write it with straight double quotes, and no comment, NaN or comma before a closing bracket"
    )]
    NotJson { detail: String },
    #[error("it has no frame {frame}; its {count} frames are counted from 0")]
    NoSuchFrame { frame: usize, count: usize },
}

impl ErrorKind {
    pub(crate) fn at(self, path: &Path) -> Error {
        Error {
            path: path.to_owned(),
            kind: self,
        }
    }
}

/// Decompressors report bad data as I/O errors, which are told apart here from the system's own.
impl From<io::Error> for ErrorKind {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => damaged("it ends too early"),
            _ if error.raw_os_error().is_none() => damaged(error),
            _ => Self::Unreadable(error),
        }
    }
}

impl From<Singular> for ErrorKind {
    fn from(_: Singular) -> Self {
        damaged("its orientation is singular or not finite")
    }
}

pub(crate) fn damaged(detail: impl Display) -> ErrorKind {
    ErrorKind::Damaged {
        detail: detail.to_string(),
    }
}

/// The header that was read on opening no longer describes the file.
pub(crate) fn changed() -> ErrorKind {
    damaged("it changed while it was read")
}

pub(crate) fn unsupported(what: impl Display, remedy: &'static str) -> ErrorKind {
    ErrorKind::Unsupported {
        what: what.to_string(),
        remedy,
    }
}

/// Refuses a `count` of `what` past its `limit`.
pub(crate) fn within(limit: u64, count: u128, what: &'static str) -> Result<()> {
    if count > u128::from(limit) {
        return Err(ErrorKind::TooLarge { what, count, limit });
    }
    Ok(())
}

/// A last line for grids that differ in a way that resampling would not mend.
fn likely_cause(found: &Geometry, expected: &Geometry) -> &'static str {
    let is_stack = |longer: &[usize], grid: &[usize]| {
        longer.len() == 3
            && [&longer[1..], &longer[..2]]
                .iter()
                .any(|own| *own == grid || own.iter().rev().eq(grid))
    };
    if found.is_uncalibrated() && found.shape == expected.shape {
        "\n  it has the spacing and origin that programs write when they know none; save it with the scan's, as ITK's CopyInformation does"
    } else if is_stack(&found.shape, &expected.shape) || is_stack(&expected.shape, &found.shape) {
        "\n  one has an axis more; if that counts channels, as in a one-hot file or a stack of sequences, save its argmax or give it as channels"
    } else {
        ""
    }
}

/// Such as `#e8590c`.
fn hex([red, green, blue]: [u8; 3]) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
