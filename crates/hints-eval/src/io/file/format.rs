//! The names of the file formats.

use std::fmt;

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
