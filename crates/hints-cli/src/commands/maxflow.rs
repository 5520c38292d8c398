//! `hints maxflow`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Args;
use hints_maxflow::read_dimacs;
use serde_json::json;

use crate::console;
use crate::flags::EngineFlag;
use crate::text::read_text;

/// Find the maximum flow of a graph in DIMACS format
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints maxflow graph.max --maxflow push-relabel --json")]
pub(super) struct Maxflow {
    /// The graph
    graph: PathBuf,
    #[command(flatten)]
    engine: EngineFlag,
    /// Print JSON, with the time of the solve
    #[arg(long)]
    json: bool,
}

impl Maxflow {
    pub(super) fn run(self) -> Result<()> {
        let (engine, path) = (self.engine.maxflow, || self.graph.display().to_string());
        let mut graph = read_dimacs(&read_text(&self.graph)?).with_context(path)?;
        let started = Instant::now();
        let flow = graph.solve(engine).with_context(path)?;
        let seconds = started.elapsed().as_secs_f64();
        match self.json {
            true => console::print_json(
                &json!({ "flow": flow, "engine": engine.name(), "seconds": seconds }),
            ),
            false => console::print(&format!("flow {flow}")),
        }
    }
}
