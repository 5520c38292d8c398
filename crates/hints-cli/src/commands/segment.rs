//! `hints segment`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use hints_segment::{Input, Segmentation};

use crate::case::Case;
use crate::checked_case::{CheckedCase, Destinations};
use crate::flags::{Reading, Segmenting, Solving, given};
use crate::text::read_model;

/// Segment a scan, or a network's output, so that every rule of the model holds
#[derive(Debug, Parser)]
#[command(after_help = "\
Examples:
  hints segment scan.nii.gz --model brain.toml --scribbles scribbles.nii.gz -o labels.nii.gz
  hints segment scan.nii.gz --model heart.toml --probabilities case.npz -o labels.nii.gz
  hints segment scan.nii.gz --model tumour.toml --probabilities case.npz --regions -o labels.seg.nrrd
  hints segment scan.nii.gz --model fitted.toml -o labels.nii.gz --overlay labels.png")]
pub(super) struct Segment {
    /// The scan: a file, or a folder with a DICOM series. Optional with probabilities or costs
    image: Option<PathBuf>,
    /// The model file; `hints models` has some to start from
    #[arg(short, long, value_name = "FILE")]
    model: PathBuf,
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
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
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
        let model = read_model(&self.model)?;
        let paths = given([
            (Input::Image, &self.image),
            (Input::Probabilities, &self.probabilities),
            (Input::Costs, &self.costs),
            (Input::Examples, &self.examples),
            (Input::Scribbles, &self.scribbles),
            (Input::Mask, &self.mask),
            (Input::Init, &self.init),
        ]);
        let case = Case::open_to_segment(&paths, Some(&model), &self.reading, &self.segmenting)?;
        let flags = (&self.segmenting, &self.solving);
        CheckedCase::prepare(&model, &case, flags, &self.destinations, &[&self.model])?
            .run_with_progress()
    }
}
