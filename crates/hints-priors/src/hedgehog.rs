use std::{array, iter};

use rayon::prelude::*;

use crate::distance::transform;
use crate::error::check_parameter;
use crate::geometry::Point;
use crate::{Error, Geometry};

/// The neighbourhood in which a Hedgehog's cones are drawn. A wider one has more directions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Window {
    /// 5 pixels wide in 2D, 3 in 3D.
    #[default]
    Narrow,
    /// 7 pixels wide in 2D, 5 in 3D.
    Wide,
}

/// A bit for each offset of a window. The widest has 98.
type Cone = u128;

/// Rounding must not decide on an offset that lies exactly on a cone's edge.
const SLACK: f64 = 1e-9;

/// The Hedgehog prior, as pairs `(p, q)` that read "if `p` is in the shape, so is `q`".
///
/// The shape's normals stay within `theta` degrees of the direction away from `centres`, so a small
/// angle is tight and 90 is a star. Every pixel outside `centres` is paired with those of its window
/// that are nearer the centres and within `90 − theta` of the way there, or else with the one
/// closest to that way. A pair that follows from two others is left out.
///
/// Isack et al., "Hedgehog shape priors for multi-object segmentation", 2016. Linear time.
pub fn hedgehog_pairs(
    geometry: Geometry,
    centres: &[bool],
    theta: f64,
    window: Window,
) -> Result<Vec<(u32, u32)>, Error> {
    check_parameter(
        "theta",
        theta,
        (0.0..=90.0).contains(&theta),
        "from 0 to 90 degrees",
    )?;
    let field = transform(geometry, centres, |pixel| pixel as u32)?;
    let stencil = Stencil::new(geometry, window);
    let least_cosine = theta.to_radians().sin() - SLACK;
    let cones: Vec<Cone> = (0..field.len())
        .into_par_iter()
        .map(|pixel| stencil.cone(&field, pixel, least_cosine))
        .collect();
    let pairs = (0..cones.len()).into_par_iter().flat_map_iter(|pixel| {
        // Pairs lead strictly inward, so they form no cycle and all implied ones can go at once.
        let (stencil, cones) = (&stencil, &cones);
        members(cones[pixel])
            .filter(move |&spoke| !stencil.is_implied(cones, pixel, spoke))
            .map(move |spoke| (pixel as u32, stencil.follow(pixel, spoke) as u32))
    });
    Ok(pairs.collect())
}

/// A primitive offset of the window.
struct Spoke {
    offset: Point,
    stride: isize,
    length: f64,
    /// The pairs of spokes that add up to this one.
    splits: Vec<(usize, usize)>,
}

struct Stencil {
    geometry: Geometry,
    spokes: Vec<Spoke>,
}

impl Stencil {
    fn new(geometry: Geometry, window: Window) -> Self {
        let flat = geometry.extent.contains(&1);
        let mut offsets =
            geometry.window(1 + isize::from(flat) + isize::from(window == Window::Wide));
        offsets.retain(|offset| {
            ![2, 3]
                .iter()
                .any(|factor| offset.iter().all(|x| x % factor == 0))
        });
        let [_, rows, columns] = geometry.extent.map(|side| side as isize);
        let spoke = |&offset: &Point| {
            let split = |(first, part): (usize, &Point)| {
                let rest: Point = array::from_fn(|axis| offset[axis] - part[axis]);
                Some((first, offsets.iter().position(|&other| other == rest)?))
            };
            Spoke {
                offset,
                stride: (offset[0] * rows + offset[1]) * columns + offset[2],
                length: geometry.dot(offset, offset).sqrt(),
                splits: offsets.iter().enumerate().filter_map(split).collect(),
            }
        };
        Self {
            geometry,
            spokes: offsets.iter().map(spoke).collect(),
        }
    }

    fn cone(&self, field: &[(f64, u32)], pixel: usize, least_cosine: f64) -> Cone {
        let (square, centre) = field[pixel];
        let (point, inward) = (
            self.geometry.point(pixel),
            self.geometry.offset(pixel, centre as usize),
        );
        let distance = square.sqrt();
        let (mut cone, mut closest, mut best_cosine) = (0, 0, 0.0);
        for (index, spoke) in self.spokes.iter().enumerate() {
            let along = self.geometry.dot(inward, spoke.offset);
            let nearer = |q: usize| field[q].0 < square * (1.0 - SLACK);
            if along <= 0.0
                || !self
                    .geometry
                    .neighbour(point, spoke.offset)
                    .is_some_and(nearer)
            {
                continue;
            }
            let cosine = along / (distance * spoke.length);
            cone |= Cone::from(cosine >= least_cosine) << index;
            if cosine > best_cosine {
                (closest, best_cosine) = (1 << index, cosine);
            }
        }
        cone | closest
    }

    fn follow(&self, pixel: usize, spoke: usize) -> usize {
        pixel.wrapping_add_signed(self.spokes[spoke].stride)
    }

    fn is_implied(&self, cones: &[Cone], pixel: usize, spoke: usize) -> bool {
        let has = |pixel: usize, spoke: usize| cones[pixel] >> spoke & 1 == 1;
        let mut splits = self.spokes[spoke].splits.iter();
        splits.any(|&(first, second)| has(pixel, first) && has(self.follow(pixel, first), second))
    }
}

fn members(mut cone: Cone) -> impl Iterator<Item = usize> {
    iter::from_fn(move || {
        let lowest = cone.trailing_zeros() as usize;
        cone &= cone.checked_sub(1)?;
        Some(lowest)
    })
}
