//! `cargo xtask learn-adaptive`: the networks of the adaptive term.

#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use hints_priors::training::{ADAPTIVE_STAGES, Cascade, lesson, with_cascade};

use super::{Args, Batch, Scan};

/// About how many pixels of a case are learnt from.
const PIXELS: usize = 2400;

pub(crate) fn run(args: &Args) -> Result<()> {
    let output = args.output("evidence/adaptive/cascade.bin")?;
    let cascade = args.learn(ADAPTIVE_STAGES, &args.folders()?, |folder, earlier| {
        batches(folder, earlier)
    })?;
    Ok(output.write_bytes(cascade.to_bytes())?)
}

fn batches(folder: &Path, earlier: &Arc<Cascade>) -> Result<Vec<Batch>> {
    let is_band = earlier.networks().len() + 1 == ADAPTIVE_STAGES;
    // The cells that it is seen in; `None` is its own grid.
    let widths: &[_] = match (folder.to_string_lossy().ends_with("-large"), is_band) {
        (false, false) => &[None],
        (false, true) => return Ok(Vec::new()),
        (true, false) => &[Some(2.0), Some(4.0)],
        (true, true) => &[Some(3.0), Some(4.0)],
    };
    let (scan, mut batches) = (Scan::read(folder)?, Vec::new());
    let strokes = with_cascade(scan.strokes()?, earlier.clone());
    for &width in widths {
        let truth = |pixel: usize| usize::try_from(scan.truth[pixel]).ok();
        batches.extend(
            lesson(&strokes, &scan.image()?, truth, (PIXELS, width))?
                .iter()
                .flat_map(Batch::split),
        );
    }
    Ok(batches)
}
