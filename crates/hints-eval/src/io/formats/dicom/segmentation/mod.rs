//! Segmentation objects (PS3.3, A.51 and C.8.20): named segments in as few layers as they fit in.
//!
//! A binary or fractional object has a frame for each segment on each slice, and a label map one
//! for each slice. Empty frames may be left out, so the grid is as much of the scan's as they span.

mod layers;
mod place;

use std::path::Path;

use super::instance::{Content, Instance};
use super::stack::require_alike;
use crate::io::error::{Result, changed, damaged};
use crate::io::file::{Format, ImageFile, Segment};
use crate::io::geometry::Geometry;
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Samples};
use crate::vector::{Vector, dot, minus, norm, scaled, unit};
use layers::{assign_layers, for_each_value};
use place::place;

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
        .map(|(&number, name)| Segment {
            tags: segmentation.terminology.get(&number).cloned(),
            ..Segment::new(name, layer(number), number.into(), number.into())
        })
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
            for_each_value(values, |pixel, value| {
                paint(&mut samples, start + pixel, label(value))
            });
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

/// A label of 0 leaves what another segment of the layer put there.
fn paint(samples: &mut Samples, at: usize, label: u16) {
    match samples {
        _ if label == 0 => {}
        Samples::U16(places) => places[at] = label,
        _ => samples.bytes_mut()[at] = label as u8,
    }
}
