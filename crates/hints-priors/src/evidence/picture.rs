//! The image on scales that the strokes set, so that its own scale does not matter.

use multiversion::multiversion;
use rayon::prelude::*;

use super::level::{Planes, RUN};
use crate::domain::Domain;
use crate::smooth::blur;
use crate::strokes::evenly;
use crate::vector::{apply, exp_of_minus, greater, lesser, vectorised};

/// How many shades an image is reduced to for local histograms.
pub(super) const SHADES: usize = 32;
/// Standardised values end here, so that an outlier is merely far off.
const WIDEST: f32 = 12.0;
/// Enough to calm noise, in pixels.
const NOISE_BLUR: f64 = 0.7;
/// The steps of the tables over standardised values.
const TABLE_STEPS: usize = 2400;

/// An image on one domain.
#[derive(Default)]
pub(crate) struct Picture {
    /// Each channel, such that the bulk of the strokes spans 1 around 0.
    pub(super) standardised: Planes,
    /// Each channel with most contrast where the strokes lie. The norm is at most 1.
    pub(crate) equalised: Planes,
    pub(crate) shades: Vec<u8>,
}

/// What makes a [`Picture`] of an image's values.
pub(crate) struct Scales {
    standards: Vec<Standard>,
    equalisers: Vec<Table>,
    /// The equalised channels of each shade.
    centres: Vec<Vec<f32>>,
}

impl Scales {
    /// From `channels` on a `domain` that holds each label's `seeds` and some pixels from all over
    /// the image, both given by their places. Also returns the picture there.
    pub(super) fn learn(
        domain: &Domain,
        mut channels: Planes,
        seeds: &[Vec<usize>],
        at_large: &[usize],
    ) -> (Self, Picture) {
        let samples = balanced(seeds);
        let standards = Vec::from_iter(channels.iter().map(|own| Standard::of(own, &samples)));
        standardise(&standards, &mut channels, Some(domain));
        let top = (channels.len() as f32).sqrt().recip();
        let equalisers = Vec::from_iter(channels.iter().map(|own| equaliser(own, &samples, top)));
        let equalised = equalise(&equalisers, &channels);
        let centres = match channels.len() {
            1 => Vec::from_iter((0..SHADES).map(|s| vec![(s as f32 + 0.5) / SHADES as f32])),
            _ => cluster(&equalised, [&samples, at_large].concat()),
        };
        let scales = Self {
            standards,
            equalisers,
            centres,
        };
        let picture = scales.with_shades(channels, equalised);
        (scales, picture)
    }

    /// Noise is calmed on the `noisy` domain. Means of cells have none.
    pub(crate) fn picture(&self, mut channels: Planes, noisy: Option<&Domain>) -> Picture {
        standardise(&self.standards, &mut channels, noisy);
        let equalised = equalise(&self.equalisers, &channels);
        self.with_shades(channels, equalised)
    }

    fn with_shades(&self, standardised: Planes, equalised: Planes) -> Picture {
        let shades = match &equalised[..] {
            [grey] => (grey.par_iter().with_min_len(RUN))
                .map(|value| lesser(value * SHADES as f32, SHADES as f32 - 1.0) as u8)
                .collect(),
            channels => ((0..channels[0].len()).into_par_iter())
                .map(|place| nearest(&self.centres, channels, place) as u8)
                .collect(),
        };
        Picture {
            standardised,
            equalised,
            shades,
        }
    }

    /// How a sample of each shade is shared among the shades like it.
    pub(super) fn shares(&self) -> Vec<[f32; SHADES]> {
        let of_shade = |centre: &Vec<f32>| {
            let mut shares = [0.0; SHADES];
            for (share, other) in shares.iter_mut().zip(&self.centres) {
                let square = square_distance(centre.iter().copied(), other);
                *share = (-0.5 * square * (SHADES * SHADES) as f32).exp();
            }
            let total: f32 = shares.iter().sum();
            // A subnormal number is slow to work with.
            shares.map(|share| (share / total).max(1e-20))
        };
        self.centres.iter().map(of_shade).collect()
    }
}

/// The same number of pixels from the strokes of each label, so that all weigh alike.
fn balanced(seeds: &[Vec<usize>]) -> Vec<usize> {
    const EACH: usize = 200;
    let of_label = |seeds: &Vec<usize>| -> Vec<usize> {
        let place = |step| (2 * step + 1) * seeds.len() / (2 * EACH);
        (0..EACH).map(|step| seeds[place(step)]).collect()
    };
    seeds.iter().flat_map(of_label).collect()
}

/// Shifts and scales a channel so that the bulk of some samples spans 1 around 0.
pub(crate) struct Standard {
    middle: f64,
    factor: f64,
}

impl Standard {
    pub(crate) fn of(plane: &[f32], samples: &[usize]) -> Self {
        let mut seen: Vec<_> = samples.iter().map(|&p| f64::from(plane[p])).collect();
        seen.sort_unstable_by(f64::total_cmp);
        let at = |percent: usize| seen[(seen.len() - 1) * percent / 100];
        let middle = at(50);
        let widest = || {
            let offsets = plane.iter().map(|&v| (f64::from(v) - middle).abs());
            offsets.fold(f64::MIN_POSITIVE, f64::max)
        };
        let spreads = [at(85) - at(15), at(100) - at(0)];
        let factor = 1.0 / (spreads.into_iter().find(|&s| s > 0.0)).unwrap_or_else(widest);
        Self { middle, factor }
    }
}

pub(crate) fn standardise(standards: &[Standard], channels: &mut Planes, noisy: Option<&Domain>) {
    (channels.par_iter_mut().zip(standards)).for_each(|(plane, &Standard { middle, factor })| {
        let standard = |value: f32| ((f64::from(value) - middle) * factor) as f32;
        apply(plane, |v| greater(lesser(standard(v), WIDEST), -WIDEST));
        if let Some(domain) = noisy {
            blur(domain, plane, NOISE_BLUR * domain.geometry.finest());
        }
    });
}

/// A function of the standardised value, at even steps.
pub(super) struct Table(pub(super) Vec<f32>);

impl Table {
    /// The standardised value at each step.
    pub(super) fn steps() -> Vec<f32> {
        let value = |step| (2.0 * step as f32 / TABLE_STEPS as f32 - 1.0) * WIDEST;
        (0..=TABLE_STEPS).map(value).collect()
    }

    pub(super) fn look_up(&self, values: &[f32]) -> Vec<f32> {
        let (table, mut found) = (&self.0[..=TABLE_STEPS], vec![0.0; values.len()]);
        (found.par_chunks_mut(RUN).zip(values.par_chunks(RUN))).for_each(|(found, values)| {
            vectorised(
                #[inline(always)]
                || {
                    for (found, &value) in found.iter_mut().zip(values) {
                        let place = place_of(value);
                        let step = (place as i32 as usize).min(TABLE_STEPS - 1);
                        let share = place - step as i32 as f32;
                        *found = table[step] + share * (table[step + 1] - table[step]);
                    }
                },
            );
        });
        found
    }
}

#[inline(always)]
fn place_of(value: f32) -> f32 {
    (value + WIDEST) * (TABLE_STEPS as f32 / (2.0 * WIDEST))
}

/// Maps a standardised channel onto 0 to `top`, with most contrast where `samples` lie. The root
/// of their density is equalised, so that the gaps between labels keep some contrast too.
fn equaliser(plane: &[f32], samples: &[usize], top: f32) -> Table {
    let mut table = vec![0.0; TABLE_STEPS + 1];
    (samples.iter()).for_each(|&sample| add_kernel(&mut table, place_of(plane[sample])));
    let mut total = 0.0;
    for density in &mut table {
        total += density.sqrt();
        *density = total;
    }
    table.iter_mut().for_each(|sum| *sum *= top / total);
    Table(table)
}

fn equalise(equalisers: &[Table], channels: &Planes) -> Planes {
    (equalisers
        .iter()
        .zip(channels)
        .map(|(table, plane)| table.look_up(plane)))
    .collect()
}

#[multiversion(targets("x86_64+avx2"))]
fn add_kernel(table: &mut [f32], place: f32) {
    /// The deviation of the kernel, in steps of the table.
    const BANDWIDTH: f32 = 10.0;
    let first = (place - 5.0 * BANDWIDTH) as usize;
    let end = table.len().min(first + 10 * BANDWIDTH as usize);
    for (step, density) in table[first..end].iter_mut().enumerate() {
        let deviation = ((first + step) as i32 as f32 - place) / BANDWIDTH;
        *density += exp_of_minus(0.5 * f64::from(deviation).powi(2));
    }
}

/// The centres of k-means on some `points`, from a start of even steps in
/// brightness.
fn cluster(channels: &[Vec<f32>], mut points: Vec<usize>) -> Vec<Vec<f32>> {
    let colour = |pixel: usize| channels.iter().map(move |channel| channel[pixel]);
    points.sort_by(|&a, &b| colour(a).sum::<f32>().total_cmp(&colour(b).sum()));
    let starts = evenly(&points, SHADES);
    let mut centres: Vec<Vec<f32>> = starts.map(|pixel| colour(pixel).collect()).collect();
    for _ in 0..8 {
        let mut sums = vec![(0.0, vec![0.0; channels.len()]); centres.len()];
        for &pixel in &points {
            let (count, sum) = &mut sums[nearest(&centres, channels, pixel)];
            *count += 1.0;
            (sum.iter_mut().zip(colour(pixel))).for_each(|(sum, value)| *sum += value);
        }
        for (centre, (count, sum)) in centres.iter_mut().zip(sums) {
            if count > 0.0 {
                *centre = sum.iter().map(|sum| sum / count).collect();
            }
        }
    }
    centres
}

fn nearest(centres: &[Vec<f32>], channels: &[Vec<f32>], pixel: usize) -> usize {
    let colour = || channels.iter().map(|channel| channel[pixel]);
    let distances = centres
        .iter()
        .map(|centre| square_distance(colour(), centre));
    let best = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
    best.map_or(0, |(shade, _)| shade)
}

fn square_distance(colour: impl Iterator<Item = f32>, centre: &[f32]) -> f32 {
    colour.zip(centre).map(|(a, b)| (a - b) * (a - b)).sum()
}
