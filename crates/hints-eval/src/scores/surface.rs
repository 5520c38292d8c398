//! Distances between the surfaces of a predicted and a true structure.

use std::collections::HashMap;

use rstar::RTree;

use super::comparison::{Comparison, IGNORED, Outlines, members};
use crate::vector::{minus, norm};

/// A surface pixel's place in its outline, whose buffer doubles as it grows.
const BYTES_KEPT: u64 = 16;
/// While its group is scored: its place again, its distance, and its point in the search tree.
const BYTES_AT_WORK: u64 = 200;

/// Summaries of the distance from each surface pixel of either map to the other map's surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SurfaceDistances {
    hd95: f64,
    mean: f64,
    max: f64,
}

impl SurfaceDistances {
    /// The 95th percentile of the distances of both directions pooled, interpolated linearly.
    pub fn hd95(&self) -> f64 {
        self.hd95
    }

    /// The mean of the pooled distances: the average symmetric surface distance.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The greatest distance: the Hausdorff distance.
    pub fn max(&self) -> f64 {
        self.max
    }
}

impl Comparison<'_> {
    /// The surface distances of the pixels that have one of `values`; `None` if either map has none.
    ///
    /// A surface pixel has a face neighbour outside the structure or outside the image. An ignored
    /// neighbour makes no surface, so a slice that alone is labelled has only its outlines. Distances
    /// run between pixel centres. The first call takes one pass over both maps, and each O(s log s)
    /// time for the s surface pixels of its values.
    pub fn surface(&self, values: &[i32]) -> Option<SurfaceDistances> {
        let [predicted, real] = self.surfaces(&members(values));
        if predicted.is_empty() || real.is_empty() {
            return None;
        }
        let mut distances = self.distances(&predicted, &real);
        distances.extend(self.distances(&real, &predicted));
        distances.sort_unstable_by(f64::total_cmp);
        let last = distances.len() - 1;
        let rank = 0.95 * last as f64;
        let (below, above) = (distances[rank as usize], distances[rank.ceil() as usize]);
        Some(SurfaceDistances {
            hd95: below + rank.fract() * (above - below),
            mean: distances.iter().sum::<f64>() / distances.len() as f64,
            max: distances[last],
        })
    }

    /// About the most bytes that [`Self::surface`] holds beside the maps, while `at_once` labels
    /// are scored together, or one of the `groups`. It takes one pass over both maps.
    pub fn memory_for_surfaces(&self, at_once: usize, groups: &[Vec<i32>]) -> u64 {
        let mut sizes = HashMap::<i32, u64>::new();
        for map in <[_; 2]>::from(self.slices()) {
            self.for_each_outline_pixel(map, |value, _| *sizes.entry(value).or_default() += 1);
        }
        let of_group = |group: &Vec<i32>| group.iter().filter_map(|value| sizes.get(value)).sum();
        let largest_group = groups.iter().map(of_group).max().unwrap_or(0);
        let mut sizes = Vec::from_iter(sizes.into_values());
        sizes.sort_unstable();
        let at_work = sizes
            .iter()
            .rev()
            .take(at_once)
            .sum::<u64>()
            .max(largest_group);
        BYTES_KEPT * sizes.iter().sum::<u64>() + BYTES_AT_WORK * at_work
    }

    /// The surface pixels of the prediction and of the truth.
    pub(super) fn surfaces(&self, members: &[i32]) -> [Vec<usize>; 2] {
        let maps = <[_; 2]>::from(self.slices());
        let outlines = self
            .outlines
            .get_or_init(|| maps.map(|map| self.outlines_of(map)));
        [0, 1].map(|side| self.surface_of(maps[side], &outlines[side], members))
    }

    fn outlines_of(&self, map: &[i32]) -> Outlines {
        let mut outlines = Outlines::new();
        self.for_each_outline_pixel(map, |value, p| outlines.entry(value).or_default().push(p));
        outlines
    }

    fn for_each_outline_pixel(&self, map: &[i32], mut visit: impl FnMut(i32, usize)) {
        let grid = self.grid();
        let [planes, rows, width] = grid.shape;
        for line in 0..planes * rows {
            let (plane, row) = (line / rows, line % rows);
            for (column, p) in (line * width..).take(width).enumerate() {
                let is_alike = |q: usize| map[q] == map[p];
                if grid.truth[p] != IGNORED && grid.is_exposed(p, [plane, row, column], is_alike) {
                    visit(map[p], p);
                }
            }
        }
    }

    fn grid(&self) -> Grid<'_> {
        Grid {
            shape: self.shape(),
            truth: self.slices().1,
        }
    }

    /// The surface of a group, in row-major order: what is left of its members' own.
    fn surface_of(&self, map: &[i32], outlines: &Outlines, members: &[i32]) -> Vec<usize> {
        let own = members.iter().filter_map(|value| outlines.get(value));
        let mut surface: Vec<_> = own.flatten().copied().collect();
        if members.len() > 1 {
            let inside = |q: usize| members.binary_search(&map[q]).is_ok();
            let grid = self.grid();
            surface.retain(|&p| grid.is_exposed(p, grid.index_of(p), inside));
            surface.sort_unstable();
        }
        surface
    }

    fn distances(&self, from: &[usize], to: &[usize]) -> Vec<f64> {
        let grid = self.grid();
        let point = |&p: &usize| {
            let index = grid.index_of(p);
            [0, 1, 2].map(|axis| index[axis] as f64 * self.spacing[axis])
        };
        let tree = RTree::bulk_load(to.iter().map(point).collect());
        let distance = |p: &usize| {
            if to.binary_search(p).is_ok() {
                return 0.0;
            }
            let nearest = tree.nearest_neighbor(point(p));
            nearest.map_or(f64::INFINITY, |&nearest| norm(minus(nearest, point(p))))
        };
        from.iter().map(distance).collect()
    }
}

/// The pixels that are scored.
struct Grid<'a> {
    shape: [usize; 3],
    truth: &'a [i32],
}

impl Grid<'_> {
    fn index_of(&self, p: usize) -> [usize; 3] {
        let [_, rows, width] = self.shape;
        [p / width / rows, p / width % rows, p % width]
    }

    /// Whether a face neighbour of the pixel `p` is outside the image, or counted and not `inside`.
    #[inline]
    fn is_exposed(&self, p: usize, index: [usize; 3], inside: impl Fn(usize) -> bool) -> bool {
        let Self { shape, truth } = *self;
        let strides = [shape[1] * shape[2], shape[2], 1];
        let inside = |q: usize| inside(q) || truth[q] == IGNORED;
        // An axis of length one has no sides, so a slice scores the same in 2D and 3D.
        (0..3).any(|axis| match index[axis] {
            _ if shape[axis] == 1 => truth.len() == 1,
            // The border does not close a first or last slice that alone is labelled.
            0 => truth[p + strides[axis]] != IGNORED,
            at if at == shape[axis] - 1 => truth[p - strides[axis]] != IGNORED,
            _ => !inside(p - strides[axis]) || !inside(p + strides[axis]),
        })
    }
}
