use rayon::prelude::*;

use crate::error::check_parameter;
use crate::{Error, Geometry};

/// The exact Euclidean distance from every pixel to the nearest one of `mask`, in physical units.
///
/// Felzenszwalb and Huttenlocher, "Distance transforms of sampled functions", 2012. Time and
/// space are linear in the pixels. An empty mask is an error.
pub fn distance_transform(geometry: Geometry, mask: &[bool]) -> Result<Vec<f32>, Error> {
    let field = transform(geometry, mask, |_| ())?;
    Ok(field
        .par_iter()
        .map(|(square, ())| square.sqrt() as f32)
        .collect())
}

/// For every pixel, the index of a pixel of `mask` that lies at the [`distance_transform`].
pub fn nearest_feature(geometry: Geometry, mask: &[bool]) -> Result<Vec<u32>, Error> {
    let field = transform(geometry, mask, |pixel| pixel as u32)?;
    Ok(field.par_iter().map(|&(_, feature)| feature).collect())
}

/// Adds `weight` times the distance to `mask` to every plane of `costs` but the `background` one.
///
/// This draws all other labels toward a rough outline, such as a brain mask.
pub fn add_mask_distance(
    geometry: Geometry,
    mask: &[bool],
    weight: f32,
    background: Option<usize>,
    costs: &mut [f32],
) -> Result<(), Error> {
    let valid = weight >= 0.0 && weight.is_finite();
    check_parameter(
        "the mask's weight",
        weight.into(),
        valid,
        "finite and at least 0",
    )?;
    geometry.check_length(
        "cost array",
        costs.len(),
        costs.len().is_multiple_of(geometry.pixels()),
    )?;
    let distances = distance_transform(geometry, mask)?;
    let planes = costs.par_chunks_mut(geometry.pixels()).enumerate();
    planes
        .filter(|&(label, _)| Some(label) != background)
        .for_each(|(_, plane)| {
            for (cost, distance) in plane.iter_mut().zip(&distances) {
                *cost += weight * distance;
            }
        });
    Ok(())
}

/// The squared distance to the nearest pixel of the mask, and that pixel's `tag`.
pub(crate) fn transform<T: Copy + Send + Sync>(
    geometry: Geometry,
    mask: &[bool],
    tag: impl Fn(usize) -> T + Sync,
) -> Result<Vec<(f64, T)>, Error> {
    geometry.check_mask(mask)?;
    let seed = |(pixel, &marked)| (if marked { 0.0 } else { f64::INFINITY }, tag(pixel));
    let mut field: Vec<(f64, T)> = mask.par_iter().enumerate().map(seed).collect();
    let mut next = field.clone();
    // Each pass reads along the first axis and writes it last, so the axes end in their own order.
    for (&length, &step) in geometry.shape().iter().zip(geometry.spacing()) {
        let stride = field.len() / length;
        let lines = next.par_chunks_mut(length).enumerate().with_min_len(16);
        lines.for_each_init(Vec::new, |envelope, (line, out)| {
            lower_envelope(
                field[line..].iter().step_by(stride).copied(),
                step,
                envelope,
            );
            sample_envelope(envelope, step, out);
        });
        std::mem::swap(&mut field, &mut next);
    }
    Ok(field)
}

/// `height + (step · (x − apex))²`, which is the lowest of its line from `x = start` on.
struct Parabola<T> {
    apex: f64,
    height: f64,
    start: f64,
    tag: T,
}

fn lower_envelope<T>(
    line: impl Iterator<Item = (f64, T)>,
    step: f64,
    envelope: &mut Vec<Parabola<T>>,
) {
    envelope.clear();
    for (x, (height, tag)) in line
        .enumerate()
        .filter(|(_, (height, _))| height.is_finite())
    {
        let apex = x as f64;
        let mut start = f64::NEG_INFINITY;
        while let Some(last) = envelope.last() {
            let rise = (height - last.height) / (step * step * (apex - last.apex));
            let crossing = 0.5 * (rise + apex + last.apex);
            if crossing > last.start {
                start = crossing;
                break;
            }
            envelope.pop();
        }
        envelope.push(Parabola {
            apex,
            height,
            start,
            tag,
        });
    }
}

fn sample_envelope<T: Copy>(mut envelope: &[Parabola<T>], step: f64, out: &mut [(f64, T)]) {
    for (x, out) in out.iter_mut().enumerate() {
        while envelope.get(1).is_some_and(|next| next.start < x as f64) {
            envelope = &envelope[1..];
        }
        *out = envelope.first().map_or((f64::INFINITY, out.1), |lowest| {
            let along = step * (x as f64 - lowest.apex);
            (lowest.height + along * along, lowest.tag)
        });
    }
}
