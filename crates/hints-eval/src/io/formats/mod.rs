//! The file formats: which one a file is in, and which one a name asks for.

mod alpha;
mod bmp;
mod codecs;
mod detached;
mod dicom;
mod encoder;
mod jpeg;
pub(crate) mod mesh;
mod meta_image;
mod mgh;
mod nifti;
mod nrrd;
mod numpy;
mod picture;
mod png;
mod spelling;
mod stream;
mod tiff;

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

pub(crate) use self::dicom::{DicomObject, Series, Structures};
pub(crate) use self::encoder::Encoder;
pub(crate) use self::png::encode_rgb as encode_rgb_png;
use super::error::{ErrorKind, Result, damaged, unsupported};
use super::file::ImageFile;

pub(crate) fn open_member(path: &Path, key: &str) -> Result<ImageFile> {
    numpy::open_npz(path, Some(key), false)
}

/// `channels_first` gives a NumPy array of two or three axes its channels on the first. DICOM and TIFF,
/// which name their axes, keep only the `frame` of a time series.
pub(crate) fn open(path: &Path, channels_first: bool, frame: Option<usize>) -> Result<ImageFile> {
    let found = fs::metadata(path)?;
    if found.is_dir() {
        return dicom::open_folder(path, frame);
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
        start if dicom::has_signature(start) => dicom::open_file(path, frame),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => numpy::open_npy(path, channels_first),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
            numpy::open_npz(path, None, channels_first)
        }
        [0x89, b'P', b'N', b'G', ..] => png::open(path),
        [0xff, 0xd8, 0xff, ..] => jpeg::open(path),
        [b'B', b'M', ..] => bmp::open(path),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::open(path, frame),
        start if nrrd::is_header(start) => nrrd::open(path),
        start if meta_image::is_header(start) => meta_image::open(path),
        start if dicom::is_bare(start) => dicom::open_file(path, frame),
        _ => open_maybe_gzipped(path, frame),
    }
}

fn open_maybe_gzipped(path: &Path, frame: Option<usize>) -> Result<ImageFile> {
    let start = stream::start_of(path, dicom::SIGNATURE_END as u64)?;
    match &start[..] {
        start if dicom::has_signature(start) => dicom::open_file(path, frame),
        start if nifti::version_of(start).is_some() => nifti::open(path, path),
        start if dicom::is_bare(start) => dicom::open_file(path, frame),
        start if mgh::is_header(start) => mgh::open(path),
        _ => Err(nifti::lone_data(path).unwrap_or(ErrorKind::UnknownFormat)),
    }
}
