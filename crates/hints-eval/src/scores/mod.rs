//! How well a label map agrees with the truth.

mod overlap;
mod surface;

use std::collections::BTreeMap;

use ndarray::{ArrayViewD, CowArray, IxDyn};

use crate::geometry::{is_spacing, padded};
pub use overlap::{Mean, Overlap, Weighted, f1_of};
use surface::Bounds;
pub use surface::SurfaceDistances;

/// In the truth, a pixel that no score counts. In a prediction, an unlabelled pixel: a miss.
pub const IGNORED: i32 = -1;

/// Why two label maps cannot be compared.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum ScoreError {
    #[error(
        "the prediction has shape {prediction:?} and the truth {truth:?}; give two maps of one shape, with at most three axes"
    )]
    Shapes {
        prediction: Vec<usize>,
        truth: Vec<usize>,
    },
    #[error("the spacing is {spacing:?}; give a positive number for each of the {axes} axes")]
    Spacing { spacing: Vec<f64>, axes: usize },
}

/// A prediction beside its truth, counted once and then scored for any group of values.
///
/// A group is one label, `&[2]`, or a whole subtree, `&[2, 3, 4]`.
#[derive(Clone, Debug)]
pub struct Comparison<'a> {
    prediction: CowArray<'a, i32, IxDyn>,
    truth: CowArray<'a, i32, IxDyn>,
    spacing: [f64; 3],
    /// The pixels of each pair of predicted and true value, where the truth is not ignored.
    confusion: BTreeMap<(i32, i32), Cell>,
}

#[derive(Clone, Debug, Default)]
struct Cell {
    count: u64,
    bounds: Bounds,
}

impl<'a> Comparison<'a> {
    /// Counts the pairs of values in one pass. The spacing starts as 1.
    pub fn new(
        prediction: ArrayViewD<'a, i32>,
        truth: ArrayViewD<'a, i32>,
    ) -> Result<Self, ScoreError> {
        if prediction.shape() != truth.shape() || truth.ndim() > 3 {
            let (prediction, truth) = (prediction.shape().to_vec(), truth.shape().to_vec());
            return Err(ScoreError::Shapes { prediction, truth });
        }
        let standard = |view: ArrayViewD<'a, i32>| match view.is_standard_layout() {
            true => CowArray::from(view),
            false => view.as_standard_layout().into_owned().into(),
        };
        let mut comparison = Self {
            prediction: standard(prediction),
            truth: standard(truth),
            spacing: [1.0; 3],
            confusion: BTreeMap::new(),
        };
        comparison.confusion = comparison.count();
        Ok(comparison)
    }

    /// Sets the distance between pixels along each axis, which is the unit of surface distances.
    pub fn with_spacing(mut self, spacing: &[f64]) -> Result<Self, ScoreError> {
        let axes = self.truth.ndim();
        if !is_spacing(spacing, axes) || spacing.iter().any(|&h| h > 1e100) {
            let spacing = spacing.to_vec();
            return Err(ScoreError::Spacing { spacing, axes });
        }
        self.spacing = right_aligned(spacing, 1.0);
        Ok(self)
    }

    /// Every value that either map has on a counted pixel, in rising order, without [`IGNORED`].
    pub fn values(&self) -> Vec<i32> {
        let both = self.confusion.keys().flat_map(|&(p, t)| [p, t]);
        let mut values: Vec<_> = both.filter(|&value| value != IGNORED).collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    /// The number of pixels that count: those whose truth is not [`IGNORED`].
    pub fn counted(&self) -> u64 {
        self.confusion.values().map(|cell| cell.count).sum()
    }

    /// The number of counted pixels that the prediction leaves unlabelled.
    pub fn unlabelled(&self) -> u64 {
        self.overlap(&[IGNORED]).predicted()
    }

    /// The shape with leading axes of length one, so that rows stay long.
    fn shape(&self) -> [usize; 3] {
        right_aligned(self.truth.shape(), 1)
    }

    fn slices(&self) -> (&[i32], &[i32]) {
        let both = self.prediction.as_slice().zip(self.truth.as_slice());
        both.expect("both are in standard layout")
    }

    /// Label maps are mostly long runs, so the table is looked up once a run.
    fn count(&self) -> BTreeMap<(i32, i32), Cell> {
        let [_, rows, width] = self.shape();
        let (prediction, truth) = self.slices();
        let lines = (prediction.chunks(width.max(1))).zip(truth.chunks(width.max(1)));
        let mut confusion = BTreeMap::<_, Cell>::new();
        for (line, (prediction, truth)) in lines.enumerate() {
            let mut start = 0;
            while start < width {
                let pair = (prediction[start], truth[start]);
                let end = (start..width).find(|&k| (prediction[k], truth[k]) != pair);
                let end = end.unwrap_or(width);
                if pair.1 != IGNORED {
                    let cell = confusion.entry(pair).or_default();
                    cell.count += (end - start) as u64;
                    cell.bounds.include([line / rows, line % rows, start]);
                    cell.bounds.include([line / rows, line % rows, end - 1]);
                }
                start = end;
            }
        }
        confusion
    }
}

fn right_aligned<T: Copy>(values: &[T], fill: T) -> [T; 3] {
    let mut three = padded(values, fill);
    three.rotate_left(values.len());
    three
}
