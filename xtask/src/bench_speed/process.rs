//! The programs that are measured: the `hints` binary and the Python scripts.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use wait4::Wait4;

const XTASK: &str = env!("CARGO_MANIFEST_DIR");

/// What a command printed, if it went well.
fn output_of(command: &mut Command) -> Result<String> {
    let program = Path::new(command.get_program()).to_owned();
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot run {}", program.display()))?;
    ensure!(
        output.status.success(),
        "{} ended with {}",
        program.display(),
        output.status
    );
    Ok(String::from_utf8(output.stdout)?)
}

pub(super) struct Python(PathBuf);

impl Python {
    /// Checks at once that it has the packages.
    pub(super) fn new(program: &Path, with_peers: bool) -> Result<Self> {
        let peers = if with_peers { ", maxflow, thinhpf" } else { "" };
        let imports = format!("import nibabel, PIL, scipy, tomllib{peers}");
        output_of(Command::new(program).args(["-c", &imports])).context(
            "bench-speed needs Python 3.11 or later with some packages; run `python3 -m venv .venv && \
             .venv/bin/pip install -r xtask/peers/requirements.txt`, and add `--python .venv/bin/python`",
        )?;
        Ok(Self(program.into()))
    }

    pub(super) fn run(&self, script: &str, arguments: &[&dyn AsRef<OsStr>]) -> Result<String> {
        let mut command = Command::new(&self.0);
        command
            .arg("-B")
            .arg(Path::new(XTASK).join("peers").join(script));
        output_of(command.args(arguments)).with_context(|| format!("{script} failed"))
    }

    pub(super) fn json<T: DeserializeOwned>(
        &self,
        script: &str,
        arguments: &[&dyn AsRef<OsStr>],
    ) -> Result<T> {
        Ok(serde_json::from_str(&self.run(script, arguments)?)?)
    }
}

pub(super) struct Hints(PathBuf);

/// What one whole process took, and its report.
pub(super) struct Measured<T> {
    pub(super) seconds: f64,
    pub(super) processor_seconds: f64,
    pub(super) megabytes: f64,
    pub(super) report: T,
}

#[derive(Deserialize)]
pub(super) struct Report {
    pub(super) energy: f64,
    pub(super) violations: u64,
}

impl Hints {
    /// The binary given, or else a fresh release build.
    pub(super) fn new(program: Option<&Path>) -> Result<Self> {
        if let Some(program) = program {
            // It runs in each problem's folder, so only a bare name may stay as it is.
            let is_bare = program.components().count() == 1;
            return Ok(Self(if is_bare {
                program.into()
            } else {
                std::path::absolute(program)?
            }));
        }
        let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
        cargo.args([
            "build",
            "--release",
            "--package",
            "hints-cli",
            "--bin",
            "hints",
        ]);
        cargo.arg("--message-format=json-render-diagnostics");
        let executable = |line| {
            let message: serde_json::Value = serde_json::from_str(line).ok()?;
            Some(Self(message["executable"].as_str()?.into()))
        };
        let messages = output_of(cargo.current_dir(XTASK))?;
        messages
            .lines()
            .find_map(executable)
            .context("cargo built no `hints`")
    }

    /// Segments the problem in `folder`, and leaves `labels.npy` there.
    pub(super) fn segment(&self, folder: &Path, options: &[&str]) -> Result<Measured<Report>> {
        let line = "segment image.npy --model model.toml --costs costs.npy -o labels.npy";
        self.solve(folder, line, options)
    }

    /// Segments the scan in `folder` from its strokes.
    pub(super) fn segment_strokes(&self, folder: &Path) -> Result<Measured<Report>> {
        let line =
            "segment image.nii.gz --model model.toml --scribbles strokes.nii.gz -o labels.nii.gz";
        self.solve(folder, line, &[])
    }

    /// Segments the probabilities in `folder`.
    pub(super) fn segment_softmax(&self, folder: &Path) -> Result<Measured<Report>> {
        let line = "segment --model model.toml --probabilities probabilities.npy -o labels.npy";
        self.solve(folder, line, &[])
    }

    /// Repairs the map in `folder`. The energy is the number of changes.
    pub(super) fn repair(&self, folder: &Path) -> Result<Measured<Report>> {
        let line = "repair labels.nii.gz --model model.toml -o repaired.nii.gz";
        self.solve(folder, line, &[])
    }

    /// Checks the map in `folder`, which must break a rule.
    pub(super) fn check(&self, folder: &Path) -> Result<Measured<()>> {
        let line = "check labels.nii.gz --model model.toml".split(' ');
        self.measure(folder, line, 1, || Ok(()))
    }

    fn solve(&self, folder: &Path, line: &str, options: &[&str]) -> Result<Measured<Report>> {
        let words = line.split(' ').chain(["--report", "report.json"]);
        self.measure(folder, words.chain(options.iter().copied()), 0, || {
            Ok(serde_json::from_slice(&fs::read(
                folder.join("report.json"),
            )?)?)
        })
    }

    fn measure<'a, T>(
        &self,
        folder: &Path,
        words: impl Iterator<Item = &'a str>,
        status: i32,
        read_report: impl FnOnce() -> Result<T>,
    ) -> Result<Measured<T>> {
        let log = folder.join("log.txt");
        let mut command = Command::new(&self.0);
        command.args(words).current_dir(folder);
        command.stdout(Stdio::null()).stderr(File::create(&log)?);
        let start = Instant::now();
        let ended = command.spawn().and_then(|child| child.wait4());
        let ended = ended.with_context(|| format!("cannot run {}", self.0.display()))?;
        let seconds = start.elapsed().as_secs_f64();
        ensure!(
            ended.status.code() == Some(status),
            "hints ended with {} on {}:\n{}",
            ended.status,
            folder.display(),
            fs::read_to_string(log)?
        );
        Ok(Measured {
            seconds,
            processor_seconds: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
            megabytes: ended.rusage.maxrss as f64 / 1e6,
            report: read_report()?,
        })
    }
}
