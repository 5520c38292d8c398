//! People draw along the middle of a thing. So where a guess ends on one side of a stroke, the thing
//! is likely to end about as far away on all others, and in the slices beside.

use crate::Geometry;
use crate::evidence::Level;
use crate::geodesic_distance::{Change, UNREACHED, sweep};
use crate::strokes::evenly;
use crate::vector::apply;

const MOST_CENTRES: usize = 500;
/// Half of the directions in which the outline is sought, in pixels down and along.
const RAYS: [[isize; 2]; 8] = [
    [0, 1],
    [1, 2],
    [1, 1],
    [2, 1],
    [1, 0],
    [2, -1],
    [1, -1],
    [1, -2],
];

/// The distance beyond the largest balls round a label's strokes that its `guess` holds within their
/// slices, in units of their mean radius. It is negative inside.
pub(super) fn beyond_balls(level: &Level, label: usize, guess: &[f32]) -> Vec<f32> {
    let geometry = level.shared.geometry;
    let (mut distances, mut sum) = (vec![UNREACHED; guess.len()], 0.0);
    for seed in evenly(&level.seeds[label], MOST_CENTRES) {
        distances[seed] = -radius(geometry, guess, seed);
        sum -= distances[seed];
    }
    let straight = Change::<Vec<f32>> {
        planes: &[],
        per_length: 1.0,
    };
    sweep(&level.shared, &straight, &mut distances);
    let per_radius = level.seeds[label].len().min(MOST_CENTRES) as f32 / sum;
    apply(&mut distances, |distance| distance * per_radius);
    distances
}

fn radius(geometry: Geometry, guess: &[f32], seed: usize) -> f32 {
    let (point, sides) = (
        geometry.point(seed),
        [1, 2].map(|a| geometry.extent[a] as f64 * geometry.step[a]),
    );
    let mut least = sides[0].max(sides[1]);
    for [down, along] in RAYS.into_iter().flat_map(|[y, x]| [[y, x], [-y, -x]]) {
        let length = geometry.dot([0, down, along], [0, down, along]).sqrt();
        let steps = (1..).take_while(|&step| (step as f64 - 0.5) * length < least);
        let mut met =
            steps.map_while(|n| Some((n, geometry.neighbour(point, [0, n * down, n * along])?)));
        if let Some((step, _)) = met.find(|&(_, pixel)| guess[pixel] < 0.5) {
            least = (step as f64 - 0.5) * length;
        }
    }
    least as f32
}
