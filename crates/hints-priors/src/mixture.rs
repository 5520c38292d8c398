mod moments;

use rayon::prelude::*;

use self::moments::Moments;
use crate::error::{check_appearance, check_parameter};
use crate::samples::even_sampler;
use crate::{Error, Gaussian, Image, Samples};

/// The most samples of a label that a fit looks at.
const MOST_SAMPLES: usize = 10_000;
/// The samples that a component needs for each channel.
const SAMPLES_PER_CHANNEL: usize = 8;
const ROUNDS: usize = 20;
/// The least variance of a component, as a share of that of all samples.
const LEAST_VARIANCE: f64 = 1e-4;
/// The variance that a component is thought to have before it has samples, likewise.
const PRIOR_VARIANCE: f64 = 0.05;

/// A Gaussian mixture for each label, for images of any number of channels.
///
/// Each mixture has one more, broad component with the weight of a single sample, so that an
/// outlier's cost is bounded. A label with no samples has that one alone.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixtures {
    labels: Vec<Vec<Gaussian>>,
}

impl Mixtures {
    /// Learns up to `components` Gaussians a label (5 is usual), and fewer where samples are few.
    ///
    /// The samples are split along their widest spread, and the parts are refined by expectation
    /// maximisation. Nothing is random.
    pub fn fit(samples: &Samples, components: usize) -> Result<Self, Error> {
        Self::fit_no_narrower(samples, components, 0.0)
    }

    /// As [`Mixtures::fit`], with `variance` added to each channel of each Gaussian.
    pub(crate) fn fit_no_narrower(
        samples: &Samples,
        components: usize,
        variance: f64,
    ) -> Result<Self, Error> {
        check_parameter(
            "the number of components",
            components as f64,
            components > 0,
            "at least 1",
        )?;
        let by_label = samples.by_label()?.iter();
        let points: Vec<Vec<Sample>> = by_label
            .map(|values| thin(values, samples.channels()))
            .collect();
        let all = Moments::of(&points.concat());
        let scale: Vec<f64> = all
            .variances()
            .map(|variance| if variance > 0.0 { variance } else { 1.0 })
            .collect();
        let fit_label = |points: &Vec<Sample>| {
            let mut mixture = fit_mixture(points, components, &scale, variance)?;
            let covariance = add_to_diagonal(vec![0.0; all.scatter.len()], &scale, 4.0);
            mixture.push(Gaussian::new(
                1.0 / (points.len() + 1) as f64,
                all.mean.clone(),
                covariance,
            )?);
            Ok(mixture)
        };
        Self::new(
            points
                .par_iter()
                .map(fit_label)
                .collect::<Result<_, Error>>()?,
        )
    }

    /// Rebuilds a stored model from its [`components`](Self::components).
    pub fn new(components: Vec<Vec<Gaussian>>) -> Result<Self, Error> {
        let filled = !components.is_empty() && components.iter().all(|mixture| !mixture.is_empty());
        check_appearance(filled, "every label needs at least one Gaussian")?;
        let channels = components[0][0].mean().len();
        let even = components
            .iter()
            .flatten()
            .all(|gaussian| gaussian.mean().len() == channels);
        check_appearance(even, "all Gaussians need the same number of channels")?;
        Ok(Self { labels: components })
    }

    /// Each label's Gaussians.
    pub fn components(&self) -> &[Vec<Gaussian>] {
        &self.labels
    }

    /// The number of values at each pixel.
    pub fn channels(&self) -> usize {
        self.labels[0][0].mean().len()
    }

    /// The negative log density of every pixel, a plane for each label.
    pub fn costs(&self, image: &Image) -> Result<Vec<f32>, Error> {
        image.check_channels(self.channels())?;
        let pixels = image.geometry().pixels();
        let mut planes = vec![0.0; self.labels.len() * pixels];
        for (plane, mixture) in planes.chunks_mut(pixels).zip(&self.labels) {
            let scratch = || (Vec::new(), Vec::new());
            plane.par_iter_mut().enumerate().for_each_init(
                scratch,
                |(point, logs), (pixel, cost)| {
                    point.clear();
                    point.extend(image.at(pixel));
                    *cost = (-log_density(mixture, point, logs) as f32).min(f32::MAX);
                },
            );
        }
        Ok(planes)
    }
}

type Sample<'a> = &'a [f32];

fn thin(values: &[f32], channels: usize) -> Vec<Sample<'_>> {
    let mut keep = even_sampler(values.len() / channels, MOST_SAMPLES);
    values.chunks_exact(channels).filter(|_| keep()).collect()
}

/// `logs` is scratch.
fn log_density(mixture: &[Gaussian], point: Sample, logs: &mut Vec<f64>) -> f64 {
    logs.clear();
    logs.extend(mixture.iter().map(|gaussian| gaussian.log_density(point)));
    let highest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = logs.iter().map(|log| (log - highest).exp()).sum();
    highest + total.ln()
}

fn fit_mixture(
    points: &[Sample],
    components: usize,
    scale: &[f64],
    added: f64,
) -> Result<Vec<Gaussian>, Error> {
    if points.is_empty() {
        return Ok(Vec::new());
    }
    let gaussians = |parts: Vec<Moments>| -> Result<Vec<Gaussian>, Error> {
        let supported = parts.into_iter().filter(|part| part.mass >= 0.5);
        supported
            .map(|part| to_gaussian(part, points.len(), scale, added))
            .collect()
    };
    let affordable = points.len() / (SAMPLES_PER_CHANNEL * scale.len());
    let mut mixture = gaussians(split(points, components.min(affordable), scale))?;
    for _ in 0..ROUNDS {
        mixture = gaussians(Moments::explained_by(&mixture, points))?;
    }
    Ok(mixture)
}

/// Halves the part and channel of greatest scatter at its mean, until there are `count` parts.
fn split(points: &[Sample], count: usize, scale: &[f64]) -> Vec<Moments> {
    let mut parts = vec![(Moments::of(points), points.to_vec())];
    while parts.len() < count {
        let scatters = parts.iter().enumerate().flat_map(|(index, (part, _))| {
            let variances = part.variances().enumerate();
            variances.map(move |(channel, variance)| {
                (part.mass * variance / scale[channel], index, channel)
            })
        });
        let Some((_, index, channel)) = scatters
            .filter(|scatter| scatter.0 > 0.0)
            .max_by(|a, b| a.0.total_cmp(&b.0))
        else {
            break;
        };
        let (part, members) = parts.swap_remove(index);
        let (low, high): (Vec<_>, Vec<_>) = members
            .iter()
            .partition(|point| f64::from(point[channel]) < part.mean[channel]);
        parts.extend([low, high].map(|half| (Moments::of(&half), half)));
    }
    parts.into_iter().map(|(part, _)| part).collect()
}

fn add_to_diagonal(mut matrix: Vec<f64>, diagonal: &[f64], factor: f64) -> Vec<f64> {
    let entries = matrix.iter_mut().step_by(diagonal.len() + 1);
    entries
        .zip(diagonal)
        .for_each(|(entry, added)| *entry += factor * added);
    matrix
}

fn to_gaussian(
    part: Moments,
    samples: usize,
    scale: &[f64],
    added: f64,
) -> Result<Gaussian, Error> {
    let covariance = part.scatter.iter().map(|sum| sum / part.mass).collect();
    let covariance = add_to_diagonal(covariance, &vec![added; scale.len()], 1.0);
    let ridge = LEAST_VARIANCE + PRIOR_VARIANCE / part.mass;
    Gaussian::new(
        part.mass / (samples + 1) as f64,
        part.mean,
        add_to_diagonal(covariance, scale, ridge),
    )
}
