//! `hints measure`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use hints_segment::{Extent, Input, Measurement, Model, Options};
use ndarray::ArrayViewD;

use crate::case::Case;
use crate::console::{self, decimal, pixel_word, table, warn};
use crate::flags::Reading;
use crate::text::read_model;

/// Give each label's voxels, volume in ml and number of connected parts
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
        let found = measure(&case, model, labels.view(), None)?;
        if self.json {
            return console::print_json(&found);
        }
        let remark = match &found.spacing {
            Some(spacing) => format!("Sizes are at spacing {}", case.unit(model).lengths(spacing)),
            None => "The file has no spacing, so give --spacing to have sizes in a unit".into(),
        };
        let rows = rows(&found, pixel_word(labels.ndim()));
        console::print(&format!(
            "{}\n\n{remark}. Parts are joined by faces.",
            table(&rows)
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

fn rows(found: &Measurement, pixel: &str) -> Vec<Vec<String>> {
    // Enough places for three digits of the smallest, as cells are far below a millilitre.
    let volumes = found.labels.iter().map(|label| label.volume);
    let least = volumes.filter(|&volume| volume > 0.0).fold(1.0, f64::min);
    let places = (2.0 - least.log10().floor()) as usize;
    let has_unit = found.spacing.is_some();
    let row = |extent: &Extent, suffix: &str| {
        let value = extent.value.map_or("-".into(), |value| value.to_string());
        let name = extent.name.as_deref().unwrap_or("-");
        let mut row = vec![format!("{name}{suffix}"), value, extent.voxels.to_string()];
        row.extend(has_unit.then(|| decimal(extent.volume, places)));
        row.push(extent.parts.to_string());
        row
    };
    let mut header = vec!["label".into(), "value".into(), format!("{pixel}s")];
    header.extend(has_unit.then(|| found.unit.into()));
    header.push("parts".into());
    let labels = found.labels.iter().map(|label| row(label, ""));
    let subtrees = (found.subtrees.iter()).map(|subtree| row(subtree, " with all inside"));
    [header].into_iter().chain(labels).chain(subtrees).collect()
}
