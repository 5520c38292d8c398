//! `cargo xtask bench-speed`: the `hints` binary and its min-cut engines, against their peers.

mod ct;
mod engines;
mod process;
mod strokes;
mod tables;
#[cfg(test)]
mod tests;
mod workload;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use self::process::{Hints, Python};
use self::workload::Workload;
use crate::data::DataArgs;
use crate::python::PythonArgs;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    /// Run only what concerns these problems [default: all]
    #[arg(long, value_name = "PROBLEM", value_delimiter = ',')]
    only: Vec<Workload>,
    /// Run only these parts [default: all]
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    parts: Vec<Part>,
    #[command(flatten)]
    python: PythonArgs,
    /// Time only our own code
    #[arg(long)]
    no_peers: bool,
    /// Keep the problems and graphs in this folder, and use those that it already holds
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Time this binary instead of building one
    #[arg(long, value_name = "PROGRAM")]
    hints: Option<PathBuf>,
    /// Also time this other binary on the problems, in turns with ours
    #[arg(long, value_name = "PROGRAM")]
    baseline: Option<PathBuf>,
    /// Take the fastest of this many runs, beside the baseline and for all that takes under five seconds
    #[arg(long, value_name = "N", default_value = "3")]
    runs: NonZeroUsize,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Time, memory and energy, beside the textbook graph on PyMaxflow
    Problems,
    /// A wider margin, and ten times the voxels
    Scaling,
    /// The same labels from every engine and thread count
    Agreement,
    /// `check` and `repair` of a whole body
    Repair,
    /// `segment` of a whole body from 62 probabilities, which take 2.7 GB on disk
    Softmax,
    /// One more stroke in a session, beside a cold solve
    Strokes,
    /// A hospital's CT from strokes, and mirrored copies of it
    Ct,
    /// The min-cut engines alone
    #[value(alias = "race")]
    Engines,
}

/// What the parts share.
struct Bench<'a> {
    args: &'a Args,
    python: Python,
    folder: PathBuf,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let bench = Bench {
        args,
        python: Python::new(&args.python.program, !args.no_peers)?,
        folder: args.keep.clone().unwrap_or_else(|| scratch.path().into()),
    };
    let wants = |part| args.parts.is_empty() || args.parts.contains(&part);
    let mut failures = Vec::new();
    if [
        Part::Problems,
        Part::Scaling,
        Part::Agreement,
        Part::Repair,
        Part::Softmax,
        Part::Ct,
    ]
    .into_iter()
    .any(wants)
    {
        let hints = Hints::new(args.hints.as_deref())?;
        let baseline = (args.baseline.as_deref().map(Some).map(Hints::new)).transpose()?;
        if wants(Part::Problems) {
            tables::problems(&bench, &hints, &mut failures)?;
            if let Some(baseline) = &baseline {
                tables::against(&bench, &hints, baseline, &mut failures)?;
            }
        }
        if wants(Part::Scaling) {
            tables::scaling(&bench, &hints)?;
        }
        if wants(Part::Agreement) {
            tables::agreement(&bench, &hints, &mut failures)?;
        }
        if wants(Part::Repair) && bench.concerns(&[Workload::WholeBody]) {
            tables::repair(&bench, &hints, &mut failures)?;
        }
        if wants(Part::Softmax) && bench.concerns(&[Workload::WholeBodySoftmax]) {
            tables::softmax(&bench, &hints, baseline.as_ref(), &mut failures)?;
        }
        if wants(Part::Ct) && bench.concerns(&Workload::CT) {
            ct::run(&bench, &hints, baseline.as_ref(), &mut failures)?;
        }
    }
    // Last, because Linux counts a process's peak memory from its parent's.
    if wants(Part::Strokes) {
        strokes::run(&bench, &mut failures)?;
    }
    if wants(Part::Engines) {
        engines::run(&bench, &mut failures)?;
    }
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}

impl Bench<'_> {
    /// Whether a row on `workloads` was asked for.
    fn concerns(&self, workloads: &[Workload]) -> bool {
        let only = &self.args.only;
        only.is_empty() || workloads.iter().any(|workload| only.contains(workload))
    }

    /// The folder of a problem, which is written first if need be.
    fn problem(&self, workload: Workload) -> Result<PathBuf> {
        let folder = self.folder.join(workload.to_string());
        if !folder.join("model.toml").exists() {
            let (data, (set, scan)) = (&self.args.data.data, workload.source());
            if !data.join(set).join(scan).exists() {
                crate::fetch_data::ensure(data, set)?;
            }
            self.python
                .run("workloads.py", &[data, &folder, &workload.to_string()])?;
        }
        Ok(folder)
    }

    /// The run with the fewest `seconds`. Long ones are not repeated.
    fn fastest<T>(&self, run: impl Fn() -> Result<T>, seconds: impl Fn(&T) -> f64) -> Result<T> {
        let mut best = run()?;
        for _ in 1..self.args.runs.get() {
            if seconds(&best) < 5.0 {
                best = std::cmp::min_by(best, run()?, |a, b| seconds(a).total_cmp(&seconds(b)));
            }
        }
        Ok(best)
    }
}
