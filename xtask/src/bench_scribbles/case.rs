//! One scan with its strokes and its truth, as `peers/scribbled_cases.py` writes them.

use std::path::Path;

use anyhow::Result;
use hints_eval::{Geometry, ImageFile, Output, Text};
use hints_segment::{Image, Inputs, Model, Options, Segmentation, segment};
use ndarray::ArrayD;

pub(super) use crate::data::read_labels;

pub(crate) struct Case {
    /// With its channels first.
    pub(crate) channels: ArrayD<f32>,
    /// The value of the label that was drawn, or −1.
    pub(crate) strokes: ArrayD<i32>,
    pub(crate) truth: ArrayD<i32>,
    pub(crate) spacing: Vec<f64>,
}

impl Case {
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        Ok(Self {
            channels: ImageFile::open_channels(folder.join("image.npy"))?.read_f32()?,
            strokes: read_labels(&folder.join("strokes.npy"))?,
            truth: read_labels(&folder.join("truth.npy"))?,
            spacing: serde_json::from_str(Text::read(folder.join("spacing.json"))?.as_str())?,
        })
    }

    pub(crate) fn image(&self) -> Image {
        Image::channels_first(self.channels.clone())
    }

    /// The strokes as a user draws them for `model`.
    pub(crate) fn scribbles(&self, model: &Model) -> ArrayD<i32> {
        let drawn_as = |value| model.scribble(model.label_of(value)?);
        self.strokes.mapv(|value| drawn_as(value).unwrap_or(0))
    }

    /// With no option, and nothing of the truth.
    pub(super) fn segment(&self, model: &Model) -> Result<Segmentation> {
        let inputs = Inputs::new().image(self.image()).spacing(&self.spacing);
        Ok(segment(
            model,
            inputs.scribbles(self.scribbles(model)),
            &Options::new(),
        )?)
    }
}

pub(super) fn write_labels(path: &Path, labels: &ArrayD<i32>) -> Result<()> {
    Ok(Output::new(path)?.write_labels(labels.view(), &Geometry::new(labels.shape()))?)
}
