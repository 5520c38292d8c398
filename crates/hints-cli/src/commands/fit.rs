//! `hints fit`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use hints_segment::{FitReport, Fitter, Image, Input, KeptDistance};

use crate::case::Case;
use crate::console::{self, count, decimal, note, table, warn};
use crate::flags::Reading;
use crate::outputs::{Claims, write_json};
use crate::progress;
use crate::text::read_model;

/// Learn appearance from labelled scans into a model, and measure the margins that they keep
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  hints fit --model brain.toml -o fitted.toml a.nii.gz a_labels.nii.gz b.nii.gz b_labels.nii.gz")]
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
        let model = read_model(&self.model)?;
        let open = |[image, labels]: &[PathBuf; 2]| {
            let paths = [
                (Input::Image, image.clone()),
                (Input::Labels, labels.clone()),
            ];
            Case::open(&paths, Some(&model), &self.reading)
        };
        let cases = pairs.iter().map(open).collect::<Result<Vec<_>>>()?;
        let mut claims = Claims::new(cases.iter().flat_map(Case::paths).chain([&self.model]));
        let output = claims.file(&self.output)?;
        let report = claims.optional(self.report.as_deref())?;
        warn(cases.iter().flat_map(Case::warnings));

        let mut fitter = Fitter::new(&model);
        for case in progress::counter("examples", cases.len()).wrap_iter(cases.iter()) {
            add(&mut fitter, case)?;
        }
        let fit = fitter.finish()?;
        output.write_bytes(fit.model.to_toml())?;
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
    (fitter.add(Image::channels_first(image?), labels?, case.spacing()))
        .map_err(|error| case.blame(error))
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
    format!("{}\n\n{}", table(&labels), table(&rules))
}
