//! The compression of frames and tiles, which DICOM and TIFF share.

mod decoded;
mod jpeg;
mod jpeg_2000;
mod jpeg_ls;
mod marker;

pub(super) use self::decoded::{
    Colours, DECOMPRESS, Decoded, Extent, WORKING_BYTES_PER_SAMPLE, misfit,
};
use crate::io::error::Result;
use crate::io::samples::{Sample, Samples, with_values};

/// Whether a JPEG, JPEG-LS or JPEG 2000 stream begins here.
pub(super) fn starts_picture(data: &[u8]) -> bool {
    data.starts_with(&[0xff, 0xd8, 0xff]) || jpeg_2000::starts(data)
}

/// Decodes JPEG, JPEG-LS or JPEG 2000, told apart by content. `tables` are a TIFF's JPEG tables.
pub(super) fn decode_picture(data: &[u8], tables: &[u8], extent: Extent) -> Result<Decoded> {
    if jpeg_2000::starts(data) {
        jpeg_2000::decode(data, extent)
    } else if jpeg_ls::starts(data) {
        jpeg_ls::decode(data, extent)
    } else {
        jpeg::decode(data, tables, extent)
    }
}

/// Fills `out` from PackBits, which is also the code of a DICOM RLE segment.
pub(super) fn unpack_runs(mut data: &[u8], mut out: &mut [u8]) -> Result<()> {
    while !out.is_empty() {
        let (&code, rest) = data.split_first().ok_or_else(misfit)?;
        let (len, stored) = match code {
            0..128 => (usize::from(code) + 1, usize::from(code) + 1),
            128 => (0, 0),
            _ => (257 - usize::from(code), 1),
        };
        let (run, later) = out.split_at_mut(len.min(out.len()));
        let source = rest.get(..stored.min(run.len())).ok_or_else(misfit)?;
        match source {
            [repeated] => run.fill(*repeated),
            literal => run.copy_from_slice(literal),
        }
        (data, out) = (&rest[source.len()..], later);
    }
    Ok(())
}

/// Turns full-range YCbCr of `bits` bits into RGB, by ITU-R BT.601.
pub(super) fn ycbcr_to_rgb(samples: &mut Samples, bits: u32) {
    let mut values: Vec<_> =
        with_values!(&*samples, all => all.iter().map(|v| v.widen() as i32).collect());
    let middle = f64::from(1u32 << (bits - 1));
    for pixel in values.as_chunks_mut::<3>().0 {
        let [y, blue, red] = pixel.map(f64::from);
        let (blue, red) = (1.772 * (blue - middle), 1.402 * (red - middle));
        let green = -(0.114 * blue + 0.299 * red) / 0.587;
        *pixel = [red, green, blue].map(|c| (y + c).round().clamp(0.0, 2.0 * middle - 1.0) as i32);
    }
    store(values, samples);
}

/// Casts decoded values into the front of `samples`, keeping their low bits.
pub(super) fn store(values: impl IntoIterator<Item = i32>, samples: &mut Samples) {
    macro_rules! store_in {
        ($($variant:ident)*) => {
            match samples {
                $(Samples::$variant(places) => {
                    places.iter_mut().zip(values).for_each(|(place, value)| *place = value as _);
                })*
                Samples::F16(_) => unreachable!("no codec is used for half floats"),
            }
        };
    }
    store_in!(U8 I8 U16 I16 U32 I32 U64 I64 F32 F64);
}
