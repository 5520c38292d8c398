//! The command line. Each command has a module with its arguments and a `run`.

mod batch;
mod check;
mod correct;
mod demo;
mod eval;
mod export;
mod fit;
mod info;
mod maxflow;
mod measure;
mod models;
mod objects;
mod repair;
mod segment;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::console;

/// Segments things that lie inside one another, and never breaks the rules that you state.
#[derive(Debug, Parser)]
#[command(
    name = "hints",
    version,
    propagate_version = true,
    after_help = "\
Example:
  hints demo

Exit status: 0 done; 1 `check` found violations, or some cases of a batch failed; 2 input refused.
This is research software, not a medical device."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Use this many threads; the result is the same [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(..=1024), help_heading = "General")]
    threads: Option<u16>,
    /// Show no progress and no summary, only results, warnings and errors
    #[arg(short, long, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Demo),
    Segment(segment::Segment),
    Correct(correct::Correct),
    Check(check::Check),
    Repair(repair::Repair),
    Eval(eval::Eval),
    Measure(measure::Measure),
    Objects(objects::Objects),
    Export(export::Export),
    Fit(fit::Fit),
    Batch(batch::Batch),
    Models(models::Models),
    Info(info::Info),
    Maxflow(maxflow::Maxflow),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  hints completions bash > ~/.local/share/bash-completion/completions/hints"
    )]
    Completions {
        /// The shell
        shell: Shell,
    },
}

impl Command {
    /// Whether it has a cap to keep to, or runs as many cases at once as fit.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    fn may_fill_its_memory(&self) -> bool {
        match self {
            Self::Segment(segment) => segment.solving.max_memory.is_some(),
            Self::Correct(correct) => correct.max_memory.is_some(),
            Self::Repair(repair) => repair.solving.max_memory.is_some(),
            Self::Batch(_) => true,
            _ => false,
        }
    }
}

/// How a command that was not refused came out.
pub(crate) enum Status {
    Done,
    /// Violations, or failed cases.
    FoundFaults,
}

impl Cli {
    pub(crate) fn run(self) -> Result<Status> {
        console::set_quiet(self.quiet);
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        if !self.command.may_fill_its_memory() {
            crate::huge_pages::request(self.threads.unwrap_or(0).into());
        }
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        if matches!(&self.command, Command::Segment(segment) if segment.has_only_strokes()) {
            crate::huge_pages::share_one_heap();
        }
        // Threads start before memory is counted, since `ulimit` counts their stacks.
        let is_serial = matches!(
            self.command,
            Command::Info(_) | Command::Models(_) | Command::Completions { .. }
        );
        if !is_serial {
            let pool =
                rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into());
            (pool.build_global())
                .context("cannot start the threads, so ask for fewer with --threads")?;
        }
        match self.command {
            Command::Check(check) => return check.run(),
            Command::Batch(batch) => return batch.run(),
            Command::Demo(demo) => demo.run(),
            Command::Segment(segment) => segment.run().map(drop),
            Command::Correct(correct) => correct.run(),
            Command::Repair(repair) => repair.run(),
            Command::Eval(eval) => eval.run(),
            Command::Measure(measure) => measure.run(),
            Command::Objects(objects) => objects.run(),
            Command::Export(export) => export.run(),
            Command::Fit(fit) => fit.run(),
            Command::Models(models) => models.run(),
            Command::Info(info) => info.run(),
            Command::Maxflow(maxflow) => maxflow.run(),
            Command::Completions { shell } => print_completions(shell),
        }?;
        Ok(Status::Done)
    }
}

fn print_completions(shell: Shell) -> Result<()> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hints", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}
