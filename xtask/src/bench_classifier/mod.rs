//! `bench-classifier`: what the rules do for a voxel classifier that was trained on other subjects.

mod features;
mod network;
mod tables;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use hints_segment::{Image, Inputs, Model, Options, check, evaluate, segment};
use ndarray::{ArrayD, Axis};

use crate::data::{Case, DataArgs, Scan, Split, acdc, brain, read_model};
use crate::fetch_data;
use features::features;
use network::{Draws, Example, Network};
use tables::{Comparison, Score};

const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../datasets/classifier");
/// The most voxels of a subject that the classifier learns from.
const EXAMPLES: usize = 60_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    /// Run only this data set
    #[arg(long, value_name = "SET")]
    only: Option<Set>,
    /// The subjects to score. The classifier learns from those of `tune`, less the one it labels
    #[arg(long, default_value = "report")]
    split: Split,
    /// Score only the first N subjects
    #[arg(long, value_name = "N")]
    subjects: Option<usize>,
    /// Model files to compare, in place of the one in datasets/classifier
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "only")]
    model: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Set {
    Brain,
    Acdc,
}

impl Set {
    fn name(self) -> &'static str {
        match self {
            Self::Brain => "brain",
            Self::Acdc => "acdc",
        }
    }

    /// The cases of a split, which are fetched if its folder holds none.
    fn cases(self, data: &Path, split: Split) -> Result<Vec<Case>> {
        let (part, list): (_, fn(&Path) -> _) = match self {
            Self::Brain => (format!("brain/{split}"), brain::cases),
            Self::Acdc => (format!("heart/acdc/{split}"), acdc::cases),
        };
        if list(&data.join(&part))?.is_empty() {
            fetch_data::ensure(data, &part)?;
        }
        list(&data.join(&part))
    }

    /// The box around the organ, which the classifier is too simple to find in a whole scan.
    fn load(self, case: &Case) -> Result<Scan> {
        let scan = match self {
            Self::Brain => brain::load(case)?.cropped(2),
            Self::Acdc => acdc::load(case)?.cropped(12),
        };
        scan.depth()?;
        Ok(scan)
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    for set in args
        .only
        .map_or(vec![Set::Brain, Set::Acdc], |set| vec![set])
    {
        let own = [Path::new(MODELS).join(set.name()).with_extension("toml")];
        let paths = if args.model.is_empty() {
            &own[..]
        } else {
            &args.model
        };
        let models = paths
            .iter()
            .map(|path| read_model(path))
            .collect::<Result<Vec<_>>>()?;
        for ((path, model), found) in paths.iter().zip(&models).zip(compare(args, set, &models)?) {
            let (name, count) = (
                path.file_name().unwrap_or_default().display(),
                found.hints.len(),
            );
            println!("## {name}: means over {count} `{}` subjects\n", args.split);
            println!(
                "{}\nThe mean F1 rises on {} of them.\n",
                found.table(model),
                found.wins()
            );
        }
    }
    Ok(())
}

/// One comparison for each model. All must have the label values of the first.
fn compare(args: &Args, set: Set, models: &[Model]) -> Result<Vec<Comparison>> {
    let values = |model: &Model| Vec::from_iter(model.channels().map(|(value, _)| value));
    let channels = values(&models[0]);
    ensure!(
        models.iter().all(|model| values(model) == channels),
        "the models must have the same label values"
    );
    let mut teachers = Vec::new();
    for case in set.cases(&args.data.data, Split::Tune)? {
        let scan = set.load(&case).with_context(|| case.name.clone())?;
        teachers.push((case.name, examples(&scan, &channels)));
    }
    let train = |pupil: Option<&str>| {
        let others = teachers
            .iter()
            .filter(|(name, _)| Some(name.as_str()) != pupil);
        let examples: Vec<_> = others.flat_map(|(_, examples)| examples).collect();
        ensure!(
            !examples.is_empty(),
            "there is no other labelled subject in `tune` to learn from"
        );
        Ok(Network::train(&examples, channels.len()))
    };
    let mut network = train(None)?;
    let mut comparisons: Vec<_> = models.iter().map(|_| Comparison::default()).collect();
    let cases = set.cases(&args.data.data, args.split)?;
    for case in cases.iter().take(args.subjects.unwrap_or(usize::MAX)) {
        eprintln!("{} {}", set.name(), case.name);
        if args.split == Split::Tune {
            network = train(Some(&case.name))?;
        }
        let scored = set
            .load(case)
            .and_then(|scan| score(&scan, &network, &channels, models, &mut comparisons));
        scored.with_context(|| case.name.clone())?;
    }
    Ok(comparisons)
}

/// Voxels drawn evenly, so that the classifier learns how common each label is.
fn examples(scan: &Scan, channels: &[i32]) -> Vec<Example> {
    let (voxels, truth) = (features(scan), Vec::from_iter(&scan.truth));
    let mut draws = Draws::default();
    let example = |_| {
        let index = draws.below(voxels.len());
        Some((
            voxels[index],
            channels.iter().position(|value| value == truth[index])?,
        ))
    };
    (0..EXAMPLES.min(voxels.len()))
        .filter_map(example)
        .collect()
}

fn score(
    scan: &Scan,
    network: &Network,
    channels: &[i32],
    models: &[Model],
    comparisons: &mut [Comparison],
) -> Result<()> {
    let start = Instant::now();
    let shape = [&[channels.len()], scan.image.shape()].concat();
    let probabilities = ArrayD::from_shape_vec(shape, network.predict(&features(scan)))?;
    let most_likely = probabilities.map_axis(Axis(0), |shares| {
        let best = shares
            .iter()
            .zip(channels)
            .max_by(|a, b| a.0.total_cmp(b.0));
        best.map_or(0, |(_, &value)| value)
    });
    let classifying = start.elapsed().as_secs_f64();
    let spaced = || Inputs::new().spacing(&scan.spacing);
    for (model, comparison) in models.iter().zip(comparisons) {
        let judge = |labels: &ArrayD<i32>, seconds| -> Result<Score> {
            Ok(Score {
                evaluation: evaluate(None, labels.view(), scan.truth.view(), Some(&scan.spacing))?,
                violations: check(model, labels.view(), spaced())?.violations,
                seconds,
            })
        };
        let inputs = spaced()
            .image(Image::grey(scan.image.clone()))
            .probabilities(probabilities.clone());
        let ours = segment(model, inputs, &Options::new())?;
        comparison
            .classifier
            .push(judge(&most_likely, classifying)?);
        comparison
            .hints
            .push(judge(&ours.labels, classifying + ours.report.seconds)?);
    }
    Ok(())
}
