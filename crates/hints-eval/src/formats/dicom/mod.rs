//! DICOM through dicom-rs: one file, or a folder that holds one series.

mod compressed;
mod dataset;
mod instance;
mod stack;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::Format;
use crate::error::{ErrorKind, Result, unsupported};
use crate::file::Scaling;
use crate::layout::Layout;
use crate::samples::{Sample, Samples, with_values, zeroed};
use crate::{DataType, ImageFile};
pub(super) use dataset::{has_signature, is_bare};
use instance::Instance;
use stack::Slice;

/// How far below a folder with no DICOM files a series is looked for: patient, study, series.
const MAX_DEPTH: usize = 4;

pub(super) fn open_file(path: &Path) -> Result<ImageFile> {
    let instance = Instance::read(path)?.ok_or_else(|| {
        unsupported(
            "a DICOM file with no pixels",
            "give an image, or the folder of a series",
        )
    })?;
    assemble(path, vec![instance])
}

pub(super) fn open_folder(path: &Path) -> Result<ImageFile> {
    let (mut instances, mut skipped) = (Vec::new(), Vec::new());
    search(path, MAX_DEPTH, &mut instances, &mut skipped)?;
    if instances.is_empty() {
        let remedy = "give an image file, or a folder that holds a series";
        return Err(unsupported("a folder with no DICOM images", remedy));
    }
    require_one_series(&instances)?;
    let files: Vec<_> = instances.iter().map(|one| one.path.clone()).collect();
    let mut file = assemble(path, instances)?;
    file.files.extend(files);
    if let Some(first) = skipped.first() {
        let (count, first) = (skipped.len(), first.display());
        file.warn(format!(
            "left out {count} file(s) with no DICOM image, such as {first}"
        ));
    }
    Ok(file)
}

/// Collects the images in `folder`, or if it has none, those in the folders below it.
fn search(
    folder: &Path,
    depth: usize,
    instances: &mut Vec<Instance>,
    skipped: &mut Vec<PathBuf>,
) -> Result<()> {
    let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<Result<Vec<_>>>()?;
    paths.retain(|path| !super::name_of(path).starts_with('.'));
    paths.sort();
    let before = instances.len();
    for path in paths.iter().filter(|path| path.is_file()) {
        match read_if_dicom(path).map_err(|kind| in_slice(kind, path))? {
            Some(instance) => instances.push(instance),
            None => skipped.push(path.clone()),
        }
    }
    if instances.len() == before && depth > 0 {
        for below in paths
            .iter()
            .filter(|path| path.is_dir() && !path.is_symlink())
        {
            search(below, depth - 1, instances, skipped)?;
        }
    }
    Ok(())
}

fn read_if_dicom(path: &Path) -> Result<Option<Instance>> {
    let mut start = Vec::new();
    File::open(path)?.take(132).read_to_end(&mut start)?;
    if !has_signature(&start) && !is_bare(&start) {
        return Ok(None);
    }
    Instance::read(path)
}

fn in_slice(kind: ErrorKind, path: &Path) -> ErrorKind {
    ErrorKind::InSlice(Box::new(kind.at(path)))
}

fn require_one_series(instances: &[Instance]) -> Result<()> {
    let mut series = BTreeMap::<_, Vec<_>>::new();
    for instance in instances {
        series.entry(&instance.series).or_default().push(instance);
    }
    if series.len() == 1 {
        return Ok(());
    }
    let describe = |members: &Vec<&Instance>| {
        let (first, count) = (members[0], members.len());
        let (title, uid, name) = (&first.description, &first.series, first.name());
        format!("{title:?} {uid}: {count} file(s), such as {name}")
    };
    let series = series.values().map(describe).collect();
    Err(ErrorKind::MixedSeries { series })
}

fn assemble(path: &Path, instances: Vec<Instance>) -> Result<ImageFile> {
    let mut warnings = Vec::new();
    let (slices, geometry) = stack::arrange(&instances, &mut warnings)?;
    let pixels = instances[0].pixels;
    let scaling = |slice: &Slice| instances[slice.instance].frames[slice.frame].scaling;
    let shared = Some(scaling(&slices[0])).filter(|&one| slices.iter().all(|s| scaling(s) == one));
    let data_type = if shared.is_some() {
        pixels.data_type
    } else {
        DataType::F32
    };
    let axis = if pixels.planar { 2 } else { 0 };
    let mut dims = geometry.shape.clone();
    dims.insert(axis, pixels.samples);
    let layout = Layout::new(&dims, Some(axis), data_type)?;
    let load = move || {
        let samples = load(&instances, &slices)?;
        match shared {
            Some(_) => Ok(samples),
            None => rescale_each(&samples, &instances, &slices),
        }
    };
    let mut file = ImageFile::new(path, Format::Dicom, geometry, layout, data_type, load);
    file.scaling = shared.filter(|&scaling| scaling != Scaling::NONE);
    warnings.iter().for_each(|warning| file.warn(warning));
    Ok(file)
}

fn load(instances: &[Instance], slices: &[Slice]) -> Result<Samples> {
    let pixels = instances[0].pixels;
    let mut samples = Samples::zeroed(pixels.data_type, pixels.count() * slices.len())?;
    let mut places: Vec<Vec<_>> = instances.iter().map(|_| Vec::new()).collect();
    for (slice, place) in slices
        .iter()
        .zip(samples.bytes_mut().chunks_mut(pixels.bytes()))
    {
        places[slice.instance].push((slice.frame, place));
    }
    for (instance, places) in instances.iter().zip(places) {
        instance
            .fill(places)
            .map_err(|kind| match instances.len() {
                1 => kind,
                _ => in_slice(kind, &instance.path),
            })?;
    }
    samples.swap(pixels.endian);
    pixels.drop_unused_bits(&mut samples);
    Ok(samples)
}

/// PET and some MR series scale each slice in its own way.
fn rescale_each(samples: &Samples, instances: &[Instance], slices: &[Slice]) -> Result<Samples> {
    let count = instances[0].pixels.count();
    let mut real = zeroed::<f32>(count * slices.len())?;
    for (index, (slice, real)) in slices.iter().zip(real.chunks_mut(count)).enumerate() {
        let scaling = instances[slice.instance].frames[slice.frame].scaling;
        with_values!(samples, values => {
            for (real, stored) in real.iter_mut().zip(&values[index * count..]) {
                *real = scaling.apply(stored.widen()) as f32;
            }
        });
    }
    Ok(Samples::F32(real))
}
