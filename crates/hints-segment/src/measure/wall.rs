//! The thickness of a label between what it holds and what lies outside it.
//!
//! A surface has a point on each face between a pixel inside it and one outside. The point lies where
//! the blurred mask is one half, which takes out most of the steps that pixels make.

use rayon::prelude::*;
use rstar::RTree;
use serde::Serialize;

use super::voxels::Voxels;

/// What a pixel of a surface takes: its points, their distances, and their places in a search tree.
pub(super) const SURFACE_BYTES: u64 = 256;

type Point = [f64; 3];

/// How thick a label is around those inside it. The image's border is no surface.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Thickness {
    /// The least distance from its inner surface to its outer one.
    pub least: f64,
    /// The median of that distance over the inner surface.
    pub median: f64,
    /// The greatest distance from a point of either surface to the other.
    pub greatest: f64,
}

/// A label with all inside it.
pub(super) struct Wall<W, I> {
    pub(super) voxels: Voxels,
    /// Whether a pixel is the label's or inside it, and whether it is inside it.
    pub(super) is_within: W,
    pub(super) is_inner: I,
}

impl<W: Fn(usize) -> bool + Sync, I: Fn(usize) -> bool + Sync> Wall<W, I> {
    /// Of all the `pixels` that are within it. `None` if it lacks a surface.
    pub(super) fn thickness(&self, pixels: impl Iterator<Item = usize>) -> Option<Thickness> {
        let (mut inner, mut outer, mut bare) = (Vec::new(), Vec::new(), 0);
        for pixel in pixels {
            let is_inner = (self.is_inner)(pixel);
            for (axis, other) in self.voxels.faces(pixel) {
                if !(self.is_within)(other) {
                    outer.push((self.point(pixel, axis, other, &self.is_within), is_inner));
                    bare += usize::from(is_inner);
                } else if is_inner && !(self.is_inner)(other) {
                    inner.push(self.point(pixel, axis, other, &self.is_inner));
                }
            }
        }
        let all_outer = Vec::from_iter(outer.iter().map(|&(point, _)| point));
        // Where the inner label lies bare, the two surfaces are one.
        let mut outward = distances(&inner, all_outer)?;
        outward.extend(std::iter::repeat_n(0.0, bare));
        outward.sort_unstable_by(f64::total_cmp);
        let (&least, &greatest) = outward.first().zip(outward.last())?;
        inner.extend(outer.iter().filter(|own| own.1).map(|own| own.0));
        let inward = distances(&Vec::from_iter(outer.into_iter().map(|own| own.0)), inner)?;
        Some(Thickness {
            least,
            median: outward[outward.len() / 2].midpoint(outward[(outward.len() - 1) / 2]),
            greatest: inward.into_iter().fold(greatest, f64::max),
        })
    }

    /// Between a `pixel` of a mask and the `other` beside it.
    fn point(
        &self,
        pixel: usize,
        axis: usize,
        other: usize,
        mask: &impl Fn(usize) -> bool,
    ) -> Point {
        let [inside, outside] = [pixel, other].map(|pixel| self.blurred(pixel, mask));
        let way = match inside > outside {
            true => ((inside - 0.5) / (inside - outside)).clamp(0.0, 1.0),
            false => 0.5,
        };
        // What is only a pixel or two thick would blur away.
        let way = if inside < 0.5 || outside > 0.5 {
            0.5
        } else {
            way
        };
        let mut point = self.voxels.place(pixel).map(|at| at as f64);
        point[axis] += if other > pixel { way } else { -way };
        std::array::from_fn(|axis| point[axis] * self.voxels.steps[axis])
    }

    /// By the weights 1, 2, 1 along each axis.
    fn blurred(&self, pixel: usize, mask: &impl Fn(usize) -> bool) -> f64 {
        let (place, dims, mut sum) = (self.voxels.place(pixel), self.voxels.dims, 0);
        let [planes, rows, columns] = [0, 1, 2].map(|axis| {
            let at = place[axis];
            [
                (at.saturating_sub(1), 1),
                (at, 2),
                ((at + 1).min(dims[axis] - 1), 1),
            ]
        });
        for (plane, first) in planes {
            for (row, second) in rows {
                for (column, third) in columns {
                    sum += first
                        * second
                        * third
                        * u32::from(mask((plane * dims[1] + row) * dims[2] + column));
                }
            }
        }
        f64::from(sum) / 64.0
    }
}

/// From each point to the nearest of some others; `None` if there are none.
fn distances(from: &[Point], to: Vec<Point>) -> Option<Vec<f64>> {
    let tree = (!to.is_empty()).then(|| RTree::bulk_load(to))?;
    let distance = |point: &Point| {
        let nearest = tree.nearest_neighbor(*point)?;
        Some(
            (0..3)
                .map(|axis| (point[axis] - nearest[axis]).powi(2))
                .sum::<f64>()
                .sqrt(),
        )
    };
    from.par_iter()
        .with_min_len(1 << 10)
        .map(distance)
        .collect()
}
