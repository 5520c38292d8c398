//! From a list of blobs to a noisy slice and its truth.

use std::f64::consts::TAU;

use fastrand::Rng;
use ndarray::Array2;

use crate::data::Scan;

/// How far a subject's outlines stray from those that are listed, as a share of their radius.
const VARIATION: f64 = 0.04;

/// One kind of anatomy.
pub(crate) struct Phantom {
    /// Rows and columns.
    pub(super) shape: (usize, usize),
    /// The grey level where there is no blob, and the truth is 0.
    pub(super) background: f64,
    /// The standard deviation of the noise.
    pub(super) noise: f64,
    /// Whether it comes with a mask of all that is not background.
    pub(super) has_mask: bool,
    /// Later blobs cover earlier ones.
    pub(super) blobs: &'static [&'static [Blob]],
}

/// An ellipse of one label and grey level, whose outline may be folded.
#[derive(Clone, Copy)]
pub(super) struct Blob {
    value: i32,
    grey: f64,
    /// The column and the row.
    centre: [f64; 2],
    radii: [f64; 2],
    degrees: f64,
    folds: f64,
    fold_depth: f64,
}

pub(super) const fn blob(value: i32, grey: u8, centre: [u8; 2], radii: [u8; 2]) -> Blob {
    Blob {
        value,
        grey: grey as f64,
        centre: [centre[0] as f64, centre[1] as f64],
        radii: [radii[0] as f64, radii[1] as f64],
        degrees: 0.0,
        folds: 0.0,
        fold_depth: 0.0,
    }
}

impl Blob {
    pub(super) const fn turned(self, degrees: f64) -> Self {
        Self { degrees, ..self }
    }

    pub(super) const fn folded(self, folds: f64, fold_depth: f64) -> Self {
        Self {
            folds,
            fold_depth,
            ..self
        }
    }

    /// `phase` turns the waves of the outline, and differs between subjects.
    fn covers(&self, (row, column): (usize, usize), phase: f64) -> bool {
        let (x, y) = (column as f64 - self.centre[0], row as f64 - self.centre[1]);
        let (sin, cos) = self.degrees.to_radians().sin_cos();
        let (u, v) = (
            (x * cos + y * sin) / self.radii[0],
            (y * cos - x * sin) / self.radii[1],
        );
        let wave = |count: f64| (count * v.atan2(u) + phase).sin();
        u.hypot(v) < 1.0 + VARIATION * wave(3.0) + self.fold_depth * wave(self.folds)
    }
}

impl Phantom {
    /// One subject. The same seed always gives the same slice.
    pub(crate) fn draw(&self, seed: u64) -> Scan {
        let mut random = Rng::with_seed(seed);
        let (blobs, phase) = (self.blobs.concat(), TAU * random.f64());
        let top = Array2::from_shape_fn(self.shape, |at| {
            blobs.iter().rfind(|blob| blob.covers(at, phase))
        });
        let grey = top.mapv(|blob| blob.map_or(self.background, |blob| blob.grey));
        let image =
            blurred(&grey).mapv(|grey| (grey + self.noise * normal(&mut random)).round() as f32);
        let truth = top
            .mapv(|blob| blob.map_or(0, |blob| blob.value))
            .into_dyn();
        Scan {
            image: image.into_dyn(),
            mask: self.has_mask.then(|| truth.mapv(|value| value != 0)),
            truth,
            spacing: vec![1.0; 2],
        }
    }
}

/// Mixes each pixel with its four neighbours, as a scanner mixes the tissues at a boundary.
fn blurred(image: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn(image.dim(), |(row, column)| {
        let own = image[(row, column)];
        let beside = |[down, right]: [isize; 2]| {
            let at = (
                row.wrapping_add_signed(down),
                column.wrapping_add_signed(right),
            );
            image.get(at).unwrap_or(&own)
        };
        own / 2.0
            + [[-1, 0], [1, 0], [0, -1], [0, 1]]
                .map(beside)
                .into_iter()
                .sum::<f64>()
                / 8.0
    })
}

/// By the Box-Muller transform.
fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}
