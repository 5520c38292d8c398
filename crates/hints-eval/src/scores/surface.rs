//! Distances between the surfaces of a predicted and a true structure.

use rstar::RTree;

use super::{Comparison, IGNORED};
use crate::geometry::{minus, norm};

type Index = [usize; 3];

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
    /// A surface pixel has a face neighbour outside the structure or outside the image. Distances
    /// run between pixel centres. Ignored pixels lie outside both structures. It takes one pass
    /// over the structures' bounding box, and O(s log s) time for s surface pixels.
    pub fn surface(&self, values: &[i32]) -> Option<SurfaceDistances> {
        let (prediction, truth) = self.slices();
        let predicted = self.surface_of(prediction, values, |pair| pair.0);
        let real = self.surface_of(truth, values, |pair| pair.1);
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

    /// The surface pixels in row-major order. `side` picks this map's value from a counted pair.
    fn surface_of(&self, map: &[i32], values: &[i32], side: fn(&(i32, i32)) -> i32) -> Vec<Index> {
        let mut bounds = Bounds::default();
        for (_, cell) in (self.confusion.iter()).filter(|(pair, _)| values.contains(&side(pair))) {
            bounds.include(cell.bounds.min);
            bounds.include(cell.bounds.max);
        }
        let (shape, truth) = (self.shape(), self.slices().1);
        let strides = [shape[1] * shape[2], shape[2], 1];
        let single = map.len() == 1;
        let inside = |p: usize| values.contains(&map[p]) && truth[p] != IGNORED;
        let on_surface = |index: &Index| {
            let p = index[0] * strides[0] + index[1] * strides[1] + index[2];
            let alike = |q: usize| (map[q] == map[p] && truth[q] != IGNORED) || inside(q);
            // An axis of length one has no sides, so a slice scores the same in 2D and 3D.
            let exposed = |axis: usize| match index[axis] {
                _ if shape[axis] == 1 => single,
                at if at == 0 || at == shape[axis] - 1 => true,
                _ => !alike(p - strides[axis]) || !alike(p + strides[axis]),
            };
            inside(p) && (0..3).any(exposed)
        };
        bounds.indices().filter(on_surface).collect()
    }

    fn distances(&self, from: &[Index], to: &[Index]) -> Vec<f64> {
        let point = |index: &Index| [0, 1, 2].map(|axis| index[axis] as f64 * self.spacing[axis]);
        let tree = RTree::bulk_load(to.iter().map(point).collect());
        let distance = |index: &Index| {
            if to.binary_search(index).is_ok() {
                return 0.0;
            }
            let nearest = tree.nearest_neighbor(point(index));
            nearest.map_or(f64::INFINITY, |&nearest| norm(minus(nearest, point(index))))
        };
        from.iter().map(distance).collect()
    }
}

/// A bounding box, with both ends included.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    min: Index,
    max: Index,
}

impl Default for Bounds {
    fn default() -> Self {
        Self {
            min: [usize::MAX; 3],
            max: [0; 3],
        }
    }
}

impl Bounds {
    pub(super) fn include(&mut self, index: Index) {
        self.min = [0, 1, 2].map(|axis| self.min[axis].min(index[axis]));
        self.max = [0, 1, 2].map(|axis| self.max[axis].max(index[axis]));
    }

    fn indices(self) -> impl Iterator<Item = Index> {
        let along = move |axis: usize| self.min[axis]..self.max[axis] + 1;
        along(0).flat_map(move |i| along(1).flat_map(move |j| along(2).map(move |k| [i, j, k])))
    }
}
