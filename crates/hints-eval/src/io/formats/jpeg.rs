//! JPEG, decoded strictly: the `image` crate fills in a truncated one without a word.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use image::metadata::Orientation;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::picture;
use crate::io::error::{Result, changed, damaged};
use crate::io::file::{Format, ImageFile};
use crate::io::samples::{DataType, Samples};

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let header = decoder(path, ColorSpace::RGB)?;
    let (width, height) = header.dimensions().unwrap_or_default();
    let space = match header.input_colorspace() {
        Some(ColorSpace::Luma) => ColorSpace::Luma,
        _ => ColorSpace::RGB,
    };
    let (colours, owned) = (space.num_components(), path.to_owned());
    let load = move || {
        let mut decoder = decoder(&owned, space)?;
        if decoder.dimensions() != Some((width, height)) {
            return Err(changed());
        }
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
    let turn = header
        .exif()
        .and_then(|exif| Orientation::from_exif_chunk(exif));
    if turn.is_some_and(|turn| turn != Orientation::NoTransforms) {
        file.warn("its EXIF rotation is not applied: the pixels are read as they are stored");
    }
    Ok(file)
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
