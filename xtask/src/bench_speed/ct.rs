//! A hospital's CT from strokes, from NIfTI to NIfTI.

use std::path::PathBuf;

use anyhow::Result;

use super::Bench;
use super::process::{Hints, Measured, Report};
use super::workload::Workload;
use crate::table::Table;

const SCRIPT: &str = "ct_cases.py";
const FILES: [&str; 2] = ["dicom/ircad17_ct.tar.xz", "dicom/ircad17_labels.nii.gz"];
/// The slices of the scan, and of the mirrored copies that show how it scales.
const SLICES: [usize; 2] = [119, 1000];

/// The folder of a case, which is written first if need be; `None` if its data are missing.
pub(super) fn case(bench: &Bench, workload: Workload, slices: usize) -> Result<Option<PathBuf>> {
    let (data, name) = (&bench.args.data.data, workload.to_string());
    let folder = bench.folder.join(format!("{name}_{slices}"));
    if !folder.join("model.toml").exists() {
        if let Some(file) = FILES.iter().find(|file| !data.join(file).exists()) {
            eprintln!(
                "{name}: skipped, since {} lacks {file}; see docs/benchmarks/data.md",
                data.display()
            );
            return Ok(None);
        }
        (bench.python).run(
            SCRIPT,
            &[&"write", data, &folder, &name, &slices.to_string()],
        )?;
    }
    Ok(Some(folder))
}

/// As it is stored.
pub(super) fn whole_case(bench: &Bench, workload: Workload) -> Result<Option<PathBuf>> {
    case(bench, workload, SLICES[0])
}

pub(super) fn run(
    bench: &Bench,
    hints: &Hints,
    baseline: Option<&Hints>,
    failures: &mut Vec<String>,
) -> Result<()> {
    let header = [
        "case",
        "slices",
        "program",
        "seconds",
        "peak MB",
        "Dice",
        "of each label",
    ];
    let mut table = Table::new(header);
    let wanted = Workload::CT.into_iter().filter(|&ct| bench.concerns(&[ct]));
    for (workload, slices) in wanted.flat_map(|ct| SLICES.map(|slices| (ct, slices))) {
        let Some(folder) = case(bench, workload, slices)? else {
            continue;
        };
        eprintln!("{workload}: {slices} slices");
        // A release without a band needs tens of gigabytes for the copies.
        let baseline = baseline
            .filter(|_| slices == SLICES[0])
            .map(|old| ("baseline", old));
        let programs = Vec::from_iter(baseline.into_iter().chain([("hints", hints)]));
        let mut results: Vec<(Measured<Report>, Vec<f64>)> = Vec::new();
        // They take turns, so that a change in the machine's speed meets both.
        for turn in 0..bench.args.runs.get() * programs.len() {
            let run = programs[turn % programs.len()].1.segment_strokes(&folder)?;
            match results.get_mut(turn % programs.len()) {
                Some((best, _)) if run.seconds < best.seconds => *best = run,
                Some(_) => {}
                None => results.push((run, bench.python.json(SCRIPT, &[&"score", &folder])?)),
            }
        }
        for ((program, _), (run, dice)) in programs.into_iter().zip(results) {
            if run.report.violations > 0 {
                failures.push(format!("{workload}: the labels break a rule"));
            }
            table.row([
                workload.to_string(),
                slices.to_string(),
                program.into(),
                format!("{:.2}", run.seconds),
                format!("{:.0}", run.megabytes),
                format!("{:.3}", dice.iter().sum::<f64>() / dice.len() as f64),
                Vec::from_iter(dice.iter().map(|dice| format!("{dice:.3}"))).join(" "),
            ]);
        }
    }
    println!("## A CT from strokes\n\nThe whole process, on slices of 512×512.\n\n{table}");
    Ok(())
}
