use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::contrast::step_energy;
use crate::error::check_parameter;
use crate::geometry::Point;
use crate::{Error, Image};

/// The geodesic star prior, as pairs `(p, q)` that read "if `p` is in the shape, so is `q`".
///
/// Every pixel outside `centres` is paired with the one before it on its shortest path from them,
/// over 8 or 26 neighbours. A step costs `sqrt((1 − γ)·‖p − q‖² + γ·r·‖I(p) − I(q)‖²)`, where `r` is
/// the mean squared step over the mean squared change of intensity. A `gamma` of 0.3 is usual.
///
/// Gulshan et al., "Geodesic star convexity for interactive image segmentation", 2010.
/// Time is `O(n log n)`.
pub fn geodesic_star_pairs(
    image: &Image,
    centres: &[bool],
    gamma: f64,
) -> Result<Vec<(u32, u32)>, Error> {
    check_parameter("gamma", gamma, (0.0..=1.0).contains(&gamma), "from 0 to 1")?;
    let geometry = image.geometry();
    geometry.check_mask(centres)?;
    let offsets = geometry.window(1);
    let per_change = gamma * balance(image, &offsets);
    let steps: Vec<_> = offsets
        .iter()
        .map(|&s| (s, (1.0 - gamma) * geometry.dot(s, s)))
        .collect();

    let mut distance: Vec<f64> = centres
        .iter()
        .map(|&centre| if centre { 0.0 } else { f64::INFINITY })
        .collect();
    let mut previous = vec![None; centres.len()];
    // The bits of non-negative floats sort as the floats do.
    let mut queue: BinaryHeap<_> = (0..centres.len())
        .filter(|&p| centres[p])
        .map(|p| Reverse((0, p)))
        .collect();
    while let Some(Reverse((bits, q))) = queue.pop() {
        let reached = f64::from_bits(bits);
        if reached > distance[q] {
            continue;
        }
        let point = geometry.point(q);
        for &(offset, spatial) in &steps {
            let Some(p) = geometry
                .neighbour(point, offset)
                .filter(|&p| distance[p] > reached)
            else {
                continue;
            };
            let change = image.squared_change(p, q);
            let through = reached + (spatial + per_change * change).sqrt();
            if through < distance[p] {
                (distance[p], previous[p]) = (through, Some(q as u32));
                queue.push(Reverse((through.to_bits(), p)));
            }
        }
    }
    Ok(previous
        .into_iter()
        .enumerate()
        .filter_map(|(p, q)| Some((p as u32, q?)))
        .collect())
}

/// The factor that puts changes of intensity on the scale of steps in space.
fn balance(image: &Image, offsets: &[Point]) -> f64 {
    let (mut space, mut intensity) = (0.0, 0.0);
    for &offset in offsets.iter().filter(|&&offset| offset > [0; 3]) {
        let (sum, pairs) = step_energy(image, offset);
        space += pairs as f64 * image.geometry().dot(offset, offset);
        intensity += sum;
    }
    if intensity > 0.0 {
        space / intensity
    } else {
        0.0
    }
}
