//! What a Gaussian is fitted from.

use std::array::from_fn;

use multiversion::multiversion;

use super::Sample;
use crate::Gaussian;
use crate::vector::exp_of_minus;

/// So many samples are worked on side by side.
const LANES: usize = 32;

/// A value for each of some samples.
type Lanes = [f64; LANES];

/// A weighted mean and scatter matrix.
pub(super) struct Moments {
    pub(super) mass: f64,
    pub(super) mean: Vec<f64>,
    pub(super) scatter: Vec<f64>,
}

impl Moments {
    /// Updated as Welford does, so that a large mean costs no precision.
    pub(super) fn of(points: &[Sample]) -> Self {
        let channels = points.first().map_or(0, |point| point.len());
        let (mut mean, mut scatter) = (vec![0.0; channels], vec![0.0; channels * channels]);
        for (before, point) in points.iter().enumerate() {
            let share = 1.0 / (before + 1) as f64;
            let deviation = |channel: usize| f64::from(point[channel]) - mean[channel];
            for (i, row) in scatter.chunks_exact_mut(channels).enumerate() {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry += before as f64 * share * (deviation(i) * deviation(j));
                }
            }
            for (mean, &x) in mean.iter_mut().zip(*point) {
                *mean += share * (f64::from(x) - *mean);
            }
        }
        Self {
            mass: points.len() as f64,
            mean,
            scatter,
        }
    }

    /// For each Gaussian of a `mixture`, those of its share of the `points`.
    pub(super) fn explained_by(mixture: &[Gaussian], points: &[Sample]) -> Vec<Self> {
        let mut sums: Vec<_> = mixture.iter().map(Sums::around).collect();
        add_shares(&mut sums, points);
        sums.iter().map(Sums::moments).collect()
    }

    pub(super) fn variances(&self) -> impl Iterator<Item = f64> {
        self.scatter
            .iter()
            .step_by(self.mean.len() + 1)
            .map(|sum| sum / self.mass)
    }
}

/// Weighted sums of the deviations from a Gaussian's mean, which is near that of its samples.
struct Sums<'a> {
    gaussian: &'a Gaussian,
    mass: f64,
    first: Vec<f64>,
    /// Of their products: the lower triangle of a square.
    second: Vec<f64>,
    /// Of the samples at hand, the first by channel.
    deviations: Vec<Lanes>,
    shares: Lanes,
}

impl<'a> Sums<'a> {
    fn around(gaussian: &'a Gaussian) -> Self {
        let channels = gaussian.mean().len();
        Self {
            gaussian,
            mass: 0.0,
            first: vec![0.0; channels],
            second: vec![0.0; channels * channels],
            deviations: vec![[0.0; LANES]; channels],
            shares: [0.0; LANES],
        }
    }

    /// Adds the samples at hand.
    #[inline(always)]
    fn add(&mut self, weights: &Lanes) {
        self.mass += dot(weights, &[1.0; LANES]);
        let rows = self.second.chunks_exact_mut(self.first.len());
        for (i, (row, own)) in rows.zip(&self.deviations).enumerate() {
            self.first[i] += dot(weights, own);
            let weighted = from_fn(|lane| weights[lane] * own[lane]);
            for (sum, other) in row[..=i].iter_mut().zip(&self.deviations) {
                *sum += dot(&weighted, other);
            }
        }
    }

    fn moments(&self) -> Moments {
        let (first, n) = (&self.first, self.first.len());
        let scatter = |i: usize, j: usize| {
            self.second[i.max(j) * n + i.min(j)] - first[i] * first[j] / self.mass
        };
        let means = self.gaussian.mean().iter().zip(first);
        Moments {
            mass: self.mass,
            mean: means.map(|(mean, sum)| mean + sum / self.mass).collect(),
            scatter: (0..n * n)
                .map(|place| scatter(place / n, place % n))
                .collect(),
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_shares(sums: &mut [Sums], points: &[Sample]) {
    for points in points.chunks(LANES) {
        // Spare lanes repeat the last sample, with no weight.
        let samples: [Sample; LANES] = from_fn(|lane| points[lane.min(points.len() - 1)]);
        let (mut highest, mut totals) = ([f64::NEG_INFINITY; LANES], [0.0; LANES]);
        for own in sums.iter_mut() {
            let means = own.deviations.iter_mut().zip(own.gaussian.mean());
            for (channel, (deviations, mean)) in means.enumerate() {
                (0..LANES)
                    .for_each(|lane| deviations[lane] = f64::from(samples[lane][channel]) - mean);
            }
            own.shares = own.gaussian.log_densities(&own.deviations);
            (0..LANES).for_each(|lane| highest[lane] = highest[lane].max(own.shares[lane]));
        }
        for own in sums.iter_mut() {
            for lane in 0..LANES {
                own.shares[lane] = exp_of_minus(highest[lane] - own.shares[lane]).into();
                totals[lane] += own.shares[lane];
            }
        }
        totals[points.len()..].fill(f64::INFINITY);
        for own in sums.iter_mut() {
            own.add(&from_fn(|lane| own.shares[lane] / totals[lane]));
        }
    }
}

/// In a fixed order, which vectorises.
#[inline(always)]
fn dot(a: &Lanes, b: &Lanes) -> f64 {
    let mut sums = [0.0; 4];
    for start in (0..LANES).step_by(sums.len()) {
        (0..4).for_each(|lane| sums[lane] += a[start + lane] * b[start + lane]);
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use approx::abs_diff_eq;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(60) })]

        #[test]
        fn each_gaussian_gets_the_samples_in_proportion_to_its_density(
            points in prop::collection::vec([-2.0..2f32, -2.0..2f32], 1..100),
            means in prop::collection::vec([-1.0..1f64, -1.0..1f64], 1..4),
        ) {
            let gaussian = |mean: &[f64; 2]| Gaussian::new(0.3, mean.into(), vec![1.0, 0.4, 0.4, 2.0]).unwrap();
            let mixture: Vec<_> = means.iter().map(gaussian).collect();
            let points: Vec<Sample> = points.iter().map(|point| &point[..]).collect();
            for (own, found) in mixture.iter().zip(Moments::explained_by(&mixture, &points)) {
                let share = |point| own.log_density(point).exp() / mixture.iter().map(|any| any.log_density(point).exp()).sum::<f64>();
                let sum = |term: &dyn Fn(Sample) -> f64| points.iter().map(|point| share(point) * term(point)).sum::<f64>();
                let mass = sum(&|_| 1.0);
                let mean = [0, 1].map(|i| sum(&|point| point[i].into()) / mass);
                let off = |point: Sample, i: usize| f64::from(point[i]) - mean[i];
                let scatter = [0, 1, 2, 3].map(|place| sum(&|point| off(point, place / 2) * off(point, place % 2)));
                prop_assert!(abs_diff_eq!(found.mass, mass, epsilon = 1e-4));
                prop_assert!(abs_diff_eq!(found.mean[..], mean[..], epsilon = 1e-4));
                prop_assert!(abs_diff_eq!(found.scatter[..], scatter[..], epsilon = 1e-4));
            }
        }
    }
}
