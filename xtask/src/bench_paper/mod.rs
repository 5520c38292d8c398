//! `bench-paper`: the experiments of the Path-Moves paper, on public scans.

mod picture;
mod published;
mod record;
mod scribbles;
mod study;
mod tables;
#[cfg(test)]
mod tests;
mod trial;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Instant;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use hints_eval::Output;

use crate::data::{Case, DataArgs, Split, read_model};
use crate::fetch_data;
use record::{Record, Solver};
use study::{Experiment, STUDIES, Study};
use trial::Trial;

const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../datasets/paper");

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    /// Run only these experiments
    #[arg(long, value_name = "EXPERIMENT", value_delimiter = ',')]
    only: Vec<Experiment>,
    /// The subjects to run
    #[arg(long, default_value = "report")]
    split: Split,
    /// Where tables, pictures and label maps go [default: target/paper/SPLIT]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Run only these methods
    #[arg(long, value_delimiter = ',')]
    method: Vec<Solver>,
    /// Run only these variants
    #[arg(long, value_delimiter = ',', value_parser = study::VARIANTS)]
    variant: Vec<String>,
    /// A folder of model files to use in place of datasets/paper
    #[arg(long, value_name = "DIR", default_value = MODELS, hide_default_value = true)]
    models: PathBuf,
    /// The time that one certificate may take [default: 2 to 10, by data set]
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<u32>,
    /// How many cases run at once, each on one thread [default: all cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
}

impl Args {
    fn out(&self) -> PathBuf {
        self.out
            .clone()
            .unwrap_or_else(|| format!("target/paper/{}", self.split).into())
    }
}

/// Whether a filter of the command line, which is empty if it was not given, lets `item` through.
fn passes<A: PartialEq<B>, B>(filter: &[A], item: B) -> bool {
    filter.is_empty() || filter.iter().any(|wanted| *wanted == item)
}

/// All that a run found, as `results.json` holds it.
#[derive(Default, serde::Serialize)]
struct Results {
    records: Vec<Record>,
    /// The data sets that could not be had.
    skipped: Vec<String>,
    /// The cases that could not be read or solved, and why.
    failed: Vec<String>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let start = Instant::now();
    let out = args.out();
    let (json, markdown) = (
        output(&out.join("results.json"))?,
        output(&out.join("tables.md"))?,
    );
    let mut results = Results::default();
    let mut trials = Vec::new();
    for study in STUDIES
        .iter()
        .filter(|study| passes(&args.only, study.experiment))
    {
        let model = read_model(&args.models.join(study.set).with_extension("toml"))?;
        match find_cases(args, study) {
            Ok(cases) => trials.extend(cases.into_iter().map(|case| Trial {
                args,
                study,
                model: model.clone(),
                case,
            })),
            Err(error) => {
                eprintln!("{}: {error:#}", study.title);
                results.skipped.push(study.title.to_owned());
            }
        }
    }
    ensure!(
        !trials.is_empty(),
        "no data set could be had, so nothing was run"
    );
    let jobs = args.jobs.map_or_else(thread::available_parallelism, Ok)?;
    for (trial, outcome) in trials.iter().zip(run_all(&trials, jobs.get())) {
        match outcome {
            Ok(records) => results.records.extend(records),
            Err(error) => results.failed.push(format!(
                "{} {}: {error:#}",
                trial.study.set, trial.case.name
            )),
        }
    }
    let tables = tables::markdown(&results, args.split);
    print!("{tables}");
    markdown.write_bytes(tables)?;
    json.write_bytes(serde_json::to_vec_pretty(&results)?)?;
    eprintln!("Wrote {} in {:.0?}.", out.display(), start.elapsed());
    ensure!(
        results.failed.is_empty(),
        "some cases failed:\n{}",
        results.failed.join("\n")
    );
    Ok(())
}

/// The cases that the study's folder holds. If it holds none, they are fetched.
fn find_cases(args: &Args, study: &Study) -> Result<Vec<Case>> {
    let part = study.folder(args.split);
    let folder = args.data.data.join(&part);
    if (study.cases)(&folder)?.is_empty() {
        fetch_data::ensure(&args.data.data, &part)?;
    }
    let cases = (study.cases)(&folder)?;
    ensure!(!cases.is_empty(), "{} holds no case", folder.display());
    Ok(cases)
}

/// Runs the trials on plain threads: a rayon worker that waits for a solve would start another.
fn run_all(trials: &[Trial], jobs: usize) -> Vec<Result<Vec<Record>>> {
    let mut outcomes: Vec<_> = trials.iter().map(|_| Ok(Vec::new())).collect();
    // The large slices come last. Starting there keeps every thread busy to the end.
    let queue = Mutex::new(trials.iter().zip(&mut outcomes).rev().zip(1..));
    let next = || queue.lock().ok()?.next();
    thread::scope(|scope| {
        for _ in 0..jobs {
            scope.spawn(|| {
                while let Some(((trial, outcome), number)) = next() {
                    eprintln!(
                        "[{number}/{}] {} {}",
                        trials.len(),
                        trial.study.set,
                        trial.case.name
                    );
                    *outcome = trial.run();
                }
            });
        }
    });
    outcomes
}

/// A place to write, in a folder that is made if need be.
fn output(path: &Path) -> Result<Output> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    }
    Ok(Output::new(path)?)
}
