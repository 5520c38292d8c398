//! Whether something lies on all sides of a pixel, as a sheath does round an axon.

use rayon::prelude::*;

use super::{Evidence, Planes, Term};
use crate::Geometry;

/// The distance in pixels over which what a ray meets fades to `1 / e`.
const FADE: f32 = 40.0;
/// How many of the eight rays, the emptiest ones, make the measure.
const EMPTIEST: usize = 3;

/// From 0 to −4, as the first guess has a label's parent on all sides.
pub(super) fn planes(evidence: &mut Evidence) -> Planes {
    evidence.of_long_range(Term::Enclosure, |evidence| {
        let (looks, geometry) = (evidence.looks, evidence.level.shared.geometry);
        let mut planes = vec![Vec::new(); looks.roles.len()];
        for (parent, wall) in looks.labels.iter().zip(&evidence.first_guess) {
            let mut enclosed = None;
            for (plane, role) in planes.iter_mut().zip(&looks.roles) {
                if role.parent == Some(*parent) {
                    let enclosed = enclosed.get_or_insert_with(|| enclosure(geometry, wall));
                    plane.extend(enclosed.iter().map(|enclosed| -4.0 * enclosed));
                }
            }
        }
        planes
    })
}

/// From 0 to 1: the most `wall` that the emptiest rays within a pixel's slice meet.
fn enclosure(geometry: Geometry, wall: &[f32]) -> Vec<f32> {
    let [_, rows, columns] = geometry.extent;
    let mut enclosed = vec![0.0; wall.len()];
    let slices = enclosed.par_chunks_mut(rows * columns);
    (slices.zip(wall.par_chunks(rows * columns))).for_each(|(enclosed, wall)| {
        let mut emptiest = [(); EMPTIEST].map(|()| vec![1.0f32; wall.len()]);
        let rays = (-1..=1).flat_map(|down| (-1..=1).map(move |right| (down, right)));
        for ray in rays.filter(|&ray| ray != (0, 0)) {
            cast(wall, columns, ray, enclosed);
            for kept in &mut emptiest {
                for (kept, met) in kept.iter_mut().zip(enclosed.iter_mut()) {
                    (*kept, *met) = if *kept < *met {
                        (*kept, *met)
                    } else {
                        (*met, *kept)
                    };
                }
            }
        }
        for (pixel, mean) in enclosed.iter_mut().enumerate() {
            *mean = emptiest.iter().map(|kept| kept[pixel]).sum::<f32>() / EMPTIEST as f32;
        }
    });
    enclosed
}

/// The most of `wall` that a ray from each pixel meets, fading as it goes.
fn cast(wall: &[f32], columns: usize, (down, right): (isize, isize), met: &mut [f32]) {
    let fade = (-((down * down + right * right) as f32).sqrt() / FADE).exp();
    let rows = wall.len() / columns;
    // Each pixel comes after the next one along its ray.
    let in_turn = |count, side, step| if step > 0 { side - 1 - count } else { count };
    for row in (0..rows).map(|count| in_turn(count, rows, down)) {
        let next_row = row.wrapping_add_signed(down);
        for column in (0..columns).map(|count| in_turn(count, columns, right)) {
            let next_column = column.wrapping_add_signed(right);
            met[row * columns + column] = if next_row < rows && next_column < columns {
                let next = next_row * columns + next_column;
                fade * if met[next] > wall[next] {
                    met[next]
                } else {
                    wall[next]
                }
            } else {
                0.0
            };
        }
    }
}
