//! The grid that a segmentation's frames lie on.

use crate::io::error::{Result, damaged};
use crate::io::formats::dicom::instance::Instance;
use crate::io::formats::dicom::stack::{TOLERANCE, irregular};
use crate::io::geometry::{Convention, Frame, Geometry};
use crate::vector::{Vector, dot, minus, norm, scaled, unit};

/// Frames nearer than this, in millimetres, are on one slice.
const SAME_SLICE: f64 = 0.01;

/// The slice of each frame, and the grid.
pub(super) fn place(instance: &Instance, step: Option<Vector>) -> Result<(Vec<usize>, Geometry)> {
    let (first, mut shape) = (instance.planes[0], instance.shape().to_vec());
    let positions: Option<Vec<_>> = instance.planes.iter().map(|plane| plane.position).collect();
    let (Some(positions), Some(normal)) = (positions, first.normal()) else {
        let spacing: Vec<_> = first.spacing.into_iter().flatten().collect();
        let geometry = Geometry::bare(&shape, Convention::Picture).with_default_spacing(&spacing);
        return Ok((vec![0; instance.planes.len()], geometry));
    };
    let mut sorted = positions.clone();
    sorted.sort_by(|a, b| dot(*a, normal).total_cmp(&dot(*b, normal)));
    sorted.dedup_by(|a, b| dot(minus(*a, *b), normal) < SAME_SLICE);
    let origin = sorted[0];
    let slices_at = |step: Vector| {
        let slice = |&position| {
            let offset = minus(position, origin);
            let slice = (dot(offset, normal) / dot(step, normal)).round();
            let near = norm(minus(offset, scaled(step, slice))) <= TOLERANCE * norm(step);
            (near && slice < f64::from(u32::MAX)).then_some(slice as usize)
        };
        Some((
            positions.iter().map(slice).collect::<Option<Vec<_>>>()?,
            step,
        ))
    };
    let found = match step {
        Some(step) => slices_at(step),
        None => likely_steps(&sorted, normal, first.thickness).find_map(slices_at),
    };
    let (slices, step) = found.ok_or_else(|| {
        irregular("its frames lie on no even grid; export it as a label map".into())
    })?;
    shape.extend(
        slices
            .iter()
            .max()
            .map(|last| last + 1)
            .filter(|&depth| depth > 1),
    );
    let [across, down] = first.directions.unwrap_or_default().map(unit);
    let [x, y] = (first.spacing).ok_or_else(|| damaged("it gives no pixel spacing"))?;
    let steps = [scaled(across, x), scaled(down, y), step];
    let mut geometry = Geometry::placed(&shape, Frame { steps, origin }.swap_lps())?;
    geometry.convention = Convention::Picture;
    Ok((slices, geometry))
}

/// The stated step if it divides the least gap between slices, and then that gap and its parts.
fn likely_steps(
    sorted: &[Vector],
    normal: Vector,
    stated: Option<f64>,
) -> impl Iterator<Item = Vector> {
    let gaps: Vec<_> = (sorted.windows(2))
        .map(|two| dot(minus(two[1], two[0]), normal))
        .collect();
    let least = gaps.iter().copied().reduce(f64::min);
    let extent = minus(sorted[sorted.len() - 1], sorted[0]);
    let divides = |step: &f64| {
        least.is_none_or(|gap| (gap / step - (gap / step).round().max(1.0)).abs() < 0.01)
    };
    let parts = (1..=16).map(move |parts| least.unwrap_or(1.0) / f64::from(parts));
    // Counting the steps gap by gap keeps the rounding of positions from adding up.
    (stated.filter(divides).into_iter().chain(parts)).map(move |step| {
        match gaps.iter().map(|gap| (gap / step).round()).sum::<f64>() {
            0.0 => scaled(normal, step),
            count => scaled(extent, count.recip()),
        }
    })
}
