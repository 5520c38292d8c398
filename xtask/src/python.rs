//! The scripts in `xtask/peers`, and the choice of a Python for them.

use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) const REMEDY: &str = "This needs Python 3.11 or later with some packages; run `python3 \
    -m venv .venv && .venv/bin/pip install -r xtask/peers/requirements.txt`, and add `--python \
    .venv/bin/python`";

#[derive(clap::Args)]
pub(crate) struct PythonArgs {
    /// A Python with the packages of xtask/peers/requirements.txt
    #[arg(
        long = "python",
        env = "HINTS_PYTHON",
        value_name = "PROGRAM",
        default_value = "python3"
    )]
    pub(crate) program: PathBuf,
}

pub(crate) fn script(python: &Path, name: &str) -> Command {
    let mut command = Command::new(python);
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join("peers");
    command.arg("-B").arg(scripts.join(name));
    command
}
