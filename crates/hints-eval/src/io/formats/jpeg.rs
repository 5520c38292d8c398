//! JPEG, decoded strictly: the `image` crate fills in a truncated one without a word.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use image::metadata::Orientation;
use oxiarc_jpeg::{DecodeLimits, DecodeOptions, Decoder, JpegError};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::picture;
use crate::io::error::{ErrorKind, Result, changed, damaged};
use crate::io::file::{Format, ImageFile};
use crate::io::samples::{DataType, Samples};

/// For each sample, what the second decoder holds: its coefficient, its plane and its result.
const CHECK_BYTES: usize = 7;

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let header = decoder(path, ColorSpace::RGB)?;
    let (width, height) = header.dimensions().unwrap_or_default();
    let space = match header.input_colorspace() {
        Some(ColorSpace::Luma) => ColorSpace::Luma,
        _ => ColorSpace::RGB,
    };
    // Each block of 8 × 8 pixels takes a bit at the least.
    let (needed, found) = ((width * height / 512) as u64, path.metadata()?.len());
    if needed > found {
        return Err(ErrorKind::Truncated { needed, found });
    }
    let (colours, owned) = (space.num_components(), path.to_owned());
    let load = move || {
        let mut decoder = decoder(&owned, space)?;
        if decoder.dimensions() != Some((width, height)) {
            return Err(changed());
        }
        refuse_short_scan(&owned)?;
        let mut samples = Samples::zeroed(DataType::U8, width * height * colours)?;
        decoder.decode_into(samples.bytes_mut()).map_err(damaged)?;
        Ok(samples)
    };
    let mut file = picture::file(
        path,
        Format::Jpeg,
        [width, height],
        colours,
        DataType::U8,
        load,
    )?;
    file.working_bytes = found + (CHECK_BYTES * width * height * colours) as u64;
    let turn = header
        .exif()
        .and_then(|exif| Orientation::from_exif_chunk(exif));
    if turn.is_some_and(|turn| turn != Orientation::NoTransforms) {
        file.warn("its EXIF rotation is not applied: the pixels are read as they are stored");
    }
    Ok(file)
}

/// Even in its strict mode, the decoder fills in what a scan with a proper end lacks of its size.
fn refuse_short_scan(path: &Path) -> Result<()> {
    let data = std::fs::read(path)?;
    let limits = DecodeLimits {
        max_scans: DecodeLimits::default().max_scans,
        ..DecodeLimits::UNLIMITED
    };
    match Decoder::with_options(
        &data[..],
        DecodeOptions {
            limits,
            ..DecodeOptions::raw()
        },
    )
    .decode()
    {
        Err(JpegError::UnexpectedEof { .. }) => {
            Err(damaged("it holds fewer pixels than its header claims"))
        }
        _ => Ok(()),
    }
}

fn decoder(path: &Path, space: ColorSpace) -> Result<JpegDecoder<BufReader<File>>> {
    let options = DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(usize::MAX)
        .set_max_height(usize::MAX)
        .jpeg_set_out_colorspace(space);
    let mut decoder = JpegDecoder::new_with_options(BufReader::new(File::open(path)?), options);
    decoder.decode_headers().map_err(damaged)?;
    Ok(decoder)
}
