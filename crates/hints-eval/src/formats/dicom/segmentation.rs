//! Segmentation objects (PS3.3, A.51 and C.8.20): named segments in as few layers as they fit in.
//!
//! A binary or fractional object has a frame for each segment on each slice, and a label map one
//! for each slice. Empty frames may be left out, so the grid is as much of the scan's as they span.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use super::instance::{Content, Instance};
use super::stack::{TOLERANCE, irregular, require_alike};
use crate::error::{Result, changed, damaged, unsupported};
use crate::formats::Format;
use crate::geometry::{Convention, Frame, Vector, dot, minus, norm, scaled, unit};
use crate::layout::Layout;
use crate::samples::{Sample, Samples, with_values, zeroed};
use crate::{DataType, Geometry, ImageFile, Segment};

/// Frames nearer than this, in millimetres, are on one slice.
const SAME_SLICE: f64 = 0.01;

pub(super) struct Segmentation {
    names: BTreeMap<u16, String>,
    /// The segment of each frame. A label map has none: its values are the segments.
    owners: Option<Vec<u16>>,
    /// The stored value that means wholly inside.
    full: f64,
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

    fn is_inside(&self, value: f64) -> bool {
        value > 0.0 && 2.0 * value >= self.full
    }
}

impl ImageFile {
    /// Spaces the slices of a DICOM segmentation as those of `grid`, if they lie on them. It may
    /// state no step, or its slices' thickness in place of one. Other files are left as they are.
    pub(crate) fn restacked_for(self, grid: &Geometry) -> Self {
        let Some(mut file) = self.reopened_for(grid) else {
            return self;
        };
        (file.segments, file.meaning) = (self.segments, self.meaning);
        (file.files, file.warnings) = (self.files, self.warnings);
        file
    }

    fn reopened_for(&self, grid: &Geometry) -> Option<Self> {
        if self.format != Format::Dicom || !self.is_layered() {
            return None;
        }
        let (own, scan) = self.geometry.frame.zip(grid.frame)?;
        if (0..3).all(|axis| norm(minus(own.steps[axis], scan.steps[axis])) < 1e-6) {
            return None;
        }
        let Content::Image(instance) = Instance::read(self.files.last()?).ok()? else {
            return None;
        };
        let normal = instance.planes[0].normal()?;
        let height = |step: &Vector| dot(unit(*step), normal).abs();
        let steps = scan.swap_lps().steps.into_iter();
        let step = steps.max_by(|a, b| height(a).total_cmp(&height(b)))?;
        let step = scaled(step, dot(step, normal).signum());
        let file = open(&self.path, *instance, Some(step)).ok()?;
        (file.layout.channels() == self.layout.channels()).then_some(file)
    }
}

/// `step` leads from one slice of the scan to the next, in LPS, if the scan is known.
pub(super) fn open(path: &Path, instance: Instance, step: Option<Vector>) -> Result<ImageFile> {
    let segmentation = instance.segmentation.as_ref().ok_or_else(changed)?;
    if !matches!(instance.pixels.data_type, DataType::U8 | DataType::U16)
        || instance.pixels.samples > 1
    {
        return Err(damaged(
            "its segments are not stored as single unsigned samples",
        ));
    }
    require_alike(std::slice::from_ref(&instance))?;
    let (slices, geometry) = place(&instance, step)?;
    let highest = segmentation.names.keys().last().copied().unwrap_or(0);
    let data_type = match segmentation.owners {
        Some(_) => DataType::fitting(0, highest.into()),
        None => instance.pixels.data_type,
    };
    Layout::planar(&geometry.shape, 1, data_type)?;
    let (layers, has_fractions) = assign_layers(&instance, segmentation, &slices)?;
    let layer = move |number: u16| layers.get(&number).copied().unwrap_or(0);
    let segments: Vec<_> = (segmentation.names.iter())
        .map(|(&number, name)| Segment::new(name, layer(number), number.into(), number.into()))
        .collect();
    let channels = segments.iter().map(|one| one.layer + 1).max().unwrap_or(1);
    let layout = Layout::planar(&geometry.shape, channels, data_type)?;
    let (count, area) = (layout.count(), instance.pixels.count());
    let (working_bytes, source) = (instance.working_bytes(), instance.path.clone());
    let load = move || {
        let segmentation = instance.segmentation.as_ref().ok_or_else(changed)?;
        let mut samples = Samples::zeroed(data_type, count)?;
        instance.for_each_slice(&mut |frame, values| {
            let owner = segmentation.owners.as_ref().map(|owners| owners[frame]);
            let start = owner.map_or(0, &layer) * (count / channels) + slices[frame] * area;
            let label = |value: f64| match owner {
                Some(owner) => owner * u16::from(segmentation.is_inside(value)),
                None => value as u16,
            };
            with_values!(values, values => paint(&mut samples, start, values.iter().map(|v| label(v.widen()))));
            Ok(())
        })?;
        Ok(samples)
    };
    let mut file = ImageFile::new(path, Format::Dicom, geometry, layout, data_type, load);
    (file.segments, file.working_bytes) = (segments, working_bytes);
    file.files
        .extend(Some(source).filter(|source| source != path));
    if has_fractions {
        file.warn("its segments are fractional, and each is taken where it reaches one half");
    }
    Ok(file)
}

/// Writes the labels that are not 0, from the sample `start` on.
fn paint(samples: &mut Samples, start: usize, labels: impl Iterator<Item = u16>) {
    for (at, label) in (start..).zip(labels).filter(|&(_, label)| label != 0) {
        match samples {
            Samples::U16(places) => places[at] = label,
            _ => samples.bytes_mut()[at] = label as u8,
        }
    }
}

/// The slice of each frame, and the grid.
fn place(instance: &Instance, step: Option<Vector>) -> Result<(Vec<usize>, Geometry)> {
    let (first, mut shape) = (instance.planes[0], instance.shape().to_vec());
    let positions: Option<Vec<_>> = instance.planes.iter().map(|plane| plane.position).collect();
    let (Some(positions), Some(normal)) = (positions, first.normal()) else {
        let spacing: Vec<_> = first.spacing.into_iter().flatten().collect();
        let geometry = Geometry::bare(&shape, Convention::Picture).with_default_spacing(&spacing);
        return Ok((vec![0; instance.planes.len()], geometry));
    };
    let mut sorted = positions.clone();
    sorted.sort_by(|a, b| dot(*a, normal).total_cmp(&dot(*b, normal)));
    sorted.dedup_by(|a, b| dot(minus(*a, *b), normal) < SAME_SLICE);
    let origin = sorted[0];
    let slices_at = |step: Vector| {
        let slice = |&position| {
            let offset = minus(position, origin);
            let slice = (dot(offset, normal) / dot(step, normal)).round();
            let near = norm(minus(offset, scaled(step, slice))) <= TOLERANCE * norm(step);
            (near && slice < f64::from(u32::MAX)).then_some(slice as usize)
        };
        Some((
            positions.iter().map(slice).collect::<Option<Vec<_>>>()?,
            step,
        ))
    };
    let found = match step {
        Some(step) => slices_at(step),
        None => likely_steps(&sorted, normal, first.thickness).find_map(slices_at),
    };
    let (slices, step) = found.ok_or_else(|| {
        irregular("its frames lie on no even grid; export it as a label map".into())
    })?;
    shape.extend(
        slices
            .iter()
            .max()
            .map(|last| last + 1)
            .filter(|&depth| depth > 1),
    );
    let [across, down] = first.directions.unwrap_or_default().map(unit);
    let [x, y] = (first.spacing).ok_or_else(|| damaged("it gives no pixel spacing"))?;
    let steps = [scaled(across, x), scaled(down, y), step];
    let mut geometry = Geometry::placed(&shape, Frame { steps, origin }.swap_lps())?;
    geometry.convention = Convention::Picture;
    Ok((slices, geometry))
}

/// The stated step if it divides the least gap between slices, and then that gap and its parts.
fn likely_steps(
    sorted: &[Vector],
    normal: Vector,
    stated: Option<f64>,
) -> impl Iterator<Item = Vector> {
    let gaps: Vec<_> = (sorted.windows(2))
        .map(|two| dot(minus(two[1], two[0]), normal))
        .collect();
    let least = gaps.iter().copied().reduce(f64::min);
    let extent = minus(sorted[sorted.len() - 1], sorted[0]);
    let divides = |step: &f64| {
        least.is_none_or(|gap| (gap / step - (gap / step).round().max(1.0)).abs() < 0.01)
    };
    let parts = (1..=16).map(move |parts| least.unwrap_or(1.0) / f64::from(parts));
    // Counting the steps gap by gap keeps the rounding of positions from adding up.
    (stated.filter(divides).into_iter().chain(parts)).map(move |step| {
        match gaps.iter().map(|gap| (gap / step).round()).sum::<f64>() {
            0.0 => scaled(normal, step),
            count => scaled(extent, count.recip()),
        }
    })
}

/// Gives each segment the first layer in which it overlaps no other, and tells whether any pixel is
/// only partly inside one. A layer for each segment would take too much memory.
fn assign_layers(
    instance: &Instance,
    segmentation: &Segmentation,
    slices: &[usize],
) -> Result<(HashMap<u16, usize>, bool)> {
    let mut frames = BTreeMap::<u16, BTreeMap<usize, usize>>::new();
    for (frame, &slice) in slices.iter().enumerate() {
        let owner = segmentation
            .owners
            .as_ref()
            .map_or(0, |owners| owners[frame]);
        if frames
            .entry(owner)
            .or_default()
            .insert(slice, frame)
            .is_some()
        {
            let what = "a segmentation whose frames are time points, or slices with no positions,";
            return Err(unsupported(what, "export one volume as a label map"));
        }
    }
    let (mut layers, mut has_fractions) = (HashMap::new(), false);
    if segmentation.owners.is_none() {
        return Ok((layers, has_fractions));
    }
    let words = instance.pixels.count().div_ceil(64);
    let mut masks = zeroed::<u64>(words * slices.len())?;
    instance.for_each_slice(&mut |frame, values| {
        with_values!(values, values => for (pixel, value) in values.iter().map(|v| v.widen()).enumerate() {
            has_fractions |= value > 0.0 && value < segmentation.full;
            masks[frame * words + pixel / 64] |= u64::from(segmentation.is_inside(value)) << (pixel % 64);
        });
        Ok(())
    })?;
    let mask = |frame: usize| &masks[frame * words..][..words];
    let mut taken = HashMap::<(usize, usize), Vec<u64>>::new();
    for (&number, frames) in &frames {
        let overlaps = |layer: usize| {
            frames.iter().any(|(&slice, &frame)| {
                let taken = taken.get(&(layer, slice)).into_iter().flatten();
                taken.zip(mask(frame)).any(|(a, b)| a & b != 0)
            })
        };
        let layer = (0..).take_while(|&layer| overlaps(layer)).count();
        layers.insert(number, layer);
        for (&slice, &frame) in frames {
            let taken = taken
                .entry((layer, slice))
                .or_insert_with(|| vec![0; words]);
            taken.iter_mut().zip(mask(frame)).for_each(|(a, b)| *a |= b);
        }
    }
    Ok((layers, has_fractions))
}
