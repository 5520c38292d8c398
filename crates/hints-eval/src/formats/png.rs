//! PNG with its values as they are stored: 1 to 16 bits, and a palette's indices.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use png::{BitDepth, ColorType, Decoder, Reader};

use super::Format;
use super::picture::{self, unpack_bits, without_alpha};
use super::stream::MAX_DEFLATE_RATIO;
use crate::error::{ErrorKind, Result, changed, damaged, unsupported};
use crate::samples::{Endian, Samples};
use crate::{DataType, ImageFile};

/// Width, height, colour type and depth.
type Form = (usize, usize, ColorType, BitDepth);

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let (reader, form) = reader(path)?;
    let (width, height, colour, depth) = form;
    let info = reader.info();
    if info
        .animation_control
        .is_some_and(|control| control.num_frames > 1)
    {
        return Err(unsupported(
            "an animated PNG",
            "save the frames as a multi-page TIFF",
        ));
    }
    let data_type = if depth == BitDepth::Sixteen {
        DataType::U16
    } else {
        DataType::U8
    };
    let colours = if colour.samples() < 3 { 1 } else { 3 };
    let owned = path.to_owned();
    let load = move || {
        Ok(without_alpha(
            load(&owned, form, data_type)?,
            colour.samples(),
            colours,
        ))
    };
    let mut file = picture::file(path, Format::Png, [width, height], colours, data_type, load)?;
    let (needed, found) = (info.raw_bytes() as u64, path.metadata()?.len());
    if needed > found.saturating_mul(MAX_DEFLATE_RATIO) {
        return Err(ErrorKind::Truncated { needed, found });
    }
    if colour == ColorType::Indexed {
        file.palette = (info.palette.as_ref()).map(|palette| palette.as_chunks().0.to_vec());
    }
    Ok(file)
}

fn reader(path: &Path) -> Result<(Reader<BufReader<File>>, Form)> {
    let mut decoder = Decoder::new(BufReader::new(File::open(path)?));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let reader = decoder.read_info().map_err(damaged)?;
    let (width, height) = reader.info().size();
    let (colour, depth) = reader.output_color_type();
    Ok((reader, (width as usize, height as usize, colour, depth)))
}

fn load(path: &Path, form: Form, data_type: DataType) -> Result<Samples> {
    let (mut reader, found) = reader(path)?;
    if found != form {
        return Err(changed());
    }
    let (width, height, colour, depth) = form;
    let mut samples = Samples::zeroed(data_type, width * height * colour.samples())?;
    let frame = reader.next_frame(samples.bytes_mut()).map_err(damaged)?;
    if (frame.width as usize, frame.height as usize) != (width, height) {
        return Err(damaged("its frame does not fill the picture"));
    }
    unpack_bits(samples.bytes_mut(), width, depth as usize);
    samples.swap(Endian::Big);
    Ok(samples)
}

/// The width and height of a shape that is listed slowest first, if a PNG can hold it.
pub(super) fn check(shape: &[usize], data_type: DataType) -> Result<(usize, usize)> {
    if !matches!(data_type, DataType::U8 | DataType::U16) {
        let what = "writing PNG with values other than whole numbers from 0 to 65535";
        return Err(unsupported(what, "write .tif, .nii.gz or .npy"));
    }
    match *shape {
        [width] => Ok((width, 1)),
        [height, width] | [1, height, width] | [height, 1, width] | [height, width, 1] => {
            Ok((width, height))
        }
        _ => Err(unsupported(
            "writing a volume as PNG",
            "write .tif, .nii.gz or .npy",
        )),
    }
}

pub(super) fn encode(shape: &[usize], mut samples: Samples) -> Result<Vec<u8>> {
    let (width, height) = check(shape, samples.data_type())?;
    let depth = match samples.data_type() {
        DataType::U8 => BitDepth::Eight,
        _ => BitDepth::Sixteen,
    };
    samples.swap(Endian::Big);
    encode_form(
        (width, height, ColorType::Grayscale, depth),
        samples.bytes(),
    )
}

pub(crate) fn encode_rgb(width: usize, height: usize, rgb: &[u8]) -> Result<Vec<u8>> {
    encode_form((width, height, ColorType::Rgb, BitDepth::Eight), rgb)
}

fn encode_form((width, height, colour, depth): Form, bytes: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    let mut encoder = png::Encoder::new(&mut out, width as u32, height as u32);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(bytes)?;
        writer.finish()
    });
    written.map_err(|cause| ErrorKind::Unwritable(io::Error::other(cause)))?;
    Ok(out)
}
