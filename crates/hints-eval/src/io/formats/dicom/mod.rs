//! DICOM: one file, or a folder that holds one series.

mod attributes;
mod character_set;
mod dataset;
mod frames;
mod instance;
mod mosaic;
mod multi_frame;
mod pixels;
mod plane;
mod segmentation;
mod segments;
mod series;
mod source;
mod stack;
mod syntax;
mod table;
mod volume;
mod write;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

pub(crate) use self::series::Series;
use self::volume::in_slice;
pub(crate) use self::write::{DicomObject, Structures};
use super::spelling::name_of;
use super::stream;
use crate::io::error::{ErrorKind, Result, unsupported};
use crate::io::file::ImageFile;
pub(super) use dataset::{SIGNATURE_END, has_signature, is_bare};
use instance::{Content, Instance};

/// How far below a folder with no DICOM files a series is looked for: patient, study, series.
const MAX_DEPTH: usize = 4;

pub(super) fn open_file(path: &Path, frame: Option<usize>) -> Result<ImageFile> {
    match Instance::read(path)? {
        Content::Image(instance) => assemble(path, vec![*instance], frame),
        Content::Other(refusal) => Err(refusal),
    }
}

pub(super) fn open_folder(path: &Path, frame: Option<usize>) -> Result<ImageFile> {
    let (mut instances, mut skipped) = (Vec::new(), Vec::new());
    search(path, MAX_DEPTH, &mut instances, &mut skipped)?;
    if instances.is_empty() {
        let remedy = "give an image file, or a folder that holds a series";
        return Err(unsupported("a folder with no DICOM images", remedy));
    }
    // Viewers save a segmentation beside its scan.
    if instances.iter().any(|one| one.segmentation.is_none()) {
        let segmentations = instances.extract_if(.., |one| one.segmentation.is_some());
        skipped.extend(segmentations.map(|one| one.path));
    }
    require_one_series(&instances)?;
    let files: Vec<_> = instances.iter().map(|one| one.path.clone()).collect();
    let mut file = assemble(path, instances, frame)?;
    file.files.extend(files);
    if let Some(first) = skipped.first() {
        let (count, first) = (skipped.len(), first.display());
        file.warn(format!(
            "left out {count} file(s) that are no DICOM scan, such as {first}"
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
    paths.retain(|path| !name_of(path).starts_with('.'));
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
    let start = stream::start_of(path, SIGNATURE_END as u64)?;
    if !has_signature(&start) && !is_bare(&start) {
        return Ok(None);
    }
    Ok(match Instance::read(path)? {
        Content::Image(instance) => Some(*instance),
        Content::Other(_) => None,
    })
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

fn assemble(path: &Path, mut instances: Vec<Instance>, frame: Option<usize>) -> Result<ImageFile> {
    match (&instances[0].segmentation, instances.len()) {
        (None, _) => volume::open(path, instances, frame),
        (Some(_), 1) => segmentation::open(path, instances.remove(0), None),
        _ => Err(unsupported(
            "a folder of several segmentation objects",
            "give one of its files",
        )),
    }
}
