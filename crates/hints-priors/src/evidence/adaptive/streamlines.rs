//! Strokes carried on along the layer or the tube that they lie in.
//!
//! On each drawn slice, the structure tensor gives the direction in which the image changes least.
//! A line follows it from each pixel of a stroke, and pays where the direction is unclear or the
//! image comes to differ from that at its start.

use rayon::prelude::*;

use super::drawn_slices::DrawnSlices;
use crate::Geometry;
use crate::domain::Domain;
use crate::evidence::{Level, Looks, Planes};
use crate::geodesic_distance::{Change, UNREACHED, sweep};
use crate::smooth::blur;
use crate::strokes::evenly;

/// What a line pays for a scale's length at least, and for all the image's range.
const LEAST_COST: f32 = 0.02;
const CHANGE_COST: f32 = 2.0;
/// A line ends once it has paid this.
const MOST_COST: f32 = 3.0;
const MOST_STARTS: usize = 2000;

pub(super) struct Streamlines<'a> {
    level: &'a Level,
    drawn: &'a DrawnSlices,
    image: Planes,
    scale: f32,
    /// For each drawn slice, the tensor's entries: down squared, down times along, along squared.
    tensors: Vec<[Vec<f32>; 3]>,
}

impl<'a> Streamlines<'a> {
    pub(super) fn new(
        looks: &Looks,
        level: &'a Level,
        drawn: &'a DrawnSlices,
        image: Planes,
    ) -> Self {
        let Geometry { extent, step, .. } = level.shared.geometry;
        let plane = Geometry::new(&extent[1..], &step[1..]).expect("it is a slice of a grid");
        let (domain, [_, rows, columns]) = (Domain::whole(plane), extent);
        let of_slice = |&slice: &usize| {
            let mut tensor = [(); 3].map(|()| vec![0.0; drawn.area]);
            for channel in image.iter().map(|channel| &channel[drawn.pixels(slice)]) {
                for (y, x) in (1..rows - 1).flat_map(|y| (1..columns - 1).map(move |x| (y, x))) {
                    let at = y * columns + x;
                    let down = channel[at + columns] - channel[at - columns];
                    let along = channel[at + 1] - channel[at - 1];
                    tensor[0][at] += down * down;
                    tensor[1][at] += down * along;
                    tensor[2][at] += along * along;
                }
            }
            (tensor.iter_mut()).for_each(|entry| blur(&domain, entry, looks.scale));
            tensor
        };
        Self {
            tensors: drawn.drawn.par_iter().map(of_slice).collect(),
            scale: looks.scale as f32,
            level,
            drawn,
            image,
        }
    }

    /// The least that a line pays and a straight way from there, in units of the strokes' scale.
    pub(super) fn distances(&self, label: usize) -> Vec<f32> {
        let (domain, seeds) = (&self.level.shared, &self.level.seeds);
        let mut distances = vec![UNREACHED; domain.len()];
        // A line ends at any stroke.
        seeds
            .iter()
            .flatten()
            .for_each(|&seed| distances[seed] = 0.0);
        for seed in evenly(&seeds[label], MOST_STARTS) {
            if let Ok(slice) = self.drawn.drawn.binary_search(&(seed / self.drawn.area)) {
                for sign in [1.0, -1.0] {
                    self.follow(&self.tensors[slice], seed, sign, &mut distances);
                }
            }
        }
        (seeds.iter().flatten()).for_each(|&seed| distances[seed] = UNREACHED);
        seeds[label].iter().for_each(|&seed| distances[seed] = 0.0);
        let straight = Change::<Vec<f32>> {
            planes: &[],
            per_length: self.scale.recip(),
        };
        sweep(domain, &straight, &mut distances);
        distances
    }

    fn follow(&self, tensor: &[Vec<f32>; 3], seed: usize, sign: f32, distances: &mut [f32]) {
        let geometry = self.level.shared.geometry;
        let ([_, rows, columns], first) = (geometry.extent, seed - seed % self.drawn.area);
        let step = geometry.step[1].min(geometry.step[2]) as f32 / self.scale;
        let [_, y, x] = geometry.point(seed).map(|x| x as f32 + 0.5);
        let (mut point, mut pixel, mut paid, mut change) = ([y, x], seed, 0.0, 0.0f32);
        let mut heading = direction(tensor, seed - first).0.map(|part| sign * part);
        while paid + change < MOST_COST {
            let (next, coherence) = direction(tensor, pixel - first);
            let sign = (next[0] * heading[0] + next[1] * heading[1]).signum();
            heading = next.map(|part| sign * part);
            point = [point[0] + heading[0], point[1] + heading[1]];
            if !((0.0..rows as f32).contains(&point[0])
                && (0.0..columns as f32).contains(&point[1]))
            {
                return;
            }
            let reached = first + point[0] as usize * columns + point[1] as usize;
            let squares = self
                .image
                .iter()
                .map(|own| (own[reached] - own[seed]).powi(2));
            change = change.max(CHANGE_COST * squares.sum::<f32>().sqrt());
            paid += step * (LEAST_COST + (1.0 - coherence) * (1.0 - coherence));
            if reached != pixel && distances[reached] + step < paid + change {
                return;
            }
            (pixel, distances[reached]) = (reached, distances[reached].min(paid + change));
        }
    }
}

/// The tensor's lesser eigenvector, and from 0 to 1 how much less its eigenvalue is.
fn direction(tensor: &[Vec<f32>; 3], place: usize) -> ([f32; 2], f32) {
    let [a, b, c] = tensor.each_ref().map(|entry| f64::from(entry[place]));
    let gap = ((a - c) * (a - c) + 4.0 * b * b).sqrt() + 1e-30;
    let vector = if a > c {
        [-2.0 * b, a - c + gap]
    } else {
        [c - a + gap, -2.0 * b]
    };
    let norm = (vector[0] * vector[0] + vector[1] * vector[1]).sqrt();
    (
        vector.map(|part| (part / norm) as f32),
        (gap / (a + c + 1e-9)) as f32,
    )
}
