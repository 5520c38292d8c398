use std::array::from_fn;

use crate::domain::{Domain, Link};
use crate::error::check_parameter;
use crate::vector::{lesser, vectorised};
use crate::{Error, Image};

/// The distance of a pixel that no path has reached. Sums of a few stay finite.
pub(crate) const UNREACHED: f32 = f32::MAX / 8.0;
/// The pixels that are relaxed at once.
const LANES: usize = 8;

/// The least cost of a path from `seeds` to every pixel, where a step costs the change in the
/// image, as a Euclidean norm over its channels, plus `per_length` times its length.
///
/// A step goes to a face neighbour, or diagonally across two axes whose spacings differ by less
/// than a factor of 2. The image is swept forth and back until nothing changes (Toivanen, 1996),
/// so time is linear in the pixels and in the turns that the paths take.
pub fn geodesic_distance(
    image: &Image,
    seeds: &[bool],
    per_length: f32,
) -> Result<Vec<f32>, Error> {
    let is_valid = per_length >= 0.0 && per_length.is_finite();
    let allowed = "finite and at least 0";
    check_parameter("the cost of length", per_length.into(), is_valid, allowed)?;
    let geometry = image.geometry();
    geometry.check_mask(seeds)?;
    let (domain, planes) = (Domain::whole(geometry), &image.planes()[..]);
    let metric = Change { planes, per_length };
    let start = |&is_seed: &bool| if is_seed { 0.0 } else { f32::INFINITY };
    let mut distances: Vec<_> = seeds.iter().map(start).collect();
    loop {
        let before = distances.clone();
        sweep(&domain, &metric, &mut distances);
        if distances == before {
            return Ok(distances);
        }
    }
}

/// What a step costs.
pub(crate) trait Metric {
    /// For `N` steps of this length, from the places that begin `here` to those that begin `there`.
    fn steps<const N: usize>(&self, here: usize, there: usize, length: f32) -> [f32; N];
}

/// The norm of the change in some planes, and so much for each unit of length.
pub(crate) struct Change<'a, P> {
    pub(crate) planes: &'a [P],
    pub(crate) per_length: f32,
}

impl<P: AsRef<[f32]>> Metric for Change<'_, P> {
    #[inline(always)]
    fn steps<const N: usize>(&self, here: usize, there: usize, length: f32) -> [f32; N] {
        let travel = self.per_length * length;
        if let [plane] = self.planes {
            let (a, b) = (
                lanes::<N>(plane.as_ref(), here),
                lanes::<N>(plane.as_ref(), there),
            );
            return from_fn(|i| (a[i] - b[i]).abs() + travel);
        }
        let mut squares = [0.0; N];
        for plane in self.planes {
            let (a, b) = (
                lanes::<N>(plane.as_ref(), here),
                lanes::<N>(plane.as_ref(), there),
            );
            squares = from_fn(|i| squares[i] + (a[i] - b[i]) * (a[i] - b[i]));
        }
        from_fn(|i| squares[i].sqrt() + travel)
    }
}

/// The length times the mean of the weights at its ends.
pub(crate) struct Weighted<'a>(pub(crate) &'a [f32]);

impl Metric for Weighted<'_> {
    #[inline(always)]
    fn steps<const N: usize>(&self, here: usize, there: usize, length: f32) -> [f32; N] {
        let (a, b) = (lanes::<N>(self.0, here), lanes::<N>(self.0, there));
        from_fn(|i| 0.5 * length * (a[i] + b[i]))
    }
}

#[inline(always)]
fn lanes<const N: usize>(plane: &[f32], first: usize) -> [f32; N] {
    let values = &plane[first..first + N];
    from_fn(|i| values[i])
}

/// Writes the costs of as many steps as `costs` has room for.
#[inline(always)]
pub(crate) fn step_costs(
    metric: &impl Metric,
    [here, there]: [usize; 2],
    length: f32,
    costs: &mut [f32],
) {
    if costs.len() < LANES {
        for (i, cost) in costs.iter_mut().enumerate() {
            [*cost] = metric.steps(here + i, there + i, length);
        }
        return;
    }
    for group in 0..costs.len().div_ceil(LANES) {
        let i = (group * LANES).min(costs.len() - LANES);
        costs[i..i + LANES].copy_from_slice(&metric.steps::<LANES>(here + i, there + i, length));
    }
}

/// Lowers `distances` by one sweep forth and one back.
pub(crate) fn sweep(domain: &Domain, metric: &impl Metric, distances: &mut [f32]) {
    let steps = domain.steps_to_earlier_rows();
    let (mut costs, along) = (
        vec![0.0; domain.geometry.extent[2]],
        domain.geometry.step[2],
    );
    let mut done = vec![0; steps.len()];
    vectorised(
        #[inline(always)]
        || {
            for places in domain.runs.iter().map(|run| run.places()) {
                for ((length, links), done) in steps.iter().zip(&mut done) {
                    while let Some([here, there, count]) = links.get(*done).map(Link::parts)
                        && here < places.end
                    {
                        relax(metric, distances, [there, here], count, *length);
                        *done += 1;
                    }
                }
                let costs = &mut costs[..places.len() - 1];
                step_costs(
                    metric,
                    [places.start, places.start + 1],
                    along as f32,
                    costs,
                );
                relax_along(&mut distances[places], costs);
            }
            for places in domain.runs.iter().rev().map(|run| run.places()) {
                let costs = &mut costs[..places.len() - 1];
                step_costs(
                    metric,
                    [places.start, places.start + 1],
                    along as f32,
                    costs,
                );
                relax_along(&mut distances[places.clone()], costs);
                for ((length, links), done) in steps.iter().zip(&mut done) {
                    while let Some([here, there, count]) = links[..*done].last().map(Link::parts)
                        && here >= places.start
                    {
                        relax(metric, distances, [here, there], count, *length);
                        *done -= 1;
                    }
                }
            }
        },
    );
}

/// Takes `count` steps side by side. The last group overlaps the one before, which does no harm.
#[inline(always)]
fn relax(metric: &impl Metric, distances: &mut [f32], ends: [usize; 2], count: usize, length: f32) {
    #[inline(always)]
    fn groups<const N: usize>(
        metric: &impl Metric,
        distances: &mut [f32],
        [from, to]: [usize; 2],
        count: usize,
        length: f32,
    ) {
        for group in 0..count.div_ceil(N) {
            let i = (group * N).min(count - N);
            let costs = metric.steps::<N>(from + i, to + i, length);
            let (far, own) = (
                lanes::<N>(distances, from + i),
                lanes::<N>(distances, to + i),
            );
            // `lesser` would become a masked store, which is slow on some CPUs.
            let least: [f32; N] = from_fn(|i| own[i].min(costs[i] + far[i]));
            distances[to + i..to + i + N].copy_from_slice(&least);
        }
    }
    match count {
        LANES.. => groups::<LANES>(metric, distances, ends, count, length),
        3.. => groups::<3>(metric, distances, ends, count, length),
        _ => groups::<1>(metric, distances, ends, count, length),
    }
}

/// Both ways along a run. Each step waits for the last, so the two go in one loop.
#[inline(always)]
fn relax_along(line: &mut [f32], costs: &[f32]) {
    let line = &mut line[..costs.len() + 1];
    let (mut forth, mut back) = (line[0], line[costs.len()]);
    for (x, mirrored) in (0..costs.len()).zip((0..costs.len()).rev()) {
        forth = lesser(forth + costs[x], line[x + 1]);
        line[x + 1] = forth;
        back = lesser(back + costs[mirrored], line[mirrored]);
        line[mirrored] = back;
    }
}
