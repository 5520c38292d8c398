//! Reads the frames of pixel data, native or encapsulated (PS3.5, section 8 and annexes A and G).

use std::io::Read;

use dicom_core::VR;
use flate2::bufread::DeflateDecoder;

use super::dataset::{Dataset, read_fragments};
use super::pixels::Pixels;
use super::source::Source;
use super::syntax::Syntax;
use crate::io::error::{Result, changed, damaged};
use crate::io::formats::codecs::{self, Extent, misfit};
use crate::io::limits::MAX_METADATA_BYTES;
use crate::io::samples::{Endian, Samples, zeroed};

const RLE_HEADER: usize = 64;

/// Is given each frame's number and its grey or RGB values, with a pixel's samples side by side.
pub(super) type Visit<'a> = &'a mut dyn FnMut(usize, &Samples) -> Result<()>;

pub(super) fn read(dataset: Dataset, pixels: Pixels, count: usize, visit: Visit) -> Result<()> {
    let (mut source, syntax) = (dataset.source, dataset.syntax);
    let data = dataset.pixel_data.ok_or_else(changed)?;
    let mut frame = Samples::zeroed(pixels.data_type, pixels.count())?;
    if data.len.is_some() {
        let swapped = syntax.endian() == Endian::Big && data.vr == VR::OW;
        let packed = read_packed(&mut source, pixels, count, swapped)?;
        for index in 0..count {
            let (bits, out) = (pixels.native_bits() as usize, frame.bytes_mut());
            match (&packed, pixels.bits_allocated) {
                (Some(all), 1) => spread_bits(all, index * bits, out),
                (Some(all), _) => {
                    out[..bits / 8].copy_from_slice(&all[index * bits / 8..][..bits / 8])
                }
                (None, _) => source.read_exact(&mut out[..bits / 8])?,
            }
            frame.swap(syntax.endian());
            pixels.finish_native(&mut frame);
            visit(index, &frame)?;
        }
        return source.finish();
    }
    // No codec doubles the size of a picture.
    let limit = 2 * (count * frame.bytes().len()) as u64 + MAX_METADATA_BYTES;
    let coded = join_fragments(read_fragments(&mut source, limit)?, count)?;
    for (index, coded) in coded.into_iter().enumerate() {
        decode(&coded, syntax, pixels, &mut frame)?;
        visit(index, &frame)?;
    }
    source.finish()
}

/// All the frames at once, where they need not start on a byte or on one of the `swapped` words.
fn read_packed(
    source: &mut Source,
    pixels: Pixels,
    count: usize,
    swapped: bool,
) -> Result<Option<Vec<u8>>> {
    let len = (pixels.native_bits() * count as u64).div_ceil(8);
    Ok(match pixels.bits_allocated {
        1 | 8 if swapped => {
            let mut all = source.bytes(len.next_multiple_of(2))?;
            all.chunks_mut(2).for_each(<[u8]>::reverse);
            Some(all)
        }
        1 => Some(source.bytes(len)?),
        _ => None,
    })
}

/// The first pixel is the lowest bit.
fn spread_bits(packed: &[u8], first: usize, out: &mut [u8]) {
    for (bit, value) in (first..).zip(out) {
        *value = packed[bit / 8] >> (bit % 8) & 1;
    }
}

/// The code of each frame, from the offset table and the fragments that follow it.
fn join_fragments(mut fragments: Vec<Vec<u8>>, count: usize) -> Result<Vec<Vec<u8>>> {
    let table = fragments.drain(..fragments.len().min(1)).next();
    if fragments.len() == count {
        return Ok(fragments);
    }
    let table = table.unwrap_or_default();
    let starts = table.as_chunks().0.iter().map(|&at| u32::from_le_bytes(at));
    let mut starts = starts.map(u64::from).peekable();
    let (mut frames, mut offset) = (Vec::<Vec<u8>>::new(), 0);
    for fragment in fragments {
        let starts_frame = match table.len() == 4 * count {
            true => starts.next_if_eq(&offset).is_some(),
            false => codecs::starts_picture(&fragment),
        };
        offset += 8 + fragment.len() as u64;
        match frames.last_mut() {
            Some(frame) if !starts_frame => frame.extend(fragment),
            _ => frames.push(fragment),
        }
    }
    if frames.len() != count {
        let found = frames.len();
        return Err(damaged(format!(
            "it describes {count} frame(s) but holds {found}"
        )));
    }
    Ok(frames)
}

fn decode(coded: &[u8], syntax: Syntax, mut pixels: Pixels, frame: &mut Samples) -> Result<()> {
    let len = pixels.native_bits().div_ceil(8) as usize;
    let out = &mut frame.bytes_mut()[..len];
    match syntax {
        Syntax::UncompressedFrames => out.copy_from_slice(coded.get(..len).ok_or_else(misfit)?),
        Syntax::DeflatedFrames => DeflateDecoder::new(coded).read_exact(out)?,
        Syntax::Rle => {
            pixels.planar = false;
            decode_rle(coded, pixels, out)?;
        }
        _ => {
            let extent = Extent {
                width: pixels.columns,
                rows: pixels.rows,
                max_rows: pixels.rows,
                samples: pixels.samples,
            };
            return pixels.finish_decoded(codecs::decode_picture(coded, &[], extent)?, frame);
        }
    }
    if pixels.bits_allocated == 1 {
        let packed = out.to_vec();
        spread_bits(&packed, 0, frame.bytes_mut());
    }
    frame.swap(Endian::Little);
    pixels.finish_native(frame);
    Ok(())
}

/// A segment holds one byte of every pixel: sample by sample, the high byte first.
fn decode_rle(coded: &[u8], pixels: Pixels, out: &mut [u8]) -> Result<()> {
    let header = coded.get(..RLE_HEADER).ok_or_else(misfit)?;
    let [count, starts @ ..] = Endian::Little.numbers::<u32, 16>(header, 0);
    let size = pixels.data_type.size();
    let segments = size * pixels.samples;
    if count as usize != segments || segments > starts.len() {
        return Err(misfit());
    }
    let mut bytes = zeroed(out.len() / segments)?;
    for (segment, &start) in starts[..segments].iter().enumerate() {
        let next = starts[..segments].get(segment + 1);
        let end = next.map_or(coded.len(), |&end| end as usize);
        let runs = coded.get(start as usize..end).ok_or_else(misfit)?;
        codecs::unpack_runs(runs, &mut bytes)?;
        let first = segment / size * size + size - 1 - segment % size;
        for (place, &byte) in out[first..].iter_mut().step_by(segments).zip(&bytes) {
            *place = byte;
        }
    }
    Ok(())
}
