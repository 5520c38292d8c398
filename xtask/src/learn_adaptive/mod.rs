//! `cargo xtask learn-adaptive`: the networks of the adaptive term, one after another.

mod batch;
mod descent;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use hints_eval::Output;
use hints_priors::training::{Cascade, lesson, with_cascade};
use hints_priors::{Geometry, Image, Role, Strokes};
use rayon::prelude::*;

use self::batch::Batch;
use crate::bench_scribbles::Case;
use crate::data::{DataArgs, names_in, read_model};
use crate::python::{PythonArgs, REMEDY, script};

/// About how many pixels of a case are learnt from.
const PIXELS: usize = 2400;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    python: PythonArgs,
    /// The folder for the cases. Those that it holds are used again
    #[arg(long, value_name = "DIR", default_value = "target/adaptive")]
    cases: PathBuf,
    /// How many cases to make
    #[arg(long, default_value_t = 2520)]
    count: usize,
    /// Kinds of scan to leave out, such as echo,oct
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    without: Vec<String>,
    /// The steps of descent for each network
    #[arg(long, default_value_t = 8000)]
    steps: usize,
    /// The file of weights, which the next build takes in
    #[arg(
        long,
        value_name = "FILE",
        default_value = "crates/hints-priors/src/evidence/adaptive/cascade.bin"
    )]
    out: PathBuf,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let output = Output::new(&args.out)?;
    if !args.cases.exists() {
        write_cases(args)?;
    }
    let mut names = names_in(&args.cases)?;
    for kind in &args.without {
        let count = names.len();
        names.retain(|name| !name.starts_with(&format!("{kind}-")));
        ensure!(
            names.len() < count,
            "{} holds no case of `{kind}`",
            args.cases.display()
        );
    }
    let mut cascade = Cascade::default();
    for stage in 1..=Cascade::STAGES {
        let earlier = Arc::new(cascade.clone());
        let of_case = |name: &String| {
            let widths = cell_widths(name.ends_with("-large"), stage == Cascade::STAGES);
            batches(&args.cases.join(name), &earlier, widths).with_context(|| name.clone())
        };
        let by_case = names
            .par_iter()
            .with_max_len(1)
            .map(of_case)
            .collect::<Result<Vec<_>>>()?;
        let batches = Vec::from_iter(by_case.into_iter().flatten());
        ensure!(
            !batches.is_empty(),
            "no case teaches network {stage}; make more with --count"
        );
        eprintln!(
            "Network {stage} of {}, from {} batches",
            Cascade::STAGES,
            batches.len()
        );
        cascade.push(descent::learn(&batches, args.steps));
    }
    Ok(output.write_bytes(cascade.to_bytes())?)
}

/// They appear all or not at all.
fn write_cases(args: &Args) -> Result<()> {
    let parent = args.cases.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(parent)?;
    let (partial, parts) = (tempfile::tempdir_in(parent)?, rayon::current_num_threads());
    (0..parts).into_par_iter().try_for_each(|part| {
        let mut command = script(&args.python.program, "training_cases.py");
        let ends = [part, part + 1].map(|end| (end * args.count / parts).to_string());
        command.args([&args.data.data, partial.path()]).args(ends);
        let is_done = command.status().context(REMEDY)?.success();
        ensure!(
            is_done,
            "the cases were not written; docs/data.md lists their data. {REMEDY}"
        );
        Ok(())
    })?;
    Ok(fs::rename(partial.keep(), &args.cases)?)
}

/// The cells that a case is seen in; `None` is its own grid.
fn cell_widths(is_large: bool, is_band: bool) -> &'static [Option<f64>] {
    match (is_large, is_band) {
        (false, false) => &[None],
        (false, true) => &[],
        (true, false) => &[Some(2.0), Some(4.0)],
        (true, true) => &[Some(3.0), Some(4.0)],
    }
}

fn batches(folder: &Path, earlier: &Arc<Cascade>, widths: &[Option<f64>]) -> Result<Vec<Batch>> {
    if widths.is_empty() {
        return Ok(Vec::new());
    }
    let (case, model) = (Case::read(folder)?, read_model(&folder.join("model.toml"))?);
    let place = |value: i32| model.label_of(value).map(|label| label.index());
    let role = |label| match model.tree().parent(label) {
        Some(parent) => Role::inside(parent.index()).local(model.is_local(label)),
        None => Role::default(),
    };
    let roles = Vec::from_iter(model.tree().labels().map(role));
    let geometry = Geometry::new(case.truth.shape(), &case.spacing)?;
    let values = Vec::from_iter(case.channels.iter().copied());
    let (image, truth) = (
        Image::new(geometry, &values)?,
        Vec::from_iter(case.truth.iter().copied()),
    );
    let drawn =
        (case.strokes.iter().enumerate()).filter_map(|(p, &value)| Some((p, place(value)?)));
    let mut strokes = with_cascade(Strokes::new(geometry, &roles, drawn)?, earlier.clone());
    strokes.infer_background(&image, model.tree().root().index())?;
    let mut batches = Vec::new();
    for &width in widths {
        let lesson = lesson(
            &strokes,
            &image,
            |pixel| place(truth[pixel]),
            (PIXELS, width),
        )?;
        batches.extend(lesson.iter().flat_map(Batch::split));
    }
    Ok(batches)
}
