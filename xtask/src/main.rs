//! The project's experiments and benchmarks: `cargo xtask <command>`, a module a command.

mod bench_classifier;
mod bench_network;
mod bench_paper;
mod bench_scribbles;
mod bench_speed;
mod data;
mod fetch_data;
mod learn;
mod morphology;
mod phantom;
mod python;
mod table;
mod user;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Experiments and benchmarks of HINTS.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Download the public data sets, after showing their terms
    FetchData(fetch_data::Args),
    /// Time `hints` and its min-cut engines against their peers
    BenchSpeed(bench_speed::Args),
    /// Rerun the paper's experiments, and write their tables, pictures and label maps
    BenchPaper(bench_paper::Args),
    /// Segment whole scans from strokes alone, beside GrowCut, the random walker and a forest
    BenchScribbles(bench_scribbles::Args),
    /// Compare a voxel classifier's most likely labels with the result that keeps the rules
    BenchClassifier(bench_classifier::Args),
    /// Compare a real network's labels with their largest components, and with the rules kept
    BenchNetwork(bench_network::Args),
    /// Learn the weights of the adaptive term again, from the `tune` scans and phantoms
    LearnAdaptive(learn::Args),
    /// Learn how far corrections reach again, from simulated ones on the same cases
    LearnCorrections(learn::Args),
}

fn main() -> ExitCode {
    // Returning the error would print a backtrace wherever RUST_BACKTRACE is set.
    let outcome = run(Command::parse()).inspect_err(|error| eprintln!("error: {error:#}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::FetchData(args) => fetch_data::run(&args),
        Command::BenchSpeed(args) => bench_speed::run(&args),
        Command::BenchPaper(args) => bench_paper::run(&args),
        Command::BenchScribbles(args) => bench_scribbles::run(&args),
        Command::BenchClassifier(args) => bench_classifier::run(&args),
        Command::BenchNetwork(args) => bench_network::run(&args),
        Command::LearnAdaptive(args) => learn::adaptive::run(&args),
        Command::LearnCorrections(args) => learn::corrections::run(&args),
    }
}
