//! `hints repair`.

use anyhow::Result;
use clap::Args;

use crate::case::Case;
use crate::checked_case::{CheckedCase, Destinations};
use crate::flags::{LabelMap, Reading, Segmenting, Solving};
use crate::text::read_model;

/// Make a label map keep the model's rules, changing as few pixels as it can
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  hints repair labels.nii.gz --model heart.toml -o repaired.nii.gz --report changes.json")]
pub(super) struct Repair {
    #[command(flatten)]
    map: LabelMap,
    #[command(flatten)]
    destinations: Destinations,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    pub(super) solving: Solving,
}

impl Repair {
    pub(super) fn run(self) -> Result<()> {
        let model = read_model(&self.map.model)?;
        let case = Case::open(&self.map.paths(), Some(&model), &self.reading)?;
        let flags = (&Segmenting::default(), &self.solving);
        CheckedCase::prepare(&model, &case, flags, &self.destinations, &[&self.map.model])?
            .run_with_progress()?;
        Ok(())
    }
}
