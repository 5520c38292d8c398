//! Siemens mosaics: the slices of a volume, tiled row by row on one square sheet.

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use super::pixels::Pixels;
use super::plane::{NO_STEP, Plane};
use crate::io::samples::Endian;
use crate::vector::{Vector, dot, unit};

#[derive(Clone, Copy)]
pub(super) struct Mosaic {
    pub(super) slices: usize,
    /// The tiles along each edge of the sheet.
    pub(super) side: usize,
    /// The direction in which the slices follow each other.
    direction: Option<Vector>,
}

impl Mosaic {
    pub(super) fn is_stated(attributes: &Attributes) -> bool {
        let kinds = attributes.text(tags::IMAGE_TYPE).unwrap_or_default();
        kinds.split('\\').any(|kind| kind.trim() == "MOSAIC")
    }

    /// `None` if the private attributes that count the slices are gone, or do not fit the sheet.
    pub(super) fn of(attributes: &Attributes, pixels: Pixels) -> Option<Self> {
        let csa = attributes.private(0x29, "SIEMENS CSA HEADER", 0x10);
        let csa = csa
            .and_then(|tag| attributes.bytes(tag))
            .unwrap_or_default();
        let counted = || {
            let tag = attributes.private(0x19, "SIEMENS MR HEADER", 0x0a)?;
            attributes.words(tag)?.first().copied()
        };
        let slices = csa_numbers(csa, "NumberOfImagesInMosaic").map(|[count]| count as u16);
        let slices = usize::from(slices.or_else(counted).filter(|&count| count > 0)?);
        let side = (slices - 1).isqrt() + 1;
        let fits = pixels.columns.is_multiple_of(side) && pixels.rows.is_multiple_of(side);
        fits.then(|| Self {
            slices,
            side,
            direction: csa_numbers(csa, "SliceNormalVector"),
        })
    }

    /// The plane of each slice. The stated position is that of a sheet centred on the first.
    pub(super) fn planes(
        &self,
        sheet: Plane,
        pixels: Pixels,
        warnings: &mut Vec<String>,
    ) -> Vec<Plane> {
        let (Some([across, down]), Some(normal)) = (sheet.directions, sheet.normal()) else {
            return vec![sheet; self.slices];
        };
        let [x, y] = sheet.spacing.unwrap_or([1.0; 2]);
        let rim = |len: usize| (len - len / self.side) as f64 / 2.0;
        let first = sheet.moved(unit(across), x * rim(pixels.columns));
        let first = first.moved(unit(down), y * rim(pixels.rows));
        if self.direction.is_none() {
            warnings.push(
                "its mosaic does not say which way the slices run, \
                 so they are taken along the normal"
                    .into(),
            );
        }
        if sheet.thickness.is_none() {
            warnings.push(NO_STEP.into());
        }
        let sign = self.direction.map_or(1.0, |way| dot(way, normal).signum());
        let step = sign * sheet.thickness.unwrap_or(1.0);
        let plane = |slice| first.moved(normal, slice as f64 * step);
        (0..self.slices).map(plane).collect()
    }

    /// Copies one slice out of the sheet, whose rows have `row` bytes.
    pub(super) fn cut(&self, sheet: &[u8], row: usize, slice: usize, tile: &mut [u8]) {
        let (width, band) = (row / self.side, sheet.len() / self.side);
        let rows = sheet[slice / self.side * band..].chunks(row);
        for (to, from) in tile.chunks_mut(width).zip(rows) {
            to.copy_from_slice(&from[slice % self.side * width..][..width]);
        }
    }
}

/// The first numbers of a field of the CSA header: a list of names, each with its items of text.
fn csa_numbers<const N: usize>(csa: &[u8], name: &str) -> Option<[f64; N]> {
    let text = |bytes: &'_ [u8]| -> Option<String> {
        let bytes = bytes.split(|&byte| byte == 0).next()?;
        Some(str::from_utf8(bytes).ok()?.trim().to_owned())
    };
    let number = |bytes: &[u8], at| Endian::Little.numbers::<u32, 1>(bytes, at)[0] as usize;
    let mut rest = csa.get(if csa.starts_with(b"SV10") { 16 } else { 8 }..)?;
    loop {
        let field = rest.split_off(..84)?;
        let mut numbers = Vec::new();
        for _ in 0..number(field, 76) {
            let len = number(rest.split_off(..16)?, 4);
            let item = text(
                rest.split_off(..len.checked_next_multiple_of(4)?)?
                    .get(..len)?,
            );
            numbers.extend(item.and_then(|item| item.parse::<f64>().ok()));
        }
        if text(&field[..64]).as_deref() == Some(name) {
            return numbers.first_chunk().copied();
        }
    }
}
