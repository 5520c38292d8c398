//! `hints eval`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use hints_segment::{Evaluation, Input, Model, Scores, WeightedScores, evaluate};

use crate::case::Case;
use crate::console::{self, count, decimal, join, warn};
use crate::flags::Reading;
use crate::text::read_model;

/// Score a label map against the truth: F1 (Dice), precision, recall and surface distances
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints eval labels.nii.gz truth.nii.gz --model heart.toml")]
pub(super) struct Eval {
    /// The label map to score
    prediction: PathBuf,
    /// The true label map, in which -1 is ignored
    truth: PathBuf,
    /// A model file, which adds names and the scores of whole subtrees
    #[arg(short, long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Eval {
    pub(super) fn run(self) -> Result<()> {
        let model = self.model.as_deref().map(read_model).transpose()?;
        let (scores, case) = score(&self.prediction, &self.truth, model.as_ref(), &self.reading)?;
        warn(case.warnings());
        if self.json {
            return console::print_json(&scores);
        }
        let spacing = console::spacing(&case.spacing_used(model.as_ref()));
        console::print(&format!(
            "{}\n\nDistances are at spacing {spacing}. HD95: {}.\n{}",
            table(&scores),
            scores.hd95_definition,
            remarks(&scores)
        ))
    }
}

pub(super) fn score(
    prediction: &Path,
    truth: &Path,
    model: Option<&Model>,
    reading: &Reading,
) -> Result<(Evaluation, Case)> {
    let paths = [
        (Input::Labels, prediction.into()),
        (Input::Examples, truth.into()),
    ];
    let case = Case::open(&paths, model, reading)?;
    case.ensure_arrays_fit(None)?;
    let (prediction, truth) = rayon::join(
        || case.read_labels(Input::Labels),
        || case.read_labels(Input::Examples),
    );
    let (prediction, truth) = prediction?.zip(truth?).context("there is no label map")?;
    let scores = evaluate(model, prediction.view(), truth.view(), case.spacing());
    Ok((scores.map_err(|error| case.blame(error))?, case))
}

fn table(all: &Evaluation) -> String {
    let row = |name: String, shares: [Option<f64>; 3], distances: &[Option<f64>]| {
        let cells = (shares.map(|share| decimal(share, 3)).into_iter())
            .chain(distances.iter().map(|&d| decimal(d, 2)));
        [name].into_iter().chain(cells).collect()
    };
    let scored = |name, s: &Scores| {
        row(
            name,
            [s.f1, s.precision, s.recall],
            &[s.hd95, s.mean_surface_distance],
        )
    };
    let weighted = |name: &str, s: WeightedScores| {
        row(name.into(), [s.f1, s.precision, s.recall].map(Some), &[])
    };
    let mut rows = vec![
        [
            "label",
            "F1",
            "precision",
            "recall",
            "HD95",
            "mean distance",
        ]
        .map(String::from)
        .to_vec(),
    ];
    rows.extend(all.labels.iter().map(|s| scored(title(s), s)));
    rows.extend(
        all.subtrees
            .iter()
            .map(|s| scored(format!("{} and all inside", title(s)), s)),
    );
    let mean = all.mean;
    rows.push(row(
        "mean of structures".into(),
        [mean.f1, None, None],
        &[mean.hd95, mean.mean_surface_distance],
    ));
    rows.extend(
        all.weighted_structures
            .map(|s| weighted("weighted, structures", s)),
    );
    rows.extend(all.weighted.map(|s| weighted("weighted, all labels", s)));
    console::table(&rows)
}

fn title(scores: &Scores) -> String {
    join(
        scores
            .value
            .map(|value| value.to_string())
            .iter()
            .chain(&scores.name),
        " ",
    )
}

fn remarks(all: &Evaluation) -> String {
    let listed = |what: &str, values: &[i32]| {
        let labels = all
            .labels
            .iter()
            .filter(|s| s.value.is_some_and(|value| values.contains(&value)));
        let names = join(labels.map(title), ", ");
        (!values.is_empty())
            .then(|| format!("{what}, so F1 is 0 and the distances are undefined: {names}."))
    };
    let unlabelled = (all.unlabelled > 0).then(|| {
        format!(
            "Unlabelled, and counted as missed: {}.",
            count(all.unlabelled as usize, "pixel")
        )
    });
    let remarks = [
        listed("Missed", &all.missed),
        listed("Not in the truth", &all.spurious),
        unlabelled,
    ];
    join(remarks.into_iter().flatten(), "\n")
}
