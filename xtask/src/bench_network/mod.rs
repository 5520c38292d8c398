//! `cargo xtask bench-network`: what the rules do for a real network, beside users' usual clean-up.

mod methods;
mod tables;
#[cfg(test)]
mod tests;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use hints_eval::{Geometry, ImageFile, Output};
use hints_segment::{Model, Starter};
use ndarray::ArrayD;

use self::methods::Method;
use self::tables::{Score, Scores};
use crate::data::{Case, DataArgs, Split, brain, read_model};
use crate::fetch_data;
use crate::python::PythonArgs;

const REMEDY: &str = "bench-network needs Python 3.11 or later with some packages; run `python3 -m \
    venv .venv && .venv/bin/pip install nibabel onnx onnxruntime`, and add `--python .venv/bin/python`";

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    /// The subjects to run
    #[arg(long, default_value = "report")]
    split: Split,
    /// Run only the first N of them
    #[arg(long, value_name = "N")]
    subjects: Option<usize>,
    /// Model files to take in place of the shipped one, each with a table of its own
    #[arg(long, value_name = "FILE", num_args = 1..)]
    model: Vec<PathBuf>,
    /// The folder for the tables and label maps. Probabilities that it holds are used again
    #[arg(long, value_name = "DIR", default_value = "target/network")]
    out: PathBuf,
    #[command(flatten)]
    python: PythonArgs,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let mut models = Vec::new();
    for path in &args.model {
        let name = path.file_stem().unwrap_or_default().display().to_string();
        models.push((name, read_model(path)?));
    }
    if models.is_empty() {
        models.push((Starter::Brain.to_string(), Starter::Brain.model()));
    }
    let mut report = String::new();
    for ((name, model), scores) in models.iter().zip(compare(args, &models)?) {
        let (split, count) = (args.split, scores.subjects());
        writeln!(report, "## {name}: means over {count} `{split}` subjects\n")?;
        writeln!(
            report,
            "{}\n{}\n",
            scores.table(model),
            scores.remarks(model)
        )?;
    }
    print!("{report}");
    let path = args.out.join(format!("{}.md", args.split));
    Output::new(&path)?.write_bytes(report)?;
    eprintln!(
        "The tables are in {}, with the label maps beside it.",
        path.display()
    );
    Ok(())
}

/// The scores of each model.
fn compare(args: &Args, models: &[(String, Model)]) -> Result<Vec<Scores>> {
    let (data, part) = (&args.data.data, format!("brain/{}", args.split));
    if brain::cases(&data.join(&part))?.is_empty() {
        fetch_data::ensure(data, &part)?;
    }
    let cases = brain::cases(&data.join(&part))?;
    let mut all = Vec::from_iter(models.iter().map(|_| Scores::default()));
    for case in cases.iter().take(args.subjects.unwrap_or(usize::MAX)) {
        eprintln!("brain {}", case.name);
        let scan = brain::load(case).with_context(|| case.name.clone())?;
        let probabilities = probabilities(args, case)?;
        let grid = Geometry::new(scan.truth.shape());
        let save = |folder: &Path, labels: &ArrayD<i32>| -> Result<()> {
            fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
            let output = Output::new(folder.join(format!("{}.npy", case.name)))?;
            Ok(output.write_labels(labels.view(), &grid)?)
        };
        save(&args.out.join("truth"), &scan.truth)?;
        for ((name, model), scores) in models.iter().zip(&mut all) {
            for method in Method::ALL {
                let labelled = method.label(model, &scan, &probabilities);
                let (labels, seconds) = labelled.with_context(|| case.name.clone())?;
                save(&args.out.join(name).join(method.folder()), &labels)?;
                scores.add(method, Score::of(model, &scan, &labels, seconds)?);
            }
        }
    }
    Ok(all)
}

/// The network takes about a minute for each scan, so its output is kept.
fn probabilities(args: &Args, case: &Case) -> Result<ArrayD<f32>> {
    let folder = args.out.join("probabilities");
    let path = folder.join(format!("{}.npy", case.name));
    if !path.exists() {
        let weights = args.data.data.join("network");
        if !weights.join("model.bin").exists() {
            fetch_data::ensure(&args.data.data, "network")?;
        }
        fs::create_dir_all(&folder).with_context(|| folder.display().to_string())?;
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("peers/meshnet.py");
        let mut command = Command::new(&args.python.program);
        (command.arg("-B")).args([&script, &weights, &case.file("_SS.nii.gz"), &path]);
        let is_done = command.status().context(REMEDY)?.success();
        ensure!(is_done, "the network failed on {}. {REMEDY}", case.name);
    }
    Ok(ImageFile::open_channels(&path)?.read_f32()?)
}
