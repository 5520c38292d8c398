//! JPEG and BMP, and what all pictures share.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use image::codecs::bmp::BmpDecoder;
use image::codecs::jpeg::JpegDecoder;
use image::metadata::Orientation;
use image::{ImageDecoder, ImageError};

use super::Format;
use crate::error::{ErrorKind, Result, damaged, unsupported};
use crate::geometry::Convention;
use crate::layout::Layout;
use crate::samples::{Samples, with_values};
use crate::{DataType, Geometry, ImageFile};

pub(super) fn open_jpeg(path: &Path) -> Result<ImageFile> {
    let decoder = |path: &Path| JpegDecoder::new(buffered(path)?).map_err(refusal);
    let mut header = decoder(path)?;
    let turned = header
        .orientation()
        .is_ok_and(|turn| turn != Orientation::NoTransforms);
    let mut file = open_with(path, Format::Jpeg, &header, decoder)?;
    if turned {
        file.warn("its EXIF rotation is not applied: the pixels are read as they are stored");
    }
    Ok(file)
}

pub(super) fn open_bmp(path: &Path) -> Result<ImageFile> {
    let decoder = |path: &Path| {
        let mut decoder = BmpDecoder::new(buffered(path)?).map_err(refusal)?;
        decoder.set_indexed_color(decoder.get_palette().is_some());
        Ok(decoder)
    };
    let header = decoder(path)?;
    let mut file = open_with(path, Format::Bmp, &header, decoder)?;
    file.palette = header.get_palette().map(<[_]>::to_vec);
    Ok(file)
}

fn buffered(path: &Path) -> Result<BufReader<File>> {
    Ok(BufReader::new(File::open(path)?))
}

fn refusal(error: ImageError) -> ErrorKind {
    match error {
        ImageError::IoError(error) => error.into(),
        ImageError::Unsupported(error) => {
            unsupported(format!("this picture ({error})"), "save it as PNG")
        }
        error => damaged(error),
    }
}

fn open_with<D: ImageDecoder + 'static>(
    path: &Path,
    format: Format,
    header: &D,
    decoder: fn(&Path) -> Result<D>,
) -> Result<ImageFile> {
    let (width, height) = header.dimensions();
    let shape = [width as usize, height as usize];
    let stored = usize::from(header.color_type().channel_count());
    let colours = if stored < 3 { 1 } else { 3 };
    let owned = path.to_owned();
    file(path, format, shape, colours, DataType::U8, move || {
        let decoder = decoder(&owned)?;
        let count = shape[0] * shape[1] * stored;
        if decoder.total_bytes() != count as u64 {
            return Err(damaged("it changed while it was read"));
        }
        let mut samples = Samples::zeroed(DataType::U8, count)?;
        decoder.read_image(samples.bytes_mut()).map_err(refusal)?;
        Ok(without_alpha(samples, stored, colours))
    })
}

/// A picture of `[width, height]` whose colours lie side by side.
pub(super) fn file(
    path: &Path,
    format: Format,
    shape: [usize; 2],
    colours: usize,
    data_type: DataType,
    load: impl Fn() -> Result<Samples> + Send + Sync + 'static,
) -> Result<ImageFile> {
    let layout = Layout::interleaved(&shape, colours, data_type)?;
    let geometry = Geometry::bare(&shape, Convention::Picture);
    Ok(ImageFile::new(
        path, format, geometry, layout, data_type, load,
    ))
}

/// Keeps `colours` of the `stored` samples of each pixel. Where the alpha that follows them is
/// zero, they become zero: nothing was drawn there.
pub(super) fn without_alpha(mut samples: Samples, stored: usize, colours: usize) -> Samples {
    if stored == colours {
        return samples;
    }
    let size = samples.data_type().size();
    let (from, to) = (stored * size, colours * size);
    let bytes = samples.bytes_mut();
    let pixels = bytes.len() / from;
    let is_clear = |pixel: &[u8]| pixel[to..].iter().all(|&byte| byte == 0);
    // Some writers leave an unused alpha at zero throughout.
    let unused = bytes.chunks(from).all(is_clear);
    for pixel in 0..pixels {
        if !unused && is_clear(&bytes[pixel * from..][..from]) {
            bytes[pixel * to..][..to].fill(0);
        } else {
            bytes.copy_within(pixel * from..pixel * from + to, pixel * to);
        }
    }
    with_values!(&mut samples, values => values.truncate(pixels * colours));
    samples
}

/// Spreads rows of `bits`-bit values, packed at the front of `bytes`, to a byte each.
pub(super) fn unpack_bits(bytes: &mut [u8], width: usize, bits: usize) {
    if bits >= 8 {
        return;
    }
    let row = (width * bits).div_ceil(8);
    for pixel in (0..bytes.len()).rev() {
        let bit = pixel % width * bits;
        let packed = bytes[pixel / width * row + bit / 8];
        bytes[pixel] = packed >> (8 - bits - bit % 8) & ((1 << bits) - 1);
    }
}
