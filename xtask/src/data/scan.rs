use anyhow::{Result, ensure};
use ndarray::{ArrayD, ArrayViewD, Axis, AxisDescription, Slice};

/// An image and its true labels, in which −1 is ignored.
pub(crate) struct Scan {
    pub(crate) image: ArrayD<f32>,
    pub(crate) truth: ArrayD<i32>,
    /// A rough outline of all that is not background, if the data set has one.
    pub(crate) mask: Option<ArrayD<bool>>,
    pub(crate) spacing: Vec<f64>,
}

impl Scan {
    pub(super) fn new(
        image: ArrayD<f32>,
        truth: ArrayD<i32>,
        mask: Option<ArrayD<bool>>,
        spacing: Vec<f64>,
    ) -> Result<Self> {
        for shape in mask.iter().map(ArrayD::shape).chain([truth.shape()]) {
            ensure!(
                shape == image.shape(),
                "the image has shape {:?}, but its labels or mask {shape:?}",
                image.shape()
            );
        }
        Ok(Self {
            image,
            truth,
            mask,
            spacing,
        })
    }

    /// The number of slices along the last axis of a volume.
    pub(crate) fn depth(&self) -> Result<usize> {
        let shape = self.image.shape();
        ensure!(
            shape.len() == 3,
            "expected a volume, but the shape is {shape:?}"
        );
        Ok(shape[2])
    }

    /// One slice across the last axis of a volume.
    pub(crate) fn slice(&self, z: usize) -> Self {
        Self {
            image: packed(self.image.index_axis(Axis(2), z)),
            truth: packed(self.truth.index_axis(Axis(2), z)),
            mask: self
                .mask
                .as_ref()
                .map(|mask| packed(mask.index_axis(Axis(2), z))),
            spacing: self.spacing[..2].to_vec(),
        }
    }

    /// The box around all that is not background, with `border` more pixels on every side.
    pub(crate) fn cropped(&self, border: usize) -> Self {
        let window = |axis: AxisDescription| {
            let layers = self.truth.axis_iter(axis.axis);
            let filled: Vec<bool> = layers
                .map(|layer| layer.iter().any(|&value| value > 0))
                .collect();
            let first = filled.iter().position(|&filled| filled).unwrap_or(0);
            let last = filled
                .iter()
                .rposition(|&filled| filled)
                .unwrap_or(axis.len);
            Slice::from(first.saturating_sub(border)..axis.len.min(last + 1 + border))
        };
        Self {
            image: packed(self.image.slice_each_axis(window)),
            truth: packed(self.truth.slice_each_axis(window)),
            mask: self
                .mask
                .as_ref()
                .map(|mask| packed(mask.slice_each_axis(window))),
            spacing: self.spacing.clone(),
        }
    }
}

fn packed<T: Clone>(view: ArrayViewD<T>) -> ArrayD<T> {
    view.as_standard_layout().into_owned()
}
