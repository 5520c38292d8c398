//! Lookup tables: palettes (PS3.3, C.7.6.3.1.5 and C.7.9.2) and the Modality LUT (C.11.1).

use dicom_core::Tag;
use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use super::pixels::Pixels;
use crate::io::error::{Result, damaged};
use crate::io::samples::DataType;

pub(super) struct Table {
    /// The stored value that has the first entry.
    first: i32,
    entries: Vec<u16>,
}

impl Table {
    /// The table that some files have in place of a slope and an intercept.
    pub(super) fn modality(attributes: &Attributes, pixels: Pixels) -> Result<Option<Self>> {
        let signed = matches!(pixels.data_type, DataType::I8 | DataType::I16);
        let read = |item| {
            Self::read(
                item,
                [tags::LUT_DESCRIPTOR, tags::LUT_DATA, tags::LUT_DATA],
                signed,
            )
        };
        let item = attributes.items(tags::MODALITY_LUT_SEQUENCE).first();
        item.map(read).transpose()
    }

    /// Values beyond the table take its first or last entry.
    pub(super) fn get(&self, stored: i32) -> u16 {
        let index = stored.saturating_sub(self.first).max(0) as usize;
        self.entries[index.min(self.entries.len() - 1)]
    }

    fn read(
        from: &Attributes,
        [descriptor, data, segments]: [Tag; 3],
        signed: bool,
    ) -> Result<Self> {
        let broken = || damaged(format!("its lookup table {data} is missing or broken"));
        let Some([count, first, bits]) = from
            .words(descriptor)
            .and_then(|w| w.first_chunk().copied())
        else {
            return Err(broken());
        };
        let count = usize::from(count.wrapping_sub(1)) + 1;
        let halves = |words: Vec<u16>| -> Vec<u16> {
            words
                .iter()
                .flat_map(|word| [word & 0xff, word >> 8])
                .collect()
        };
        let entries = match (from.words(data), from.words(segments)) {
            // Entries of 8 bits take a byte each, or with some writers a word.
            (Some(words), _) if words.len() < count && bits == 8 => Some(halves(words)),
            (Some(words), _) => Some(words),
            (None, Some(words)) if bits == 8 => expand(&halves(words), count),
            (None, words) => words.and_then(|words| expand(&words, count)),
        };
        let mut entries = entries
            .filter(|all| all.len() >= count)
            .ok_or_else(broken)?;
        entries.truncate(count);
        let first = if signed {
            (first as i16).into()
        } else {
            first.into()
        };
        Ok(Self { first, entries })
    }
}

/// The colour of every value that the pixels can hold, in 8 bits.
pub(super) fn palette(attributes: &Attributes, pixels: Pixels) -> Result<Vec<[u8; 3]>> {
    let read = |colour: u16| {
        let red = [
            tags::RED_PALETTE_COLOR_LOOKUP_TABLE_DESCRIPTOR,
            tags::RED_PALETTE_COLOR_LOOKUP_TABLE_DATA,
            tags::SEGMENTED_RED_PALETTE_COLOR_LOOKUP_TABLE_DATA,
        ];
        Table::read(attributes, red.map(|tag| Tag(tag.0, tag.1 + colour)), false)
    };
    let tables = [read(0)?, read(1)?, read(2)?];
    let wide = (tables.iter().flat_map(|table| &table.entries)).any(|&entry| entry > 0xff);
    let shift = if wide { 8 } else { 0 };
    let colour = |stored| (tables.each_ref()).map(|table| (table.get(stored) >> shift) as u8);
    Ok((0..1 << pixels.bits_allocated).map(colour).collect())
}

/// The first `count` entries of a segmented table, or a few more.
fn expand(words: &[u16], count: usize) -> Option<Vec<u16>> {
    let (mut entries, mut rest) = (Vec::new(), words);
    while entries.len() < count {
        rest = match rest {
            // An indirect segment repeats earlier ones, from an offset in bytes.
            [2, repeated, low, high, rest @ ..] => {
                let offset = usize::from(*high) << 16 | usize::from(*low);
                let mut earlier = words.get(offset / 2..)?;
                for _ in 0..*repeated {
                    earlier = expand_segment(earlier, &mut entries)?;
                    if entries.len() >= count {
                        break;
                    }
                }
                rest
            }
            _ => expand_segment(rest, &mut entries)?,
        };
    }
    Some(entries)
}

/// Appends a discrete or a linear segment, and gives the words after it.
fn expand_segment<'a>(words: &'a [u16], entries: &mut Vec<u16>) -> Option<&'a [u16]> {
    match *words {
        [0, len @ 1..=u16::MAX, ref rest @ ..] => {
            let (listed, rest) = rest.split_at_checked(len.into())?;
            entries.extend(listed);
            Some(rest)
        }
        [1, len @ 1..=u16::MAX, last, ref rest @ ..] => {
            let start = f64::from(*entries.last()?);
            let step = (f64::from(last) - start) / f64::from(len);
            entries.extend((1..=len).map(|i| (start + step * f64::from(i)).round() as u16));
            Some(rest)
        }
        _ => None,
    }
}
