//! `hints batch`.

mod budget;
mod cases;
mod folder;
mod plan;
mod record;
mod shard;
mod summary;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Result, anyhow, bail};
use clap::Args;
use hints_case::objects_csv;
use hints_eval::{ImageFile, Output};
use hints_segment::{Evaluation, Input, Model, available_memory, estimate_memory};
use serde_json::Value;

use super::measure::measure;
use super::{Status, eval, objects};
use crate::case::Case;
use crate::checked_case::CheckedCase;
use crate::console::{count, is_news, note, say};
use crate::flags::{Grouping, Reading, Scoring, Segmenting, Solving};
use crate::memory::PROGRAM_BYTES;
use crate::outputs::{Claims, create_folder};
use crate::progress;
use crate::text::read_model;
use budget::Budget;
use plan::Job;
use record::Record;
use shard::Shard;

/// What Rust gives a new thread.
const STACK_BYTES: u64 = 2 << 20;

/// Run a CSV list or a folder of cases in parallel, skipping those that are finished and unchanged
#[derive(Debug, Args)]
#[command(after_help = "\
The list has a header, and a row for each case; paths are relative to the list:
  case,image,probabilities,truth
  anna,anna/scan.nii.gz,anna/net.npz,anna/truth.nii.gz

Its columns are any of: case (a name); image, scribbles, examples, probabilities, costs, mask, init
(as in `hints segment`); labels (a map to repair); truth (to score against); output (a file name).
More channels of the image go in image_2, image_3 and so on.

In a folder each scan is a case. A file whose name ends in a column's belongs to it:
  anna.nii.gz  anna_scribbles.nii.gz  anna_truth.nii.gz  ben/image.nii.gz  ben/scribbles.nii.gz

Examples:
  hints batch cases.csv --model heart -o results
  hints batch scans --model fitted.toml -o results

The exit status is 1 if some cases failed. DIR/summary.csv lists them all.")]
pub(super) struct Batch {
    /// The case list, or a folder of scans
    cases: PathBuf,
    /// The model file, or the name of a shipped model
    #[arg(short, long, value_name = "MODEL")]
    model: PathBuf,
    /// The folder for each case's labels and report, and for summary.csv
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Run only every Nth case, from the Ith. Jobs may share DIR; 0/N is the same as N/N
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The label maps' format [default: that of each case's first file, or the nearest]
    #[arg(long, value_name = "EXTENSION", value_parser = plan::FORMATS)]
    format: Option<String>,
    /// Also write a picture of each case
    #[arg(long)]
    overlay: bool,
    /// Also measure each part of this label, as `hints objects` does, into DIR/objects.csv
    #[arg(long, value_name = "NAME")]
    objects: Option<String>,
    #[command(flatten)]
    grouping: Grouping,
    /// Run finished cases again
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    segmenting: Segmenting,
    #[command(flatten)]
    scoring: Scoring,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    solving: Solving,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Done,
    Skipped,
    Failed,
}

impl Batch {
    pub(super) fn run(self) -> Result<Status> {
        let model = read_model(&self.model)?;
        if let Some(of) = &self.objects {
            objects::finder(&model, of, &self.grouping).holders()?;
        }
        let rows = match self.cases.is_dir() {
            true => folder::read(&self.cases, &self.output, model.fitted_channels())?,
            false => cases::read(&self.cases)?,
        };
        create_folder(&self.records())?;
        let jobs = plan::jobs(&self, &model, rows);
        let listed = jobs.iter().flat_map(Job::inputs);
        let mut claims = Claims::new(listed.chain([&self.cases, &self.model]));
        let table = claims.file(&self.output.join("summary.csv"))?;
        let gathered = self
            .objects
            .as_ref()
            .map(|_| self.output.join("objects.csv"));
        let gathered = claims.optional(gathered.as_deref())?;

        let is_mine = |place: &usize| self.shard.is_none_or(|shard| shard.holds(*place));
        let mine: Vec<_> = (0..jobs.len())
            .filter(is_mine)
            .map(|place| &jobs[place])
            .collect();
        let outcomes = self.run_all(&model, &mine);
        summary::write(&table, &model, &jobs, &self.records().join("lock"))?;
        if let Some(gathered) = gathered {
            summary::gather_objects(&gathered, &jobs, &self.records().join("lock"))?;
        }

        let [done, skipped, failed] = [Outcome::Done, Outcome::Skipped, Outcome::Failed]
            .map(|outcome| outcomes.iter().filter(|&&other| other == outcome).count());
        let (path, cases) = (table.path().display(), count(mine.len(), "case"));
        note(format_args!(
            "{path}: {cases}: {done} done, {skipped} skipped as unchanged, {failed} failed"
        ));
        Ok(if failed == 0 {
            Status::Done
        } else {
            Status::FoundFaults
        })
    }

    fn records(&self) -> PathBuf {
        self.output.join(".records")
    }

    fn run_all(&self, model: &Model, jobs: &[&Job]) -> Vec<Outcome> {
        let threads = rayon::current_num_threads();
        let workers = threads.min(jobs.len());
        // Each worker has a stack, and so has each thread that it starts for its case.
        let stacks = STACK_BYTES * (workers + threads) as u64;
        let free = available_memory().map(|free| free.saturating_sub(stacks));
        let memory = free.into_iter().chain(self.solving.max_memory).min();
        let budget = Budget::new(memory.unwrap_or(u64::MAX), threads, workers);
        let bar = progress::counter("cases", jobs.len());
        let (queue, outcomes) = (Mutex::new(jobs.iter()), Mutex::new(Vec::new()));
        let next = || queue.lock().ok()?.next();
        // Plain threads, since a rayon worker that waited for memory could block the case that holds it.
        std::thread::scope(|scope| {
            for _ in 0..workers {
                scope.spawn(|| {
                    while let Some(job) = next() {
                        let result = self.update(model, job, &budget);
                        let outcome = bar.suspend(|| announce(job, result));
                        outcomes.lock().expect("no holder panics").push(outcome);
                        bar.inc(1);
                    }
                });
            }
        });
        outcomes.into_inner().expect("no holder panics")
    }

    /// Runs a job and records how it went. One that is up to date gives `None`.
    fn update(&self, model: &Model, job: &Job, budget: &Budget) -> Result<Option<Record>> {
        if let Some(fault) = &job.row.fault {
            bail!("{fault}");
        }
        let attempt = catch_unwind(AssertUnwindSafe(|| self.attempt(model, job, budget)));
        match attempt.unwrap_or_else(|_| {
            Err(anyhow!(
                "an internal error stopped this case; please report it"
            ))
        }) {
            Ok(record) => record
                .map(|record| record.save(job).map(|()| record))
                .transpose(),
            Err(error) => Record::failed(job, &format!("{error:#}"))
                .save(job)
                .and(Err(error)),
        }
    }

    fn attempt(&self, model: &Model, job: &Job, budget: &Budget) -> Result<Option<Record>> {
        let case = Case::open_to_segment(
            &job.row.inputs,
            Some(model),
            &self.reading,
            &self.segmenting,
        )?;
        let truth = job.row.truth.as_ref().map(ImageFile::open).transpose()?;
        let truth_files: Vec<_> = truth.iter().flat_map(|file| file.files()).collect();
        let inputs = record::digest(case.paths().chain(truth_files.iter().copied()))?;
        if !self.force
            && Record::current(job).is_some_and(|record| record.is_up_to_date(job, inputs))
            && (self.objects.is_none() || job.objects().exists())
        {
            return Ok(None);
        }
        let spared = [vec![&self.cases, &self.model], truth_files].concat();
        let checked = CheckedCase::prepare(
            model,
            &case,
            (&self.segmenting, &self.solving),
            &job.destinations,
            &spared,
        )?;
        let options = self.solving.options(self.segmenting.method);
        let estimate = estimate_memory(model, case.grid().shape(), case.spacing(), &options);
        let stages = checked.stages().map(|(_, bytes)| bytes + PROGRAM_BYTES);
        let estimate = estimate.map_err(|error| case.blame(error))?;
        let bytes = stages.fold(checked.memory_for_strokes()?.unwrap_or(estimate), u64::max);
        let mut figures = budget.share(bytes, |share| {
            let (result, memory) = (checked.run(share)?, share.or(self.solving.max_memory));
            let sizes = measure(&case, Some(model), result.labels.view(), memory)?;
            let mut figures = checked.figures(&result.report)?;
            figures[record::SIZES] = serde_json::to_value(sizes)?;
            if let Some(of) = &self.objects {
                let found = objects::find(
                    &case,
                    model,
                    (of, &self.grouping),
                    result.labels.view(),
                    memory,
                )?;
                Output::new(job.objects())?.write_bytes(objects_csv(&found))?;
            }
            Ok(figures)
        })?;
        if let Some(truth) = &job.row.truth {
            let pair = eval::open(&job.destinations.output, truth, Some(model), &self.reading)?;
            let scores = self.score(model, &pair, budget)?;
            figures["mean_f1"] = scores.mean.f1.into();
            figures["mean_hd95"] = scores.mean.hd95.into();
            if let Some(warnings) = figures["warnings"].as_array_mut() {
                let truth = pair.file(Input::Examples).into_iter();
                let of_truth = truth.flat_map(|file| {
                    file.warnings()
                        .iter()
                        .cloned()
                        .chain(file.overlap_warning())
                });
                let of_scores = scores.warnings.iter().map(ToString::to_string);
                warnings.extend(of_truth.chain(of_scores).map(Into::into));
            }
        }
        Record::done(job, inputs, figures).map(Some)
    }

    fn score(&self, model: &Model, pair: &Case, budget: &Budget) -> Result<Evaluation> {
        // Surfaces are not known before the maps are read, and mostly take less than that does.
        let bytes = 2 * pair.reading_stage().1 + PROGRAM_BYTES;
        budget.share(bytes, |share| {
            eval::score(
                pair,
                Some(model),
                &self.scoring,
                None,
                share.or(self.solving.max_memory),
            )
        })
    }
}

fn announce(job: &Job, result: Result<Option<Record>>) -> Outcome {
    let name = &job.row.name;
    match result {
        Ok(None) => Outcome::Skipped,
        Ok(Some(record)) => {
            let warnings = record.figures["warnings"].as_array().into_iter().flatten();
            // What the model causes is the same for every case, and summary.csv has each case's.
            for warning in warnings
                .filter_map(Value::as_str)
                .filter(|&text| is_news(text))
            {
                say(format_args!("warning: {name}: {warning}"));
            }
            note(format_args!("{name}: done"));
            Outcome::Done
        }
        Err(error) => {
            let line = job.row.line.map(|line| format!(" (line {line})"));
            say(format_args!(
                "error: {name}{}: {error:#}",
                line.unwrap_or_default()
            ));
            Outcome::Failed
        }
    }
}
