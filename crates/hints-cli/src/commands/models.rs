//! `hints models`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use hints_case::{flat, model_of};
use hints_eval::{ImageFile, LabelTable, NamedLabel};
use hints_segment::{Model, Starter};

use crate::console::{self, join, note, warn};
use crate::memory::ensure_fit;

const FLAT_ADVICE: &str =
    "Give each label the parent that it lies inside, and the margins and gaps that hold.";

/// List the shipped models, or print one to start from
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  hints models heart > heart.toml
  hints models --scribbles strokes.nii.gz > model.toml
  hints models --from dataset.json > network.toml")]
pub(super) struct Models {
    /// The model to print
    #[arg(ignore_case = true, value_parser = PossibleValuesParser::new(Starter::WORDS).try_map(|name| name.parse::<Starter>()))]
    name: Option<Starter>,
    /// Print a model with the labels of nnU-Net's dataset.json, a NIfTI label table, a folder of
    /// masks or a .seg.nrrd
    #[arg(long, value_name = "FILE", conflicts_with = "name")]
    from: Option<PathBuf>,
    /// Print the model that `hints segment` assumes for these scribbles
    #[arg(long, value_name = "FILE", conflicts_with_all = ["name", "from"])]
    scribbles: Option<PathBuf>,
    /// As in `hints segment`
    #[arg(long, requires = "scribbles")]
    scattered: bool,
}

impl Models {
    pub(super) fn run(self) -> Result<()> {
        if let Some(path) = self.from {
            return console::print(&start_from(&path)?);
        }
        if let Some(path) = self.scribbles {
            let model = flat_model(&path, self.scattered, None)?;
            return console::print(&format!("# {FLAT_ADVICE}\n{}", model.to_toml()));
        }
        if let Some(starter) = self.name {
            return console::print(starter.text());
        }
        let lines = Starter::ALL
            .iter()
            .map(|starter| format!("{starter:<18}{}", starter.summary()));
        console::print(&join(lines, "\n"))?;
        note(
            "\nUse one with --model NAME, or save it to edit with: hints models NAME > model.toml",
        );
        Ok(())
    }
}

pub(super) fn flat_model(
    scribbles: &Path,
    is_scattered: bool,
    max_memory: Option<u64>,
) -> Result<Model> {
    let file = ImageFile::open(scribbles)?;
    let reading = ("reading the scribbles", file.memory_to_read_labels());
    ensure_fit(scribbles, [reading], max_memory)?;
    Ok(flat::model_of_file(file, !is_scattered)?)
}

fn start_from(path: &Path) -> Result<String> {
    let table = LabelTable::read(path)?;
    let model = model_of(&table).with_context(|| path.display().to_string())?;
    let nests = |label: &NamedLabel| label.parent().is_some_and(|parent| parent != 0);
    let is_json = path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("json"));
    if is_json && !table.labels().is_sorted_by_key(NamedLabel::value) {
        warn([format_args!(
            "{}: its regions are not in the order of their values; keep it beside the .npz files, as nnU-Net does, so that their channels are put in order",
            path.display()
        )]);
    }
    let advice = match table.labels().iter().any(nests) {
        true => {
            "The labels are nested regions, so segment with --regions. Add the margins that hold."
        }
        false => FLAT_ADVICE,
    };
    let omissions = table.omissions().iter();
    warn(
        omissions
            .clone()
            .map(|line| format!("{}: {line}", path.display())),
    );
    let comments =
        omissions.map(|line| format!("# Note: {}.\n", line.replace(char::is_control, " ")));
    Ok(format!(
        "# {advice}\n{}{}",
        join(comments, ""),
        model.to_toml()
    ))
}
