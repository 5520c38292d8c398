//! Operations on 2D masks, for outlining a body and drawing scribbles.

use anyhow::Result;
use hints_priors::{Geometry, distance_transform};
use ndarray::{Array2, s};

pub(crate) type Pixel = (usize, usize);

/// The eight neighbours, clockwise from above. Every other one shares a face.
const RING: [(isize, isize); 8] = [
    (-1, 0),
    (-1, 1),
    (0, 1),
    (1, 1),
    (1, 0),
    (1, -1),
    (0, -1),
    (-1, -1),
];

/// The neighbours of a pixel. At the border some lie outside the image.
fn ring((row, column): Pixel) -> [Pixel; 8] {
    RING.map(|(down, right)| {
        (
            row.wrapping_add_signed(down),
            column.wrapping_add_signed(right),
        )
    })
}

/// The parts of a mask that hang together by faces.
pub(crate) fn components(mask: &Array2<bool>) -> Vec<Vec<Pixel>> {
    let mut left = mask.clone();
    let mut take = |pixel: Pixel| left.get_mut(pixel).is_some_and(std::mem::take);
    let mut components = Vec::new();
    for (seed, _) in mask.indexed_iter() {
        if take(seed) {
            let (mut component, mut visited) = (vec![seed], 0);
            while let Some(&pixel) = component.get(visited) {
                component.extend(
                    ring(pixel)
                        .into_iter()
                        .step_by(2)
                        .filter(|&next| take(next)),
                );
                visited += 1;
            }
            components.push(component);
        }
    }
    components
}

pub(crate) fn largest_component(mask: &Array2<bool>) -> Array2<bool> {
    let mut largest = Array2::default(mask.dim());
    for pixel in components(mask)
        .into_iter()
        .max_by_key(Vec::len)
        .unwrap_or_default()
    {
        largest[pixel] = true;
    }
    largest
}

/// The mask with all that it encloses.
pub(crate) fn filled(mask: &Array2<bool>) -> Array2<bool> {
    let mut filled = mask.clone();
    let on_border = |&pixel: &Pixel| ring(pixel).iter().any(|&next| mask.get(next).is_none());
    let holes = components(&!mask)
        .into_iter()
        .filter(|part| !part.iter().any(on_border));
    holes.flatten().for_each(|pixel| filled[pixel] = true);
    filled
}

/// Each pixel's distance to the nearest one outside the mask or the image.
pub(crate) fn depth(mask: &Array2<bool>) -> Result<Array2<f32>> {
    let (rows, columns) = mask.dim();
    let mut outside = Array2::from_elem((rows + 2, columns + 2), true);
    let inner = s![1..=rows, 1..=columns];
    outside.slice_mut(inner).assign(&!mask);
    Ok(distance_to(&outside)?.slice(inner).to_owned())
}

/// What is left of a mask when only discs of this radius may cover it.
pub(crate) fn opened(mask: &Array2<bool>, radius: f32) -> Result<Array2<bool>> {
    let centres = depth(mask)?.mapv(|depth| depth > radius);
    Ok(distance_to(&centres)?.mapv(|distance| distance <= radius))
}

fn distance_to(mask: &Array2<bool>) -> Result<Array2<f32>> {
    let flat: Vec<bool> = mask.iter().copied().collect();
    let distances = distance_transform(Geometry::new(mask.shape(), &[1.0; 2])?, &flat)?;
    Ok(Array2::from_shape_vec(mask.dim(), distances)?)
}

/// Thins a mask to lines. Zhang and Suen, "A fast parallel algorithm for thinning digital patterns", 1984.
pub(crate) fn skeleton(mask: &Array2<bool>) -> Array2<bool> {
    let mut thin = mask.clone();
    let mut rim: Vec<Pixel> = mask.indexed_iter().map(|(pixel, _)| pixel).collect();
    // Peeling alternates between the south-east and the north-west.
    for side in [2, 6].into_iter().cycle() {
        let around = |pixel| ring(pixel).map(|next| thin.get(next) == Some(&true));
        rim.retain(|&pixel| thin.get(pixel) == Some(&true) && around(pixel).contains(&false));
        if !rim
            .iter()
            .any(|&pixel| peels(around(pixel), 2) || peels(around(pixel), 6))
        {
            break;
        }
        let peeled: Vec<Pixel> = rim
            .iter()
            .copied()
            .filter(|&pixel| peels(around(pixel), side))
            .collect();
        for pixel in peeled {
            thin[pixel] = false;
            rim.extend(ring(pixel));
        }
        rim.sort_unstable();
        rim.dedup();
    }
    thin
}

/// Whether a pixel is on the given side, and can go without shortening a line or cutting one.
fn peels(around: [bool; 8], side: usize) -> bool {
    let at = |place: usize| around[place % 8];
    let neighbours = around.iter().filter(|&&inside| inside).count();
    let runs = (0..8).filter(|&place| !at(place) && at(place + 1)).count();
    let sheltered = at(side) && at(side + 2) && (at(side + 4) || at(side + 6));
    (2..=6).contains(&neighbours) && runs == 1 && !sheltered
}

#[cfg(test)]
mod tests {
    use approx::abs_diff_eq;

    use super::*;

    #[test]
    fn a_ring_thins_to_a_loop_and_fills_to_a_disc() {
        let radius = |(row, column): Pixel| (row as f64 - 20.0).hypot(column as f64 - 20.0);
        let ring = Array2::from_shape_fn((41, 41), |pixel| (9.0..17.0).contains(&radius(pixel)));
        let disc = Array2::from_shape_fn((41, 41), |pixel| radius(pixel) < 17.0);
        assert_eq!(filled(&ring), disc);
        let thin = skeleton(&ring);
        assert!(
            thin.indexed_iter()
                .all(|(pixel, &on)| !on || abs_diff_eq!(radius(pixel), 13.0, epsilon = 2.0))
        );
        assert!(filled(&thin)[(20, 20)]);
    }
}
