//! What the frames of a file are, where no functional group places each (PS3.3, C.7.6.6, C.8.4.8
//! and C.8.8.3): the slices of a dose or of nuclear medicine, or something that is no depth.

use dicom_core::Tag;
use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use super::plane::{NO_STEP, Plane};
use crate::io::error::{Result, unsupported};

/// The lists by which nuclear medicine numbers frames in other ways than by slice.
const VECTORS: [(Tag, &str); 8] = [
    (tags::TIME_SLICE_VECTOR, "time points"),
    (tags::TIME_SLOT_VECTOR, "time points"),
    (tags::PHASE_VECTOR, "time points"),
    (tags::RR_INTERVAL_VECTOR, "time points"),
    (tags::ANGULAR_VIEW_VECTOR, "projections"),
    (tags::ROTATION_VECTOR, "projections"),
    (tags::DETECTOR_VECTOR, "the views of several detectors"),
    (tags::ENERGY_WINDOW_VECTOR, "energy windows"),
];

const CINE: [Tag; 4] = [
    tags::FRAME_TIME,
    tags::FRAME_TIME_VECTOR,
    tags::CINE_RATE,
    tags::RECOMMENDED_DISPLAY_FRAME_RATE,
];

/// Moves frames that share one position to their own. Says whether they now keep their order.
pub(super) fn spread(
    attributes: &Attributes,
    planes: &mut [Plane],
    warnings: &mut Vec<String>,
) -> Result<bool> {
    let first = planes[0];
    if planes.len() == 1 || planes.iter().any(|plane| plane.position != first.position) {
        return Ok(false);
    }
    if attributes.has(tags::TOTAL_PIXEL_MATRIX_COLUMNS) {
        let what = "a whole-slide image, whose frames are tiles,";
        return Err(unsupported(what, "export a region as TIFF"));
    }
    let varies = |tag| (attributes.list(tag)).is_ok_and(|list| list.iter().any(|&n| n != list[0]));
    let other = VECTORS.iter().find(|(tag, _)| varies(*tag));
    let other = other.map(|(_, what)| *what);
    let Some(offsets) = offsets(attributes, planes, other.is_some(), warnings)? else {
        let cine = CINE.iter().any(|&tag| attributes.has(tag));
        warnings.push(match other.or(cine.then_some("time points (cine)")) {
            Some(what) => format!("its frames are {what}, not slices, but are stacked as depth"),
            None => "its frames have no positions of their own and may be time points; \
                 they are stacked as depth, in their stored order"
                .into(),
        });
        return Ok(true);
    };
    if let Some(what) = other {
        let what = format!("a series of volumes, whose frames are both slices and {what},");
        return Err(unsupported(what, "export one volume"));
    }
    let step = offsets[offsets.len() - 1].abs() / (offsets.len() - 1) as f64;
    let placed = first.normal().filter(|_| first.position.is_some());
    let uneven = |two: &[f64]| ((two[1] - two[0]).abs() - step).abs() > 0.01 * step;
    if placed.is_none() && offsets.windows(2).any(uneven) {
        warnings.push("the slices are taken as even, but their spacing is uneven".into());
    }
    for (plane, offset) in planes.iter_mut().zip(offsets) {
        *plane = plane.moved(placed.unwrap_or_default(), offset);
        plane.thickness = Some(step).filter(|&step| step > 0.0 && step.is_finite());
    }
    Ok(true)
}

/// How far each frame lies from the first along the normal, if they are slices. The sign of
/// the stated step counts in nuclear medicine alone.
fn offsets(
    attributes: &Attributes,
    planes: &[Plane],
    vary_otherwise: bool,
    warnings: &mut Vec<String>,
) -> Result<Option<Vec<f64>>> {
    let signed = attributes
        .hint(tags::SPACING_BETWEEN_SLICES)
        .filter(|&step| step != 0.0);
    let lists = [
        tags::GRID_FRAME_OFFSET_VECTOR,
        tags::SLICE_LOCATION_VECTOR,
        tags::SLICE_VECTOR,
    ];
    for tag in lists {
        let list = attributes.list(tag)?;
        if list.iter().all(|&number| number == list[0]) {
            continue;
        }
        let list = list
            .get(..planes.len())
            .ok_or_else(|| attributes.wrong(tag))?;
        let mut step = 1.0;
        if tag == tags::SLICE_VECTOR {
            step = signed.or(planes[0].thickness).unwrap_or_else(|| {
                warnings.push(NO_STEP.into());
                1.0
            });
        }
        return Ok(Some(list.iter().map(|at| (at - list[0]) * step).collect()));
    }
    // A reconstruction may leave its slices unnumbered.
    let is_nuclear = attributes.text(tags::MODALITY).as_deref() == Some("NM");
    let step = signed.filter(|_| is_nuclear && !vary_otherwise);
    Ok(step.map(|step| (0..planes.len()).map(|slice| slice as f64 * step).collect()))
}
