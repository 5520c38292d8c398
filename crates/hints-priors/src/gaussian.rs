use std::f64::consts::TAU;

use crate::Error;
use crate::error::check_appearance;

/// One weighted component of a mixture, with a full covariance.
#[derive(Clone, Debug, PartialEq)]
pub struct Gaussian {
    weight: f64,
    mean: Vec<f64>,
    covariance: Vec<f64>,
    /// The inverse of the covariance's Cholesky factor, which is lower triangular.
    whitening: Vec<f64>,
    /// The logarithm of the weighted density at the mean.
    log_peak: f64,
}

impl Gaussian {
    /// A component from its weight, its mean and its row-major covariance.
    pub fn new(weight: f64, mean: Vec<f64>, covariance: Vec<f64>) -> Result<Self, Error> {
        let n = mean.len();
        check_appearance(
            weight > 0.0 && weight.is_finite(),
            "a Gaussian's weight must be positive",
        )?;
        check_appearance(
            n > 0 && covariance.len() == n * n,
            "a covariance needs a row and a column for each channel",
        )?;
        check_appearance(
            mean.iter().chain(&covariance).all(|x| x.is_finite()),
            "means and covariances must be finite",
        )?;
        let symmetric =
            (0..n).all(|i| (0..i).all(|j| covariance[i * n + j] == covariance[j * n + i]));
        let whitening = whitening(&covariance, n);
        let definite = whitening.iter().all(|x| x.is_finite());
        check_appearance(
            symmetric && definite,
            "a covariance must be symmetric and positive definite",
        )?;
        let log_scale: f64 = (0..n).map(|i| whitening[i * n + i].ln()).sum();
        let log_peak = weight.ln() + log_scale - 0.5 * n as f64 * TAU.ln();
        Ok(Self {
            weight,
            mean,
            covariance,
            whitening,
            log_peak,
        })
    }

    /// Its share of the mixture.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Its mean, a value for each channel.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// Its covariance, row by row.
    pub fn covariance(&self) -> &[f64] {
        &self.covariance
    }

    /// The logarithm of the weighted density.
    pub(crate) fn log_density(&self, point: &[f32]) -> f64 {
        let whitened = self
            .whitening
            .chunks_exact(self.mean.len())
            .enumerate()
            .map(|(i, row)| {
                let terms = row[..=i].iter().zip(point).zip(&self.mean);
                terms
                    .map(|((entry, &x), mean)| entry * (f64::from(x) - mean))
                    .sum::<f64>()
            });
        self.log_peak - 0.5 * whitened.map(|z| z * z).sum::<f64>()
    }

    /// The same for `N` points at once, from their `deviations` from the mean in each channel.
    #[inline(always)]
    pub(crate) fn log_densities<const N: usize>(&self, deviations: &[[f64; N]]) -> [f64; N] {
        let mut logs = [self.log_peak; N];
        for (i, row) in self.whitening.chunks_exact(self.mean.len()).enumerate() {
            let mut whitened = [0.0; N];
            for (entry, deviations) in row[..=i].iter().zip(deviations) {
                (0..N).for_each(|lane| whitened[lane] += entry * deviations[lane]);
            }
            (0..N).for_each(|lane| logs[lane] -= 0.5 * whitened[lane] * whitened[lane]);
        }
        logs
    }
}

/// The inverse Cholesky factor. Some entry is not finite unless the matrix is positive definite.
fn whitening(covariance: &[f64], n: usize) -> Vec<f64> {
    let (mut factor, mut inverse) = (vec![0.0; n * n], vec![0.0; n * n]);
    for i in 0..n {
        for j in 0..=i {
            let known: f64 = (0..j).map(|k| factor[i * n + k] * factor[j * n + k]).sum();
            let rest = covariance[i * n + j] - known;
            factor[i * n + j] = if i == j {
                rest.sqrt()
            } else {
                rest / factor[j * n + j]
            };
        }
        for j in 0..=i {
            let known: f64 = (j..i).map(|k| factor[i * n + k] * inverse[k * n + j]).sum();
            inverse[i * n + j] = (f64::from(i == j) - known) / factor[i * n + i];
        }
    }
    inverse
}
