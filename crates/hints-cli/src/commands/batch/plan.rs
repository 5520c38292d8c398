//! Where each case's files go, so that none lands on an input or on another case's.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use hints_segment::{Input, Model};
use twox_hash::XxHash64;

use super::Batch;
use super::cases::{Row, split_extension};
use crate::checked_case::Destinations;

pub(super) const FORMATS: [&str; 10] = [
    "nii.gz", "nii", "nrrd", "seg.nrrd", "mha", "png", "tif", "tiff", "npy", "dcm",
];

pub(super) struct Job {
    pub(super) row: Row,
    pub(super) destinations: Destinations,
    pub(super) record: PathBuf,
    /// A digest of all that decides the result, but for the content of the case's files.
    pub(super) settings: u64,
}

impl Job {
    /// Where its table of objects is kept.
    pub(super) fn objects(&self) -> PathBuf {
        self.record.with_extension("csv")
    }

    pub(super) fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        self.row
            .inputs
            .iter()
            .map(|(_, path)| path)
            .chain(&self.row.truth)
    }
}

/// Every shard plans the whole list, so all agree on which rows clash.
pub(super) fn jobs(batch: &Batch, model: &Model, rows: Vec<Row>) -> Vec<Job> {
    let settings = settings(batch, model);
    let mut jobs: Vec<_> = rows
        .into_iter()
        .map(|row| job(batch, &settings, row))
        .collect();
    let inputs: HashSet<_> = jobs
        .iter()
        .flat_map(Job::inputs)
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let mut owners = HashMap::new();
    for job in jobs.iter_mut().filter(|job| job.row.fault.is_none()) {
        let owner = match job.row.line {
            Some(line) => format!("on line {line}"),
            None => format!("`{}`", job.row.name),
        };
        let clash = |path: &PathBuf| {
            if path.canonicalize().is_ok_and(|real| inputs.contains(&real)) {
                return Some(format!(
                    "{}: writing it would replace an input; choose another folder with -o",
                    path.display()
                ));
            }
            // Some file systems ignore letter case.
            let other = owners.insert(path.to_string_lossy().to_lowercase(), owner.clone())?;
            Some(format!(
                "{}: the case {other} also writes it; give each a name of its own in a `case` column",
                path.display()
            ))
        };
        job.row.fault = job.destinations.paths().find_map(clash);
    }
    jobs
}

/// The engine, the threads and the memory change no result, so they are left out.
fn settings(batch: &Batch, model: &Model) -> String {
    let (solving, version) = (&batch.solving, env!("CARGO_PKG_VERSION"));
    let certificate = (solving.certify, solving.time_limit, solving.target_gap);
    let objects = batch
        .objects
        .as_ref()
        .map(|of| format!("{:?}", (of, &batch.grouping)));
    format!(
        "{:?}{}",
        (
            version,
            model.to_toml(),
            &batch.segmenting,
            &batch.scoring,
            &batch.reading,
            certificate
        ),
        objects.unwrap_or_default()
    )
}

fn job(batch: &Batch, settings: &str, mut row: Row) -> Job {
    // The label map leads in a repair, since the result takes its grid.
    row.inputs.sort_by_key(|&(input, _)| input != Input::Labels);
    let name = file_name(&row.name);
    let labels = match &row.output {
        Some(output) => file_name(output),
        None => format!(
            "{name}.{}",
            batch.format.as_deref().unwrap_or_else(|| format_for(&row))
        ),
    };
    let roles: Vec<_> = row.inputs.iter().map(|(input, _)| input).collect();
    Job {
        settings: XxHash64::oneshot(0, format!("{:?}", (settings, roles, &labels)).as_bytes()),
        destinations: Destinations {
            output: batch.output.join(labels),
            report: Some(batch.output.join(format!("{name}.json"))),
            overlay: batch
                .overlay
                .then(|| batch.output.join(format!("{name}.overlay.png"))),
        },
        record: batch.records().join(format!("{name}.record")),
        row,
    }
}

fn format_for(row: &Row) -> &'static str {
    let first = row.inputs.first().map_or(Path::new(""), |(_, path)| path);
    match split_extension(first).1.as_str() {
        "jpg" | "jpeg" | "bmp" => "png",
        "npz" => "npy",
        "dcm" => "nii.gz",
        "nhdr" => "nrrd",
        "mhd" => "mha",
        own => FORMATS
            .into_iter()
            .find(|&format| format == own)
            .unwrap_or(FORMATS[0]),
    }
}

/// A name that stays inside the folder, and that every system takes.
fn file_name(name: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c);
    let name = name.replace(is_unsafe, "_");
    name.strip_prefix('.')
        .map_or_else(|| name.clone(), |rest| format!("_{rest}"))
}
