//! Puts the slices of a series together as one image.

use std::collections::BTreeSet;
use std::path::Path;

use super::instance::Instance;
use super::series::Series;
use super::stack::{self, Slice};
use crate::io::error::{ErrorKind, Result};
use crate::io::file::{Format, ImageFile, Scaling};
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Sample, Samples, with_values};

pub(super) fn open(
    path: &Path,
    instances: Vec<Instance>,
    frame: Option<usize>,
) -> Result<ImageFile> {
    let of_files = instances.iter().flat_map(|one| one.warnings.clone());
    let mut warnings = Vec::from_iter(of_files.collect::<BTreeSet<_>>());
    let (slices, geometry, frames) = stack::arrange(&instances, frame, &mut warnings)?;
    let (pixels, palette) = (instances[0].pixels, instances[0].palette.clone());
    // PET and some MR series scale each slice in its own way.
    let first = instances[0].planes[0].scaling;
    let scaled_alike = |one: &Instance| {
        one.modality_table.is_none() && one.planes.iter().all(|plane| plane.scaling == first)
    };
    let as_stored = palette.is_some() || instances.iter().all(scaled_alike);
    let data_type = if as_stored {
        pixels.data_type
    } else {
        DataType::F32
    };
    let layout = Layout::interleaved(&geometry.shape, pixels.samples, data_type)?;
    let (count, working_bytes) = (
        layout.count(),
        instances.iter().map(Instance::working_bytes).max(),
    );
    let series = Series::new(&instances, &slices, &geometry);
    let modality = instances[0].modality.clone();
    let load = move || {
        load(
            &instances,
            &slices,
            Samples::zeroed(data_type, count)?,
            as_stored,
        )
    };
    let mut file = ImageFile::new(path, Format::Dicom, geometry, layout, data_type, load);
    (file.series, file.frames) = (Some(series.into()), frames);
    file.modality = modality;
    file.scaling = (as_stored && palette.is_none() && first != Scaling::NONE).then_some(first);
    (file.palette, file.working_bytes) = (palette, working_bytes.unwrap_or(0));
    warnings.iter().for_each(|warning| file.warn(warning));
    Ok(file)
}

fn load(
    instances: &[Instance],
    slices: &[Slice],
    mut samples: Samples,
    as_stored: bool,
) -> Result<Samples> {
    let mut places: Vec<_> = instances
        .iter()
        .map(|one| vec![None; one.planes.len()])
        .collect();
    for (place, slice) in slices.iter().enumerate() {
        places[slice.instance][slice.frame] = Some(place);
    }
    let len = samples.bytes().len() / slices.len();
    for (instance, places) in instances.iter().zip(places) {
        if places.iter().all(Option::is_none) {
            continue;
        }
        let read = instance.for_each_slice(&mut |frame, values| {
            let Some(place) = places[frame] else {
                return Ok(());
            };
            let out = &mut samples.bytes_mut()[place * len..][..len];
            match as_stored {
                true => out.copy_from_slice(values.bytes()),
                false => rescale(instance, frame, values, bytemuck::cast_slice_mut(out)),
            }
            Ok(())
        });
        read.map_err(|kind| match instances.len() {
            1 => kind,
            _ => in_slice(kind, &instance.path),
        })?;
    }
    Ok(samples)
}

fn rescale(instance: &Instance, frame: usize, values: &Samples, out: &mut [f32]) {
    let real = |stored: f64| match &instance.modality_table {
        Some(table) => table.get(stored as i32).into(),
        None => instance.planes[frame].scaling.apply(stored) as f32,
    };
    with_values!(values, values => {
        out.iter_mut().zip(values).for_each(|(out, stored)| *out = real(stored.widen()));
    });
}

pub(super) fn in_slice(kind: ErrorKind, path: &Path) -> ErrorKind {
    ErrorKind::InSlice(Box::new(kind.at(path)))
}
