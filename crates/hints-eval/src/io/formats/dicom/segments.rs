//! What a segmentation object says of its segments (PS3.3, C.8.20).

use std::collections::BTreeMap;

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use crate::io::error::{Result, damaged, unsupported};

pub(super) struct Segmentation {
    pub(super) names: BTreeMap<u16, String>,
    /// The segment of each frame. A label map has none: its values are the segments.
    pub(super) owners: Option<Vec<u16>>,
    /// The stored value that means wholly inside.
    pub(super) full: f64,
}

impl Segmentation {
    pub(super) fn of(attributes: &Attributes, frames: usize) -> Result<Option<Self>> {
        let Some(kind) = attributes.text(tags::SEGMENTATION_TYPE) else {
            return Ok(None);
        };
        if attributes.has(tags::TOTAL_PIXEL_MATRIX_COLUMNS) {
            let what = "the segmentation of a whole slide, whose frames are tiles,";
            return Err(unsupported(what, "export a region as TIFF"));
        }
        let number = |from: &Attributes, tag| {
            (from.number(tag)?.map(|n| n as u16)).ok_or_else(|| from.wrong(tag))
        };
        let mut names = BTreeMap::new();
        for item in attributes.items(tags::SEGMENT_SEQUENCE) {
            let number = number(item, tags::SEGMENT_NUMBER)?;
            let name = item.text(tags::SEGMENT_LABEL);
            names.insert(number, name.unwrap_or_else(|| format!("Segment {number}")));
        }
        // In a label map, 0 is the background.
        names.remove(&0);
        let owner = |frame| {
            let group = attributes.group(tags::SEGMENT_IDENTIFICATION_SEQUENCE, frame);
            match number(group, tags::REFERENCED_SEGMENT_NUMBER)? {
                number if names.contains_key(&number) => Ok(number),
                number => Err(damaged(format!(
                    "it does not describe its segment {number}"
                ))),
            }
        };
        let owners = || (0..frames).map(owner).collect::<Result<_>>();
        let (owners, full) = match &*kind {
            "LABELMAP" => (None, None),
            "BINARY" => (Some(owners()?), None),
            "FRACTIONAL" => (
                Some(owners()?),
                attributes.hint(tags::MAXIMUM_FRACTIONAL_VALUE),
            ),
            _ => {
                let what = format!("a segmentation of the type {:?}", format!("{kind:.16}"));
                return Err(unsupported(what, "export it as a label map"));
            }
        };
        Ok(Some(Self {
            names,
            owners,
            full: full.unwrap_or(1.0),
        }))
    }

    pub(super) fn is_inside(&self, value: f64) -> bool {
        value > 0.0 && 2.0 * value >= self.full
    }
}
