//! Learning the weights that are built in: one network after another, each from all cases.

pub(crate) mod adaptive;
mod batch;
pub(crate) mod corrections;
mod descent;
mod faulty_maps;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use hints_eval::Output;
use hints_priors::training::Cascade;
use hints_priors::{Geometry, Image, Role, Strokes};
use rayon::prelude::*;

use self::batch::Batch;
use crate::bench_scribbles::Case;
use crate::data::{DataArgs, names_in, read_model};
use crate::python::{PythonArgs, REMEDY, script};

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
    /// The file of weights [default: the one that the next build takes in]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Args {
    /// The folders of the cases, which are written first if need be.
    fn folders(&self) -> Result<Vec<PathBuf>> {
        if !self.cases.exists() {
            write_cases(self)?;
        }
        let mut names = names_in(&self.cases)?;
        for kind in &self.without {
            let count = names.len();
            names.retain(|name| !name.starts_with(&format!("{kind}-")));
            ensure!(
                names.len() < count,
                "{} holds no case of `{kind}`",
                self.cases.display()
            );
        }
        Ok(names.iter().map(|name| self.cases.join(name)).collect())
    }

    /// `usual` lies in the source of `hints-priors`.
    fn output(&self, usual: &str) -> Result<Output> {
        let usual = Path::new("crates/hints-priors/src").join(usual);
        Ok(Output::new(self.out.as_ref().unwrap_or(&usual))?)
    }

    /// Each network learns from the batches that each of the `cases` gives for the cascade so far.
    fn learn<T: Sync>(
        &self,
        stages: usize,
        cases: &[T],
        batches: impl Fn(&T, &Arc<Cascade>) -> Result<Vec<Batch>> + Sync,
    ) -> Result<Cascade> {
        let mut cascade = Cascade::default();
        for stage in 1..=stages {
            let earlier = Arc::new(cascade.clone());
            let by_case = cases
                .par_iter()
                .with_max_len(1)
                .map(|case| batches(case, &earlier));
            let batches =
                Vec::from_iter(by_case.collect::<Result<Vec<_>>>()?.into_iter().flatten());
            ensure!(
                !batches.is_empty(),
                "no case teaches network {stage}; make more with --count"
            );
            eprintln!(
                "Network {stage} of {stages}, from {} batches",
                batches.len()
            );
            cascade.push(descent::learn(&batches, self.steps));
        }
        Ok(cascade)
    }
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
            "the cases were not written; docs/benchmarks/data.md lists their data. {REMEDY}"
        );
        Ok(())
    })?;
    Ok(fs::rename(partial.keep(), &args.cases)?)
}

/// A case as `hints-priors` takes it. Labels go by their places in the model, and are −1 where unknown.
struct Scan {
    geometry: Geometry,
    values: Vec<f32>,
    truth: Vec<i32>,
    drawn: Vec<(usize, usize)>,
    roles: Vec<Role>,
    tree: hints_tree::Tree,
}

impl Scan {
    fn read(folder: &Path) -> Result<Self> {
        let case = Case::read(folder).with_context(|| folder.display().to_string())?;
        let model = read_model(&folder.join("model.toml"))?;
        let place = |value: i32| model.label_of(value).map(|label| label.index());
        let role = |label| match model.tree().parent(label) {
            Some(parent) => Role::inside(parent.index()).local(model.is_local(label)),
            None => Role::default(),
        };
        let geometry = Geometry::new(case.truth.shape(), &case.spacing)?;
        let [truth, strokes] = [case.truth, case.strokes].map(|map| map.into_flat().to_vec());
        Ok(Self {
            values: case.channels.into_flat().to_vec(),
            truth: truth
                .iter()
                .map(|&value| place(value).map_or(-1, |own| own as i32))
                .collect(),
            drawn: (strokes.iter().enumerate())
                .filter_map(|(p, &value)| Some((p, place(value)?)))
                .collect(),
            roles: model.tree().labels().map(role).collect(),
            tree: model.tree().clone(),
            geometry,
        })
    }

    fn image(&self) -> Result<Image<'_>> {
        Ok(Image::new(self.geometry, &self.values)?)
    }

    fn strokes(&self) -> Result<Strokes> {
        let mut strokes = Strokes::new(self.geometry, &self.roles, self.drawn.iter().copied())?;
        strokes.infer_background(&self.image()?, self.tree.root().index())?;
        Ok(strokes)
    }
}
