//! The project's experiments and benchmarks: `cargo xtask <command>`, a module a command.

mod data;
mod morphology;
#[cfg(test)]
mod phantom;
mod table;

use anyhow::Result;
use clap::Parser;

/// Experiments and benchmarks of HINTS.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {}

fn main() -> Result<()> {
    Command::try_parse()?;
    Ok(())
}
