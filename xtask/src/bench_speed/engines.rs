//! Our min-cut engines against PyMaxflow and thinhpf, on the same graphs.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use hints_maxflow::{Engine, Graph};
use serde::Deserialize;

use super::Bench;
use super::workload::Workload;
use crate::table::Table;

const PEERS: [&str; 2] = ["pymaxflow", "thinhpf"];

/// A flow, and the seconds that it took.
#[derive(Deserialize)]
pub(super) struct Lap {
    pub(super) flow: u64,
    build: f64,
    solve: f64,
}

/// A `.graph` file, as xtask/peers/graphs.py describes it.
pub(super) struct Arcs {
    terminals: Vec<[u64; 2]>,
    edges: Vec<[u64; 4]>,
}

impl Arcs {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let (words, []) = bytes.as_chunks() else {
            return None;
        };
        let numbers: Vec<_> = words.iter().map(|&word| u64::from_le_bytes(word)).collect();
        let (&nodes, rest) = numbers.split_first()?;
        let (terminals, edges) =
            rest.split_at_checked(usize::try_from(nodes).ok()?.checked_mul(2)?)?;
        let (edges, []) = edges.as_chunks() else {
            return None;
        };
        Some(Self {
            terminals: terminals.as_chunks().0.into(),
            edges: edges.into(),
        })
    }

    pub(super) fn time(&self, engine: Engine) -> Result<Lap> {
        let start = Instant::now();
        let mut graph = Graph::new(self.terminals.len());
        for &[tail, head, capacity, reverse] in &self.edges {
            graph.add_edge(tail as u32, head as u32, capacity, reverse);
        }
        // With no terminals yet, this only puts the arcs in their places.
        graph.solve(engine)?;
        for (node, &[from_source, to_sink]) in (0..).zip(&self.terminals) {
            graph.add_terminals(node, from_source, to_sink);
        }
        let built = Instant::now();
        Ok(Lap {
            flow: graph.solve(engine)?,
            solve: built.elapsed().as_secs_f64(),
            build: (built - start).as_secs_f64(),
        })
    }
}

pub(super) fn run(bench: &Bench, failures: &mut Vec<String>) -> Result<()> {
    let peers = if bench.args.no_peers { &[][..] } else { &PEERS };
    let engines = Engine::ALL.iter().map(|engine| engine.name());
    let header = ["graph", "nodes", "edges", "flow"]
        .into_iter()
        .chain(engines);
    let lead = peers.first().map(|_| "lead");
    let mut table = Table::new(header.chain(peers.iter().copied()).chain(lead));
    for file in graphs(bench)? {
        let name = file.file_stem().unwrap_or_default().display().to_string();
        eprintln!("{name}: engines");
        let arcs = Arcs::parse(&fs::read(&file)?);
        let arcs =
            arcs.with_context(|| format!("{} is damaged; delete its folder", file.display()))?;
        let ours = Engine::ALL
            .iter()
            .map(|&engine| bench.fastest(|| arcs.time(engine), |lap| lap.solve));
        let ours = ours.collect::<Result<Vec<_>>>()?;
        let theirs = peers.iter().map(|peer| {
            bench.fastest(
                || bench.python.json("graphs.py", &[peer, &file]),
                |lap: &Lap| lap.solve,
            )
        });
        let theirs = theirs.collect::<Result<Vec<_>>>()?;
        let flows: Vec<_> = ours.iter().chain(&theirs).map(|lap| lap.flow).collect();
        if flows.iter().any(|&flow| flow != flows[0]) {
            failures.push(format!("{name}: the flows differ: {flows:?}"));
        }
        let mut row = vec![
            name,
            arcs.terminals.len().to_string(),
            arcs.edges.len().to_string(),
            flows[0].to_string(),
        ];
        row.extend(timings(&ours, &theirs));
        table.row(row);
    }
    println!(
        "## Min-cut engines\n\nMilliseconds to solve, and in brackets to build. The lead is the \
         faster peer's time over our best engine's: to solve, and in brackets for both.\n\n{table}"
    );
    Ok(())
}

fn timings(ours: &[Lap], theirs: &[Lap]) -> Vec<String> {
    let lead = |time: fn(&Lap) -> f64| {
        let best = |laps: &[Lap]| laps.iter().map(time).fold(f64::INFINITY, f64::min);
        best(theirs) / best(ours)
    };
    let leads = format!(
        "{:.2}× ({:.2}×)",
        lead(|lap| lap.solve),
        lead(|lap| lap.build + lap.solve)
    );
    let laps = ours.iter().chain(theirs);
    laps.map(|lap| format!("{:.1} ({:.1})", 1e3 * lap.solve, 1e3 * lap.build))
        .chain(theirs.first().map(|_| leads))
        .collect()
}

/// The graphs of real moves, and then those of the DIMACS files in the data folder's `maxflow`.
fn graphs(bench: &Bench) -> Result<Vec<PathBuf>> {
    let mut graphs = Vec::new();
    for workload in Workload::AS_GRAPHS
        .into_iter()
        .filter(|&workload| bench.concerns(&[workload]))
    {
        let problem = bench.problem(workload)?;
        let folder = problem.join("moves");
        if !folder.exists() {
            let unfinished = folder.with_extension("part");
            fs::create_dir_all(&unfinished)?;
            bench
                .python
                .run("graphs.py", &[&"moves", &problem, &unfinished])?;
            fs::rename(unfinished, &folder)?;
        }
        for graph in files_ending(&folder, "graph")? {
            let dimacs = graph.with_extension("max");
            if bench.args.keep.is_some() && !dimacs.exists() {
                bench
                    .python
                    .run("graphs.py", &[&"export", &graph, &dimacs])?;
            }
            graphs.push(graph);
        }
    }
    let folder = bench.args.data.data.join("maxflow");
    if !folder.is_dir() {
        eprintln!(
            "To time DIMACS files too, put them in {} as NAME.max.",
            folder.display()
        );
        return Ok(graphs);
    }
    fs::create_dir_all(&bench.folder)?;
    for dimacs in files_ending(&folder, "max")? {
        let graph = bench
            .folder
            .join(dimacs.file_name().unwrap_or_default())
            .with_extension("graph");
        bench
            .python
            .run("graphs.py", &[&"import", &dimacs, &graph])?;
        graphs.push(graph);
    }
    Ok(graphs)
}

fn files_ending(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let names = crate::data::names_in(folder)?.into_iter();
    let paths = names.map(|name| folder.join(name));
    Ok(paths
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect())
}
