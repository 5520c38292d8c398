//! The scripts that write the cases and run the other tools.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};

use anyhow::{Context, Result, ensure};

use super::set::Set;
use crate::data::Split;
use crate::python::{REMEDY, script};

pub(super) fn write_cases(
    python: &Path,
    data: &Path,
    out: &Path,
    set: Set,
    split: Split,
) -> Result<()> {
    let mut command = script(python, "scribbled_cases.py");
    command
        .args([data, out])
        .args([set.to_string(), split.to_string()]);
    let is_done = command.status().context(REMEDY)?.success();
    ensure!(is_done, "the cases of {set} were not written. {REMEDY}");
    Ok(())
}

/// One process for all cases, since ITK takes longer to load than to run.
pub(super) struct Tools {
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl Tools {
    pub(super) fn start(python: &Path) -> Result<Self> {
        let mut command = script(python, "scribble_tools.py");
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = process.context(REMEDY)?;
        let answers = BufReader::new(process.stdout.take().context("its output is piped")?);
        let mut tools = Self { process, answers };
        ensure!(tools.answer()? == "ready", REMEDY);
        Ok(tools)
    }

    /// Has `tool` write its labels of a case to `output`, and returns its seconds.
    pub(super) fn run(&mut self, tool: &str, case: &Path, output: &Path) -> Result<f64> {
        let requests = self.process.stdin.as_mut().context("its input is piped")?;
        writeln!(
            requests,
            "{}",
            serde_json::to_string(&(tool, case, output))?
        )?;
        let seconds = self.answer()?.parse();
        seconds.with_context(|| format!("{tool} failed on {}", case.display()))
    }

    fn answer(&mut self) -> Result<String> {
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        Ok(line.trim().into())
    }
}

impl Drop for Tools {
    fn drop(&mut self) {
        // Waiting closes its input, at which it ends.
        let _ = self.process.wait();
    }
}
