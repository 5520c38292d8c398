//! Every term against brute force on small random grids.

mod appearance;
mod contrast;
mod distance;
mod refusals;
mod shapes;
mod strokes;

use hints_priors::{Geometry, Image};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// A grid with an image and a mask that is not empty.
#[derive(Clone, Debug)]
struct Scene {
    geometry: Geometry,
    values: Vec<f32>,
    mask: Vec<bool>,
}

fn scenes() -> impl Strategy<Value = Scene> {
    let axis = |longest| (1..=longest, prop::sample::select(vec![1.0, 1.0, 0.7, 2.5]));
    let axes = prop_oneof![
        prop::collection::vec(axis(10usize), 2),
        prop::collection::vec(axis(5), 3)
    ];
    (axes, 1..=3usize).prop_flat_map(|(axes, channels)| {
        let (shape, spacing): (Vec<_>, Vec<_>) = axes.into_iter().unzip();
        let geometry = Geometry::new(&shape, &spacing).unwrap();
        let values = prop::collection::vec(-50f32..50.0, channels * geometry.pixels());
        (values, prop::collection::vec(any::<Index>(), 1..6)).prop_map(move |(values, marks)| {
            let mut mask = vec![false; geometry.pixels()];
            marks
                .iter()
                .for_each(|mark| *mark.get_mut(&mut mask) = true);
            Scene {
                geometry,
                values,
                mask,
            }
        })
    })
}

impl Scene {
    fn image(&self) -> Image<'_> {
        Image::new(self.geometry, &self.values).unwrap()
    }

    fn pixels(&self) -> std::ops::Range<usize> {
        0..self.geometry.pixels()
    }

    /// The offset from `p` to `q`, in pixels.
    fn offset(&self, mut p: usize, mut q: usize) -> Vec<isize> {
        let mut offset = Vec::new();
        for &side in self.geometry.shape().iter().rev() {
            offset.insert(0, (q % side) as isize - (p % side) as isize);
            (p, q) = (p / side, q / side);
        }
        offset
    }

    fn dot(&self, a: &[isize], b: &[isize]) -> f64 {
        a.iter()
            .zip(b)
            .zip(self.geometry.spacing())
            .map(|((a, b), h)| (a * b) as f64 * h * h)
            .sum()
    }

    fn distance(&self, p: usize, q: usize) -> f64 {
        let offset = self.offset(p, q);
        self.dot(&offset, &offset).sqrt()
    }

    fn distance_to_mask(&self, p: usize) -> f64 {
        self.pixels()
            .filter(|&q| self.mask[q])
            .map(|q| self.distance(p, q))
            .fold(f64::INFINITY, f64::min)
    }

    fn squared_change(&self, p: usize, q: usize) -> f64 {
        let planes = self.values.chunks(self.geometry.pixels());
        planes
            .map(|plane| (f64::from(plane[p]) - f64::from(plane[q])).powi(2))
            .sum()
    }

    /// The ordered pairs of different pixels whose offset is `wanted`.
    fn pairs(&self, wanted: impl Fn(&[isize]) -> bool) -> Vec<(usize, usize)> {
        let all = self
            .pixels()
            .flat_map(|p| self.pixels().map(move |q| (p, q)));
        all.filter(|&(p, q)| p != q && wanted(&self.offset(p, q)))
            .collect()
    }
}

fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(job)
}

/// Repeatable values spread evenly over `centre ± radius`.
fn spread(count: usize, centre: f32, radius: f32) -> impl Iterator<Item = f32> {
    (0..count)
        .map(move |i| centre + radius * (2.0 * (i as f64 * 0.754_877_666).fract() as f32 - 1.0))
}
