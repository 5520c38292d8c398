//! What a decoder is asked for, what it gives, and how it refuses.

use crate::io::error::{ErrorKind, Result, damaged};

pub(crate) const DECOMPRESS: &str =
    "decompress it first, with `gdcmconv --raw` for DICOM or `tiffcp -c none` for TIFF";

/// What the decoders hold for each sample of a frame, at most. JPEG 2000 needs the most.
pub(crate) const WORKING_BYTES_PER_SAMPLE: u64 = 24;

/// The size that a container gives a picture. The picture's own header is held to it before any
/// memory is taken.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) width: usize,
    pub(crate) rows: usize,
    /// More than `rows` where the last strip of a TIFF may be padded.
    pub(crate) max_rows: usize,
    pub(crate) samples: usize,
}

impl Extent {
    pub(super) fn require(self, width: usize, rows: usize, samples: usize) -> Result<()> {
        let fits = (width, samples) == (self.width, self.samples)
            && (self.rows..=self.max_rows).contains(&rows);
        fits.then_some(()).ok_or_else(misfit)
    }
}

/// What three samples stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Colours {
    Rgb,
    YCbCr,
}

pub(crate) struct Decoded {
    /// Row by row, with the samples of a pixel side by side.
    pub(crate) values: Vec<i32>,
    pub(crate) bits: u32,
    /// Whether the bits are known to be those that were encoded.
    pub(crate) lossless: bool,
    /// What the stream itself says, which counts for more than its container's word.
    pub(crate) colours: Option<Colours>,
}

pub(crate) fn misfit() -> ErrorKind {
    damaged("its compressed data does not fit the image")
}
