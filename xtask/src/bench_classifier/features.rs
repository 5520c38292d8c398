//! What the classifier sees of a voxel: grey levels at several scales, and where it lies.

use ndarray::{ArrayD, Axis};

use crate::data::Scan;

/// In mm, how far the boxes reach over which grey levels are averaged.
const REACHES: [f64; 4] = [2.0, 4.0, 8.0, 16.0];
pub(super) const COUNT: usize = 1 + REACHES.len() + 4;

/// Each is of the order of 1.
pub(super) type Features = [f32; COUNT];

/// The features of each voxel of a volume, in row-major order.
pub(super) fn features(scan: &Scan) -> Vec<Features> {
    let grey = standardised(&scan.image);
    let mut all = vec![[0.0; COUNT]; grey.len()];
    for (index, reach) in [0.0].into_iter().chain(REACHES).enumerate() {
        let mut mean = grey.clone();
        for (axis, step) in scan.spacing.iter().enumerate() {
            average_along(&mut mean, Axis(axis), (reach / step).round() as usize);
        }
        all.iter_mut()
            .zip(mean)
            .for_each(|(voxel, mean)| voxel[index] = mean);
    }
    let shape = grey.shape();
    for (index, voxel) in all.iter_mut().enumerate() {
        let at = [
            index / shape[2] / shape[1],
            index / shape[2] % shape[1],
            index % shape[2],
        ];
        let [x, y, z] = [0, 1, 2].map(|axis| (4 * at[axis] + 2) as f32 / shape[axis] as f32 - 2.0);
        voxel[COUNT - 4..].copy_from_slice(&[x, y, z, x.hypot(y) - 1.5]);
    }
    all
}

/// With mean 0 and variance 1 over the voxels that are not blank, since MRI has no unit.
fn standardised(image: &ArrayD<f32>) -> ArrayD<f32> {
    let levels = || {
        image
            .iter()
            .filter(|&&level| level != 0.0)
            .map(|&level| f64::from(level))
    };
    let count = levels().count().max(1) as f64;
    let mean = levels().sum::<f64>() / count;
    let variance = levels().map(|level| (level - mean).powi(2)).sum::<f64>() / count;
    let deviation = if variance > 0.0 { variance.sqrt() } else { 1.0 };
    image.mapv(|level| ((f64::from(level) - mean) / deviation) as f32)
}

/// Replaces each value by the mean of those up to `radius` steps away.
fn average_along(values: &mut ArrayD<f32>, axis: Axis, radius: usize) {
    let length = values.len_of(axis);
    let mut sums = vec![0.0; length + 1];
    for mut lane in values.lanes_mut(axis) {
        for (index, &value) in lane.iter().enumerate() {
            sums[index + 1] = sums[index] + f64::from(value);
        }
        for (index, value) in lane.iter_mut().enumerate() {
            let (first, end) = (index.saturating_sub(radius), length.min(index + radius + 1));
            *value = ((sums[end] - sums[first]) / (end - first) as f64) as f32;
        }
    }
}
