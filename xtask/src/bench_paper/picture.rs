//! A case's picture: a row for each variant, of the image, the truth and each method's labels.

use anyhow::Result;
use hints_eval::picture::{Figure, Legend, Panel};
use hints_segment::Model;
use ndarray::{ArrayD, ArrayView2};

use crate::data::Scan;

pub(super) struct Picture<'a> {
    scan: &'a Scan,
    image: ArrayView2<'a, f32>,
    is_phantom: bool,
    legend: Legend,
    rows: Vec<Vec<Panel>>,
}

impl<'a> Picture<'a> {
    pub(super) fn new(scan: &'a Scan, model: &Model, is_phantom: bool) -> Result<Self> {
        let legend = Legend::new(
            model
                .channels()
                .map(|(value, label)| (value, model.tree().name(label))),
        );
        Ok(Self {
            scan,
            image: scan.image.view().into_dimensionality()?,
            is_phantom,
            legend,
            rows: Vec::new(),
        })
    }

    pub(super) fn start_row(&mut self, title: &str, strokes: Option<&ArrayD<i32>>) -> Result<()> {
        let mut first = self.panel(title);
        if let Some(strokes) = strokes {
            first = first.with_strokes(strokes.view().into_dimensionality()?);
        }
        self.rows.push(vec![first]);
        let title = if self.is_phantom {
            "truth of a phantom"
        } else {
            "truth"
        };
        self.add(title, &self.scan.truth)
    }

    pub(super) fn add(&mut self, title: &str, labels: &ArrayD<i32>) -> Result<()> {
        let panel = self
            .panel(title)
            .with_labels(labels.view().into_dimensionality()?);
        if let Some(row) = self.rows.last_mut() {
            row.push(panel);
        }
        Ok(())
    }

    pub(super) fn into_png(self) -> Vec<u8> {
        self.rows
            .into_iter()
            .fold(Figure::new(self.legend), Figure::with_row)
            .to_png()
    }

    fn panel(&self, title: &str) -> Panel {
        Panel::new(title)
            .with_image(self.image)
            .with_spacing([self.scan.spacing[0], self.scan.spacing[1]])
    }
}
