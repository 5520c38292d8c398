//! PNG with its values as they are stored: 1 to 16 bits, and a palette's indices.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use png::{BitDepth, ColorType, Decoder, Info, Reader, Unit};

use super::alpha::{self, AlphaCensus, without_alpha};
use super::picture::{self, unpack_bits};
use super::stream::MAX_DEFLATE_RATIO;
use crate::io::error::{ErrorKind, Result, changed, damaged, unsupported};
use crate::io::file::{Format, ImageFile};
use crate::io::samples::{DataType, Endian, Samples, zeroed};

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
    let (needed, found) = (info.raw_bytes() as u64, path.metadata()?.len());
    if needed > found.saturating_mul(MAX_DEFLATE_RATIO) {
        return Err(ErrorKind::Truncated { needed, found });
    }
    // One that cannot be decoded is refused when it is read.
    let has_channel =
        colour.samples() % 2 == 0 && has_false_alpha(path, data_type).unwrap_or(false);
    let colours = match colour.samples() {
        samples if has_channel => samples,
        ..3 => 1,
        _ => 3,
    };
    let owned = path.to_owned();
    let load = move || {
        Ok(without_alpha(
            load(&owned, form, data_type)?,
            colour.samples(),
            colours,
        ))
    };
    let mut file = picture::file(path, Format::Png, [width, height], colours, data_type, load)?;
    if has_channel {
        file.warn(alpha::AS_CHANNEL);
    }
    if colour == ColorType::Indexed {
        file.palette = (info.palette.as_ref()).map(|palette| palette.as_chunks().0.to_vec());
    }
    if colours < colour.samples() || info.trns.is_some() {
        let (owned, key) = (path.to_owned(), info.trns.as_deref().map(<[u8]>::to_vec));
        let load = move || {
            clear(
                &self::load(&owned, form, data_type)?,
                colour,
                key.as_deref(),
            )
        };
        file.load_clear = Some(Box::new(load));
        file.working_bytes = (width * height * data_type.size()) as u64;
    }
    if let Some(size) = stated_scale(path)?.or_else(|| stated_resolution(info)) {
        file.warn(format!(
            "it states a pixel of {size}, which is not taken as its spacing, since programs fill that in without measuring; state the spacing if it is true"
        ));
    }
    Ok(file)
}

fn has_false_alpha(path: &Path, data_type: DataType) -> Result<bool> {
    let (mut reader, (.., colour, _)) = reader(path)?;
    let mut census = AlphaCensus::new(colour.samples(), data_type);
    while let Some(row) = reader.next_row().map_err(damaged)? {
        census.add(row.data());
    }
    Ok(census.is_channel())
}

/// 1 for each colour of a transparent pixel. The `key` is a palette's alphas, or the clear colour.
fn clear(samples: &Samples, colour: ColorType, key: Option<&[u8]>) -> Result<Samples> {
    let size = samples.data_type().size();
    let pixels = samples.bytes().chunks(size * colour.samples());
    let is_clear = |pixel: &[u8]| match key {
        Some(alphas) if colour == ColorType::Indexed => {
            alphas.get(usize::from(pixel[0])) == Some(&0)
        }
        Some(key) => pixel == key,
        None => pixel[pixel.len() - size..].iter().all(|&byte| byte == 0),
    };
    let colours = if colour.samples() < 3 { 1 } else { 3 };
    let mut flags = zeroed(pixels.len() * colours)?;
    for (flags, pixel) in flags.chunks_mut(colours).zip(pixels) {
        flags.fill(u8::from(is_clear(pixel)));
    }
    Ok(Samples::U8(flags))
}

/// The size of a pixel in the `sCAL` chunk, unless it is 1. ITK puts millimetres there, and calls
/// them metres.
fn stated_scale(path: &Path) -> Result<Option<String>> {
    let mut file = BufReader::new(File::open(path)?);
    file.seek_relative(8)?;
    loop {
        let mut start = [0; 8];
        file.read_exact(&mut start)?;
        let [len] = Endian::Big.numbers::<u32, 1>(&start, 0);
        match &start[4..] {
            b"IDAT" => return Ok(None),
            b"sCAL" => {
                let mut chunk = Vec::new();
                file.take(len.min(256).into()).read_to_end(&mut chunk)?;
                let text = String::from_utf8_lossy(chunk.get(1..).unwrap_or_default());
                let sides: Vec<f32> = text.split('\0').flat_map(str::parse).collect();
                return Ok(match sides[..] {
                    [x, y] if [x, y] != [1.0; 2] => Some(format!("{x} × {y} (sCAL)")),
                    _ => None,
                });
            }
            _ => file.seek_relative(i64::from(len) + 4)?,
        }
    }
}

/// The size of a pixel in the `pHYs` chunk, unless it is that of a screen or a printer: square,
/// with a whole number of dots per inch that is no round number of them per millimetre.
fn stated_resolution(info: &Info) -> Option<String> {
    let dots = info
        .pixel_dims
        .filter(|dots| dots.xppu > 0 && dots.yppu > 0)?;
    let (x, y) = (dots.xppu as f32, dots.yppu as f32);
    let per_inch = 0.0254 * x;
    let is_for_print = (70.0..1250.0).contains(&per_inch)
        && (per_inch - per_inch.round()).abs() < 0.04
        && dots.xppu % 1000 != 0;
    match dots.unit {
        Unit::Meter if x != y || !is_for_print => {
            Some(format!("{} × {} mm (pHYs)", 1e3 / x, 1e3 / y))
        }
        Unit::Unspecified if x != y => Some(format!("1 × {} (pHYs)", x / y)),
        _ => None,
    }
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
