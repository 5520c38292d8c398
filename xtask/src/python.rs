//! The choice of a Python for the scripts in `xtask/peers`.

use std::path::PathBuf;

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
