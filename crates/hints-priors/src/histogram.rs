use rayon::prelude::*;

use crate::error::{check_appearance, check_parameter};
use crate::image::{real, with_values};
use crate::{Error, Image, Samples};

/// The narrowest kernel, as a share of the range: for continuous values, and for a few grey levels.
const LEAST_WIDTHS: [f64; 2] = [1.0 / 400.0, 1.0 / 32.0];
/// No value is impossible: each keeps this share of a flat histogram's probability.
const FLOOR: f64 = 6e-5;
/// The share of a label's samples that makes one exact value a spike.
const SPIKE_SHARE: f64 = 0.25;
/// Fewer samples than this share a value by chance.
const SPIKE_SAMPLES: usize = 16;

/// A smoothed histogram of intensity for each label, on shared bins, held as costs `−ln p`.
///
/// The fewer samples a label has, the more its histogram is smoothed and the heavier its tails.
/// A label with none gets a flat one. Values outside the range count as the nearer end.
#[derive(Clone, Debug, PartialEq)]
pub struct Histograms {
    bins: Bins,
    costs: Vec<Vec<f32>>,
    spike: Option<Spike>,
}

/// One exact value with costs of its own, such as the zero around a skull-stripped brain.
#[derive(Clone, Debug, PartialEq)]
pub struct Spike {
    value: f32,
    costs: Vec<f32>,
}

impl Spike {
    /// A value and its cost for each label. [`Histograms::new`] checks them.
    pub fn new(value: f32, costs: Vec<f32>) -> Self {
        Self { value, costs }
    }

    /// The exact value.
    pub fn value(&self) -> f32 {
        self.value
    }

    /// Its cost for each label.
    pub fn costs(&self) -> &[f32] {
        &self.costs
    }
}

impl Histograms {
    /// Learns from samples of one channel. Smoothing does not depend on `bins`, so 256 suits most images.
    pub fn fit(samples: &Samples, bins: usize) -> Result<Self, Error> {
        check_parameter(
            "the number of bins",
            bins as f64,
            (2..=4096).contains(&bins),
            "from 2 to 4096",
        )?;
        if samples.channels() != 1 {
            return Err(Error::Channels {
                expected: 1,
                found: samples.channels(),
            });
        }
        let mut sorted = samples.by_label()?.to_vec();
        sorted
            .par_iter_mut()
            .for_each(|values| values.sort_unstable_by(f32::total_cmp));
        let spike = dominant_value(&sorted);
        let bins = Bins::covering(&sorted, spike, bins);
        let [fine, coarse] = LEAST_WIDTHS.map(|share| share * bins.count as f64);
        let least_width = (0.5 * grey_step(&sorted) / bins.width()).clamp(fine, coarse);
        let cost = |probability: f64| -(probability + FLOOR / bins.count as f64).ln() as f32;
        let (costs, spike_costs) = sorted
            .par_iter()
            .map(|values| {
                let (smooth, on_spike) = estimate(values, bins, spike, least_width);
                (smooth.into_iter().map(cost).collect(), cost(on_spike))
            })
            .unzip();
        Ok(Self {
            bins,
            costs,
            spike: spike.map(|value| Spike::new(value, spike_costs)),
        })
    }

    /// Rebuilds a stored model from its [`range`](Self::range), [`bin_costs`](Self::bin_costs) and
    /// [`spike`](Self::spike).
    pub fn new(
        range: (f64, f64),
        bin_costs: Vec<Vec<f32>>,
        spike: Option<Spike>,
    ) -> Result<Self, Error> {
        let (low, high) = range;
        check_appearance(
            low < high && (high - low).is_finite(),
            "its range must be finite and rising",
        )?;
        let count = bin_costs.first().map_or(0, Vec::len);
        let even = count > 0 && bin_costs.iter().all(|costs| costs.len() == count);
        check_appearance(
            even,
            "every label needs the same number of bins, at least one",
        )?;
        let spike_fits =
            |spike: &Spike| spike.value.is_finite() && spike.costs.len() == bin_costs.len();
        check_appearance(
            spike.iter().all(spike_fits),
            "its spike needs a finite value and a cost for each label",
        )?;
        let mut all = bin_costs
            .iter()
            .chain(spike.iter().map(|spike| &spike.costs))
            .flatten();
        check_appearance(all.all(|cost| cost.is_finite()), "its costs must be finite")?;
        Ok(Self {
            bins: Bins { low, high, count },
            costs: bin_costs,
            spike,
        })
    }

    /// The lower edge of the first bin and the upper edge of the last. The bins are equally wide.
    pub fn range(&self) -> (f64, f64) {
        (self.bins.low, self.bins.high)
    }

    /// For each label, the cost of each bin.
    pub fn bin_costs(&self) -> &[Vec<f32>] {
        &self.costs
    }

    /// The exact value that dominated the samples, if one did.
    pub fn spike(&self) -> Option<&Spike> {
        self.spike.as_ref()
    }

    /// The cost of every pixel of a one-channel image, a plane for each label.
    pub fn costs(&self, image: &Image) -> Result<Vec<f32>, Error> {
        image.check_channels(1)?;
        let pixels = image.geometry().pixels();
        let mut planes = vec![0.0; self.costs.len() * pixels];
        planes
            .par_chunks_mut(pixels)
            .enumerate()
            .for_each(|(label, plane)| {
                with_values!(image, values => for (cost, &value) in plane.iter_mut().zip(values) {
                    let value = real(value);
                    *cost = match &self.spike {
                        Some(spike) if spike.value == value => spike.costs[label],
                        _ => self.costs[label][self.bins.index(value)],
                    };
                });
            });
        Ok(planes)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Bins {
    low: f64,
    high: f64,
    count: usize,
}

impl Bins {
    /// Bins over the bulk of every label, however small, with room at both ends for what lies outside.
    fn covering(sorted: &[Vec<f32>], spike: Option<f32>, count: usize) -> Self {
        let span = |spike| {
            let bulks = sorted
                .iter()
                .filter_map(|values| bulk(&without(values, spike)));
            bulks.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        };
        let (low, high) = span(spike)
            .filter(|(low, high)| low < high)
            .or_else(|| span(None))
            .unwrap_or_default();
        let room = if low < high {
            (high - low) / 16.0
        } else {
            low.abs().max(1.0)
        };
        Self {
            low: low - room,
            high: high + room,
            count,
        }
    }

    fn width(&self) -> f64 {
        (self.high - self.low) / self.count as f64
    }

    fn index(&self, value: f32) -> usize {
        // The cast sends what is below the range to 0.
        (((f64::from(value) - self.low) / self.width()) as usize).min(self.count - 1)
    }

    fn tally(&self, values: &[f32]) -> Vec<f64> {
        let mut counts = vec![0.0; self.count];
        values
            .iter()
            .for_each(|&value| counts[self.index(value)] += 1.0);
        counts
    }
}

fn without(values: &[f32], spike: Option<f32>) -> Vec<f32> {
    values
        .iter()
        .copied()
        .filter(|&value| Some(value) != spike)
        .collect()
}

fn quantile(sorted: &[f32], share: f64) -> f64 {
    sorted[(share * (sorted.len() - 1) as f64).round() as usize].into()
}

/// The range of the values without their outliers, be there ten values or a million.
fn bulk(sorted: &[f32]) -> Option<(f64, f64)> {
    (!sorted.is_empty()).then(|| {
        let [least, low, high, most] =
            [0.002, 0.15, 0.85, 0.998].map(|share| quantile(sorted, share));
        let fence = 6.0 * (high - low);
        (least.max(low - fence), most.min(high + fence))
    })
}

/// Of the values that make up a large share of some label, the commonest.
fn dominant_value(sorted: &[Vec<f32>]) -> Option<f32> {
    let runs = sorted.iter().flat_map(|values| {
        let enough = SPIKE_SAMPLES.max((SPIKE_SHARE * values.len() as f64) as usize);
        values
            .chunk_by(|a, b| a == b)
            .filter(move |run| run.len() >= enough)
    });
    runs.max_by_key(|run| run.len()).map(|run| run[0])
}

/// The usual gap between the grey levels of the largest label. A kernel under half as wide learns a comb.
fn grey_step(sorted: &[Vec<f32>]) -> f64 {
    let gaps = |values: &Vec<f32>| {
        values
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .filter(|&gap| gap > 0.0)
            .collect()
    };
    let mut gaps: Vec<f32> = sorted
        .iter()
        .map(gaps)
        .max_by_key(Vec::len)
        .unwrap_or_default();
    gaps.sort_unstable_by(f32::total_cmp);
    gaps.get(gaps.len() / 2).map_or(0.0, |&gap| gap.into())
}

/// One label's probability of each bin, and of the spike.
fn estimate(sorted: &[f32], bins: Bins, spike: Option<f32>, least_width: f64) -> (Vec<f64>, f64) {
    if sorted.is_empty() {
        let flat = 1.0 / bins.count as f64;
        return (vec![flat; bins.count], flat);
    }
    let spread = without(sorted, spike);
    let width = (silverman_width(&spread) / bins.width()).max(least_width);
    let body = smooth(&bins.tally(&spread), |x| (-0.5 * (x / width).powi(2)).exp());
    // One more sample stands for all that was not seen. It falls off slowly, so that a value far
    // from every label still prefers the nearest.
    let tails = smooth(&bins.tally(sorted), |x| {
        1.0 / (1.0 + (x / (3.0 * width)).powi(2))
    });
    let count = sorted.len() as f64;
    let probabilities: Vec<f64> = body
        .iter()
        .zip(tails)
        .map(|(body, tail)| (body + tail / count) / (count + 1.0))
        .collect();
    let exact = (sorted.len() - spread.len()) as f64 / (count + 1.0);
    let on_spike = spike.map_or(0.0, |value| exact + probabilities[bins.index(value)]);
    (probabilities, on_spike)
}

/// Silverman's rule of thumb for a kernel's width, from the quartiles.
fn silverman_width(sorted: &[f32]) -> f64 {
    if sorted.is_empty() {
        return 0.0;
    }
    let deviation = (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 1.34;
    0.9 * deviation * (sorted.len() as f64).powf(-0.2)
}

/// Spreads each count by a kernel of the distance in bins, and loses none at the ends.
fn smooth(counts: &[f64], kernel: impl Fn(f64) -> f64) -> Vec<f64> {
    let kernel: Vec<f64> = (0..counts.len())
        .map(|distance| kernel(distance as f64))
        .collect();
    let mut smoothed = vec![0.0; counts.len()];
    for (from, count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0.0) {
        let weights = (0..counts.len()).map(|to| kernel[to.abs_diff(from)]);
        let share = count / weights.clone().sum::<f64>();
        smoothed
            .iter_mut()
            .zip(weights)
            .for_each(|(sum, weight)| *sum += share * weight);
    }
    smoothed
}
