//! An RT structure set (PS3.3, A.19): closed contours on the scan's slices.

use dicom_dictionary_std::{tags, uids};

use super::contours::{contours, points};
use super::item::Item;
use super::{Source, Structures, reference};
use crate::label_table::NamedLabel;

/// The class by which a structure set names a study.
const STUDY_CLASS: &str = "1.2.840.10008.3.1.2.3.1";

pub(super) fn fill(common: Item, source: &Source, structures: &Structures) -> Item {
    let frame_uid = source.frame_of_reference().unwrap_or_default();
    let study = reference(&[
        STUDY_CLASS.into(),
        source.text(tags::STUDY_INSTANCE_UID).unwrap_or_default(),
    ])
    .item(
        tags::RT_REFERENCED_SERIES_SEQUENCE,
        source.series_with(tags::CONTOUR_IMAGE_SEQUENCE),
    );
    let frame = Item::new()
        .text(tags::FRAME_OF_REFERENCE_UID, &frame_uid)
        .item(tags::RT_REFERENCED_STUDY_SEQUENCE, study);
    let numbered = || {
        (1..)
            .map(|number: usize| number.to_string())
            .zip(structures.labels)
    };
    let region = |(number, label): (String, &NamedLabel)| {
        Item::new()
            .text(tags::ROI_NUMBER, number)
            .text(tags::REFERENCED_FRAME_OF_REFERENCE_UID, &frame_uid)
            .name(tags::ROI_NAME, label.name())
            .text(tags::ROI_GENERATION_ALGORITHM, "SEMIAUTOMATIC")
    };
    let outline = |(number, label): (String, &NamedLabel)| {
        let colour = label
            .colour()
            .unwrap_or_default()
            .map(|part| part.to_string());
        let contours = contours_of(source, structures, label.value());
        Item::new()
            .text(tags::REFERENCED_ROI_NUMBER, number)
            .text(tags::ROI_DISPLAY_COLOR, colour.join("\\"))
            .with(
                (!contours.is_empty()).then_some(contours),
                |item, contours| item.items(tags::CONTOUR_SEQUENCE, contours),
            )
    };
    let observation = |(number, _): (String, _)| {
        Item::new()
            .text(tags::OBSERVATION_NUMBER, &number)
            .text(tags::REFERENCED_ROI_NUMBER, number)
            .text(tags::RTROI_INTERPRETED_TYPE, "")
            .text(tags::ROI_INTERPRETER, "")
    };
    common
        .text(tags::SOP_CLASS_UID, uids::RT_STRUCTURE_SET_STORAGE)
        .text(tags::MODALITY, "RTSTRUCT")
        .text(tags::SERIES_DESCRIPTION, "HINTS structures")
        .text(tags::OPERATORS_NAME, "")
        .text(tags::STRUCTURE_SET_LABEL, "HINTS")
        .text(tags::STRUCTURE_SET_DATE, "")
        .text(tags::STRUCTURE_SET_TIME, "")
        .text(tags::APPROVAL_STATUS, "UNAPPROVED")
        .item(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, frame)
        .items(tags::STRUCTURE_SET_ROI_SEQUENCE, numbered().map(region))
        .items(tags::ROI_CONTOUR_SEQUENCE, numbered().map(outline))
        .items(
            tags::RTROI_OBSERVATIONS_SEQUENCE,
            numbered().map(observation),
        )
}

fn contours_of(source: &Source, structures: &Structures, value: i32) -> Vec<Item> {
    let mut items = Vec::new();
    for (plane, slice) in structures.map.outer_iter().zip(&source.series.slices) {
        let Some(mut frame) = source.series.frame() else {
            break;
        };
        frame.origin = slice.position;
        for corners in contours(plane, value) {
            let points = points(&corners).flat_map(|[row, column]| frame.at([column, row, 0.0]));
            items.push(
                Item::new()
                    .item(tags::CONTOUR_IMAGE_SEQUENCE, slice.reference())
                    .text(tags::CONTOUR_GEOMETRIC_TYPE, "CLOSED_PLANAR")
                    .text(tags::NUMBER_OF_CONTOUR_POINTS, corners.len().to_string())
                    .decimals(tags::CONTOUR_DATA, points, 5),
            );
        }
    }
    items
}
