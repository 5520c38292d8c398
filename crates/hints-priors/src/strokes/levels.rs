//! The image on scales that the strokes set, so that its own scale does not matter.

use multiversion::multiversion;
use rayon::prelude::*;

use super::evenly;
use super::smooth::blur;
use crate::Geometry;
use crate::exponential::exp_of_minus;

/// How many shades an image is reduced to for local histograms.
pub(super) const SHADES: usize = 32;
/// Standardised values end here, so that an outlier is merely far off.
pub(super) const WIDEST: f32 = 12.0;
/// Enough to calm noise, in pixels.
const NOISE_BLUR: f64 = 0.7;
/// The steps of the tables over standardised values.
pub(super) const TABLE_STEPS: usize = 2400;

/// The same number of pixels from the strokes of each label, so that all weigh alike.
pub(super) fn balanced(seeds: &[Vec<usize>]) -> Vec<usize> {
    const EACH: usize = 200;
    let of_label = |seeds: &Vec<usize>| -> Vec<usize> {
        let place = |step| (2 * step + 1) * seeds.len() / (2 * EACH);
        (0..EACH).map(|step| seeds[place(step)]).collect()
    };
    seeds.iter().flat_map(of_label).collect()
}

/// Shifts and scales a channel so that the bulk of `samples` spans 1 around 0, and calms its noise.
pub(super) fn standardise(geometry: Geometry, plane: &mut [f32], samples: &[usize]) {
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
    for value in plane.iter_mut() {
        *value = (((f64::from(*value) - middle) * factor) as f32).clamp(-WIDEST, WIDEST);
    }
    blur(geometry, plane, NOISE_BLUR * geometry.finest());
}

/// The standardised value at a step of a table.
pub(super) fn value_at(step: usize) -> f32 {
    (2.0 * step as f32 / TABLE_STEPS as f32 - 1.0) * WIDEST
}

/// Interpolates in a table of `TABLE_STEPS + 1` entries.
#[inline]
pub(super) fn look_up(table: &[f32], value: f32) -> f32 {
    let place = place_of(value);
    let step = (place as usize).min(TABLE_STEPS - 1);
    table[step] + (place - step as f32) * (table[step + 1] - table[step])
}

fn place_of(value: f32) -> f32 {
    (value + WIDEST) * (TABLE_STEPS as f32 / (2.0 * WIDEST))
}

/// Maps a standardised channel onto 0 to `top`, with most contrast where `samples` lie. The root
/// of their density is equalised, so that the gaps between labels keep some contrast too.
pub(super) fn equalised(plane: &[f32], samples: &[usize], top: f32) -> Vec<f32> {
    let mut table = vec![0.0; TABLE_STEPS + 1];
    (samples.iter()).for_each(|&sample| add_kernel(&mut table, place_of(plane[sample])));
    let mut total = 0.0;
    for density in &mut table {
        total += density.sqrt();
        *density = total;
    }
    table.iter_mut().for_each(|sum| *sum *= top / total);
    plane.par_iter().map(|&v| look_up(&table, v)).collect()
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

/// An equalised image reduced to a few shades.
pub(super) struct Shades {
    pub(super) of_pixel: Vec<u8>,
    /// How a sample of each shade is shared among the shades like it.
    pub(super) spread: Vec<[f32; SHADES]>,
}

impl Shades {
    pub(super) fn new(channels: &[Vec<f32>], samples: &[usize]) -> Self {
        let centres = match channels {
            [_] => Vec::from_iter((0..SHADES).map(|s| vec![(s as f32 + 0.5) / SHADES as f32])),
            _ => cluster(channels, samples),
        };
        let shade = |pixel: usize| match channels {
            [grey] => (grey[pixel] * SHADES as f32).min(SHADES as f32 - 1.0) as u8,
            _ => nearest(&centres, channels, pixel) as u8,
        };
        let spread = |centre: &Vec<f32>| {
            let mut shares = [0.0; SHADES];
            for (share, other) in shares.iter_mut().zip(&centres) {
                let square = square_distance(centre.iter().copied(), other);
                *share = (-0.5 * square * (SHADES * SHADES) as f32).exp();
            }
            let total: f32 = shares.iter().sum();
            shares.map(|share| share / total)
        };
        Self {
            of_pixel: (0..channels[0].len()).into_par_iter().map(shade).collect(),
            spread: centres.iter().map(spread).collect(),
        }
    }
}

/// The centres of k-means on the strokes and the image at large, from a start of even steps in
/// brightness.
fn cluster(channels: &[Vec<f32>], samples: &[usize]) -> Vec<Vec<f32>> {
    let pixels = channels[0].len();
    let mut points = samples.to_vec();
    points.extend((0..pixels).step_by((pixels / 3000) | 1));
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
