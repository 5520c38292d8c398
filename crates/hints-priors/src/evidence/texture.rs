//! The terms that are the same for every label, and differ only in their weights.

use super::{Evidence, Level, Planes};
use crate::domain::Link;
use crate::smooth::blur;
use crate::vector::combine;

/// How far a ridge is compared with its surroundings, in pixels.
const RIDGE_BLUR: f64 = 2.0;
/// What brings both terms to about the size of the others.
const GAIN: f32 = 10.0;

pub(super) fn bias(evidence: &mut Evidence) -> Planes {
    (evidence.level).each_label(|label| vec![1.0; evidence.level.own[label].len()])
}

/// Within slices, over all channels, by central differences.
pub(super) fn gradient_magnitude(evidence: &mut Evidence) -> Planes {
    let domain = &evidence.level.shared;
    let mut squares = vec![0.0; domain.len()];
    let runs = domain.runs.iter().map(|run| run.places());
    let along =
        Vec::from_iter(runs.map(|places| [places.start + 1, places.start, places.len() - 1]));
    let across = Vec::from_iter(domain.face_links()[1].iter().map(Link::parts));
    for channel in &evidence.picture.equalised {
        for (pairs, axis) in [(&along, 2), (&across, 1)] {
            let mut differences = vec![0.0; domain.len()];
            for &[here, there, count] in pairs {
                for (here, there) in (here..here + count).zip(there..) {
                    differences[here] += channel[here] - channel[there];
                    differences[there] += channel[here] - channel[there];
                }
            }
            let per_pixel = GAIN / evidence.level.pixel_size[axis] as f32;
            combine(&mut squares, &differences, |sum, d| {
                *sum += (per_pixel * d).powi(2)
            });
        }
    }
    squares
        .iter_mut()
        .for_each(|square| *square = square.sqrt());
    for_all(evidence.level, &squares)
}

pub(super) fn ridge(evidence: &mut Evidence) -> Planes {
    let (domain, channels) = (&evidence.level.shared, &evidence.picture.equalised);
    let (mut grey, share) = (
        vec![0.0; domain.len()],
        (channels.len() as f32).sqrt().recip(),
    );
    (channels.iter()).for_each(|channel| combine(&mut grey, channel, |sum, v| *sum += share * v));
    let mut around = grey.clone();
    blur(domain, &mut around, RIDGE_BLUR * evidence.looks.pixel);
    combine(&mut grey, &around, |own, mean| *own = GAIN * (*own - mean));
    for_all(evidence.level, &grey)
}

fn for_all(level: &Level, plane: &[f32]) -> Planes {
    level.each_label(|label| level.pick(label, plane).into_owned())
}
