use crate::contrast::overlap;
use crate::error::check_parameter;
use crate::geometry::Point;
use crate::{Error, Geometry, Image};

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
    let planes: Vec<_> = image.planes().collect();
    let seeds: Vec<_> = (0..seeds.len()).filter(|&pixel| seeds[pixel]).collect();
    let mut distances = along_changes(geometry, &planes, &seeds, per_length, 1);
    loop {
        let before = distances.clone();
        sweep(geometry, &mut distances, change_step(&planes, per_length));
        if distances == before {
            return Ok(distances);
        }
    }
}

/// An upper bound on the [`geodesic_distance`], from so many `rounds` forth and back.
pub(crate) fn along_changes(
    geometry: Geometry,
    planes: &[impl AsRef<[f32]>],
    seeds: &[usize],
    per_length: f32,
    rounds: usize,
) -> Vec<f32> {
    spread(geometry, seeds, rounds, change_step(planes, per_length))
}

/// Likewise, where a step costs its length times the mean `toll` at its ends.
pub(crate) fn along_tolls(
    geometry: Geometry,
    toll: &[f32],
    seeds: &[usize],
    rounds: usize,
) -> Vec<f32> {
    spread(geometry, seeds, rounds, |here, there, length, out| {
        let ends = toll[here..].iter().zip(&toll[there..]);
        (out.iter_mut().zip(ends)).for_each(|(cost, (a, b))| *cost = 0.5 * length * (a + b));
    })
}

/// The norm of the change between two runs of pixels.
pub(crate) fn changes(planes: &[impl AsRef<[f32]>], here: usize, there: usize, out: &mut [f32]) {
    fn steps(plane: &[f32], here: usize, there: usize) -> impl Iterator<Item = f32> {
        (plane[here..].iter().zip(&plane[there..])).map(|(a, b)| a - b)
    }
    if let [plane] = planes {
        let steps = steps(plane.as_ref(), here, there);
        return (out.iter_mut().zip(steps)).for_each(|(out, step)| *out = step.abs());
    }
    out.fill(0.0);
    for plane in planes {
        let steps = steps(plane.as_ref(), here, there);
        (out.iter_mut().zip(steps)).for_each(|(out, step)| *out += step * step);
    }
    out.iter_mut().for_each(|square| *square = square.sqrt());
}

fn change_step(
    planes: &[impl AsRef<[f32]>],
    per_length: f32,
) -> impl Fn(usize, usize, f32, &mut [f32]) + Copy {
    move |here, there, length, out| {
        changes(planes, here, there, out);
        out.iter_mut().for_each(|cost| *cost += per_length * length);
    }
}

fn spread(
    geometry: Geometry,
    seeds: &[usize],
    rounds: usize,
    step_costs: impl Fn(usize, usize, f32, &mut [f32]) + Copy,
) -> Vec<f32> {
    let mut distances = vec![f32::INFINITY; geometry.pixels()];
    seeds.iter().for_each(|&seed| distances[seed] = 0.0);
    (0..rounds).for_each(|_| sweep(geometry, &mut distances, step_costs));
    distances
}

/// One round forth and back, after which every distance is finite. `step_costs` is given the
/// starts of two runs of pixels and the length of the step between them.
fn sweep(
    geometry: Geometry,
    distances: &mut [f32],
    step_costs: impl Fn(usize, usize, f32, &mut [f32]),
) {
    let [slices, rows, columns] = geometry.extent;
    let mut costs = vec![0.0; columns];
    for is_forth in [true, false] {
        let steps = steps_from_other_rows(geometry, is_forth);
        for count in 0..slices * rows {
            let row = if is_forth {
                count
            } else {
                slices * rows - 1 - count
            };
            let start = row * columns;
            for &(offset, length) in &steps {
                let Some((span, there)) = overlap(geometry, row, offset) else {
                    continue;
                };
                let (here, costs) = (start + span.start, &mut costs[span]);
                step_costs(here, there, length, costs);
                (costs.iter_mut().zip(&distances[there..])).for_each(|(cost, far)| *cost += far);
                (distances[here..].iter_mut().zip(costs))
                    .for_each(|(d, cost)| *d = less(*cost, *d));
            }
            let costs = &mut costs[1..];
            step_costs(start, start + 1, geometry.step[2] as f32, costs);
            let line = &mut distances[start..][..columns];
            let relax = |before: f32, (distance, cost): (&mut f32, &f32)| {
                *distance = less(before + cost, *distance);
                *distance
            };
            let first = line[0];
            let last = line[1..].iter_mut().zip(&*costs).fold(first, relax);
            (line.iter_mut().zip(&*costs).rev()).fold(last, relax);
        }
    }
}

/// The lesser, in one instruction: no NaN gets here.
fn less(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The offsets to the rows that a sweep has passed, with their lengths.
fn steps_from_other_rows(geometry: Geometry, is_forth: bool) -> Vec<(Point, f32)> {
    let is_step = |offset: &Point| {
        let axes = (0..3).filter(|&axis| offset[axis] != 0);
        match axes.map(|axis| geometry.step[axis]).collect::<Vec<_>>()[..] {
            [_] => true,
            [a, b] => a.max(b) < 2.0 * a.min(b),
            _ => false,
        }
    };
    let is_passed = |offset: &Point| offset[..2] != [0, 0] && (*offset < [0; 3]) == is_forth;
    let offsets = geometry
        .window(1)
        .into_iter()
        .filter(is_step)
        .filter(is_passed);
    (offsets.map(|offset| (offset, geometry.dot(offset, offset).sqrt() as f32))).collect()
}
