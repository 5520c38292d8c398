//! A prediction beside its truth, and the count of each pair of their values.

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

use ndarray::{ArrayViewD, CowArray, IxDyn};

use crate::vector::{is_spacing, padded};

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

/// The surface pixels of each value of a map, in row-major order.
pub(super) type Outlines = HashMap<i32, Vec<usize>>;

/// A prediction beside its truth, counted once and then scored for any group of values.
///
/// A group is one label, `&[2]`, or a whole subtree, `&[2, 3, 4]`.
#[derive(Clone, Debug)]
pub struct Comparison<'a> {
    prediction: CowArray<'a, i32, IxDyn>,
    truth: CowArray<'a, i32, IxDyn>,
    pub(super) spacing: [f64; 3],
    /// The pixels of each pair of predicted and true value, where the truth is not ignored.
    pub(super) confusion: BTreeMap<(i32, i32), u64>,
    /// The pixels of each true value.
    pub(super) true_sizes: HashMap<i32, u64>,
    /// Of the prediction and of the truth, once a distance is asked for.
    pub(super) outlines: OnceLock<[Outlines; 2]>,
    /// By the bits of the eight pixels at a corner, the area of the surface between them.
    pub(super) surfels: OnceLock<Vec<f64>>,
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
            true_sizes: HashMap::new(),
            outlines: OnceLock::new(),
            surfels: OnceLock::new(),
        };
        comparison.confusion = comparison.count();
        for (&(_, truth), count) in &comparison.confusion {
            *comparison.true_sizes.entry(truth).or_default() += count;
        }
        Ok(comparison)
    }

    /// Sets the distance between pixels along each axis, which is the unit of surface distances.
    pub fn with_spacing(mut self, spacing: &[f64]) -> Result<Self, ScoreError> {
        let axes = self.truth.ndim();
        if !is_spacing(spacing, axes) || spacing.iter().any(|&h| h > 1e100) {
            let spacing = spacing.to_vec();
            return Err(ScoreError::Spacing { spacing, axes });
        }
        (self.spacing, self.surfels) = (right_aligned(spacing, 1.0), OnceLock::new());
        Ok(self)
    }

    /// Every value that either map has on a counted pixel, in rising order, without [`IGNORED`].
    pub fn values(&self) -> Vec<i32> {
        let both = self.confusion.keys().flat_map(|&(p, t)| [p, t]);
        members(&Vec::from_iter(both.filter(|&value| value != IGNORED)))
    }

    /// The number of pixels that count: those whose truth is not [`IGNORED`].
    pub fn counted(&self) -> u64 {
        self.confusion.values().sum()
    }

    /// The shape with leading axes of length one, so that rows stay long.
    pub(super) fn shape(&self) -> [usize; 3] {
        right_aligned(self.truth.shape(), 1)
    }

    pub(super) fn slices(&self) -> (&[i32], &[i32]) {
        let both = self.prediction.as_slice().zip(self.truth.as_slice());
        both.expect("both are in standard layout")
    }

    /// Label maps are mostly long runs, so the table is looked up once a run.
    fn count(&self) -> BTreeMap<(i32, i32), u64> {
        let (prediction, truth) = self.slices();
        let (mut confusion, mut start) = (BTreeMap::new(), 0);
        while start < truth.len() {
            let pair = (prediction[start], truth[start]);
            let rest = prediction[start..].iter().zip(&truth[start..]);
            let run = rest.take_while(|&(&p, &t)| (p, t) == pair).count();
            if pair.1 != IGNORED {
                *confusion.entry(pair).or_default() += run as u64;
            }
            start += run;
        }
        confusion
    }
}

/// The values of a group in rising order, each once.
pub(super) fn members(values: &[i32]) -> Vec<i32> {
    let mut members = values.to_vec();
    members.sort_unstable();
    members.dedup();
    members
}

fn right_aligned<T: Copy>(values: &[T], fill: T) -> [T; 3] {
    let mut three = padded(values, fill);
    three.rotate_left(values.len());
    three
}
