//! What a segmentation object says of its segments (PS3.3, C.8.20).

use std::collections::BTreeMap;

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use crate::io::error::{Result, damaged, unsupported};
use crate::io::text::is_printable;

pub(super) struct Segmentation {
    pub(super) names: BTreeMap<u16, String>,
    /// The codes of each, as Slicer's tag.
    pub(super) terminology: BTreeMap<u16, String>,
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
        let (mut names, mut terminology) = (BTreeMap::new(), BTreeMap::new());
        for item in attributes.items(tags::SEGMENT_SEQUENCE) {
            let number = number(item, tags::SEGMENT_NUMBER)?;
            let name = item.name(tags::SEGMENT_LABEL, attributes);
            terminology.extend(terminology_tag(item, attributes).map(|tag| (number, tag)));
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
            terminology,
            owners,
            full: full.unwrap_or(1.0),
        }))
    }

    pub(super) fn is_inside(&self, value: f64) -> bool {
        value > 0.0 && 2.0 * value >= self.full
    }
}

/// A segment's category, type and region, the last two with their modifiers, in Slicer's spelling.
fn terminology_tag(segment: &Attributes, top: &Attributes) -> Option<String> {
    let code = |item: Option<&Attributes>| {
        let parts = [
            tags::CODING_SCHEME_DESIGNATOR,
            tags::CODE_VALUE,
            tags::CODE_MEANING,
        ];
        let is_mark = |letter| "^~|".contains(letter) || !is_printable(letter);
        let part = |tag| Some(item?.name(tag, top)?.replace(is_mark, " "));
        parts.map(|tag| part(tag).unwrap_or_default()).join("^")
    };
    let category = segment
        .items(tags::SEGMENTED_PROPERTY_CATEGORY_CODE_SEQUENCE)
        .first();
    let kind = segment
        .items(tags::SEGMENTED_PROPERTY_TYPE_CODE_SEQUENCE)
        .first()?;
    let side = kind
        .items(tags::SEGMENTED_PROPERTY_TYPE_MODIFIER_CODE_SEQUENCE)
        .first();
    let region = segment.items(tags::ANATOMIC_REGION_SEQUENCE).first();
    let region_side =
        region.and_then(|own| own.items(tags::ANATOMIC_REGION_MODIFIER_SEQUENCE).first());
    let [category, kind, side, region, region_side] =
        [category, Some(kind), side, region, region_side].map(code);
    Some(format!(
        "TerminologyEntry:Segmentation category and type - DICOM master list~{category}~{kind}~{side}~Anatomic codes - DICOM master list~{region}~{region_side}|"
    ))
}
