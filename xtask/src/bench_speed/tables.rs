//! The tables on whole runs of `hints`.

use std::fs;
use std::path::Path;

use anyhow::Result;
use hints_maxflow::Engine;
use serde::Deserialize;

use super::Bench;
use super::process::{Hints, Measured, Report};
use super::workload::Workload;
use crate::table::Table;

/// Off a chain, the order of moves decides the local minimum. Ours may be this much higher.
const ENERGY_TOLERANCE: f64 = 5e-4;

#[derive(Deserialize)]
struct Textbook {
    seconds: f64,
    energy: f64,
}

fn main_workloads(bench: &Bench) -> impl Iterator<Item = Workload> {
    let all = Workload::MAIN.into_iter();
    all.filter(|&workload| bench.concerns(&[workload]))
}

fn measure(bench: &Bench, hints: &Hints, workload: Workload) -> Result<Measured<Report>> {
    eprintln!("{workload}: hints");
    let folder = bench.problem(workload)?;
    bench.fastest(|| hints.segment(&folder, &[]), |run| run.seconds)
}

pub(super) fn problems(bench: &Bench, hints: &Hints, failures: &mut Vec<String>) -> Result<()> {
    let mut table = Table::new([
        "problem",
        "seconds",
        "peak MB",
        "energy",
        "textbook seconds",
        "textbook energy",
        "ratio",
    ]);
    let mut ratios = Vec::new();
    for workload in main_workloads(bench) {
        let ours = measure(bench, hints, workload)?;
        if ours.report.violations > 0 {
            failures.push(format!("{workload}: the labels break a rule"));
        }
        let mut row = vec![
            workload.to_string(),
            format!("{:.3}", ours.seconds),
            format!("{:.0}", ours.megabytes),
            format!("{:.2}", ours.report.energy),
        ];
        if !bench.args.no_peers && workload.fits_textbook_graph() {
            eprintln!("{workload}: textbook");
            let folder = bench.problem(workload)?;
            let run = || bench.python.json("textbook.py", &[&folder]);
            let Textbook { seconds, energy } = bench.fastest(run, |run: &Textbook| run.seconds)?;
            if ours.report.energy > energy + ENERGY_TOLERANCE * energy.abs() {
                failures.push(format!("{workload}: the energy is above the textbook's"));
            }
            let ratio = seconds / ours.seconds;
            ratios.push(ratio);
            row.extend([
                format!("{seconds:.2}"),
                format!("{energy:.2}"),
                format!("{ratio:.1}×"),
            ]);
        }
        row.resize(7, "–".into());
        table.row(row);
    }
    let cores = std::thread::available_parallelism()?;
    println!(
        "## Problems\n\nOurs is the whole process, on {cores} cores. The textbook graph's is only its time in C++.\n\n{table}"
    );
    if let Some(least) = ratios.iter().copied().reduce(f64::min) {
        let mean = geometric_mean(&ratios);
        println!(
            "Geometric mean of {} ratios: {mean:.1}×. Least: {least:.1}×.\n",
            ratios.len()
        );
    }
    Ok(())
}

/// The two binaries take turns, so that a change in the machine's speed meets both.
pub(super) fn against(
    bench: &Bench,
    hints: &Hints,
    baseline: &Hints,
    failures: &mut Vec<String>,
) -> Result<()> {
    let mut table = Table::new([
        "problem",
        "seconds",
        "gain",
        "CPU seconds",
        "gain",
        "peak MB",
    ]);
    let mut gains = Vec::new();
    for workload in main_workloads(bench) {
        eprintln!("{workload}: baseline and hints");
        let folder = bench.problem(workload)?;
        let both = || {
            anyhow::Ok([
                baseline.segment(&folder, &[])?,
                hints.segment(&folder, &[])?,
            ])
        };
        // A ratio has the noise of two runs, so even long ones are repeated.
        let [mut old, mut new] = both()?;
        for _ in 1..bench.args.runs.get() {
            for (best, run) in [&mut old, &mut new].into_iter().zip(both()?) {
                if run.seconds < best.seconds {
                    *best = run;
                }
            }
        }
        if is_above(new.report.energy, old.report.energy) {
            failures.push(format!("{workload}: the energy is above the baseline's"));
        }
        gains.extend((workload.fits_textbook_graph()).then_some(old.seconds / new.seconds));
        let change =
            |old: f64, new: f64| [format!("{old:.3} → {new:.3}"), format!("{:.2}×", old / new)];
        let cells = [workload.to_string()]
            .into_iter()
            .chain(change(old.seconds, new.seconds));
        let cells = cells.chain(change(old.processor_seconds, new.processor_seconds));
        table.row(cells.chain([format!("{:.0} → {:.0}", old.megabytes, new.megabytes)]));
    }
    println!("## Against the baseline\n\n{table}");
    if !gains.is_empty() {
        let mean = geometric_mean(&gains);
        println!("Geometric mean of the gains in seconds, without `brain_volume`: {mean:.2}×.\n");
    }
    Ok(())
}

fn row<T>(command: &str, run: &Measured<T>) -> [String; 4] {
    let [seconds, processor] = [run.seconds, run.processor_seconds].map(|s| format!("{s:.2}"));
    [
        command.into(),
        seconds,
        processor,
        format!("{:.0}", run.megabytes),
    ]
}

pub(super) fn repair(bench: &Bench, hints: &Hints, failures: &mut Vec<String>) -> Result<()> {
    eprintln!("{}: check and repair", Workload::WholeBody);
    let folder = bench.problem(Workload::WholeBody)?;
    let check = bench.fastest(|| hints.check(&folder), |run| run.seconds)?;
    let repair = bench.fastest(|| hints.repair(&folder), |run| run.seconds)?;
    if repair.report.violations > 0 {
        failures.push("whole_body: the repaired labels break a rule".into());
    }
    let mut table = Table::new(["command", "seconds", "CPU seconds", "peak MB"]);
    table.row(row("check", &check));
    table.row(row("repair", &repair));
    let changed = repair.report.energy;
    println!("## A whole body\n\nThe repair changes {changed:.0} voxels.\n\n{table}");
    Ok(())
}

pub(super) fn softmax(
    bench: &Bench,
    hints: &Hints,
    baseline: Option<&Hints>,
    failures: &mut Vec<String>,
) -> Result<()> {
    eprintln!("{}: segment", Workload::WholeBodySoftmax);
    let folder = bench.problem(Workload::WholeBodySoftmax)?;
    let mut table = Table::new(["program", "seconds", "CPU seconds", "peak MB"]);
    let ours = bench.fastest(|| hints.segment_softmax(&folder), |run| run.seconds)?;
    table.row(row("ours", &ours));
    let energy = ours.report.energy;
    if ours.report.violations > 0 {
        failures.push("whole_body_softmax: the labels break a rule".into());
    }
    if let Some(old) = baseline
        .map(|baseline| baseline.segment_softmax(&folder))
        .transpose()?
    {
        table.row(row("baseline", &old));
        if is_above(energy, old.report.energy) {
            failures.push("whole_body_softmax: the energy is above the baseline's".into());
        }
    }
    println!("## A whole body's probabilities\n\nThe energy is {energy:.2}.\n\n{table}");
    Ok(())
}

fn is_above(energy: f64, baseline: f64) -> bool {
    energy > baseline + 1e-6 * baseline.abs()
}

pub(super) fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

pub(super) fn scaling(bench: &Bench, hints: &Hints) -> Result<()> {
    let mut table = Table::new(["change", "problems", "seconds", "time", "peak MB", "memory"]);
    for (change, [from, to]) in Workload::SCALING {
        if bench.concerns(&[from, to]) {
            let (small, large) = (measure(bench, hints, from)?, measure(bench, hints, to)?);
            table.row([
                change.into(),
                format!("{from} → {to}"),
                format!("{:.3} → {:.3}", small.seconds, large.seconds),
                format!("{:.2}×", large.seconds / small.seconds),
                format!("{:.0} → {:.0}", small.megabytes, large.megabytes),
                format!("{:.2}×", large.megabytes / small.megabytes),
            ]);
        }
    }
    println!(
        "## Scaling\n\nThe tenfold problems are mirrored copies of the small ones.\n\n{table}"
    );
    Ok(())
}

pub(super) fn agreement(bench: &Bench, hints: &Hints, failures: &mut Vec<String>) -> Result<()> {
    let engines = Engine::ALL
        .iter()
        .map(|engine| ["--maxflow", engine.name()]);
    let settings: Vec<_> = engines
        .chain([["--threads", "1"], ["--threads", "3"]])
        .collect();
    let names = settings
        .iter()
        .map(|setting| format!("`{}`", setting.join(" ")));
    let mut table = Table::new(
        ["problem".into()]
            .into_iter()
            .chain(names)
            .chain(["labels".into()]),
    );
    // Several runs of the whole brain take minutes, so it has to be asked for.
    let is_wanted =
        |workload: &Workload| workload.fits_textbook_graph() || !bench.args.only.is_empty();
    for workload in main_workloads(bench).filter(is_wanted) {
        eprintln!("{workload}: engines and threads");
        let (seconds, agree) = compare(hints, &bench.problem(workload)?, &settings)?;
        if !agree {
            failures.push(format!(
                "{workload}: the labels depend on the engine or the threads"
            ));
        }
        let cells = seconds.iter().map(|seconds| format!("{seconds:.3}"));
        let verdict = if agree { "identical" } else { "DIFFERENT" };
        table.row(
            [workload.to_string()]
                .into_iter()
                .chain(cells)
                .chain([verdict.into()]),
        );
    }
    println!("## Engines and threads\n\nSeconds of one whole process.\n\n{table}");
    Ok(())
}

/// Each setting's seconds, and whether all wrote the same labels.
fn compare(hints: &Hints, folder: &Path, settings: &[[&str; 2]]) -> Result<(Vec<f64>, bool)> {
    let (mut seconds, mut files) = (Vec::new(), Vec::new());
    for setting in settings {
        seconds.push(hints.segment(folder, setting)?.seconds);
        files.push(fs::read(folder.join("labels.npy"))?);
        files.dedup();
    }
    Ok((seconds, files.len() == 1))
}
