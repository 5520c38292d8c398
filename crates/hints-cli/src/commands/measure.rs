//! `hints measure`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use hints_eval::ImageFile;
use hints_segment::{Extent, Input, Measurement, Model, Options};
use ndarray::ArrayViewD;

use crate::case::Case;
use crate::console::{self, pixel_word, table, warn};
use crate::flags::Reading;
use crate::length::{Sizes, Unit};
use crate::text::read_model;

/// Give each label's voxels, volume and number of connected parts, and the thickness of walls
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints measure labels.nii.gz --model heart.toml")]
pub(super) struct Measure {
    /// The label map, or a folder with a mask for each label
    labels: PathBuf,
    /// A model file or a shipped model's name, which adds names and the sizes of whole subtrees
    #[arg(short, long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Measure {
    pub(super) fn run(self) -> Result<()> {
        let model = self.model.as_deref().map(read_model).transpose()?;
        let model = model.as_ref();
        let case = Case::open(&[(Input::Labels, self.labels)], model, &self.reading)?;
        case.ensure_arrays_fit(None)?;
        warn(case.warnings());
        let labels = case.read_labels(Input::Labels)?;
        let labels = labels.context("there is no label map")?;
        let mut found = measure(&case, model, labels.view(), None)?;
        warn(&found.warnings);
        if count_overlaps_in_both(&mut found, case.lead(), model) {
            warn([format_args!(
                "{}: its structures overlap; each has all its voxels here, so the rows add up to more than the whole, but parts are counted as if shared voxels went to one",
                case.lead().path().display()
            )]);
        }
        if self.json {
            return console::print_json(&found);
        }
        let remark = match &found.spacing {
            Some(spacing) => format!("Sizes are at spacing {}", case.unit(model).lengths(spacing)),
            None => "The file has no spacing, so give --spacing to have sizes in a unit".into(),
        };
        let rows = rows(&found, pixel_word(labels.ndim()));
        console::print(&format!(
            "{}{}\n\n{remark}. Parts are joined by faces.",
            table(&rows),
            thickness_table(&found, case.unit(model))
        ))
    }
}

/// Measures a map on the case's grid. Its files name the values that the model does not.
pub(super) fn measure(
    case: &Case,
    model: Option<&Model>,
    labels: ArrayViewD<i32>,
    max_memory: Option<u64>,
) -> Result<Measurement> {
    let options = (max_memory.into_iter()).fold(Options::new(), Options::max_memory);
    let found = Measurement::with_options(model, labels, case.spacing(), &options);
    let mut found = found.map_err(|error| case.blame(error))?;
    for label in found.labels.iter_mut().filter(|label| label.name.is_none()) {
        let named = label.value.and_then(|value| case.table().label(value));
        label.name = named.map(|named| named.name().into());
    }
    Ok(found)
}

/// Gives structures back what they lost to others in the label map, and says whether there was any.
fn count_overlaps_in_both(
    found: &mut Measurement,
    file: &ImageFile,
    model: Option<&Model>,
) -> bool {
    let sizes = found.labels.iter().filter(|label| label.voxels > 0);
    let pixel_size = sizes
        .map(|label| label.volume / label.voxels as f64)
        .next()
        .unwrap_or(0.0);
    let holds = |top: &Extent, value| {
        let within = |model: &Model| {
            let top = model.tree().find(top.name.as_deref()?)?;
            Some(model.tree().contains(top, model.label_of(value)?))
        };
        model.and_then(within) == Some(true)
    };
    for (winner, loser, voxels) in file.overlaps() {
        let (winner, loser) = (winner.value(), loser.value());
        if found.labels.iter().all(|label| label.value != Some(loser)) {
            let mut hidden = found.labels[0].clone();
            let name = file.segments().iter().find(|own| own.value() == loser);
            (hidden.value, hidden.name) = (Some(loser), name.map(|own| own.name().into()));
            (hidden.voxels, hidden.volume, hidden.parts, hidden.thickness) = (0, 0.0, 0, None);
            found.labels.push(hidden);
        }
        let labels = (found.labels.iter_mut()).filter(|label| label.value == Some(loser));
        let subtrees =
            (found.subtrees.iter_mut()).filter(|top| holds(top, loser) && !holds(top, winner));
        for extent in labels.chain(subtrees) {
            extent.voxels += voxels;
            extent.volume = extent.voxels as f64 * pixel_size;
        }
    }
    found.labels.sort_by_key(|label| label.value);
    file.overlaps().next().is_some()
}

fn rows(found: &Measurement, pixel: &str) -> Vec<Vec<String>> {
    let counts = found.labels.iter().map(|label| label.voxels);
    let sizes = (found.spacing.as_deref()).map(|spacing| Sizes::fitting(spacing, counts));
    let row = |extent: &Extent, suffix: &str| {
        let value = extent.value.map_or("-".into(), |value| value.to_string());
        let name = extent.name.as_deref().unwrap_or("-");
        let mut row = vec![format!("{name}{suffix}"), value, extent.voxels.to_string()];
        row.extend(sizes.map(|sizes| sizes.cell(extent.voxels)));
        row.push(extent.parts.to_string());
        row
    };
    let mut header = vec!["label".into(), "value".into(), format!("{pixel}s")];
    header.extend(sizes.map(|sizes| sizes.unit().into()));
    header.push("parts".into());
    let labels = found.labels.iter().map(|label| row(label, ""));
    let subtrees = (found.subtrees.iter()).map(|subtree| row(subtree, " with all inside"));
    [header].into_iter().chain(labels).chain(subtrees).collect()
}

/// After a blank line; empty if no label has a thickness.
fn thickness_table(found: &Measurement, unit: Unit) -> String {
    let title = format!("thickness ({})", unit.name());
    let mut rows = vec![
        [&title, "least", "median", "greatest"]
            .map(String::from)
            .to_vec(),
    ];
    for label in &found.labels {
        if let Some((name, own)) = label.name.clone().zip(label.thickness) {
            let cells = [own.least, own.median, own.greatest].map(|length| unit.cell(Some(length)));
            rows.push([name].into_iter().chain(cells).collect());
        }
    }
    match rows.len() {
        1 => String::new(),
        _ => format!("\n\n{}", table(&rows)),
    }
}
