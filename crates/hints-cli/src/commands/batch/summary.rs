//! The table of all cases, which jobs that share a folder write in turn.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use hints_eval::Output;
use serde_json::Value;

use super::plan::Job;
use super::record::Record;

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

/// Lists every job as its record has it now.
pub(super) fn write(output: &Output, jobs: &[Job], lock: &Path) -> Result<()> {
    // Under the lock, the last job to write has seen every other's records. Where the file system
    // has no locks the table is still whole, and a rerun brings it up to date.
    let _turn = File::create(lock).and_then(|file| file.lock().map(|()| file));
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(["case", "status"].iter().chain(COLUMNS))?;
    for job in jobs {
        let record = Record::current(job);
        let status = record.as_ref().map_or("pending", Record::status);
        let cell = |key: &&str| match record.as_ref().and_then(|record| record.figures.get(*key)) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => inert(text),
            Some(number) => number.to_string(),
        };
        table.write_record(
            [inert(&job.row.name), status.into()]
                .into_iter()
                .chain(COLUMNS.iter().map(cell)),
        )?;
    }
    let table = table.into_inner()?;
    // Without a byte-order mark, Excel reads accents in the local code page.
    let mark = if table.is_ascii() { "" } else { "\u{feff}" };
    Ok(output.write_bytes([mark.as_bytes(), &table].concat())?)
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
