//! `hints fit`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use hints_eval::Text;
use hints_segment::{FitReport, Fitter, FoundParts, Image, Input, KeptDistance};

use crate::case::Case;
use crate::console::{self, count, decimal, note, table, warn};
use crate::flags::Reading;
use crate::outputs::{Claims, write_json};
use crate::progress;
use crate::text::read_model;

/// Learn appearance, or how to weigh scribbles, from labelled scans into a model, and measure the margins, parts and holes that they have
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  hints fit --model brain.toml -o fitted.toml a.nii.gz a_labels.nii.gz b.nii.gz b_labels.nii.gz
  hints fit --for-scribbles --model heart.toml -o mine.toml --scribbles a_strokes.nii.gz a.nii.gz a_labels.nii.gz")]
pub(super) struct Fit {
    /// Each scan, followed by its label map
    #[arg(required = true, value_name = "IMAGE LABELS")]
    examples: Vec<PathBuf>,
    /// The model file to start from
    #[arg(short, long, value_name = "FILE")]
    model: PathBuf,
    /// The fitted model file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Learn each label's mix of what scribbles show, in place of an appearance
    #[arg(long)]
    for_scribbles: bool,
    /// The scribbles of each pair, in the same order [default: simulated from the label maps]
    #[arg(short, long, value_name = "FILE", requires = "for_scribbles")]
    scribbles: Vec<PathBuf>,
    /// Also write what the examples showed, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print that as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Fit {
    pub(super) fn run(self) -> Result<()> {
        let (pairs, odd) = self.examples.as_chunks::<2>();
        ensure!(
            odd.is_empty(),
            "{}: it has no partner; give files in pairs, each scan followed by its label map",
            odd[0].display()
        );
        ensure!(
            [0, pairs.len()].contains(&self.scribbles.len()),
            "--scribbles names {} for {}; give one for each, in the same order, or none to have them simulated",
            count(self.scribbles.len(), "file"),
            count(pairs.len(), "example")
        );
        let model = read_model(&self.model)?;
        let open = |(place, [image, labels]): (usize, &[PathBuf; 2])| {
            let mut paths = vec![
                (Input::Image, image.clone()),
                (Input::Labels, labels.clone()),
            ];
            paths.extend((self.scribbles.get(place)).map(|path| (Input::Scribbles, path.clone())));
            Case::open(&paths, Some(&model), &self.reading)
        };
        let cases = pairs
            .iter()
            .enumerate()
            .map(open)
            .collect::<Result<Vec<_>>>()?;
        let mut claims = Claims::new(
            cases
                .iter()
                .flat_map(|case| case.paths())
                .chain([&self.model]),
        );
        let output = claims.file(&self.output)?;
        let report = claims.optional(self.report.as_deref())?;
        warn(cases.iter().flat_map(|case| case.warnings()));

        let mut fitter = match self.for_scribbles {
            true => Fitter::for_scribbles(&model),
            false => Fitter::new(&model),
        };
        for case in progress::counter("examples", cases.len()).wrap_iter(cases.iter()) {
            add(&mut fitter, case)?;
        }
        let fit = fitter.finish()?;
        output.write_bytes(fit.to_toml_like(Text::read(&self.model)?.as_str()))?;
        if let Some(report) = report {
            write_json(&report, &fit.report)?;
        }
        warn(&fit.report.warnings);
        note(format_args!(
            "{}: fitted to {}",
            self.output.display(),
            count(cases.len(), "example")
        ));
        match self.json {
            true => console::print_json(&fit.report),
            false => console::print(&describe(&fit.report)),
        }
    }
}

fn add(fitter: &mut Fitter, case: &Case) -> Result<()> {
    case.ensure_arrays_fit(None)?;
    let files = case.file(Input::Image).zip(case.file(Input::Labels));
    let (image, labels) = files.context("an example is not a pair")?;
    let (image, labels) = rayon::join(|| image.read_f32(), || labels.read_labels());
    let (image, labels) = (Image::channels_first(image?), labels?);
    let added = match case.read_labels(Input::Scribbles)? {
        Some(scribbles) => fitter.add_scribbled(image, labels, scribbles, case.spacing()),
        None => fitter.add(image, labels, case.spacing()),
    };
    added.map_err(|error| case.blame(error))
}

fn describe(report: &FitReport) -> String {
    let mut labels = vec![vec!["label".into(), "pixels".into()]];
    labels.extend(
        report
            .labels
            .iter()
            .map(|label| vec![label.name.clone(), label.pixels.to_string()]),
    );
    let row = |distance: &KeptDistance| {
        // Rounded down, so that the figure is safe to copy into the model.
        let kept = distance.kept.map_or("any".into(), |kept| {
            decimal((kept * 100.0).floor() / 100.0, 2)
        });
        vec![
            distance.rule.clone(),
            decimal(distance.asked, 2),
            kept,
            distance.broken.to_string(),
        ]
    };
    let mut rules = vec![
        ["rule", "asked", "kept", "pixels that break it"]
            .map(String::from)
            .to_vec(),
    ];
    rules.extend(report.margins.iter().chain(&report.gaps).map(row));
    let mut tables = vec![table(&labels), table(&rules), parts_table(&report.parts)];
    tables.extend(report.mixes.map(|scores| {
        let (before, after) = (scores.dice_before, scores.dice_after);
        format!(
            "Mean Dice on these examples, by the costs alone: {before:.3} before, {after:.3} now"
        )
    }));
    tables.join("\n\n")
}

fn parts_table(found: &[FoundParts]) -> String {
    let header = [
        "with all inside it",
        "most parts",
        "least size",
        "most holes",
    ];
    let row = |found: &FoundParts| {
        // Three digits or more, rounded down, so that the figure is safe to copy into the model.
        let size = found.min_size.map_or("-".into(), |size| {
            let places = (2.0 - size.log10().floor()).max(0.0);
            let scale = 10f64.powf(places);
            decimal(
                (size * scale * (1.0 + 1e-12)).floor() / scale,
                places as usize,
            )
        });
        let [parts, holes] = [found.parts, found.holes].map(|count| count.to_string());
        vec![found.name.clone(), parts, size, holes]
    };
    let mut rows = vec![header.map(String::from).to_vec()];
    rows.extend(found.iter().map(row));
    table(&rows)
}
