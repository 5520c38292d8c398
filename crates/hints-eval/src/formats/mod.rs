//! The file formats: which one a file is in, and which one a name asks for.

mod bmp;
mod codecs;
mod detached;
mod dicom;
mod encoder;
mod jpeg;
mod meta_image;
mod mgh;
mod nifti;
mod nrrd;
mod numpy;
mod picture;
mod png;
mod stream;
mod tiff;

use std::borrow::Cow;
use std::fmt;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

pub(crate) use self::encoder::Encoder;
pub(crate) use self::nifti::NiftiTransforms;
pub(crate) use self::png::encode_rgb as encode_rgb_png;
use crate::ImageFile;
use crate::error::{ErrorKind, Result, damaged, unsupported};

/// A format that is read. NIfTI-1, NRRD, MetaImage, PNG, TIFF and `.npy` are also written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants are the formats' names")]
pub enum Format {
    Nifti1,
    Nifti2,
    Analyze,
    Nrrd,
    MetaImage,
    Mgh,
    Dicom,
    Png,
    Tiff,
    Jpeg,
    Bmp,
    Npy,
    Npz,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Nifti1 => "NIfTI-1",
            Self::Nifti2 => "NIfTI-2",
            Self::Analyze => "Analyze 7.5",
            Self::Nrrd => "NRRD",
            Self::MetaImage => "MetaImage",
            Self::Mgh => "MGH",
            Self::Dicom => "DICOM",
            Self::Png => "PNG",
            Self::Tiff => "TIFF",
            Self::Jpeg => "JPEG",
            Self::Bmp => "BMP",
            Self::Npy => "NumPy",
            Self::Npz => "NumPy archive",
        })
    }
}

pub(crate) fn open_member(path: &Path, key: &str) -> Result<ImageFile> {
    numpy::open_npz(path, Some(key), false)
}

/// `channels_first` gives a NumPy array of two or three axes its channels on the first.
pub(crate) fn open(path: &Path, channels_first: bool) -> Result<ImageFile> {
    let found = fs::metadata(path)?;
    if found.is_dir() {
        return dicom::open_folder(path);
    }
    if !found.is_file() {
        return Err(unsupported(
            "reading an image from a pipe or device",
            "save it as a file",
        ));
    }
    if let Some(header) = nifti::header_of_pair(path) {
        return nifti::open(path, &header);
    }
    let mut start = Vec::with_capacity(256);
    File::open(path)?.take(256).read_to_end(&mut start)?;
    match &start[..] {
        [] => Err(damaged("it is empty")),
        // The preamble of a DICOM file may look like another format.
        start if dicom::has_signature(start) => dicom::open_file(path),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => numpy::open_npy(path, channels_first),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
            numpy::open_npz(path, None, channels_first)
        }
        [0x89, b'P', b'N', b'G', ..] => png::open(path),
        [0xff, 0xd8, 0xff, ..] => jpeg::open(path),
        [b'B', b'M', ..] => bmp::open(path),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::open(path),
        start if nrrd::is_header(start) => nrrd::open(path),
        start if meta_image::is_header(start) => meta_image::open(path),
        start if dicom::is_bare(start) => dicom::open_file(path),
        _ => open_maybe_gzipped(path),
    }
}

fn open_maybe_gzipped(path: &Path) -> Result<ImageFile> {
    let start = stream::start_of(path, dicom::SIGNATURE_END as u64)?;
    match &start[..] {
        start if dicom::has_signature(start) => dicom::open_file(path),
        start if nifti::version_of(start).is_some() => nifti::open(path, path),
        start if dicom::is_bare(start) => dicom::open_file(path),
        start if mgh::is_header(start) => mgh::open(path),
        _ => Err(nifti::lone_data(path).unwrap_or(ErrorKind::UnknownFormat)),
    }
}

/// The millimetres in a unit of length, as NRRD, ImageJ and OME spell it.
fn millimetres_in(unit: &str) -> Option<f64> {
    // ImageJ escapes what is not ASCII.
    let unit = unit
        .trim()
        .to_lowercase()
        .replace("\\u00b5", "u")
        .replace("\\u03bc", "u");
    let unit = unit.replace(['µ', 'μ'], "u").replace("metre", "meter");
    Some(match unit.trim_end_matches('s') {
        "fm" | "femtometer" => 1e-12,
        "pm" | "picometer" => 1e-9,
        "a" | "å" | "\\u00c5" | "\\u212b" | "angstrom" | "ångström" => 1e-7,
        "nm" | "nanometer" => 1e-6,
        "um" | "micron" | "micrometer" => 1e-3,
        "mm" | "millimeter" => 1.0,
        "cm" | "centimeter" => 10.0,
        "in" | "inch" | "inche" => 25.4,
        "dm" | "decimeter" => 100.0,
        "m" | "meter" => 1e3,
        _ => return None,
    })
}

/// The text of a header that does not say how it is encoded.
fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Cow::Borrowed)
}

/// The file's name in lower case.
fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().to_lowercase()
}
