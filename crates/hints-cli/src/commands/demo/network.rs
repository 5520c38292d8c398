//! A stand-in for a network's output, so that the guides have something flawed to work on.

use ndarray::{Array2, Array3, ArrayView2, Axis, s};

const CONFIDENCE: f32 = 6.0;
const NOISE: f32 = 3.5;
const BLUR_RADIUS: usize = 2;

/// A softmax of the blurred labels, with blotches of noise inside the head.
pub(super) fn probabilities(labels: ArrayView2<i32>) -> Array3<f32> {
    let count = labels.fold(0, |most, &value| most.max(value)) as usize + 1;
    let (rows, columns) = labels.dim();
    let mut planes = Array3::from_shape_fn((count, rows, columns), |(label, y, x)| {
        let near =
            |at: usize, end: usize| at.saturating_sub(BLUR_RADIUS)..end.min(at + BLUR_RADIUS + 1);
        let window = labels.slice(s![near(y, rows), near(x, columns)]);
        let share =
            |value| window.iter().filter(|&&v| v == value).count() as f32 / window.len() as f32;
        (CONFIDENCE * share(label as i32) + NOISE * (1.0 - share(0)) * blotch(label, y, x)).exp()
    });
    planes /= &planes.sum_axis(Axis(0));
    planes
}

/// Waves that never repeat, from −1 to 1.
fn blotch(label: usize, y: usize, x: usize) -> f32 {
    let (phase, y, x) = (label as f32, y as f32, x as f32);
    (0.47 * x + 0.19 * y + 2.1 * phase).sin()
        * (0.41 * y - 0.13 * x + 4.7 * phase).sin()
        * (0.07 * (x + y) + phase).cos()
}

pub(super) fn most_likely(probabilities: &Array3<f32>) -> Array2<i32> {
    probabilities.map_axis(Axis(0), |pixel| {
        let best = (0..pixel.len()).max_by(|&a, &b| pixel[a].total_cmp(&pixel[b]));
        best.unwrap_or(0) as i32
    })
}
