//! Label maps with the many kinds of mistake that programs and people make, from poor to nearly right.

use anyhow::Result;
use fastrand::Rng;
use hints_priors::training::blur;
use hints_priors::{Mix, geodesic_distance};

use super::Scan;

type Planes = Vec<Vec<f32>>;

pub(super) struct FaultyMap {
    pub(super) labels: Vec<u8>,
    /// For each label, its cost above each pixel's cheapest in sixteenths; or nothing.
    pub(super) costs: Vec<Vec<u8>>,
    /// Whether the scan's strokes are known to have made it.
    pub(super) is_from_strokes: bool,
}

pub(super) fn log_uniform(random: &mut Rng, low: f32, high: f32) -> f32 {
    low * (high / low).powf(random.f32())
}

impl FaultyMap {
    pub(super) fn random(scan: &Scan, random: &mut Rng) -> Result<Self> {
        let kind = random.f32();
        let costs = match kind {
            ..0.3 => from_strokes(scan)?,
            ..0.48 => grown(scan, random)?,
            ..0.72 => {
                return Ok(Self {
                    labels: warped(scan, random),
                    costs: Vec::new(),
                    is_from_strokes: false,
                });
            }
            _ => like_a_network(scan, random)?,
        };
        let cheapest = |pixel: usize| {
            (0..costs.len()).min_by(|&a, &b| costs[a][pixel].total_cmp(&costs[b][pixel]))
        };
        let mut labels =
            Vec::from_iter((0..scan.truth.len()).map(|pixel| cheapest(pixel).unwrap_or(0) as u8));
        let above = |plane: &Vec<f32>| {
            let each = plane.iter().zip(&labels).enumerate();
            each.map(|(pixel, (cost, &own))| (16.0 * (cost - costs[usize::from(own)][pixel])) as u8)
                .collect()
        };
        let has_costs = !(0.3..0.48).contains(&kind) && random.f32() < 0.25;
        let (costs, is_from_strokes) = (
            Vec::from_iter(costs.iter().filter(|_| has_costs).map(above)),
            kind < 0.24,
        );
        (scan.drawn.iter().filter(|_| is_from_strokes))
            .for_each(|&(pixel, label)| labels[pixel] = label as u8);
        Ok(Self {
            labels,
            costs,
            is_from_strokes,
        })
    }
}

/// Ours, as log odds.
fn from_strokes(scan: &Scan) -> Result<Planes> {
    let costs = (scan.strokes()?).costs(&scan.image()?, &vec![Mix::ADAPTIVE; scan.roles.len()])?;
    let of_label = |plane: &[f32]| {
        let mut plane = Vec::from_iter(plane.iter().map(|cost| (cost / 3.0).min(15.0)));
        blur(scan.geometry, &mut plane, 0.5 * finest(scan));
        plane
    };
    Ok(costs.chunks(scan.truth.len()).map(of_label).collect())
}

/// By the least change of the image on a way from each label's strokes.
fn grown(scan: &Scan, random: &mut Rng) -> Result<Planes> {
    let count = scan.values.len() as f32;
    let mean = scan
        .values
        .iter()
        .map(|&value| f64::from(value))
        .sum::<f64>() as f32
        / count;
    let deviation = scan
        .values
        .iter()
        .map(|value| f64::from((value - mean).abs()))
        .sum::<f64>() as f32
        / count;
    let per_length = deviation * log_uniform(random, 0.01, 0.2) / finest(scan) as f32;
    let of_label = |label: usize| {
        let mut seeds = vec![false; scan.truth.len()];
        (scan.drawn.iter()).for_each(|&(pixel, own)| seeds[pixel] = own == label);
        Ok(match seeds.contains(&true) {
            true => geodesic_distance(&scan.image()?, &seeds, per_length)?,
            false => vec![20.0 * deviation; seeds.len()],
        })
    };
    (0..scan.roles.len()).map(of_label).collect()
}

/// The truth, blurred and shaken by noise of two widths, and perhaps drawn to what the image suggests.
fn like_a_network(scan: &Scan, random: &mut Rng) -> Result<Planes> {
    let (pixel, size) = (finest(scan), size(scan));
    let mut costs = match random.bool() {
        true => from_strokes(scan)?,
        false => vec![vec![0.0; scan.truth.len()]; scan.roles.len()],
    };
    let (pull, gain) = (log_uniform(random, 0.2, 1.2), log_uniform(random, 3.0, 7.0));
    let radius = pixel * f64::from(log_uniform(random, 0.6, 3.0));
    let noises = [
        (2.0 * pixel, 0.03, 0.2),
        (size * f64::from(log_uniform(random, 0.04, 0.25)), 0.05, 0.4),
    ];
    let noises =
        noises.map(|(width, low, high)| (width.max(pixel), log_uniform(random, low, high)));
    for (label, costs) in costs.iter_mut().enumerate() {
        let mut share = Vec::from_iter(
            scan.truth
                .iter()
                .map(|&own| f32::from(own.max(0) == label as i32)),
        );
        let mut near = share.clone();
        blur(scan.geometry, &mut share, radius);
        blur(scan.geometry, &mut near, 0.15 * size);
        for (width, strength) in noises {
            let noise = smooth_noise(scan, random, width);
            let each = share.iter_mut().zip(noise).zip(&near);
            each.for_each(|((share, noise), near)| {
                *share += strength * noise * (0.3 + 4.0 * near).min(1.0)
            });
        }
        let bias = 0.3 * (random.f32() - 0.5);
        (costs.iter_mut().zip(share))
            .for_each(|(cost, share)| *cost = pull * cost.min(5.0) - gain * (share + bias));
    }
    Ok(costs)
}

/// The truth, pushed aside a little everywhere or much in a few places, where it may also have
/// another label.
fn warped(scan: &Scan, random: &mut Rng) -> Vec<u8> {
    let (pixel, size, padding) = (
        finest(scan) as f32,
        size(scan),
        3 - scan.geometry.shape().len(),
    );
    let (mut shape, mut step) = ([1; 3], [1.0; 3]);
    shape[..3 - padding].copy_from_slice(scan.geometry.shape());
    (step.iter_mut().zip(scan.geometry.spacing())).for_each(|(step, &own)| *step = own as f32);
    let point = |index: usize| {
        [
            index / shape[2] / shape[1],
            index / shape[2] % shape[1],
            index % shape[2],
        ]
    };
    let shake = if random.f32() < 0.45 {
        pixel * log_uniform(random, 0.3, 2.0)
    } else {
        0.0
    };
    let width = (size * f64::from(log_uniform(random, 0.03, 0.2))).max(2.0 * f64::from(pixel));
    let mut pushes = [0, 1, 2].map(|axis| match shake > 0.0 && shape[axis] > 1 {
        true => smooth_noise(scan, random, width)
            .iter()
            .map(|noise| shake * noise)
            .collect(),
        false => vec![0.0; scan.truth.len()],
    });
    let mut truth = Vec::from_iter(scan.truth.iter().map(|&own| own.max(0) as u8));
    let outline =
        Vec::from_iter((shape[2]..truth.len()).filter(|&p| truth[p] != truth[p - shape[2]]));
    let usual = size as f32 * log_uniform(random, 0.045, 0.35);
    for _ in 0..random.usize(3..14).min(outline.len()) {
        let (centre, radius) = (
            outline[random.usize(..outline.len())],
            usual * log_uniform(random, 0.7, 1.4),
        );
        let radii = [(); 3].map(|()| radius * log_uniform(random, 0.75, 1.33));
        let direction =
            [0, 1, 2].map(|axis| (random.f32() + random.f32() - 1.0) * f32::from(shape[axis] > 1));
        let length = radius * log_uniform(random, 0.2, 0.7)
            / direction
                .iter()
                .map(|x| x * x)
                .sum::<f32>()
                .sqrt()
                .max(1e-6);
        let swap =
            (random.f32() < 0.12).then(|| (truth[centre], random.u8(..scan.roles.len() as u8)));
        let (centre, power) = (point(centre), log_uniform(random, 0.7, 1.6));
        let along = |axis: usize| {
            let offsets = (0..shape[axis]).map(move |x| {
                (
                    x,
                    ((x as f32 - centre[axis] as f32) * step[axis] / radii[axis]).powi(2),
                )
            });
            offsets.filter(|own| own.1 < 1.0)
        };
        for ((x, a), (y, b)) in along(0).flat_map(|x| along(1).map(move |y| (x, y))) {
            for (z, c) in along(2).filter(|own| a + b + own.1 < 1.0) {
                let (index, bump) = (
                    (x * shape[1] + y) * shape[2] + z,
                    (1.0 - (a + b + c)).powf(power),
                );
                match swap {
                    Some((from, to)) if truth[index] == from && from != 0 => truth[index] = to,
                    Some(_) => {}
                    None => (0..3)
                        .for_each(|axis| pushes[axis][index] += bump * length * direction[axis]),
                }
            }
        }
    }
    let source = |index: usize| {
        let along = |axis: usize| {
            (point(index)[axis] as f32 + pushes[axis][index] / step[axis] + 0.5) as usize
        };
        (0..3).fold(0, |place, axis| {
            place * shape[axis] + along(axis).min(shape[axis] - 1)
        })
    };
    (0..truth.len()).map(|index| truth[source(index)]).collect()
}

/// Of about deviation 1.
fn smooth_noise(scan: &Scan, random: &mut Rng, width: f64) -> Vec<f32> {
    let mut noise = Vec::from_iter(scan.truth.iter().map(|_| random.f32() - 0.5));
    (0..2).for_each(|_| blur(scan.geometry, &mut noise, 0.7 * width));
    let mean = noise.iter().sum::<f32>() / noise.len() as f32;
    let deviation =
        1.25 * noise.iter().map(|own| (own - mean).abs()).sum::<f32>() / noise.len() as f32;
    noise
        .iter()
        .map(|own| ((own - mean) / (deviation + 1e-12)).clamp(-3.0, 3.0))
        .collect()
}

fn finest(scan: &Scan) -> f64 {
    scan.geometry
        .spacing()
        .iter()
        .copied()
        .fold(f64::INFINITY, f64::min)
}

/// The side of a square or cube that is as large as all objects.
fn size(scan: &Scan) -> f64 {
    let (count, spacing) = (
        scan.truth.iter().filter(|&&own| own > 0).count(),
        scan.geometry.spacing(),
    );
    (count.max(1) as f64 * spacing.iter().product::<f64>()).powf(1.0 / spacing.len() as f64)
}
