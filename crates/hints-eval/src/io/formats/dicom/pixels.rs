//! The form of a frame's pixels (PS3.3, C.7.6.3), and the way from stored bits to grey or RGB.

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use super::dataset::Header;
use crate::io::error::{Result, unsupported};
use crate::io::formats::codecs::{self, Colours, Decoded, misfit};
use crate::io::formats::picture::transpose;
use crate::io::samples::{DataType, Samples, with_values};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Photometric {
    Grey,
    /// MONOCHROME1: the lowest value is shown white.
    InvertedGrey,
    Palette,
    Colour(Colours),
    /// YBR_FULL_422 when it is not compressed: two pixels share their colour.
    PairedYCbCr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pixels {
    pub(super) columns: usize,
    pub(super) rows: usize,
    pub(super) samples: usize,
    pub(super) data_type: DataType,
    pub(super) photometric: Photometric,
    pub(super) planar: bool,
    pub(super) bits_allocated: u32,
    bits_stored: u32,
    /// The unused bits below those stored.
    low_bits: u32,
}

impl Pixels {
    pub(super) fn of(attributes: &Attributes, data: Header) -> Result<Self> {
        let get = |tag| (attributes.number(tag)).map(|n| n.map(|n| u32::from(n as u16)));
        let required = |tag| get(tag)?.ok_or_else(|| attributes.wrong(tag));
        let signed = get(tags::PIXEL_REPRESENTATION)? == Some(1);
        let bits = required(tags::BITS_ALLOCATED)?;
        let data_type = match (data.tag, bits, signed) {
            (tags::FLOAT_PIXEL_DATA, 32, _) => DataType::F32,
            (tags::DOUBLE_FLOAT_PIXEL_DATA, 64, _) => DataType::F64,
            (tags::PIXEL_DATA, 1, _) | (tags::PIXEL_DATA, 8, false) => DataType::U8,
            (tags::PIXEL_DATA, 8, true) => DataType::I8,
            (tags::PIXEL_DATA, 16, false) => DataType::U16,
            (tags::PIXEL_DATA, 16, true) => DataType::I16,
            (tags::PIXEL_DATA, 32, false) => DataType::U32,
            (tags::PIXEL_DATA, 32, true) => DataType::I32,
            (tags::PIXEL_DATA, 64, false) => DataType::U64,
            (tags::PIXEL_DATA, 64, true) => DataType::I64,
            _ => {
                let what = format!("DICOM with {bits} bits allocated to a sample");
                return Err(unsupported(what, "convert it to NIfTI or NRRD"));
            }
        };
        let native = data.len.is_some();
        let samples = get(tags::SAMPLES_PER_PIXEL)?.unwrap_or(1);
        let name = attributes.text(tags::PHOTOMETRIC_INTERPRETATION);
        let name = name.unwrap_or_default();
        let narrow = matches!(data_type, DataType::U8 | DataType::U16);
        let photometric = match (samples, &*name) {
            (1, "MONOCHROME1") => Photometric::InvertedGrey,
            (1, "PALETTE COLOR") if narrow => Photometric::Palette,
            (1, name) if name != "PALETTE COLOR" => Photometric::Grey,
            // JPEG 2000 undoes the last two itself.
            (3, "" | "RGB" | "YBR_ICT" | "YBR_RCT") => Photometric::Colour(Colours::Rgb),
            (3, "YBR_FULL_422") if native && narrow => Photometric::PairedYCbCr,
            (3, "YBR_FULL" | "YBR_FULL_422") if narrow => Photometric::Colour(Colours::YCbCr),
            _ => {
                let name = format!("{name:.16}");
                let what = format!("DICOM in {name:?} with {samples} sample(s) of {data_type}");
                return Err(unsupported(what, "convert it to grey or RGB"));
            }
        };
        let stored = get(tags::BITS_STORED)?.filter(|stored| (1..=bits).contains(stored));
        let stored = stored.unwrap_or(bits);
        let high = get(tags::HIGH_BIT)?.filter(|&high| high < bits);
        Ok(Self {
            columns: required(tags::COLUMNS)? as usize,
            rows: required(tags::ROWS)? as usize,
            samples: samples as usize,
            data_type,
            photometric,
            planar: matches!(photometric, Photometric::Colour(_))
                && get(tags::PLANAR_CONFIGURATION)? == Some(1),
            bits_allocated: bits,
            bits_stored: stored,
            low_bits: high.map_or(0, |high| (high + 1).saturating_sub(stored)),
        })
    }

    pub(super) fn count(&self) -> usize {
        self.columns * self.rows * self.samples
    }

    /// The bits that a frame takes when it is not compressed.
    pub(super) fn native_bits(&self) -> u64 {
        let stored = match self.photometric {
            Photometric::PairedYCbCr => self.count() / 3 * 2,
            _ => self.count(),
        };
        stored as u64 * u64::from(self.bits_allocated)
    }

    /// Finishes a frame whose samples are as they were stored, in the machine's byte order.
    pub(super) fn finish_native(&self, frame: &mut Samples) {
        let size = self.data_type.size();
        if self.planar {
            transpose(frame.bytes_mut(), self.samples, size);
        }
        if self.photometric == Photometric::PairedYCbCr {
            spread_pairs(frame);
        }
        self.keep_bits(frame, self.bits_stored, self.low_bits);
        if let Photometric::PairedYCbCr | Photometric::Colour(Colours::YCbCr) = self.photometric {
            codecs::ycbcr_to_rgb(frame, self.bits_stored);
        }
    }

    /// Puts what a picture codec gave into a frame.
    pub(super) fn finish_decoded(&self, decoded: Decoded, frame: &mut Samples) -> Result<()> {
        let room = 1i64 << self.bits_allocated.min(32);
        if !(decoded.values.iter()).all(|&value| (-room / 2..room).contains(&value.into())) {
            return Err(misfit());
        }
        let negative = decoded.values.iter().any(|&value| value < 0);
        codecs::store(decoded.values, frame);
        let signed = matches!(self.data_type, DataType::I8 | DataType::I16 | DataType::I32);
        // Lossy values may overshoot the stored bits, and must not wrap round then.
        let bits = match decoded.lossless || (signed && !negative) {
            true => decoded.bits.min(self.bits_stored),
            false => decoded.bits,
        };
        self.keep_bits(frame, bits, 0);
        if let Photometric::Colour(stated) = self.photometric
            && decoded.colours.unwrap_or(stated) == Colours::YCbCr
        {
            codecs::ycbcr_to_rgb(frame, bits);
        }
        Ok(())
    }

    /// The other bits may hold an overlay, or lack the sign.
    fn keep_bits(&self, frame: &mut Samples, bits: u32, low_bits: u32) {
        let unused = (8 * self.data_type.size() as u32).saturating_sub(bits);
        macro_rules! keep_in {
            ($($variant:ident)*) => {
                match frame {
                    $(Samples::$variant(values) if unused > 0 => {
                        values.iter_mut().for_each(|v| *v = *v << (unused - low_bits) >> unused);
                    })*
                    _ => {}
                }
            };
        }
        keep_in!(U8 I8 U16 I16 U32 I32 U64 I64);
    }
}

/// Turns the `Y Y Cb Cr` at the front of a frame into two whole pixels each.
fn spread_pairs(frame: &mut Samples) {
    with_values!(frame, values => {
        for pair in (0..values.len() / 6).rev() {
            let [first, second, blue, red] = [0, 1, 2, 3].map(|i| values[4 * pair + i]);
            values[6 * pair..][..6].copy_from_slice(&[first, blue, red, second, blue, red]);
        }
    });
}
