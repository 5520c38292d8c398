//! A binary segmentation (PS3.3, A.51): a frame for each segment and each slice that has it.

use std::collections::{BTreeSet, HashMap};

use dicom_core::{PrimitiveValue, Tag};
use dicom_dictionary_std::{tags, uids};

use super::item::Item;
use super::{Source, Structures};
use crate::io::error::{Result, within};
use crate::label_table::NamedLabel;
use crate::vector::{cross, dot, norm, unit};

const TISSUE: [&str; 3] = ["SCT", "85756007", "Tissue"];

pub(super) fn fill(
    common: Item,
    source: &Source,
    structures: &Structures,
    dimensions_uid: &str,
) -> Result<Item> {
    let (frames, (_, rows, columns)) = (frames(structures), structures.map.dim());
    within(
        u64::from(u32::MAX - 1),
        (frames.len() * rows * columns).div_ceil(8) as u128,
        "bytes of frames",
    )?;
    let frame = source.series.frame();
    let organisation = Item::new().text(tags::DIMENSION_ORGANIZATION_UID, dimensions_uid);
    let dimension = |(index, group): (Tag, Tag)| {
        (organisation.clone())
            .value(tags::DIMENSION_INDEX_POINTER, index)
            .value(tags::FUNCTIONAL_GROUP_POINTER, group)
    };
    let by_segment = (
        tags::REFERENCED_SEGMENT_NUMBER,
        tags::SEGMENT_IDENTIFICATION_SEQUENCE,
    );
    let by_position = frame.map(|_| (tags::IMAGE_POSITION_PATIENT, tags::PLANE_POSITION_SEQUENCE));
    let used = Vec::from_iter(BTreeSet::from_iter(frames.iter().map(|&(_, slice)| slice)));
    let of_frame = |&(segment, slice): &(usize, usize)| {
        let place = frame.map(|_| used.partition_point(|&other| other < slice));
        frame_groups(source, segment, slice, place)
    };
    // Nothing may follow the clock, so it is dated as its scan is.
    let dated = |choices: [Tag; 3]| choices.into_iter().find_map(|tag| source.text(tag));
    let date = dated([tags::CONTENT_DATE, tags::SERIES_DATE, tags::STUDY_DATE]);
    let time = dated([tags::CONTENT_TIME, tags::SERIES_TIME, tags::STUDY_TIME]);
    let bits = [
        (tags::SAMPLES_PER_PIXEL, 1),
        (tags::BITS_ALLOCATED, 1),
        (tags::BITS_STORED, 1),
        (tags::HIGH_BIT, 0),
        (tags::PIXEL_REPRESENTATION, 0),
        (tags::ROWS, rows as u16),
        (tags::COLUMNS, columns as u16),
    ];
    Ok((bits
        .into_iter()
        .fold(common, |item, (tag, number)| item.value(tag, number)))
    .text(tags::SOP_CLASS_UID, uids::SEGMENTATION_STORAGE)
    .text(tags::MODALITY, "SEG")
    .text(tags::SERIES_DESCRIPTION, "HINTS segmentation")
    .text(tags::IMAGE_TYPE, "DERIVED\\PRIMARY")
    .text(tags::CONTENT_DATE, date.unwrap_or("19000101".into()))
    .text(tags::CONTENT_TIME, time.unwrap_or("000000".into()))
    .text(tags::CONTENT_LABEL, "SEGMENTATION")
    .text(tags::CONTENT_DESCRIPTION, "")
    .text(tags::CONTENT_CREATOR_NAME, "")
    .text(
        tags::LOSSY_IMAGE_COMPRESSION,
        source
            .text(tags::LOSSY_IMAGE_COMPRESSION)
            .unwrap_or("00".into()),
    )
    .text(tags::PHOTOMETRIC_INTERPRETATION, "MONOCHROME2")
    .text(tags::SEGMENTATION_TYPE, "BINARY")
    .text(tags::SEGMENTS_OVERLAP, "NO")
    .text(tags::NUMBER_OF_FRAMES, frames.len().to_string())
    .with(frame.is_none().then_some(""), |item, none| {
        item.text(tags::PATIENT_ORIENTATION, none)
    })
    .item(
        tags::REFERENCED_SERIES_SEQUENCE,
        source.series_with(tags::REFERENCED_INSTANCE_SEQUENCE),
    )
    .items(
        tags::DIMENSION_INDEX_SEQUENCE,
        [by_segment].into_iter().chain(by_position).map(dimension),
    )
    .item(tags::DIMENSION_ORGANIZATION_SEQUENCE, organisation)
    .items(
        tags::SEGMENT_SEQUENCE,
        (1..=u16::MAX).zip(structures.labels).map(segment),
    )
    .item(
        tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE,
        Item::new().with(frame, |shared, frame| {
            let [across, down, step] = frame.steps;
            let thickness = dot(step, unit(cross(across, down))).abs();
            let measures = Item::new()
                .decimals(tags::PIXEL_SPACING, [norm(down), norm(across)], 10)
                .decimals(tags::SLICE_THICKNESS, [thickness], 8)
                .decimals(tags::SPACING_BETWEEN_SLICES, [thickness], 8);
            let orientation = Item::new().decimals(
                tags::IMAGE_ORIENTATION_PATIENT,
                [unit(across), unit(down)].concat(),
                12,
            );
            shared
                .item(tags::PIXEL_MEASURES_SEQUENCE, measures)
                .item(tags::PLANE_ORIENTATION_SEQUENCE, orientation)
        }),
    )
    .items(
        tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE,
        frames.iter().map(of_frame),
    )
    .value(tags::PIXEL_DATA, pixels(structures, &frames)))
}

/// The place of each one's segment, and its slice. There is always one.
fn frames(structures: &Structures) -> Vec<(usize, usize)> {
    let places =
        HashMap::<_, _>::from_iter(structures.labels.iter().map(NamedLabel::value).zip(0..));
    let mut frames = BTreeSet::new();
    for (slice, plane) in structures.map.outer_iter().enumerate() {
        let runs = plane
            .to_slice()
            .expect("the layout is standard")
            .chunk_by(|a, b| a == b);
        frames.extend(runs.filter_map(|run| Some((*places.get(&run[0])?, slice))));
    }
    frames.extend(frames.is_empty().then_some((0, 0)));
    frames.into_iter().collect()
}

/// One bit each, with no gap between frames.
fn pixels(structures: &Structures, frames: &[(usize, usize)]) -> Vec<u8> {
    let (values, (_, rows, columns)) = (
        structures.map.as_slice().expect("the layout is standard"),
        structures.map.dim(),
    );
    let area = rows * columns;
    let mut bytes = vec![0; 2 * (frames.len() * area).div_ceil(16)];
    for (index, &(segment, slice)) in frames.iter().enumerate() {
        let own = structures.labels[segment].value();
        for (bit, &value) in (index * area..).zip(&values[slice * area..][..area]) {
            bytes[bit / 8] |= u8::from(value == own) << (bit % 8);
        }
    }
    bytes
}

/// `place` is that of the slice among those that have a frame, if slices have positions.
fn frame_groups(source: &Source, segment: usize, slice: usize, place: Option<usize>) -> Item {
    let slice = &source.series.slices[slice];
    let image = (slice.reference())
        .text(tags::SPATIAL_LOCATIONS_PRESERVED, "YES")
        .item(
            tags::PURPOSE_OF_REFERENCE_CODE_SEQUENCE,
            Item::code([
                "DCM",
                "121322",
                "Source image for image processing operation",
            ]),
        );
    let derivation = Item::new().item(tags::SOURCE_IMAGE_SEQUENCE, image).item(
        tags::DERIVATION_CODE_SEQUENCE,
        Item::code(["DCM", "113076", "Segmentation"]),
    );
    let indices = [segment]
        .into_iter()
        .chain(place)
        .map(|index| index as u32 + 1);
    Item::new()
        .item(tags::DERIVATION_IMAGE_SEQUENCE, derivation)
        .item(
            tags::FRAME_CONTENT_SEQUENCE,
            Item::new().value(
                tags::DIMENSION_INDEX_VALUES,
                PrimitiveValue::U32(indices.collect()),
            ),
        )
        .item(
            tags::SEGMENT_IDENTIFICATION_SEQUENCE,
            Item::new().value(tags::REFERENCED_SEGMENT_NUMBER, segment as u16 + 1),
        )
        .with(place, |groups, _| {
            groups.item(
                tags::PLANE_POSITION_SEQUENCE,
                Item::new().decimals(tags::IMAGE_POSITION_PATIENT, slice.position, 10),
            )
        })
}

fn segment((number, label): (u16, &NamedLabel)) -> Item {
    // Slicer's tag names a terminology, and then the category, the type and its modifier.
    let entry = label
        .tags
        .as_deref()
        .and_then(|tags| tags.split_once("TerminologyEntry:"));
    let code = |place: usize| {
        let parts: [&str; 3] = Vec::from_iter(entry?.1.split('~').nth(place)?.split('^'))
            .try_into()
            .ok()?;
        (!parts.contains(&"") && parts[0].len().max(parts[1].len()) <= 16)
            .then(|| Item::code(parts))
    };
    let (category, kind) = code(1)
        .zip(code(2))
        .unwrap_or_else(|| (Item::code(TISSUE), Item::code(TISSUE)));
    let kind = kind.with(code(3), |kind, side| {
        kind.item(tags::SEGMENTED_PROPERTY_TYPE_MODIFIER_CODE_SEQUENCE, side)
    });
    Item::new()
        .value(tags::SEGMENT_NUMBER, number)
        .name(tags::SEGMENT_LABEL, label.name())
        .text(tags::SEGMENT_ALGORITHM_TYPE, "SEMIAUTOMATIC")
        .text(tags::SEGMENT_ALGORITHM_NAME, "HINTS")
        .value(
            tags::RECOMMENDED_DISPLAY_CIE_LAB_VALUE,
            PrimitiveValue::U16(
                lab(label.colour().unwrap_or_default())
                    .into_iter()
                    .collect(),
            ),
        )
        .item(tags::SEGMENTED_PROPERTY_CATEGORY_CODE_SEQUENCE, category)
        .item(tags::SEGMENTED_PROPERTY_TYPE_CODE_SEQUENCE, kind)
}

/// From sRGB to CIELab under D65, as viewers read it, scaled as in PS3.3, C.10.7.1.1.
fn lab(colour: [u8; 3]) -> [u16; 3] {
    let linear = colour.map(|part| match f64::from(part) / 255.0 {
        dark @ ..=0.04045 => dark / 12.92,
        light => ((light + 0.055) / 1.055).powf(2.4),
    });
    let primaries = [
        [0.4124, 0.3576, 0.1805],
        [0.2126, 0.7152, 0.0722],
        [0.0193, 0.1192, 0.9505],
    ];
    let [x, y, z] = primaries.map(|row| match dot(row, linear) / dot(row, [1.0; 3]) {
        dark @ ..=0.008856 => 7.787 * dark + 16.0 / 116.0,
        light => light.cbrt(),
    });
    let shares = [
        1.16 * y - 0.16,
        (500.0 * (x - y) + 128.0) / 255.0,
        (200.0 * (y - z) + 128.0) / 255.0,
    ];
    shares.map(|share| (share * 65535.0).round() as u16)
}
