//! The arrays that a caller brings.

use std::fmt;

use ndarray::ArrayD;

use super::{Image, Probabilities};
use crate::grid::Raster;

/// One of the things that a caller brings, so that an error can say which is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named for its argument")]
pub enum Input {
    Image,
    Scribbles,
    Examples,
    /// Probabilities, or logits.
    Probabilities,
    Costs,
    Mask,
    Init,
    /// The label map of `check`, `repair`, a correction or a [`Fitter`](crate::Fitter).
    Labels,
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Image => "the image",
            Self::Scribbles => "the scribbles",
            Self::Examples => "the examples",
            Self::Probabilities => "the probabilities",
            Self::Costs => "the costs",
            Self::Mask => "the mask",
            Self::Init => "the initial labels",
            Self::Labels => "the label map",
        })
    }
}

/// What says how well each label fits each pixel.
#[derive(Clone, Debug)]
pub(crate) enum Data {
    Examples(Raster<i32>),
    Given(Given),
}

/// A channel for each label or region.
#[derive(Clone, Debug)]
pub(crate) enum Given {
    Probabilities(Raster<f32>),
    Channels(Probabilities),
    Logits(Raster<f32>),
    Regions(Raster<f32>),
    Costs(Raster<f32>),
    WideCosts(Raster<f64>),
}

impl Data {
    pub(crate) fn grid(&self) -> (Input, &[usize]) {
        use Given::*;
        match self {
            Self::Examples(map) => (Input::Examples, &map.shape),
            Self::Given(Probabilities(planes) | Logits(planes) | Regions(planes)) => {
                (Input::Probabilities, planes.plane_shape())
            }
            Self::Given(Channels(channels)) => {
                let first = channels.shapes.first();
                (Input::Probabilities, first.map_or(&[], Vec::as_slice))
            }
            Self::Given(Costs(planes)) => (Input::Costs, planes.plane_shape()),
            Self::Given(WideCosts(planes)) => (Input::Costs, planes.plane_shape()),
        }
    }
}

/// The arrays of one case, all on one grid.
///
/// They may have any memory order, and a row-major one is used without a copy. Give at most one of
/// examples, probabilities, logits, regions and costs. With none, appearance is the model's if it was
/// fitted, and is otherwise learnt from the scribbles.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Inputs {
    pub(crate) image: Option<Image>,
    pub(crate) scribbles: Option<Raster<i32>>,
    pub(crate) data: Vec<Data>,
    pub(crate) mask: Option<Raster<bool>>,
    pub(crate) init: Option<Raster<i32>>,
    pub(crate) labels: Option<Raster<i32>>,
    pub(crate) spacing: Option<Vec<f64>>,
}

impl Inputs {
    /// No arrays yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The image: its edges attract boundaries, and appearance is learnt from it.
    pub fn image(mut self, image: Image) -> Self {
        self.image = Some(image);
        self
    }

    /// Pixels that must keep a label, drawn as [`Model::scribble`](crate::Model::scribble) says,
    /// and 0 elsewhere. They are also the centres of shape priors.
    pub fn scribbles(mut self, scribbles: ArrayD<i32>) -> Self {
        self.scribbles = Some(Raster::new(scribbles));
        self
    }

    /// A label map to learn appearance from. It pins nothing, and negative values are ignored.
    pub fn examples(mut self, labels: ArrayD<i32>) -> Self {
        self.data.push(Data::Examples(Raster::new(labels)));
        self
    }

    /// A classifier's output, with a channel for each label by rising value on the first axis.
    /// A label costs `−ln max(p, 1e-6)`. A pixel whose channels are all zero counts as the root.
    pub fn probabilities(self, probabilities: ArrayD<f32>) -> Self {
        self.with(Given::Probabilities(Raster::new(probabilities)))
    }

    /// As [`Inputs::probabilities`], in far less memory where there are many labels.
    pub fn probabilities_by_channel(self, channels: Probabilities) -> Self {
        self.with(Given::Channels(channels))
    }

    /// As [`Inputs::probabilities`], from before the softmax.
    pub fn logits(self, logits: ArrayD<f32>) -> Self {
        self.with(Given::Logits(Raster::new(logits)))
    }

    /// The probability of each subtree, as from region-based training: a channel for each label but
    /// the root, by rising value, on the first axis. A label costs `−ln p` for each region that
    /// holds it and `−ln (1 − p)` for each other.
    pub fn regions(self, probabilities: ArrayD<f32>) -> Self {
        self.with(Given::Regions(Raster::new(probabilities)))
    }

    /// Costs, with a channel for each label by rising value on the first axis. They may be
    /// negative, and `+inf` forbids a label.
    pub fn costs(self, costs: ArrayD<f32>) -> Self {
        self.with(Given::Costs(Raster::new(costs)))
    }

    /// As [`Inputs::costs`], in double precision.
    pub fn costs_f64(self, costs: ArrayD<f64>) -> Self {
        self.with(Given::WideCosts(Raster::new(costs)))
    }

    /// Limits the work to a region: every pixel outside it gets the root. In a model with
    /// `mask_distance` it is a hint in place of a limit.
    pub fn mask(mut self, mask: ArrayD<bool>) -> Self {
        self.mask = Some(Raster::new(mask));
        self
    }

    /// A label map to start from, which is repaired first if it breaks a rule.
    pub fn init(mut self, labels: ArrayD<i32>) -> Self {
        self.init = Some(Raster::new(labels));
        self
    }

    /// A label map for a [`Session`](crate::Session) to correct. It need keep no rule.
    pub fn labels(mut self, labels: ArrayD<i32>) -> Self {
        self.labels = Some(Raster::new(labels));
        self
    }

    /// The distance between pixels along each axis, in mm. It overrides the model's.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.spacing = Some(spacing.to_vec());
        self
    }

    fn with(mut self, given: Given) -> Self {
        self.data.push(Data::Given(given));
        self
    }

    /// The grid of every array that there is.
    pub(crate) fn grids(&self) -> impl Iterator<Item = (Input, &[usize])> {
        let others = [
            (self.image.as_ref()).map(|image| (Input::Image, &image.shape[..])),
            (self.labels.as_ref()).map(|map| (Input::Labels, &map.shape[..])),
            (self.scribbles.as_ref()).map(|map| (Input::Scribbles, &map.shape[..])),
            (self.mask.as_ref()).map(|map| (Input::Mask, &map.shape[..])),
            (self.init.as_ref()).map(|map| (Input::Init, &map.shape[..])),
        ];
        (others.into_iter().flatten()).chain(self.data.iter().map(Data::grid))
    }
}
