//! JPEG 2000 (ITU-T T.800), as a bare codestream or in the boxes of a JP2 file.

use hayro_jpeg2000::{DecodeError, DecodeSettings, DecoderContext, Image};

use super::decoded::{Colours, DECOMPRESS, Decoded, Extent, misfit};
use super::marker;
use crate::io::error::{ErrorKind, Result, damaged, unsupported};
use crate::io::samples::{Endian, zeroed};

const CODESTREAM: &[u8] = b"\xff\x4f\xff\x51";
const JP2: &[u8] = b"\0\0\0\x0cjP  ";
const CODING_STYLE: u8 = 0x52;
const HIGH_THROUGHPUT: u16 = 1 << 14;

/// Where the SIZ segment lists the components.
const COMPONENTS: usize = 42;

/// The decoder works in single precision, and the wavelet needs a few bits more than a sample.
const MAX_BITS: u32 = 20;

pub(super) fn starts(data: &[u8]) -> bool {
    data.starts_with(CODESTREAM) || data.starts_with(JP2)
}

pub(super) fn decode(data: &[u8], extent: Extent) -> Result<Decoded> {
    let stream = codestream(data).ok_or_else(misfit)?;
    let (bits, signed) = sample_form(stream, extent)?;
    let settings = DecodeSettings {
        strict: true,
        ..DecodeSettings::default()
    };
    let image = Image::new(stream, &settings).map_err(refusal)?;
    let (width, rows) = (image.width() as usize, image.height() as usize);
    extent.require(width, rows, extent.samples)?;
    let mut context = DecoderContext::default();
    let decoded = image.decode(&mut context).map_err(refusal)?;
    let mut values = zeroed(width * rows * extent.samples)?;
    // The decoder shifts signed samples up as if they were unsigned.
    let (most, shift) = ((1 << bits) - 1, i32::from(signed) << (bits - 1));
    for (index, component) in decoded.components().iter().enumerate() {
        let places = values.iter_mut().skip(index).step_by(extent.samples);
        for (place, sample) in places.zip(component.samples()) {
            *place = (sample.round_ties_even() as i32).clamp(0, most) - shift;
        }
    }
    Ok(Decoded {
        values,
        bits,
        lossless: false,
        colours: undoes_colour_transform(stream).then_some(Colours::Rgb),
    })
}

/// Skips the boxes of a JP2 file. The container says what they would.
fn codestream(mut data: &[u8]) -> Option<&[u8]> {
    while !data.starts_with(CODESTREAM) {
        let [len] = Endian::Big.numbers::<u32, 1>(data.get(..8)?, 0);
        let skip = match (&data[4..8], len) {
            (b"jp2c", 1) => 16,
            (b"jp2c", _) => 8,
            _ => len.max(8),
        };
        data = data.get(skip as usize..)?;
    }
    Some(data)
}

/// The bits of a sample and whether it is signed, from a SIZ segment that fits the extent.
fn sample_form(stream: &[u8], extent: Extent) -> Result<(u32, bool)> {
    let size = (stream.get(..COMPONENTS + 3 * extent.samples)).ok_or_else(misfit)?;
    let [right, bottom, left, top] = Endian::Big.numbers::<u32, 4>(size, 8);
    let [[abilities], [samples]] = [6, 40].map(|at| Endian::Big.numbers::<u16, 1>(size, at));
    let (width, rows) = (right.saturating_sub(left), bottom.saturating_sub(top));
    extent.require(width as usize, rows as usize, samples.into())?;
    let form = size[COMPONENTS];
    let bits = u32::from(form & 0x7f) + 1;
    let what = if abilities & HIGH_THROUGHPUT != 0 {
        "high-throughput JPEG 2000".into()
    } else if bits > MAX_BITS {
        format!("JPEG 2000 of {bits} bits")
    } else if size[COMPONENTS..].chunks(3).any(|one| one[0] != form) {
        "JPEG 2000 whose colours differ in depth".into()
    } else {
        return Ok((bits, form & 0x80 != 0));
    };
    Err(unsupported(what, DECOMPRESS))
}

fn undoes_colour_transform(stream: &[u8]) -> bool {
    let style = marker::before_scan(stream).find(|&(marker, _)| marker == CODING_STYLE);
    style.is_some_and(|(_, body)| body.get(4) == Some(&1))
}

fn refusal(error: DecodeError) -> ErrorKind {
    damaged(format!("its JPEG 2000 data is broken ({error})"))
}
