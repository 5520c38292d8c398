//! From the bytes of a strip or tile to its samples: compression, packed bits and prediction.

use std::convert::Infallible;
use std::io::Read;
use std::sync::Arc;

use fax::decoder::{DecodeStatus, Group4Decoder, pels};
use flate2::bufread::ZlibDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::StreamingDecoder;
use weezl::{BitOrder, LzwStatus};

use crate::io::error::{Result, damaged, unsupported};
use crate::io::formats::codecs::{self, Colours, Extent, misfit};
use crate::io::formats::picture::transpose;
use crate::io::formats::stream::{self, MAX_DEFLATE_RATIO};
use crate::io::samples::{DataType, Endian, Samples, zeroed};

const RECOMPRESS: &str = "save it uncompressed, or with LZW, deflate or Zstandard";

/// Room for the dictionary of the strongest preset.
const LZMA_KIBIBYTES: u32 = 65 << 10;

const NO_PREDICTOR: u64 = 1;
const DIFFERENCES: u64 = 2;
const FLOAT_DIFFERENCES: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    None,
    Fax4,
    Lzw,
    Deflate,
    PackBits,
    Lzma,
    Zstandard,
    /// JPEG or JPEG 2000.
    Picture,
}

impl Compression {
    pub(super) fn of(code: u64) -> Result<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            4 => return Ok(Self::Fax4),
            5 => return Ok(Self::Lzw),
            8 | 32946 | 50013 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            34925 => return Ok(Self::Lzma),
            34926 | 50000 => return Ok(Self::Zstandard),
            7 | 33003..=33005 | 34712 | 34892 => return Ok(Self::Picture),
            2 | 3 => "CCITT Group 3",
            6 => "old-style JPEG",
            34887 => "LERC",

            34933 => "PNG",
            22610 | 34934 => "JPEG XR",
            34927 | 50001 => "WebP",
            50002 | 52546 => "JPEG XL",
            _ => &format!("the scheme numbered {code}"),
        };
        Err(unsupported(
            format!("a TIFF compressed with {name}"),
            RECOMPRESS,
        ))
    }

    /// Whether `len` bytes of code can stand for `needed` bytes.
    pub(super) fn can_hold(self, len: u64, needed: u64) -> bool {
        let ratio = match self {
            Self::None => 1,
            Self::PackBits => 64,
            Self::Deflate => MAX_DEFLATE_RATIO,
            Self::Lzw => 1 << 12,
            Self::Lzma | Self::Zstandard | Self::Fax4 => 1 << 16,
            Self::Picture => u64::MAX,
        };
        len.saturating_mul(ratio) >= needed
    }
}

#[derive(Clone)]
pub(super) struct Coding {
    pub(super) compression: Compression,
    pub(super) predictor: u64,
    /// Whether the first bit of each stored byte is its lowest.
    pub(super) reversed_bits: bool,
    pub(super) endian: Endian,
    pub(super) bits: usize,
    pub(super) data_type: DataType,
    pub(super) colours: Colours,
    pub(super) tables: Arc<[u8]>,
}

impl Coding {
    pub(super) fn check(&self) -> Result<()> {
        let (predictor, bits) = (self.predictor, self.bits);
        let fits = match self.compression {
            Compression::Picture => bits <= 32 && !self.is_float(),
            Compression::Fax4 => bits == 1,
            _ => true,
        };
        if !fits {
            return Err(damaged(format!(
                "its compression cannot hold {}",
                self.data_type
            )));
        }
        match predictor {
            0 | NO_PREDICTOR => Ok(()),
            DIFFERENCES | FLOAT_DIFFERENCES if !self.is_packed() => Ok(()),
            _ => {
                let what = format!("the TIFF predictor {predictor} on {bits}-bit samples");
                Err(unsupported(what, "save it with no predictor"))
            }
        }
    }

    /// The bytes of a chunk before compression. Each row starts on a byte.
    pub(super) fn packed_bytes(&self, extent: Extent) -> usize {
        (extent.width * extent.samples * self.bits).div_ceil(8) * extent.rows
    }

    pub(super) fn decode(&self, mut coded: Vec<u8>, extent: Extent) -> Result<Samples> {
        let row = extent.width * extent.samples;
        let mut samples = Samples::zeroed(self.data_type, row * extent.rows)?;
        let mut colours = self.colours;
        if self.compression == Compression::Picture {
            let decoded = codecs::decode_picture(&coded, &self.tables, extent)?;
            if decoded.bits as usize > 8 * self.data_type.size() {
                return Err(misfit());
            }
            colours = decoded.colours.unwrap_or(colours);
            codecs::store(decoded.values, &mut samples);
        } else {
            if self.reversed_bits {
                coded
                    .iter_mut()
                    .for_each(|byte| *byte = byte.reverse_bits());
            }
            self.decode_rows(&coded, extent, &mut samples)?;
        }
        if colours == Colours::YCbCr && extent.samples == 3 {
            codecs::ycbcr_to_rgb(&mut samples, self.bits as u32);
        }
        Ok(samples)
    }

    fn decode_rows(&self, coded: &[u8], extent: Extent, samples: &mut Samples) -> Result<()> {
        let (row, size) = (extent.width * extent.samples, self.data_type.size());
        if self.is_packed() {
            let mut packed = zeroed(self.packed_bytes(extent))?;
            self.decompress(coded, row, &mut packed)?;
            self.unpack(&packed, row, samples);
            return Ok(());
        }
        self.decompress(coded, row, samples.bytes_mut())?;
        if self.predictor == FLOAT_DIFFERENCES {
            // The row holds the differences of the high bytes of all values, then of the next.
            for row in samples.bytes_mut().chunks_mut(row * size) {
                accumulate(row, row.len(), extent.samples, u8::wrapping_add);
                transpose(row, size, 1);
            }
            samples.swap(Endian::Big);
            return Ok(());
        }
        samples.swap(self.endian);
        if self.predictor == DIFFERENCES {
            let (bytes, step) = (samples.bytes_mut(), extent.samples);
            match size {
                1 => accumulate(bytes, row, step, u8::wrapping_add),
                2 => accumulate(bytes, row, step, u16::wrapping_add),
                4 => accumulate(bytes, row, step, u32::wrapping_add),
                _ => accumulate(bytes, row, step, u64::wrapping_add),
            }
        }
        Ok(())
    }

    /// Fills `out`. What follows in the code is the padding of a tile.
    fn decompress(&self, coded: &[u8], row: usize, out: &mut [u8]) -> Result<()> {
        match self.compression {
            Compression::Deflate => drain(&mut ZlibDecoder::new(coded), out),
            Compression::Lzma => drain(
                &mut XzReader::new_mem_limit(coded, false, LZMA_KIBIBYTES),
                out,
            ),
            Compression::Zstandard => unzstd(coded, out),
            Compression::Lzw => unlzw(coded, out).ok_or_else(misfit),
            Compression::Fax4 => unfax(coded, row, out).ok_or_else(misfit),
            Compression::PackBits => codecs::unpack_runs(coded, out),
            Compression::None | Compression::Picture => Ok({ coded }.read_exact(out)?),
        }
    }

    /// Samples of odd widths follow each other with the high bit first.
    fn unpack(&self, packed: &[u8], row: usize, samples: &mut Samples) {
        let (bits, unused) = (self.bits, 32 - self.bits);
        let signed = matches!(self.data_type, DataType::I8 | DataType::I16 | DataType::I32);
        let value = |bytes: &[u8], index: usize| {
            let (from, mut window) = (&bytes[index * bits / 8..], [0; 8]);
            let len = from.len().min(5);
            window[..len].copy_from_slice(&from[..len]);
            // Three whole bytes keep to the file's byte order.
            if bits == 24 && self.endian == Endian::Little {
                window.swap(0, 2);
            }
            let top = (u64::from_be_bytes(window) << (index * bits % 8) >> 32) as u32;
            if signed {
                top as i32 >> unused
            } else {
                (top >> unused) as i32
            }
        };
        let rows = packed.chunks((row * bits).div_ceil(8));
        let values = rows.flat_map(|bytes| (0..row).map(move |index| value(bytes, index)));
        codecs::store(values, samples);
    }

    fn is_packed(&self) -> bool {
        self.bits != 8 * self.data_type.size()
    }

    fn is_float(&self) -> bool {
        matches!(
            self.data_type,
            DataType::F16 | DataType::F32 | DataType::F64
        )
    }
}

/// Adds to each value the one `step` before it, in rows of `row` values.
fn accumulate<T: bytemuck::Pod>(
    bytes: &mut [u8],
    row: usize,
    step: usize,
    add: impl Fn(T, T) -> T,
) {
    for row in bytemuck::cast_slice_mut::<u8, T>(bytes).chunks_mut(row) {
        (step..row.len()).for_each(|i| row[i] = add(row[i], row[i - step]));
    }
}

/// Fills `out`, and reads on to the checksum.
fn drain(decoder: &mut dyn Read, out: &mut [u8]) -> Result<()> {
    decoder.read_exact(out)?;
    stream::finish(decoder, false)
}

fn unzstd(coded: &[u8], out: &mut [u8]) -> Result<()> {
    let broken = |cause| damaged(format!("its Zstandard data is broken ({cause})"));
    let mut stream = StreamingDecoder::new(coded).map_err(broken)?;
    drain(&mut stream, out)?;
    let frame = stream.into_frame_decoder();
    match frame.get_checksum_from_data() {
        stated @ Some(_) if stated != frame.get_calculated_checksum() => {
            Err(damaged("its Zstandard data has a wrong checksum"))
        }
        _ => Ok(()),
    }
}

fn unlzw(mut coded: &[u8], mut out: &mut [u8]) -> Option<()> {
    // Before TIFF 6 the codes had their low bit first, which shows in the opening clear code.
    let mut decoder = match coded {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Decoder::new(BitOrder::Lsb, 8),
        _ => weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut idle = false;
    while !out.is_empty() {
        let step = decoder.decode_bytes(coded, out);
        (coded, out) = (&coded[step.consumed_in..], &mut out[step.consumed_out..]);
        // The decoder may report no progress once while it still holds codes.
        let was_idle = std::mem::replace(&mut idle, step.consumed_in + step.consumed_out == 0);
        let stopped = matches!(step.status, Err(_) | Ok(LzwStatus::Done)) || (idle && was_idle);
        if stopped && !out.is_empty() {
            return None;
        }
    }
    Some(())
}

fn unfax(coded: &[u8], width: usize, out: &mut [u8]) -> Option<()> {
    let (bytes, short) = (
        coded.iter().map(|&byte| Ok::<_, Infallible>(byte)),
        width.try_into().ok()?,
    );
    let mut decoder = Group4Decoder::new(bytes, short).ok()?;
    for row in out.chunks_mut(width.div_ceil(8)) {
        if decoder.advance().ok()? == DecodeStatus::End {
            return None;
        }
        for (x, colour) in pels(decoder.transition(), short).enumerate() {
            row[x / 8] |= u8::from(colour == fax::Color::Black) << (7 - x % 8);
        }
    }
    Some(())
}
