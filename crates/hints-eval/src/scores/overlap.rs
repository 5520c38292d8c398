//! Scores that count pixels: precision, recall and F1, and means of them.

use super::comparison::{Comparison, IGNORED, members};

/// The pixel counts of one group of values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Overlap {
    both: u64,
    predicted: u64,
    truth: u64,
}

impl Comparison<'_> {
    /// The number of counted pixels that the prediction leaves unlabelled.
    pub fn unlabelled(&self) -> u64 {
        self.overlap(&[IGNORED]).predicted()
    }

    /// Counts the pixels that have one of `values` in the prediction, the truth and both.
    pub fn overlap(&self, values: &[i32]) -> Overlap {
        let (members, mut overlap) = (members(values), Overlap::default());
        for &value in &members {
            overlap.truth += self.true_sizes.get(&value).unwrap_or(&0);
            for ((_, truth), count) in self.confusion.range((value, i32::MIN)..=(value, i32::MAX)) {
                overlap.predicted += count;
                overlap.both += count * u64::from(members.binary_search(truth).is_ok());
            }
        }
        overlap
    }

    /// Precision and recall over `values`, each label weighted by its share of their true pixels
    /// (Isack et al., CVPR 2017). A label that was never predicted has a precision of 0 here.
    ///
    /// It is `None` if the truth has none of the values.
    pub fn weighted(&self, values: &[i32]) -> Option<Weighted> {
        let (mut precision, mut found, mut total) = (0.0, 0, 0);
        for &value in values {
            let overlap = self.overlap(&[value]);
            precision += overlap.truth as f64 * overlap.precision().unwrap_or(0.0);
            found += overlap.both;
            total += overlap.truth;
        }
        Some(Weighted {
            recall: share(found, total)?,
            precision: precision / total as f64,
        })
    }
}

impl Overlap {
    /// The pixels of the group in the prediction.
    pub fn predicted(&self) -> u64 {
        self.predicted
    }

    /// The pixels of the group in the truth.
    pub fn truth(&self) -> u64 {
        self.truth
    }

    /// The pixels of the group in both.
    pub fn true_positives(&self) -> u64 {
        self.both
    }

    /// Whether the truth has the group and the prediction has none of it anywhere.
    pub fn is_missed(&self) -> bool {
        self.truth > 0 && self.predicted == 0
    }

    /// The share of the predicted pixels that are true; `None` if none is predicted.
    pub fn precision(&self) -> Option<f64> {
        share(self.both, self.predicted)
    }

    /// The share of the true pixels that are predicted; `None` if the truth has none.
    pub fn recall(&self) -> Option<f64> {
        share(self.both, self.truth)
    }

    /// F1, or Dice. It is 0 if just one side is empty, and `None` only if both are.
    pub fn f1(&self) -> Option<f64> {
        share(2 * self.both, self.predicted + self.truth)
    }
}

/// Precision and recall of several labels, weighted by their true sizes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weighted {
    precision: f64,
    recall: f64,
}

impl Weighted {
    /// The weighted precision.
    pub fn precision(&self) -> f64 {
        self.precision
    }

    /// The weighted recall.
    pub fn recall(&self) -> f64 {
        self.recall
    }

    /// The harmonic mean of the two.
    pub fn f1(&self) -> f64 {
        f1_of(self.precision, self.recall)
    }
}

/// The harmonic mean of a precision and a recall, and 0 if both are 0.
pub fn f1_of(precision: f64, recall: f64) -> f64 {
    match precision + recall {
        0.0 => 0.0,
        sum => 2.0 * precision * recall / sum,
    }
}

/// A mean that remembers how many of its scores were undefined, so that none drops out unseen.
///
/// ```
/// let mean: hints_eval::Mean = [Some(1.0), None, Some(3.0)].into_iter().collect();
/// assert_eq!((mean.value(), mean.of_defined(), mean.undefined()), (None, Some(2.0), 1));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mean {
    sum: f64,
    defined: usize,
    undefined: usize,
}

impl Mean {
    /// The mean, if there are scores and every one is defined.
    pub fn value(&self) -> Option<f64> {
        self.of_defined().filter(|_| self.undefined == 0)
    }

    /// The mean of the defined scores. Show [`Self::undefined`] beside it.
    pub fn of_defined(&self) -> Option<f64> {
        (self.defined > 0).then(|| self.sum / self.defined as f64)
    }

    /// How many scores were undefined.
    pub fn undefined(&self) -> usize {
        self.undefined
    }
}

impl FromIterator<Option<f64>> for Mean {
    fn from_iter<I: IntoIterator<Item = Option<f64>>>(scores: I) -> Self {
        scores
            .into_iter()
            .fold(Self::default(), |mean, score| Self {
                sum: mean.sum + score.unwrap_or(0.0),
                defined: mean.defined + usize::from(score.is_some()),
                undefined: mean.undefined + usize::from(score.is_none()),
            })
    }
}

fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}
