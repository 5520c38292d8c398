//! Where a frame lies, in LPS millimetres, and how its values are scaled.

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use crate::io::error::Result;
use crate::io::file::Scaling;
use crate::io::geometry::same_spacing;
use crate::vector::{Vector, cross, minus, scaled, unit};

pub(super) const NO_STEP: &str =
    "it gives no step between its slices, so a spacing of 1 mm is taken there";

/// The code of centimetres in an ultrasound region.
const CENTIMETRES: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    pub(super) position: Option<Vector>,
    /// The directions in which the column and the row number rise.
    pub(super) directions: Option<[Vector; 2]>,
    /// Between columns, and between rows.
    pub(super) spacing: Option<[f64; 2]>,
    /// The step between slices that the file states, or else their thickness.
    pub(super) thickness: Option<f64>,
    pub(super) scaling: Scaling,
}

impl Plane {
    pub(super) fn of(attributes: &Attributes, frame: usize) -> Result<Self> {
        let group = |group| attributes.group(group, frame);
        // Nuclear medicine keeps the place of its first frame with the detector.
        let detector = attributes
            .items(tags::DETECTOR_INFORMATION_SEQUENCE)
            .first();
        let holder = |sequence, tag| {
            let usual = group(sequence);
            detector
                .filter(|_| usual.text(tag).is_none())
                .unwrap_or(usual)
        };
        let [position, orientation] = [
            tags::IMAGE_POSITION_PATIENT,
            tags::IMAGE_ORIENTATION_PATIENT,
        ];
        let directions =
            holder(tags::PLANE_ORIENTATION_SEQUENCE, orientation).numbers(orientation)?;
        let measures = group(tags::PIXEL_MEASURES_SEQUENCE);
        let thickness = [tags::SPACING_BETWEEN_SLICES, tags::SLICE_THICKNESS].into_iter();
        let mut thickness = thickness.flat_map(|tag| [measures.hint(tag), attributes.hint(tag)]);
        let rescale = group(tags::PIXEL_VALUE_TRANSFORMATION_SEQUENCE);
        let slope =
            (attributes.number(tags::DOSE_GRID_SCALING)?).or(rescale.number(tags::RESCALE_SLOPE)?);
        Ok(Self {
            position: holder(tags::PLANE_POSITION_SEQUENCE, position).numbers(position)?,
            directions: (directions.filter(|&all| all != [0.0; 6]))
                .map(|[a, b, c, d, e, f]| [[a, b, c], [d, e, f]]),
            spacing: spacing(attributes, frame)?,
            thickness: thickness
                .find_map(|h| h.filter(|&h| h != 0.0))
                .map(f64::abs),
            scaling: Scaling {
                slope: slope.filter(|&slope| slope != 0.0).unwrap_or(1.0),
                intercept: rescale.number(tags::RESCALE_INTERCEPT)?.unwrap_or(0.0),
            },
        })
    }

    pub(super) fn normal(&self) -> Option<Vector> {
        (self.directions).map(|[across, down]| unit(cross(across, down)))
    }

    /// The same plane, `distance` along a unit `direction`.
    pub(super) fn moved(mut self, direction: Vector, distance: f64) -> Self {
        self.position = (self.position).map(|at| minus(at, scaled(direction, -distance)));
        self
    }
}

fn spacing(attributes: &Attributes, frame: usize) -> Result<Option<[f64; 2]>> {
    let measures = attributes.group(tags::PIXEL_MEASURES_SEQUENCE, frame);
    let detector = attributes.group(tags::FRAME_PIXEL_DATA_PROPERTIES_SEQUENCE, frame);
    let others = [
        (attributes, tags::PIXEL_SPACING),
        (detector, tags::IMAGER_PIXEL_SPACING),
        (attributes, tags::IMAGE_PLANE_PIXEL_SPACING),
        (attributes, tags::NOMINAL_SCANNED_PIXEL_SPACING),
    ];
    let others = (others.into_iter()).filter_map(|(holder, tag)| holder.numbers(tag).ok()?);
    let stated = measures
        .numbers(tags::PIXEL_SPACING)?
        .into_iter()
        .chain(others);
    let mut all = stated
        .map(|[y, x]| [x, y])
        .chain(ultrasound_spacing(attributes));
    Ok(all.find(|steps| steps.iter().all(|&h| h > 0.0 && h.is_finite())))
}

/// The spacing of the regions that measure length both ways, if they agree.
fn ultrasound_spacing(attributes: &Attributes) -> Option<[f64; 2]> {
    let step = |region: &Attributes, units, delta| {
        (region.hint(units)? == CENTIMETRES).then_some(10.0 * region.hint(delta)?.abs())
    };
    let regions = attributes.items(tags::SEQUENCE_OF_ULTRASOUND_REGIONS);
    let mut spacings = regions.iter().filter_map(|region| {
        Some([
            step(
                region,
                tags::PHYSICAL_UNITS_X_DIRECTION,
                tags::PHYSICAL_DELTA_X,
            )?,
            step(
                region,
                tags::PHYSICAL_UNITS_Y_DIRECTION,
                tags::PHYSICAL_DELTA_Y,
            )?,
        ])
    });
    let first = spacings.next()?;
    (spacings.all(|other| same_spacing(&other, &first))).then_some(first)
}

/// What a file with no spacing says of its pixels' size all the same.
pub(super) fn unused_spacing(attributes: &Attributes) -> Option<String> {
    if !(attributes.items(tags::SEQUENCE_OF_ULTRASOUND_REGIONS)).is_empty() {
        return Some("its ultrasound regions give no one spacing, so none is taken".into());
    }
    let [y, x] = attributes.numbers(tags::PIXEL_ASPECT_RATIO).ok()??;
    (x != y).then(|| {
        format!(
            "its pixels are {x} wide to {y} high, \
             but it gives no spacing, so they are taken as square"
        )
    })
}
