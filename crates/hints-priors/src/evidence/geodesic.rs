//! Geodesic distances to a local label's strokes, each set against the least of its rivals'.
//!
//! A path may enter a band anywhere along its rim, at the distance that the coarse grid has there.
//! Within the band it runs from pixel to pixel, so it can follow a vessel that no cell shows.

use super::nearby::{UNSEEN, find_probabilities};
use super::{Evidence, Level, Planes, Term};
use crate::cells::Cells;
use crate::domain::Domain;
use crate::geodesic_distance::{Change, Metric, UNREACHED, Weighted, sweep};
use crate::vector::{greater, lesser, ln};

/// Rounds of sweeps. A path that winds more often comes out too long.
const ROUNDS: usize = 2;
/// What a path of one scale's length costs at least, over the image and otherwise.
const LEAST_OVER_IMAGE: f32 = 0.05;
const LEAST_COST: f32 = 0.1;

pub(super) fn over_image(evidence: &mut Evidence) -> Planes {
    let distances = distances_over_image(evidence);
    against_rivals(evidence, distances, |own, rival| {
        relative_lead(own, rival, LEAST_OVER_IMAGE)
    })
}

pub(super) fn distances_over_image(evidence: &mut Evidence) -> Planes {
    let per_length = LEAST_OVER_IMAGE / evidence.looks.scale as f32;
    of_each_label(evidence, Term::Geodesic, |evidence, label, outside| {
        let channels = evidence.picture.equalised.iter();
        let planes = &Vec::from_iter(channels.map(|channel| evidence.level.pick(label, channel)));
        let coarse = (evidence.inherited.as_ref()).map_or(&[][..], |coarse| &coarse.equalised);
        let entry = |place: usize, cell: usize, length: f32| {
            let changes = (planes.iter().zip(coarse)).map(|(own, far)| own[place] - far[cell]);
            changes.map(|change| change * change).sum::<f32>().sqrt() + per_length * length
        };
        spread(
            evidence,
            label,
            outside,
            &Change { planes, per_length },
            entry,
        )
    })
}

pub(super) fn over_probability(evidence: &mut Evidence) -> Planes {
    find_probabilities(evidence);
    let per_length = LEAST_COST / evidence.looks.scale as f32;
    let distances = of_each_label(evidence, Term::Path, |evidence, label, outside| {
        let planes = &evidence.probabilities[label..=label];
        let coarse = (evidence.inherited.as_ref()).map_or(&[][..], |c| &c.probabilities[label]);
        let entry = |place: usize, cell: usize, length: f32| {
            (planes[0][place] - coarse[cell]).abs() + per_length * length
        };
        spread(
            evidence,
            label,
            outside,
            &Change { planes, per_length },
            entry,
        )
    });
    against_rivals(evidence, distances, |own, rival| {
        relative_lead(own, rival, LEAST_COST)
    })
}

pub(super) fn weighted(evidence: &mut Evidence) -> Planes {
    let distances = weighted_distances(evidence);
    against_rivals(evidence, distances, |own, rival| {
        greater(lesser(own - rival, 1.0), -1.0)
    })
}

/// A path pays all along for pixels that look unlike its label, and not only on entering.
pub(super) fn weighted_distances(evidence: &mut Evidence) -> Planes {
    find_probabilities(evidence);
    let (mut weights, per_scale) = (evidence.probabilities.clone(), evidence.looks.scale as f32);
    (evidence.level).against(&mut weights, 0.0, greater, |own, best| {
        (LEAST_COST + ln((best + UNSEEN) / (own + UNSEEN))) / per_scale
    });
    let weights = Vec::from_iter(weights.into_iter().map(std::sync::Mutex::new));
    of_each_label(
        evidence,
        Term::WeightedDistance,
        |evidence, label, outside| {
            // Each is freed as its distances are made.
            let weights = std::mem::take(&mut *weights[label].lock().expect("only this locks it"));
            let entry = |place: usize, _, length: f32| length * weights[place];
            spread(evidence, label, outside, &Weighted(&weights), entry)
        },
    )
}

/// From −4 to 4. The `floor` keeps a lead between two short paths from counting in full.
#[inline(always)]
fn relative_lead(own: f32, rival: f32, floor: f32) -> f32 {
    4.0 * (own - rival) / (own + rival + floor)
}

/// Nothing if no label is local. `distances` is given the label, and its distances on the coarse
/// grid if this is a band.
fn of_each_label(
    evidence: &mut Evidence,
    term: Term,
    distances: impl Fn(&Evidence, usize, &[f32]) -> Vec<f32> + Sync,
) -> Planes {
    if !evidence.looks.has_local_label() {
        return Vec::new();
    }
    let outside = (evidence.inherited.as_ref()).map(|coarse| &coarse.planes[&term]);
    let outside = |label: usize| outside.map_or(&[][..], |planes| &planes[label]);
    let planes = (evidence.level).each_label(|label| distances(evidence, label, outside(label)));
    evidence.keep(term, &planes);
    planes
}

/// Sets each local label's distances against the least of the other labels'.
fn against_rivals(
    Evidence { looks, level, .. }: &Evidence,
    mut planes: Planes,
    lead: impl Fn(f32, f32) -> f32 + Sync,
) -> Planes {
    let least_two =
        |[first, second]: [f32; 2], d| [lesser(first, d), lesser(second, greater(first, d))];
    level.against(
        &mut planes,
        [UNREACHED; 2],
        least_two,
        |own, [first, second]| lead(own, if own == first { second } else { first }),
    );
    let others = planes
        .iter_mut()
        .zip(&looks.roles)
        .filter(|(_, role)| !role.is_local);
    others.for_each(|(plane, _)| *plane = Vec::new());
    planes
}

/// The distances from a label's strokes. `entry` is the cost of a step of some length from a cell
/// `outside` a band to a place in it.
fn spread(
    evidence: &Evidence,
    label: usize,
    outside: &[f32],
    metric: &impl Metric,
    entry: impl Fn(usize, usize, f32) -> f32,
) -> Vec<f32> {
    let domain = &evidence.level.own[label];
    let mut distances = vec![UNREACHED; domain.len()];
    if let Some(inherited) = &evidence.inherited {
        for_each_rim_pixel(&inherited.cells, domain, |place, cell, length| {
            distances[place] = lesser(distances[place], outside[cell] + entry(place, cell, length));
        });
    }
    lowered(evidence.level, label, metric, distances)
}

/// The distances from a label's strokes on a whole grid.
pub(super) fn from_seeds(level: &Level, label: usize, metric: &impl Metric) -> Vec<f32> {
    lowered(level, label, metric, vec![UNREACHED; level.shared.len()])
}

fn lowered(level: &Level, label: usize, metric: &impl Metric, mut distances: Vec<f32>) -> Vec<f32> {
    (level.seed_places(label, label)).for_each(|seed| distances[seed] = 0.0);
    (0..ROUNDS).for_each(|_| sweep(&level.own[label], metric, &mut distances));
    distances
}

/// Visits each place of a `domain` of whole cells that shares a face with a cell outside it, with
/// that cell and the distance to its centre.
fn for_each_rim_pixel(cells: &Cells, domain: &Domain, mut visit: impl FnMut(usize, usize, f32)) {
    let lengths = [0, 1, 2].map(|a| ((cells.coarse.step[a] + cells.fine.step[a]) / 2.0) as f32);
    let ([_, rows, columns], width) = (cells.fine.extent, cells.size[2]);
    for run in &domain.runs {
        let (row, own, places) = (run.row(), run.columns(), run.places());
        let first = cells.row_start(row);
        if own.start > 0 {
            visit(places.start, first + own.start / width - 1, lengths[2]);
        }
        if own.end < columns {
            visit(places.end - 1, first + own.end / width, lengths[2]);
        }
        for (axis, step) in [(0, -1), (0, 1), (1, -1), (1, 1)] {
            let mut offset = [0; 3];
            offset[axis] = step;
            let Some(others) = domain.runs_beside(row, offset) else {
                continue;
            };
            let first =
                cells.row_start(row.wrapping_add_signed(offset[0] * rows as isize + offset[1]));
            let mut x = own.start;
            for covered in
                (others.iter().map(|other| other.columns())).chain(Some(columns..columns))
            {
                for start in (x..covered.start.min(own.end)).step_by(width) {
                    let places = places.start + start - own.start..places.end;
                    let cell = first + start / width;
                    (places.take(width)).for_each(|place| visit(place, cell, lengths[axis]));
                }
                x = x.max(covered.end);
            }
        }
    }
}
