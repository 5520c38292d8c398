//! What a batch remembers of each case, in a file of the case's own so that jobs never contend.

use std::fs::{self, File};
use std::hash::Hasher;
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;

use anyhow::{Context, Result};
use hints_eval::Output;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use twox_hash::XxHash64;

use super::plan::Job;
use crate::console::join;
use crate::outputs::write_json;

/// The key of the figures that `hints measure` gives of the case's labels.
pub(super) const SIZES: &str = "sizes";

/// A record that does not parse is passed over, which costs one rerun of its case.
#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Record {
    settings: u64,
    /// The digests of the inputs and of the outputs; `None` if the case failed.
    contents: Option<(u64, u64)>,
    /// The case's report, and its other cells of the summary.
    pub(super) figures: Value,
}

impl Record {
    pub(super) fn done(job: &Job, inputs: u64, mut figures: Value) -> Result<Self> {
        let warnings = figures["warnings"].as_array().into_iter().flatten();
        figures["message"] = join(warnings.filter_map(Value::as_str), " | ").into();
        figures["output"] = job
            .destinations
            .output
            .file_name()
            .map(|name| name.to_string_lossy())
            .into();
        Ok(Self {
            settings: job.settings,
            contents: Some((inputs, digest(job.destinations.paths())?)),
            figures,
        })
    }

    pub(super) fn failed(job: &Job, message: &str) -> Self {
        Self {
            settings: job.settings,
            contents: None,
            figures: json!({ "message": message }),
        }
    }

    /// How the job last went, if it has been run with the present settings.
    pub(super) fn current(job: &Job) -> Option<Self> {
        if let Some(fault) = &job.row.fault {
            let line = job.row.line.map(|line| format!("line {line}: "));
            return Some(Self::failed(job, &(line.unwrap_or_default() + fault)));
        }
        let record: Self = serde_json::from_slice(&fs::read(&job.record).ok()?).ok()?;
        (record.settings == job.settings).then_some(record)
    }

    pub(super) fn save(&self, job: &Job) -> Result<()> {
        write_json(&Output::new(&job.record)?, self)
    }

    pub(super) fn status(&self) -> &'static str {
        if self.contents.is_some() {
            "done"
        } else {
            "failed"
        }
    }

    pub(super) fn is_up_to_date(&self, job: &Job, inputs: u64) -> bool {
        self.figures.get(SIZES).is_some()
            && digest(job.destinations.paths())
                .is_ok_and(|outputs| self.contents == Some((inputs, outputs)))
    }
}

/// A digest of the files' content. Dates mislead: copying changes them, and some tools keep them.
pub(super) fn digest<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> Result<u64> {
    let mut hasher = XxHash64::with_seed(0);
    for path in paths.filter(|path| !path.is_dir()) {
        feed(&mut hasher, path).with_context(|| format!("{}: cannot read it", path.display()))?;
    }
    Ok(hasher.finish())
}

fn feed(hasher: &mut XxHash64, path: &PathBuf) -> io::Result<()> {
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    while let chunk @ [_, ..] = reader.fill_buf()? {
        hasher.write(chunk);
        let length = chunk.len();
        reader.consume(length);
    }
    Ok(())
}
