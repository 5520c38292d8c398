//! `hints eval`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use hints_eval::{IGNORED, ImageFile};
use hints_segment::{Evaluation, Input, Model, Options, Scores, WeightedScores};
use ndarray::ArrayD;

use crate::case::Case;
use crate::console::{self, count, decimal, join, warn};
use crate::flags::{Reading, Scoring};
use crate::length::Unit;
use crate::text::read_model;

/// Score a label map against the truth: F1 (Dice), precision, recall and surface distances
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints eval labels.nii.gz truth.nii.gz --model heart.toml")]
pub(super) struct Eval {
    /// The label map to score
    prediction: PathBuf,
    /// The true label map, in which -1 is ignored
    truth: PathBuf,
    /// A model file or a shipped model's name, which adds names and the scores of whole subtrees
    #[arg(short, long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// How far apart surfaces may be for surface Dice, in mm or else in pixels [default: the finest spacing]
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scoring: Scoring,
    #[command(flatten)]
    reading: Reading,
}

impl Eval {
    pub(super) fn run(self) -> Result<()> {
        let model = self.model.as_deref().map(read_model).transpose()?;
        let case = open(&self.prediction, &self.truth, model.as_ref(), &self.reading)?;
        warn(case.warnings());
        if model.is_none() {
            warn(unmatched_folder(&case));
        }
        let scores = score(&case, model.as_ref(), &self.scoring, self.tolerance, None)?;
        warn(case.warnings());
        warn(&scores.warnings);
        if self.json {
            return console::print_json(&scores);
        }
        let unit = case.unit(model.as_ref());
        let spacing = unit.lengths(&case.spacing_used(model.as_ref()));
        console::print(&format!(
            "{}\n\nDistances are at spacing {spacing}. HD95: {}.\nSurface Dice is at a tolerance of {}. Objects are parts joined by faces, found if they share over half of their union.\n{}",
            table(&scores, unit),
            scores.hd95_definition,
            unit.lengths(&[scores.tolerance]),
            remarks(&scores)
        ))
    }
}

pub(super) fn open(
    prediction: &Path,
    truth: &Path,
    model: Option<&Model>,
    reading: &Reading,
) -> Result<Case> {
    let paths = [
        (Input::Labels, prediction.into()),
        (Input::Examples, truth.into()),
    ];
    Case::open(&paths, model, reading)
}

pub(super) fn score(
    case: &Case,
    model: Option<&Model>,
    scoring: &Scoring,
    tolerance: Option<f64>,
    max_memory: Option<u64>,
) -> Result<Evaluation> {
    case.ensure_arrays_fit(max_memory)?;
    let files = case.file(Input::Labels).zip(case.file(Input::Examples));
    let (prediction, truth) = files.context("there is no label map")?;
    let (prediction, truth) =
        rayon::join(|| prediction.read_labels(), || read_truth(truth, scoring));
    let options = (max_memory.into_iter()).fold(Options::new(), Options::max_memory);
    let options = tolerance.into_iter().fold(options, Options::tolerance);
    let scores = Evaluation::with_options(
        model,
        prediction?.view(),
        truth?.view(),
        case.spacing(),
        &options,
    );
    let mut scores = scores.map_err(|error| case.blame(error))?;
    for label in scores
        .labels
        .iter_mut()
        .filter(|label| label.name.is_none())
    {
        let named = label.value.and_then(|value| case.table().label(value));
        label.name = named.map(|named| named.name().into());
    }
    Ok(scores)
}

/// A value to ignore is the file's own, from before its names gave it another.
fn read_truth(file: &ImageFile, scoring: &Scoring) -> Result<ArrayD<i32>> {
    let as_read = |&number: &i32| {
        let segment = file
            .segments()
            .iter()
            .find(|segment| segment.number() == number);
        segment.map_or(number, |segment| segment.value())
    };
    let ignored: Vec<_> = scoring.ignore.iter().map(as_read).collect();
    let ignore = |value| {
        if ignored.contains(&value) {
            IGNORED
        } else {
            value
        }
    };
    Ok(file.read_labels()?.mapv_into(ignore))
}

/// A warning if a folder of masks is compared with a map that names nothing.
fn unmatched_folder(case: &Case) -> Option<String> {
    let mut files = [Input::Labels, Input::Examples]
        .into_iter()
        .filter_map(|input| case.file(input));
    let is_masks = |file: &&ImageFile| file.path().is_dir() && !file.segments().is_empty();
    let folder = files.clone().find(is_masks)?;
    files.any(|file| file.segments().is_empty()).then(|| {
        format!(
            "{}: its masks count from 1 in the order of their names, which may not be the other map's values; give a model that names those",
            folder.path().display()
        )
    })
}

fn table(all: &Evaluation, unit: Unit) -> String {
    let row = |name: String, shares: [Option<f64>; 3], distances: &[Option<f64>]| {
        let cells = (shares.map(|share| decimal(share, 3)).into_iter())
            .chain(distances.iter().map(|&d| unit.cell(d)));
        [name].into_iter().chain(cells).collect()
    };
    let scored = |name, s: &Scores| {
        let mut row: Vec<_> = row(
            name,
            [s.f1, s.precision, s.recall],
            &[s.hd95, s.mean_surface_distance],
        );
        row.push(decimal(s.surface_dice, 3));
        row.extend(
            [s.objects.found, s.objects.missed, s.objects.spurious].map(|count| count.to_string()),
        );
        row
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
            &format!("HD95 ({})", unit.name()),
            &format!("mean distance ({})", unit.name()),
            "surface Dice",
            "found",
            "missed",
            "false",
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
    let mut means = row(
        "mean of structures".into(),
        [mean.f1, None, None],
        &[mean.hd95, mean.mean_surface_distance],
    );
    means.push(decimal(mean.surface_dice, 3));
    rows.push(means);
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
        let labels = all.labels.iter().filter(|s| {
            s.value
                .is_some_and(|value| values.binary_search(&value).is_ok())
        });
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
