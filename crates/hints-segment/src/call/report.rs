//! What `segment`, `repair` and a correction give back.

use ndarray::ArrayD;
use serde::Serialize;

use crate::{Method, Warning};

/// A label map, and how it came about.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segmentation {
    /// Each pixel's value, in row-major order.
    pub labels: ArrayD<i32>,
    /// The figures of the run.
    pub report: Report,
}

/// The figures of a run. Those that it does not have are left out of the serialised form, but for
/// `energy`, which is null.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The optimiser.
    pub method: Method,
    /// The energy of the labels on the unrounded costs; `None` if pixels are unlabelled, and in a
    /// correction. In a repair
    /// each changed pixel costs 1, and nothing else costs anything.
    pub energy: Option<f64>,
    /// How many times a pixel breaks a rule, counted afresh on the result. Unlabelled pixels count as
    /// the root, as they do in [`check`](crate::check).
    pub violations: usize,
    /// The pixels that QPBO left undecided.
    pub unlabelled: usize,
    /// The moves that were made.
    pub moves: usize,
    /// The time from arrays to labels.
    pub seconds: f64,
    /// No valid labelling has less energy. From QPBO and the certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower_bound: Option<f64>,
    /// The energy less the bound, over the energy less the sum of each pixel's cheapest cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// Whether the labels are proven to have the least energy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimal: Option<bool>,
    /// Whether the certificate was cancelled before it was done. Its labels are valid and its bound
    /// holds, but both depend on when that was.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cancelled: bool,
    /// The energy before the certificate had its chance to improve the labels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy_before_certify: Option<f64>,
    /// The pixels that a repair or a correction changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changed: Option<usize>,
    /// Those changes, for each label that had any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<Change>>,
    /// What the rules on parts removed, joined, grew, filled and opened. A repair always has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fixes: Option<Vec<Fix>>,
    /// The unit of the volumes in those two, as in [`Measurement::unit`](crate::Measurement::unit).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volume_unit: Option<&'static str>,
    /// The spacing that was used.
    pub spacing: Vec<f64>,
    /// The σ of the contrast term, if there was an image.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contrast_sigma: Option<f64>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// What a repair or a correction did to one label.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The label's name.
    pub name: String,
    /// Its value.
    pub value: i32,
    /// The pixels that it gained.
    pub added: usize,
    /// The pixels that it lost.
    pub removed: usize,
    /// The volume that it gained.
    pub added_volume: f64,
    /// The volume that it lost.
    pub removed_volume: f64,
}

// No volume is NaN.
impl Eq for Change {}

impl Change {
    pub(crate) fn new(
        name: String,
        value: i32,
        [added, removed]: [usize; 2],
        pixel_size: f64,
    ) -> Self {
        Self {
            name,
            value,
            added,
            removed,
            added_volume: added as f64 * pixel_size,
            removed_volume: removed as f64 * pixel_size,
        }
    }
}

/// The parts or holes of a label, together with all inside it, that were fixed in one way.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fix {
    /// The label's name.
    pub name: String,
    /// Its value; `None` for an artificial one.
    pub value: Option<i32>,
    /// Parts were "removed", "joined" or "grown", or holes were "filled" or "opened".
    pub action: &'static str,
    /// How many there were.
    pub count: usize,
    /// Their own pixels.
    pub voxels: usize,
    /// The volume of those.
    pub volume: f64,
    /// Those pixels over all that the label had.
    pub share: f64,
    /// The pixels that were changed for them.
    pub changed: usize,
}
