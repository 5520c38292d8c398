//! The `hints` command: files and messages around [`hints_segment`].

mod case;
mod changes;
mod checked_case;
mod commands;
mod console;
mod flags;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod huge_pages;
mod interrupt;
mod length;
mod memory;
mod outputs;
mod progress;
mod text;

use std::process::ExitCode;

use clap::Parser;

use commands::{Cli, Status};

fn main() -> ExitCode {
    let cli = Cli::parse();
    interrupt::survive_file_size_limit();
    match cli.run() {
        Ok(Status::Done) => ExitCode::SUCCESS,
        Ok(Status::FoundFaults) => ExitCode::from(1),
        Err(error) => {
            console::say(format_args!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
