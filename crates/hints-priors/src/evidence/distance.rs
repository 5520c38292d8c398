//! The straight distance to a local label's strokes, in units of their scale.

use super::level::mapped;
use super::{Evidence, Level, Looks, Planes, Term};
use crate::distance_transform;
use crate::vector::{apply, ln};

/// What keeps the logarithm finite on a stroke.
const NEAREST: f32 = 0.2;

pub(super) fn planes(evidence: &mut Evidence) -> Planes {
    find_distances(evidence);
    evidence.distances.clone()
}

pub(super) fn logarithms(evidence: &mut Evidence) -> Planes {
    find_distances(evidence);
    let distances = std::mem::take(&mut evidence.distances);
    mapped(distances, |distance| ln(distance + NEAREST))
}

fn find_distances(evidence: &mut Evidence) {
    if !evidence.distances.is_empty() {
        return;
    }
    evidence.distances =
        evidence.of_long_range(Term::Distance, |Evidence { looks, level, .. }| {
            level.each_label(|label| match looks.roles[label].is_local {
                true => in_scales(looks, level, label),
                false => Vec::new(),
            })
        });
}

/// On a whole grid.
pub(super) fn in_scales(looks: &Looks, level: &Level, label: usize) -> Vec<f32> {
    let mut mask = vec![false; level.shared.len()];
    (level.seeds[label].iter()).for_each(|&seed| mask[seed] = true);
    let distances = distance_transform(level.shared.geometry, &mask);
    let mut distances = distances.expect("a label that was drawn has a seed");
    apply(&mut distances, |distance| distance / looks.scale as f32);
    distances
}
