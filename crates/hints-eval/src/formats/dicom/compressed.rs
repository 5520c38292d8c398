//! RLE and JPEG frames. The codecs allocate what a frame's own header claims, so that is checked first.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use dicom_dictionary_std::tags;
use dicom_transfer_syntax_registry::TransferSyntax;
use dicom_transfer_syntax_registry::entries::RLE_LOSSLESS;

use super::instance::Pixels;
use crate::error::{Result, damaged};
use crate::samples::Endian;

const START_OF_IMAGE: [u8; 2] = [0xff, 0xd8];

/// Decodes each numbered frame into its place.
pub(super) fn fill(
    path: &Path,
    syntax: &TransferSyntax,
    pixels: Pixels,
    places: Vec<(usize, &mut [u8])>,
) -> Result<()> {
    let misfit = || damaged("a compressed frame does not fit the image");
    let codec = syntax.pixel_data_reader().expect("checked on opening");
    let object = dicom_object::open_file(path).map_err(damaged)?;
    let fragments = object
        .get(tags::PIXEL_DATA)
        .and_then(|data| data.fragments());
    let sound = |fragment: &Vec<u8>| match fragment.strip_prefix(&START_OF_IMAGE) {
        // The header is 64 bytes, and counts at most 15 segments.
        _ if syntax.uid() == RLE_LOSSLESS.uid() => {
            fragment.len() >= 64 && matches!(fragment[..4], [1..=15, 0, 0, 0])
        }
        Some(segments) => jpeg_size(segments) == Some([pixels.rows, pixels.columns]),
        None => true,
    };
    if !fragments.unwrap_or_default().iter().all(sound) {
        return Err(misfit());
    }
    for (frame, place) in places {
        let mut decoded = Vec::new();
        // The RLE codec panics on a segment that is too short.
        let decode = AssertUnwindSafe(|| codec.decode_frame(&object, frame as u32, &mut decoded));
        catch_unwind(decode)
            .map_err(|_| misfit())?
            .map_err(damaged)?;
        if decoded.len() != place.len() {
            return Err(misfit());
        }
        place.copy_from_slice(&decoded);
    }
    Ok(())
}

/// The rows and columns in the start-of-frame segment of a JPEG.
fn jpeg_size(mut segments: &[u8]) -> Option<[usize; 2]> {
    loop {
        let skip = match *segments {
            [0xff, 0xff, ..] => 1,
            [0xff, 0xc0..=0xc3, ..] => {
                let size = Endian::Big.numbers::<u16, 2>(segments.get(5..9)?, 0);
                return Some(size.map(usize::from));
            }
            // Tables, comments and application data
            [0xff, 0xc4 | 0xdb | 0xdd | 0xe0..=0xef | 0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => return None,
        };
        segments = segments.get(skip..)?;
    }
}
