//! Gives each pixel around the objects to the one that is nearest by a way through such pixels.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::measure::voxels::Voxels;

/// Dijkstra's search from all objects at once, with steps to all 8 or 26 neighbours.
pub(super) fn spread(voxels: Voxels, ids: &mut [i32], is_held: impl Fn(usize) -> bool) {
    let may_step = |step: &[isize; 3]| {
        (0..3).all(|axis| step[axis] == 0 || voxels.dims[axis] > 1) && *step != [0; 3]
    };
    let length = |step: [isize; 3]| {
        (0..3)
            .map(|axis| (step[axis] as f64 * voxels.steps[axis]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let unit = voxels.steps.into_iter().fold(0.0, f64::max);
    let steps = (0..27)
        .map(|code| [code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1])
        .filter(may_step);
    let steps = Vec::from_iter(steps.map(|step| (step, (length(step) / unit) as f32)));

    let mut distances = Vec::from_iter(
        (0..ids.len()).map(|pixel| if is_held(pixel) { f32::INFINITY } else { 0.0 }),
    );
    // The bits of distances are in the same order as they are.
    let mut queue = BinaryHeap::new();
    let mut sources = 0..ids.len();
    while let Some((distance, pixel)) = (sources
        .find(|&pixel| ids[pixel] != 0 && distances[pixel] == 0.0)
        .map(|pixel| (0.0, pixel)))
    .or_else(|| {
        queue
            .pop()
            .map(|Reverse((bits, pixel)): Reverse<(u32, u32)>| {
                (f32::from_bits(bits), pixel as usize)
            })
    }) {
        if distance > distances[pixel] {
            continue;
        }
        let place = voxels.place(pixel);
        for &(step, length) in &steps {
            let Some(next) = voxels
                .shifted(place, step)
                .filter(|&next| distance + length < distances[next])
            else {
                continue;
            };
            let is_open = |pixel: usize| distances[pixel] > 0.0 || ids[pixel] != 0;
            if is_joined_by_faces(voxels, place, step, &is_open) {
                (distances[next], ids[next]) = (distance + length, ids[pixel]);
                queue.push(Reverse((distances[next].to_bits(), next as u32)));
            }
        }
    }
}

/// Whether a step can be made an axis at a time, so that it slips through no corner.
fn is_joined_by_faces(
    voxels: Voxels,
    from: [usize; 3],
    step: [isize; 3],
    is_open: &impl Fn(usize) -> bool,
) -> bool {
    let mut axes = (0..3).filter(|&axis| step[axis] != 0);
    axes.clone().count() == 1
        || axes.any(|axis| {
            let mut shorter = step;
            shorter[axis] = 0;
            voxels.shifted(from, shorter).is_some_and(is_open)
                && is_joined_by_faces(voxels, from, shorter, is_open)
        })
}
