//! The ways from a network's probabilities to a label map.

use anyhow::{Context, Result};
use hints_moves::{Grid, PixelSet};
use hints_segment::{Image, Inputs, Model, Options, segment};
use ndarray::{ArrayD, Axis};

use crate::data::Scan;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    Argmax,
    /// The argmax, with all but the largest part of each label given to the background.
    LargestComponents,
    /// The model without its rules on parts.
    Margins,
    AllRules,
}

impl Method {
    pub(super) const ALL: [Self; 4] = [
        Self::Argmax,
        Self::LargestComponents,
        Self::Margins,
        Self::AllRules,
    ];

    pub(super) fn name(self) -> &'static str {
        [
            "argmax",
            "largest components",
            "HINTS, margins",
            "HINTS, all rules",
        ][self as usize]
    }

    pub(super) fn folder(self) -> &'static str {
        ["argmax", "largest", "margins", "all-rules"][self as usize]
    }

    /// The labels, and the seconds that HINTS took from arrays to labels.
    pub(super) fn label(
        self,
        model: &Model,
        scan: &Scan,
        probabilities: &ArrayD<f32>,
    ) -> Result<(ArrayD<i32>, Option<f64>)> {
        let model = match self {
            Self::Argmax => return Ok((argmax(probabilities), None)),
            Self::LargestComponents => {
                return Ok((largest_components(argmax(probabilities))?, None));
            }
            Self::Margins => &(model.to_builder())
                .map_labels(|label| label.parts(None).min_size(None).holes(true))
                .build()?,
            Self::AllRules => model,
        };
        let inputs = (Inputs::new().spacing(&scan.spacing))
            .image(Image::grey(scan.image.clone()))
            .probabilities(probabilities.clone());
        let found = segment(model, inputs, &Options::new())?;
        Ok((found.labels, Some(found.report.seconds)))
    }
}

fn argmax(probabilities: &ArrayD<f32>) -> ArrayD<i32> {
    let mut best = probabilities.index_axis(Axis(0), 0).mapv(|p| (p, 0));
    for (plane, value) in probabilities.outer_iter().zip(0..) {
        best.zip_mut_with(&plane, |best, &p| {
            *best = if p > best.0 { (p, value) } else { *best }
        });
    }
    best.mapv(|(_, value)| value)
        .as_standard_layout()
        .into_owned()
}

fn largest_components(mut labels: ArrayD<i32>) -> Result<ArrayD<i32>> {
    let grid = Grid::new(labels.shape(), &vec![1.0; labels.ndim()])?;
    let map = labels
        .as_slice_mut()
        .context("the argmax is in row-major order")?;
    for set in PixelSet::of_each_value(&grid, map)?.values() {
        let mut parts = set.parts();
        parts.sort_by_cached_key(PixelSet::count);
        parts.pop();
        (parts.iter().flat_map(PixelSet::pixels)).for_each(|pixel| map[pixel] = 0);
    }
    Ok(labels)
}
