//! `hints fit`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use hints_segment::{FitReport, Fitter, FoundParts, Input, KeptDistance};

use crate::case::Case;
use crate::console::{self, count, decimal, note, table, warn};
use crate::flags::Reading;
use crate::outputs::{Claims, write_json};
use crate::progress;
use crate::text::{model_text, read_model};

/// Learn appearance, or how to weigh scribbles, from labelled scans into a model, and measure the margins, parts and holes that they have
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  hints fit --model brain.toml -o fitted.toml a.nii.gz a_labels.nii.gz b.nii.gz b_labels.nii.gz
  hints fit --for-scribbles --model heart -o mine.toml --scribbles a_strokes.nii.gz a.nii.gz a_labels.nii.gz
  hints fit --channels 2 --sparse --model brain.toml -o fitted.toml a_t1.nii.gz a_t2.nii.gz a_strokes.nii.gz")]
pub(super) struct Fit {
    /// Each scan, followed by its label map
    #[arg(required = true, value_name = "IMAGE LABELS")]
    examples: Vec<PathBuf>,
    /// The model file to start from, or the name of a shipped model
    #[arg(short, long, value_name = "MODEL")]
    model: PathBuf,
    /// Each scan is this many files, its channels, which its label map follows
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    channels: u16,
    /// Read the label maps as scribbles: 0 is unlabelled, and 255 is the label whose value is 0
    #[arg(long)]
    sparse: bool,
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
        let channels = usize::from(self.channels);
        let pairs = self.examples.chunks_exact(channels + 1);
        match pairs.remainder() {
            [] => {}
            [odd] if channels == 1 => bail!(
                "{}: it has no partner; give files in pairs, each scan followed by its label map, or --channels N for N sequences a scan",
                odd.display()
            ),
            [odd, ..] => bail!(
                "{}: its example is not whole; give {channels} images and then a label map for each",
                odd.display()
            ),
        }
        ensure!(
            [0, pairs.len()].contains(&self.scribbles.len()),
            "--scribbles names {} for {}; give one for each, in the same order, or none to have them simulated",
            count(self.scribbles.len(), "file"),
            count(pairs.len(), "example")
        );
        let model = read_model(&self.model)?;
        // Names and colours are those of strokes in a sparse map, which the fitter reads so.
        let role = if self.sparse {
            Input::Scribbles
        } else {
            Input::Labels
        };
        let open = |(place, files): (usize, &[PathBuf])| {
            let roles = std::iter::repeat_n(Input::Image, channels).chain([role]);
            let mut paths = Vec::from_iter(roles.zip(files.iter().cloned()));
            paths.extend((self.scribbles.get(place)).map(|path| (Input::Scribbles, path.clone())));
            Case::open(&paths, Some(&model), &self.reading)
        };
        let cases = pairs.enumerate().map(open).collect::<Result<Vec<_>>>()?;
        let mut claims = Claims::new(
            cases
                .iter()
                .flat_map(|case| case.paths())
                .chain([&self.model]),
        );
        let output = claims.file(&self.output)?;
        let report = claims.optional(self.report.as_deref())?;
        warn(cases.iter().flat_map(|case| case.warnings()));

        let fitter = match self.for_scribbles {
            true => Fitter::for_scribbles(&model),
            false => Fitter::new(&model),
        };
        let mut fitter = fitter.sparse(self.sparse);
        for case in progress::counter("examples", cases.len()).wrap_iter(cases.iter()) {
            add(&mut fitter, case)?;
        }
        let fit = fitter.finish()?;
        output.write_bytes(fit.to_toml_like(&model_text(&self.model)?))?;
        if let Some(report) = report {
            write_json(&report, &fit.report)?;
        }
        warn(cases.iter().flat_map(|case| case.warnings()));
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
    let maps = case.files().filter(|(input, _)| *input != Input::Image);
    let mut maps = maps.map(|(_, file)| file.read_labels());
    let (image, labels) = rayon::join(
        || anyhow::Ok(case.read_image()?),
        || maps.next().transpose(),
    );
    let (image, labels) = image?.zip(labels?).context("an example is not a pair")?;
    let added = match maps.next().transpose()? {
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
    let mut tables = vec![table(&labels), table(&rules)];
    tables.extend((!report.parts.is_empty()).then(|| parts_table(&report.parts)));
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
        "greatest thickness",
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
        let thickness = found.max_thickness.map_or("-".into(), |most| {
            let places = (2.0 - most.log10().floor()).max(0.0);
            let scale = 10f64.powf(places);
            decimal((most * scale).ceil() / scale, places as usize)
        });
        vec![found.name.clone(), parts, size, holes, thickness]
    };
    let mut rows = vec![header.map(String::from).to_vec()];
    rows.extend(found.iter().map(row));
    table(&rows)
}
