//! The table of all cases, which jobs that share a folder write in turn.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use hints_eval::Output;
use hints_segment::{Label, Model};
use serde_json::Value;

use super::plan::Job;
use super::record::{Record, SIZES};

/// The columns after the case and its status, which are keys of a record's figures.
const COLUMNS: &[&str] = &[
    "output",
    "energy",
    "violations",
    "unlabelled",
    "changed",
    "moves",
    "seconds",
    "lower_bound",
    "gap",
    "optimal",
    "mean_f1",
    "mean_hd95",
    "message",
];

/// The keys of a label's size. Each gives it a column, after all the others.
const SIZE_KEYS: [&str; 3] = ["voxels", "volume", "parts"];

/// A label or a subtree that has columns.
struct Structure<'a> {
    name: &'a str,
    is_subtree: bool,
}

impl Structure<'_> {
    fn all(model: &Model) -> Vec<Structure<'_>> {
        let tree = model.tree();
        let structure = |label, is_subtree| Structure {
            name: tree.name(label),
            is_subtree,
        };
        let has_children = |&label: &Label| !tree.children(label).is_empty();
        let labels = model.channels().map(|(_, label)| structure(label, false));
        let tops = tree.labels().filter(|&label| label != tree.root());
        let subtrees = tops.filter(has_children).map(|top| structure(top, true));
        labels.chain(subtrees).collect()
    }

    fn headers(&self) -> [String; 3] {
        let infix = if self.is_subtree { "_subtree" } else { "" };
        SIZE_KEYS.map(|key| inert(&format!("{}{infix}_{key}", self.name)))
    }

    fn cells(&self, sizes: &Value) -> [String; 3] {
        let list = &sizes[if self.is_subtree {
            "subtrees"
        } else {
            "labels"
        }];
        let mut extents = list.as_array().into_iter().flatten();
        let own = extents.find(|extent| extent["name"] == self.name);
        SIZE_KEYS.map(|key| cell(&own.unwrap_or(&Value::Null)[key]))
    }
}

/// Lists every job as its record has it now.
pub(super) fn write(output: &Output, model: &Model, jobs: &[Job], lock: &Path) -> Result<()> {
    // Under the lock, the last job to write has seen every other's records. Where the file system
    // has no locks the table is still whole, and a rerun brings it up to date.
    let _turn = File::create(lock).and_then(|file| file.lock().map(|()| file));
    let (mut table, structures) = (csv::Writer::from_writer(Vec::new()), Structure::all(model));
    let keys = ["case", "status"]
        .iter()
        .chain(COLUMNS)
        .chain(&["volume_unit"]);
    let keys = keys.map(ToString::to_string);
    table.write_record(keys.chain(structures.iter().flat_map(Structure::headers)))?;
    for job in jobs {
        let record = Record::current(job);
        let status = record.as_ref().map_or("pending", Record::status);
        let figures = record.map_or(Value::Null, |record| record.figures);
        let mut row = vec![inert(&job.row.name), status.into()];
        row.extend(COLUMNS.iter().map(|key| cell(&figures[key])));
        row.push(cell(&figures[SIZES]["unit"]));
        row.extend(structures.iter().flat_map(|one| one.cells(&figures[SIZES])));
        table.write_record(row)?;
    }
    finish(output, table)
}

/// Lists the objects of every job that is done. Cases with more axes or channels have more columns.
pub(super) fn gather_objects(output: &Output, jobs: &[Job], lock: &Path) -> Result<()> {
    let _turn = File::create(lock).and_then(|file| file.lock().map(|()| file));
    let is_done = |job: &&Job| Record::current(job).is_some_and(|record| record.status() == "done");
    let done = Vec::from_iter(jobs.iter().filter(is_done));
    let open = |job: &Job| {
        csv::Reader::from_path(job.objects()).with_context(|| {
            format!(
                "{}: run the case again with --force",
                job.objects().display()
            )
        })
    };
    let mut headings = vec!["case".to_owned()];
    for job in &done {
        for heading in open(job)?.headers()? {
            if !headings.iter().any(|known| known == heading) {
                headings.push(heading.into());
            }
        }
    }
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(&headings)?;
    for job in done {
        let (mut reader, name) = (open(job)?, inert(&job.row.name));
        let own = reader.headers()?;
        let places = Vec::from_iter(
            headings[1..]
                .iter()
                .map(|heading| own.iter().position(|own| own == heading)),
        );
        for record in reader.records() {
            let record = record?;
            let cells = places
                .iter()
                .map(|place| place.map_or("", |place| &record[place]));
            table.write_record([&*name].into_iter().chain(cells))?;
        }
    }
    finish(output, table)
}

fn finish(output: &Output, table: csv::Writer<Vec<u8>>) -> Result<()> {
    let table = table.into_inner()?;
    // Without a byte-order mark, Excel reads accents in the local code page.
    let mark = if table.is_ascii() { "" } else { "\u{feff}" };
    Ok(output.write_bytes([mark.as_bytes(), &table].concat())?)
}

fn cell(figure: &Value) -> String {
    match figure {
        Value::Null => String::new(),
        Value::String(text) => inert(text),
        number => number.to_string(),
    }
}

/// Text on one line that no spreadsheet takes for a formula, even one that splits at semicolons.
fn inert(text: &str) -> String {
    let line = crate::console::join(text.split(char::is_control).map(str::trim), " ");
    let guard = |cell: &str| {
        let start = cell.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{cell}", if formula { "'" } else { "" })
    };
    crate::console::join(line.trim().split(';').map(guard), ";")
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_become_text_and_other_text_stays() {
        for (text, expected) in [
            ("=1+1", "'=1+1"),
            ("\t@SUM(A1)", "'@SUM(A1)"),
            ("-2", "'-2"),
            ("a;+b", "a;'+b"),
            ("a\r=b", "a =b"),
            ("sub-01; Zoë", "sub-01; Zoë"),
        ] {
            assert_eq!(super::inert(text), expected);
        }
    }
}
