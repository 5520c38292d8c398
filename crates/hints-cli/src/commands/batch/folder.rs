//! The cases in a folder, by the names of their files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hints_segment::Input;

use super::cases::{Column, Row, column, split_extension};

/// Those of files that are opened by their own name. The other half of a pair is not.
const EXTENSIONS: [&str; 19] = [
    "nii", "nii.gz", "hdr", "hdr.gz", "nrrd", "nhdr", "mha", "mhd", "mgz", "mgh", "png", "tif",
    "tiff", "jpg", "jpeg", "bmp", "npy", "npz", "dcm",
];
const SEPARATORS: [char; 4] = ['_', '-', '.', ' '];
const IMAGE: Column = Column::Input(Input::Image);

type Cases = BTreeMap<String, Vec<(Column, PathBuf)>>;

/// A case for each scan in `folder` or in a folder of its own there, but for the `output`. A fitted
/// model says how many `channels` a scan has.
pub(super) fn read(folder: &Path, output: &Path, channels: Option<usize>) -> Result<Vec<Row>> {
    let (mut cases, output) = (Cases::new(), output.canonicalize().ok());
    for path in entries(folder)? {
        let inner = if path.is_dir() {
            entries(&path)?
        } else {
            Vec::new()
        };
        let roles = Vec::from_iter(inner.iter().map(|file| parse(file, column).1));
        if output.is_some() && path.canonicalize().ok() == output {
            continue;
        } else if roles.iter().any(Option::is_some) {
            let roles = roles.into_iter().map(|role| role.unwrap_or(IMAGE));
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            cases
                .entry(name.into())
                .or_default()
                .extend(roles.zip(inner));
        } else {
            // Here a number at the end tells cases apart, and a folder is a series of slices.
            let unnumbered =
                |word: &str| column(word).filter(|_| !word.ends_with(char::is_numeric));
            let (name, role) = parse(&path, unnumbered);
            cases
                .entry(name)
                .or_default()
                .push((role.unwrap_or(IMAGE), path));
        }
    }
    join_channels(&mut cases, channels);
    ensure!(
        !cases.is_empty(),
        "{}: it holds no scan; give a folder of scans or of DICOM series, or a CSV list of cases",
        folder.display()
    );
    let row = |(name, files): (String, Vec<_>)| {
        let name = if name.is_empty() { "case".into() } else { name };
        let fault = fault(&files);
        Row {
            name,
            fault,
            ..Row::default()
        }
        .with_files(files)
    };
    Ok(cases.into_iter().map(row).collect())
}

/// The folders and the images in a folder that are not hidden, in order.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder
        .read_dir()
        .and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let entries = entries.with_context(|| format!("{}: cannot list it", folder.display()))?;
    let is_shown =
        |entry: &&std::fs::DirEntry| !entry.file_name().to_string_lossy().starts_with('.');
    let mut paths = Vec::from_iter(entries.iter().filter(is_shown).map(|entry| entry.path()));
    paths.retain(|path| path.is_dir() || EXTENSIONS.contains(&split_extension(path).1.as_str()));
    paths.sort();
    Ok(paths)
}

/// The name of a file's case, and the role that the end of its own name gives it as a `column`.
fn parse(path: &Path, column: impl Fn(&str) -> Option<Column>) -> (String, Option<Column>) {
    let (stem, extension) = match path.is_dir() {
        true => (
            path.file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            String::new(),
        ),
        false => split_extension(path),
    };
    let stem = stem.strip_suffix(".seg").unwrap_or(&stem);
    let role = |ending: &str| match ending.to_lowercase().as_str() {
        "strokes" => Some(Column::Input(Input::Scribbles)),
        "gt" => Some(Column::Truth),
        _ => column(ending).filter(|own| !matches!(own, Column::Name | Column::Output)),
    };
    let mut starts = [0]
        .into_iter()
        .chain(stem.match_indices(SEPARATORS).map(|(at, _)| at + 1));
    let found = starts.find_map(|start| Some((start, role(&stem[start..])?)));
    match found.filter(|_| extension != "dcm") {
        Some((start, role)) => (stem[..start.saturating_sub(1)].into(), Some(role)),
        None => (
            stem.into(),
            (extension == "npz").then_some(Column::Input(Input::Probabilities)),
        ),
    }
}

/// nnU-Net numbers a scan's channels from `_0000`. Cases are numbered so too, so files are joined
/// only if another bears their common name, or if they are as many as the model's `channels`.
fn join_channels(cases: &mut Cases, channels: Option<usize>) {
    let common = cases.keys().filter_map(|name| name.strip_suffix("_0000"));
    for name in Vec::from_iter(common.map(str::to_owned)) {
        let is_lone_image =
            |own: &String| matches!(cases.get(own).map(|files| &files[..]), Some([(IMAGE, _)]));
        let numbered = Vec::from_iter(
            (0..)
                .map(|n| format!("{name}_{n:04}"))
                .take_while(is_lone_image),
        );
        if cases.contains_key(&name) || channels == Some(numbered.len()) {
            let files = numbered.iter().filter_map(|own| cases.remove(own)?.pop());
            let columns = [IMAGE].into_iter().chain((2..).map(Column::Channel));
            let files = Vec::from_iter(columns.zip(files.map(|(_, path)| path)));
            cases.entry(name).or_default().extend(files);
        }
    }
}

fn fault(files: &[(Column, PathBuf)]) -> Option<String> {
    let twin = |(place, (column, path)): (usize, &(Column, PathBuf))| {
        let (_, other) = files[..place].iter().find(|(other, _)| other == column)?;
        let (path, other) = (path.display(), other.display());
        Some(format!(
            "{other} and {path} have the same role; rename one, or list the cases in a CSV file"
        ))
    };
    files.iter().enumerate().find_map(twin)
}
