//! Time and memory at ten times the voxels.

use std::fs;

use anyhow::{Context, Result};
use hints_segment::Model;
use ndarray::{ArrayD, Axis, concatenate};

use super::case::Case;
use crate::table::Table;

const COPIES: usize = 10;

pub(super) fn table(case: &Case, model: &Model) -> Result<String> {
    let mut table = Table::new(["copies", "voxels", "seconds", "peak MB"]);
    for copies in [1, COPIES] {
        let case = Case {
            channels: stacked(&case.channels, copies)?,
            strokes: stacked(&case.strokes, copies)?,
            truth: stacked(&case.truth, copies)?,
            spacing: case.spacing.clone(),
        };
        // Linux lets a process start its peak afresh.
        let is_metered = fs::write("/proc/self/clear_refs", "5").is_ok();
        let mut seconds = f64::INFINITY;
        for _ in 0..3 {
            seconds = seconds.min(case.segment(model)?.report.seconds);
        }
        let peak = is_metered.then(peak_megabytes).flatten();
        table.row([
            copies.to_string(),
            case.truth.len().to_string(),
            format!("{seconds:.2}"),
            peak.map_or_else(String::new, |peak| format!("{peak:.0}")),
        ]);
    }
    Ok(format!(
        "## One heart, and mirrored copies of it in one volume\n\n{table}\n"
    ))
}

/// Copies along the last axis, every other one mirrored so that they meet smoothly.
fn stacked<T: Clone>(array: &ArrayD<T>, copies: usize) -> Result<ArrayD<T>> {
    let last = Axis(array.ndim() - 1);
    let mut views = vec![array.view(); copies];
    (views.iter_mut().skip(1).step_by(2)).for_each(|view| view.invert_axis(last));
    let all = concatenate(last, &views).context("copies have one shape")?;
    Ok(all.as_standard_layout().into_owned())
}

fn peak_megabytes() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}
