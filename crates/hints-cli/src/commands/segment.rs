//! `hints segment`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Parser;
use hints_case::flat;
use hints_segment::{Input, Model, Segmentation};

use super::models::flat_model;
use crate::case::Case;
use crate::checked_case::{CheckedCase, Destinations};
use crate::console::note;
use crate::flags::{Reading, Segmenting, Solving, given};
use crate::text::read_model;

/// Segment a scan, or a network's output, so that every rule of the model holds
#[derive(Debug, Parser)]
#[command(after_help = "\
Examples:
  hints segment scan.nii.gz --scribbles scribbles.nii.gz -o labels.nii.gz
  hints segment t1.nii.gz t2.nii.gz --model brain.toml --scribbles scribbles.nii.gz -o labels.nii.gz
  hints segment scan.nii.gz --model heart --probabilities case.npz -o labels.nii.gz
  hints segment scan.nii.gz --model tumour.toml --probabilities case.npz --regions -o labels.seg.nrrd
  hints segment scan.nii.gz --model fitted.toml -o labels.nii.gz --overlay labels.png")]
pub(super) struct Segment {
    /// The scan: a file, or a folder with a DICOM series. Several are the channels of one. Optional
    /// with probabilities or costs
    #[arg(value_name = "IMAGE")]
    images: Vec<PathBuf>,
    /// The model file, or the name of a shipped model [default: each value of the scribbles is a
    /// label that lies around its own strokes]
    #[arg(short, long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// With no model: labels are many small objects, which lie wherever the image looks like them
    #[arg(long, conflicts_with = "model")]
    scattered: bool,
    #[command(flatten)]
    destinations: Destinations,
    /// Pixels that keep a label: 0 is none, and 255 is the label whose value is 0. Given alone,
    /// they also teach appearance
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    scribbles: Option<PathBuf>,
    /// A label map to learn appearance from; it pins nothing
    #[arg(long, value_name = "FILE", group = "data", help_heading = "Inputs")]
    examples: Option<PathBuf>,
    /// A classifier's output, one channel a label by rising value, or one sigmoid for two labels: .npy,
    /// .npz or 4D NIfTI
    #[arg(long, value_name = "FILE", group = "data", help_heading = "Inputs")]
    probabilities: Option<PathBuf>,
    /// Each label's cost at each pixel, laid out as probabilities are; +inf forbids
    #[arg(long, value_name = "FILE", group = "data", help_heading = "Inputs")]
    costs: Option<PathBuf>,
    /// Work only where this is not 0; the rest gets the root
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    mask: Option<PathBuf>,
    /// A label map to start from, repaired first if need be
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    init: Option<PathBuf>,
    #[command(flatten)]
    segmenting: Segmenting,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    pub(super) solving: Solving,
}

impl Segment {
    pub(super) fn has_only_strokes(&self) -> bool {
        let others = [&self.examples, &self.probabilities, &self.costs];
        self.scribbles.is_some() && others.iter().all(|path| path.is_none())
    }

    pub(super) fn run(self) -> Result<Segmentation> {
        for (flag, is_given) in [
            ("--logits", self.segmenting.logits),
            ("--regions", self.segmenting.regions),
        ] {
            anyhow::ensure!(
                !is_given || self.probabilities.is_some(),
                "{flag} says what --probabilities holds; give that too"
            );
        }
        let model = match &self.model {
            Some(path) => read_model(path)?,
            None => self.assume_model()?,
        };
        let images = self.images.iter().map(|path| (Input::Image, path.clone()));
        let paths = Vec::from_iter(images.chain(given([
            (Input::Probabilities, &self.probabilities),
            (Input::Costs, &self.costs),
            (Input::Examples, &self.examples),
            (Input::Scribbles, &self.scribbles),
            (Input::Mask, &self.mask),
            (Input::Init, &self.init),
        ])));
        let case = Case::open_to_segment(&paths, Some(&model), &self.reading, &self.segmenting)?;
        let (flags, texts) = (
            (&self.segmenting, &self.solving),
            Vec::from_iter(&self.model),
        );
        let result = CheckedCase::prepare(&model, &case, flags, &self.destinations, &texts)?
            .run_with_progress()?;
        if self.model.is_none() && model.channels().len() > 2 {
            let scribbles = case.read_labels(Input::Scribbles)?.into_iter().flatten();
            let drawn = Vec::from_iter(scribbles.zip(0..).filter(|&(v, _)| v != 0).map(|(_, p)| p));
            flat::nesting(&model, result.labels.view(), &drawn)
                .into_iter()
                .for_each(note);
        }
        Ok(result)
    }

    fn assume_model(&self) -> Result<Model> {
        let scribbles = self.scribbles.as_ref().filter(|_| self.has_only_strokes()).context(
            "only --scribbles alone need no model; give --model a file, or a name from `hints models`",
        )?;
        let model = flat_model(scribbles, self.scattered, self.solving.max_memory)?;
        note(format_args!(
            "{}; to edit that: hints models --scribbles {}{} > model.toml",
            flat::describe(&model),
            quoted(scribbles),
            if self.scattered { " --scattered" } else { "" }
        ));
        Ok(model)
    }
}

/// As it is typed in a shell.
fn quoted(path: &Path) -> String {
    let name = path.display().to_string();
    match name
        .chars()
        .all(|c| c.is_alphanumeric() || "._-/\\:".contains(c))
    {
        true => name,
        false => format!("\"{name}\""),
    }
}
