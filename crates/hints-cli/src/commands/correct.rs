//! `hints correct`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use hints_case::flat;
use hints_eval::{ImageFile, Segment};
use hints_segment::{Input, Label, Model};

use crate::case::Case;
use crate::checked_case::{CheckedCase, Destinations};
use crate::console::{join, note};
use crate::flags::{Reading, Segmenting, Solving, given, size};
use crate::memory::ensure_fit;
use crate::text::read_model;

/// Correct a label map: each stroke's label fills the mistake that it was drawn in, and nothing else changes
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  hints correct scan.nii.gz --labels predicted.nii.gz --scribbles strokes.nii.gz -o labels.nii.gz
  hints correct scan.nii.gz --labels predicted.nii.gz --scribbles strokes.nii.gz --model heart --lock right_ventricle -o labels.nii.gz")]
pub(super) struct Correct {
    /// The scan: a file, or a folder with a DICOM series. Several are the channels of one
    #[arg(value_name = "IMAGE", required = true)]
    images: Vec<PathBuf>,
    /// The label map to correct, or a folder with a mask for each label
    #[arg(long, value_name = "FILE")]
    labels: PathBuf,
    /// The strokes: 0 is none, and 255 is the label whose value is 0. Those that the map agrees
    /// with only hold their pixels
    #[arg(long, value_name = "FILE")]
    scribbles: PathBuf,
    /// The model file whose rules are kept, or the name of a shipped model [default: no rules]
    #[arg(short, long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// A label, by name or value, that neither gains nor loses a pixel; may be repeated
    #[arg(long, value_name = "NAME")]
    lock: Vec<String>,
    /// The output of the network that made the map, as `segment` takes it
    #[arg(long, value_name = "FILE")]
    probabilities: Option<PathBuf>,
    /// The probabilities are logits
    #[arg(long, requires = "probabilities")]
    logits: bool,
    /// Each channel of the probabilities is that of a label with all inside it
    #[arg(long, requires = "probabilities")]
    regions: bool,
    /// Refuse work that would need more than this, such as 500M or 4G [default: the machine's]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub(super) max_memory: Option<u64>,
    #[command(flatten)]
    destinations: Destinations,
    #[command(flatten)]
    reading: Reading,
}

impl Correct {
    pub(super) fn run(self) -> Result<()> {
        let model = match &self.model {
            Some(path) => read_model(path)?,
            None => self.assume_model()?,
        };
        let locked = self
            .lock
            .iter()
            .map(|name| label_of(&model, name))
            .collect::<Result<Vec<_>>>()?;
        let images = self.images.iter().map(|path| (Input::Image, path.clone()));
        let maps = [
            (Input::Labels, self.labels.clone()),
            (Input::Scribbles, self.scribbles.clone()),
        ];
        let paths = Vec::from_iter(
            images
                .chain(maps)
                .chain(given([(Input::Probabilities, &self.probabilities)])),
        );
        let segmenting = Segmenting {
            logits: self.logits,
            regions: self.regions,
            ..Segmenting::default()
        };
        let solving = Solving {
            max_memory: self.max_memory,
            ..Solving::default()
        };
        let case = Case::open_to_segment(&paths, Some(&model), &self.reading, &segmenting)?;
        let texts = Vec::from_iter(&self.model);
        CheckedCase::prepare(
            &model,
            &case,
            (&segmenting, &solving),
            &self.destinations,
            &texts,
        )?
        .correcting(locked)
        .run_with_progress()?;
        Ok(())
    }

    /// A label for each value of the map, and for each stroke of none of them.
    fn assume_model(&self) -> Result<Model> {
        let (map, strokes) = (
            ImageFile::open(&self.labels)?,
            ImageFile::open(&self.scribbles)?,
        );
        let bytes = map.memory_to_read_labels() + strokes.memory_to_read_labels();
        ensure_fit(
            &self.labels,
            [("reading the label maps", bytes)],
            self.max_memory,
        )?;
        let values = map.read_labels()?;
        let values = values.as_slice_memory_order().unwrap_or_default();
        let mut names = Vec::from_iter(map.segments().iter().map(|own| (own.number(), own.name())));
        let mut drawn = BTreeSet::from_iter(names.iter().map(|own| own.0));
        let is_by_name = !names.is_empty() && !strokes.segments().is_empty();
        let is_new = |own: &&Segment| !own.name().trim().eq_ignore_ascii_case("background");
        for segment in strokes.segments().iter().filter(is_new) {
            if names.iter().all(|(_, name)| *name != segment.name()) {
                let last = values.iter().chain(&drawn).copied().max().unwrap_or(0);
                let value = if is_by_name {
                    last.saturating_add(1)
                } else {
                    segment.number()
                };
                names.push((value, segment.name()));
                drawn.insert(value);
            }
        }
        if strokes.segments().is_empty() {
            drawn.extend(
                strokes
                    .read_labels()?
                    .into_iter()
                    .filter(|&value| value != 0),
            );
        }
        let model = flat::model_of_map(values, drawn, &names);
        let model = model.with_context(|| self.labels.display().to_string())?;
        let background = model.scribble(model.tree().root()).unwrap_or_default();
        note(format_args!(
            "with no model there are no rules to keep; the background is drawn as {background}"
        ));
        Ok(model)
    }
}

fn label_of(model: &Model, name: &str) -> Result<Label> {
    let (tree, by_value) = (
        model.tree(),
        name.parse().ok().and_then(|value| model.label_of(value)),
    );
    let label = tree.find(name).filter(|&label| !tree.is_artificial(label));
    label.or(by_value).with_context(|| {
        let names = join(tree.real_labels().map(|label| tree.name(label)), ", ");
        format!("--lock {name}: no pixel can have such a label; give the value or the name of one of: {names}")
    })
}
