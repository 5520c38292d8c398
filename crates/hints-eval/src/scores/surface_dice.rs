//! Surface Dice (Nikolov et al., 2021): the share of two surfaces that lies near the other.
//!
//! A surface has an element at each corner of pixels where the structure and its outside meet.

use rstar::RTree;

use super::comparison::{Comparison, IGNORED, members};
use super::surfels::areas;

/// A corner's index, and the bits of the pixels around it that are inside.
type Surfel = ([u32; 3], u8);

impl Comparison<'_> {
    /// The share of both surfaces of the pixels that have one of `values` that lies within `tolerance`
    /// of the other, by area. It is 0 if just one map has a surface, and `None` if neither has.
    ///
    /// The image's border closes a surface. None lies at an ignored pixel.
    pub fn surface_dice(&self, values: &[i32], tolerance: f64) -> Option<f64> {
        let (maps, members) = (<[_; 2]>::from(self.slices()), members(values));
        let mut maps = maps.into_iter();
        let both = (self.surfaces(&members))
            .map(|pixels| self.surfels_at(maps.next().unwrap_or_default(), &members, &pixels));
        let areas = self
            .surfels
            .get_or_init(|| areas(self.spacing, self.shape().map(|side| side > 1)));
        let point =
            |corner: [u32; 3]| [0, 1, 2].map(|axis| f64::from(corner[axis]) * self.spacing[axis]);
        let (mut near, mut all, most) = (0.0, 0.0, (tolerance * (1.0 + 1e-9)).powi(2));
        for (own, other) in [(&both[0], &both[1]), (&both[1], &both[0])] {
            let tree = RTree::bulk_load(other.iter().map(|surfel| point(surfel.0)).collect());
            for &(corner, code) in own {
                let is_near = other
                    .binary_search_by_key(&corner, |surfel| surfel.0)
                    .is_ok()
                    || tree
                        .locate_within_distance(point(corner), most)
                        .next()
                        .is_some();
                all += areas[usize::from(code)];
                near += areas[usize::from(code)] * f64::from(u8::from(is_near));
            }
        }
        (all > 0.0).then(|| near / all)
    }

    /// At the corners of some surface `pixels`, in order. Along an axis of length 1 a corner has one pixel twice.
    fn surfels_at(&self, map: &[i32], members: &[i32], pixels: &[usize]) -> Vec<Surfel> {
        let (shape, truth) = (self.shape(), self.slices().1);
        let offset =
            |bit: usize, axis: usize| (bit >> (2 - axis) & 1) * usize::from(shape[axis] > 1);
        let code_at = |corner: [usize; 3]| {
            (0..8).try_fold(0, |code, bit| {
                let pixel = (0..3).try_fold(0, |pixel, axis| {
                    let at = corner[axis].wrapping_sub(offset(bit, axis));
                    (at < shape[axis]).then(|| pixel * shape[axis] + at)
                });
                let is_inside =
                    pixel.is_some_and(|pixel| members.binary_search(&map[pixel]).is_ok());
                (pixel.is_none_or(|pixel| truth[pixel] != IGNORED))
                    .then_some(code | u8::from(is_inside) << bit)
            })
        };
        let mut surfels = Vec::new();
        // Most corners belong to several pixels, so repeats are dropped as they come.
        for pixels in pixels.chunks(1 << 10) {
            let corners = pixels.iter().flat_map(|&pixel| {
                let place = [
                    pixel / shape[2] / shape[1],
                    pixel / shape[2] % shape[1],
                    pixel % shape[2],
                ];
                (0..8).map(move |bit| [0, 1, 2].map(|axis| place[axis] + offset(bit, axis)))
            });
            let mut corners = Vec::from_iter(corners);
            corners.sort_unstable();
            corners.dedup();
            let surfel = |corner: [usize; 3]| {
                Some((
                    corner.map(|at| at as u32),
                    code_at(corner).filter(|&code| code != u8::MAX)?,
                ))
            };
            surfels.extend(corners.into_iter().filter_map(surfel));
        }
        surfels.sort_unstable();
        surfels.dedup();
        surfels
    }
}
