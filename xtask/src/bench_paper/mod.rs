//! `bench-paper`: the experiments of the Path-Moves paper, on public scans.

mod args;
mod edges;
mod picture;
mod published;
mod record;
mod rows;
mod scribbles;
mod study;
mod subjects;
mod summary;
mod tables;
#[cfg(test)]
mod tests;
mod trial;

use std::sync::Mutex;
use std::thread;
use std::time::Instant;

use anyhow::{Result, ensure};

use crate::data::read_model;
pub(crate) use args::Args;
use record::{Record, Results};
use subjects::Subjects;
use trial::{Trial, output};

pub(crate) fn run(args: &Args) -> Result<()> {
    let start = Instant::now();
    let subjects = Subjects::find(args);
    let out = &args.out(subjects.are_phantoms);
    let (json, markdown) = (
        output(&out.join("results.json"))?,
        output(&out.join("tables.md"))?,
    );
    let mut trials = Vec::new();
    for (study, subject) in subjects.found {
        let model = read_model(&args.models.join(study.set).with_extension("toml"))?;
        trials.push(Trial {
            args,
            out,
            study,
            model,
            name: subject.name(study),
            subject,
        });
    }
    let mut results = Results {
        phantoms: subjects.are_phantoms,
        skipped: subjects.skipped,
        ..Results::default()
    };
    let jobs = args.jobs.map_or_else(thread::available_parallelism, Ok)?;
    for (trial, outcome) in trials.iter().zip(run_all(&trials, jobs.get())) {
        match outcome {
            Ok(records) => results.records.extend(records),
            Err(error) => results
                .failed
                .push(format!("{} {}: {error:#}", trial.study.set, trial.name)),
        }
    }
    let tables = tables::markdown(&results, args.split);
    print!("{tables}");
    markdown.write_bytes(tables)?;
    json.write_bytes(serde_json::to_vec_pretty(&results)?)?;
    eprintln!("Wrote {} in {:.0?}.", out.display(), start.elapsed());
    if results.phantoms {
        eprintln!(
            "These results are of phantoms, not scans. docs/benchmarks/data.md says how to get the scans."
        );
    }
    ensure!(
        results.failed.is_empty(),
        "some cases failed:\n{}",
        results.failed.join("\n")
    );
    Ok(())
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
                        trial.name
                    );
                    *outcome = trial.run();
                }
            });
        }
    });
    outcomes
}
