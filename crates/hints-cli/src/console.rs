//! Results on standard output and messages on standard error, without `println!`'s panics.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use serde::Serialize;

static QUIET: AtomicBool = AtomicBool::new(false);
static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

pub(crate) fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

pub(crate) fn is_quiet() -> bool {
    QUIET.load(Relaxed)
}

/// Prints a result. A reader that has gone away, such as `head`, is no error.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match writeln!(out, "{}", text.trim_end()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

pub(crate) fn print_json(value: &impl Serialize) -> Result<()> {
    print(&serde_json::to_string_pretty(value)?)
}

pub(crate) fn say(message: impl Display) {
    // One write keeps the lines of parallel cases whole, and there is nowhere to report a failure.
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

/// Says what `--quiet` leaves out.
pub(crate) fn note(message: impl Display) {
    if !is_quiet() {
        say(message);
    }
}

/// Says each warning that has not been said yet.
pub(crate) fn warn(warnings: impl IntoIterator<Item: Display>) {
    for warning in warnings.into_iter().map(|warning| warning.to_string()) {
        if is_news(&warning) {
            say(format_args!("warning: {warning}"));
        }
    }
}

/// Whether this is the first time that the run asks about `warning`.
pub(crate) fn is_news(warning: &str) -> bool {
    let mut said = SAID.lock().unwrap_or_else(PoisonError::into_inner);
    said.insert(warning.to_owned())
}

/// Lines up rows of cells: the first column to the left and the others to the right.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widths: Vec<_> = (0..columns).map(width).collect();
    let pad = |(column, cell): (usize, &String)| match column {
        0 => format!("{cell:<0$}", widths[0]),
        _ => format!("  {cell:>0$}", widths[column]),
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(pad).collect::<String>();
    join(rows.iter().map(|row| line(row).trim_end().to_owned()), "\n")
}

pub(crate) fn join(items: impl IntoIterator<Item: Display>, separator: &str) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(separator)
}

/// "1 voxel", "2 voxels".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "voxel" in a volume.
pub(crate) fn pixel_word(axes: usize) -> &'static str {
    if axes > 2 { "voxel" } else { "pixel" }
}

/// A number to so many decimals, or a dash where it is undefined.
pub(crate) fn decimal(number: impl Into<Option<f64>>, places: usize) -> String {
    number
        .into()
        .map_or("-".into(), |number| format!("{number:.places$}"))
}
