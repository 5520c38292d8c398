//! A classifier's output, taken a channel at a time.

use hints_moves::CostPlane;
use ndarray::ArrayViewD;
use rayon::prelude::*;

use crate::grid::Raster;

/// A probability of 0 counts as this, so that a rule can still overrule the classifier.
pub(crate) const LEAST_PROBABILITY: f32 = 1e-6;
/// What half precision and resampling can do to a probability.
pub(crate) const ROUNDING: f32 = 0.02;
/// The pixels that a thread takes at a time.
const RUN: usize = 1 << 14;

/// Probabilities for [`Inputs::probabilities_by_channel`](crate::Inputs::probabilities_by_channel),
/// so that a network's whole output need never be in memory. Of each channel it keeps little more
/// than the region in which that is above 10⁻⁶.
#[derive(Clone, Debug, Default)]
pub struct Probabilities {
    /// Each channel's.
    pub(crate) shapes: Vec<Vec<usize>>,
    pub(crate) costs: Vec<CostPlane>,
    /// Over the channels.
    pub(crate) sums: Vec<f32>,
    /// The channel, pixel and value of the first that is no probability.
    pub(crate) fault: Option<(usize, usize, f32)>,
}

impl Probabilities {
    /// No channels yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the channel of the label with the next higher value.
    pub fn push(&mut self, channel: ArrayViewD<f32>) {
        self.shapes.push(channel.shape().to_vec());
        match channel.to_slice() {
            Some(values) => self.add(values),
            None => self.add(&Raster::copy_of(channel).values),
        }
    }

    /// The bytes that it holds.
    pub fn memory(&self) -> u64 {
        self.costs.iter().map(CostPlane::memory).sum::<u64>() + size_of_val(&self.sums[..]) as u64
    }

    fn add(&mut self, values: &[f32]) {
        if self.costs.is_empty() {
            self.sums = vec![0.0; values.len()];
        }
        let add = |(sums, values): (&mut [f32], &[f32])| {
            (sums.iter_mut().zip(values)).for_each(|(sum, p)| *sum += p);
            (values.iter()).fold(false, |any, &p| any | is_no_probability(p))
        };
        let runs = self.sums.par_chunks_mut(RUN).zip(values.par_chunks(RUN));
        if runs.map(add).reduce(|| false, |a, b| a | b) && self.fault.is_none() {
            let pixel = values.iter().position(|&p| is_no_probability(p));
            self.fault = pixel.map(|pixel| (self.costs.len(), pixel, values[pixel]));
        }
        let floored = CostPlane::new(values, |p| {
            if p > LEAST_PROBABILITY {
                p
            } else {
                LEAST_PROBABILITY
            }
        });
        self.costs.push(floored.map(cost_of));
    }
}

pub(crate) fn cost_of(probability: f32) -> f32 {
    -probability.max(LEAST_PROBABILITY).ln()
}

#[inline]
pub(crate) fn is_no_probability(value: f32) -> bool {
    !(-ROUNDING..=1.0 + ROUNDING).contains(&value)
}
