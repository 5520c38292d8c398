//! The terms that are the same for every label, and differ only in their weights.

use super::{Evidence, Level, Planes};
use crate::domain::Link;
use crate::smooth::blur;
use crate::vector::{apply, combine};

/// How far a ridge is compared with its surroundings, in pixels.
const RIDGE_BLUR: f64 = 2.0;
/// What brings both terms to about the size of the others.
const GAIN: f32 = 10.0;

pub(super) fn bias(evidence: &mut Evidence) -> Planes {
    (evidence.level).each_label(|label| vec![1.0; evidence.level.own[label].len()])
}

pub(super) fn gradient_magnitude(evidence: &mut Evidence) -> Planes {
    let (level, channels) = (evidence.level, &evidence.picture.equalised);
    for_all(level, &gradient(level, channels, level.pixel_size))
}

/// Its magnitude within slices, over all channels, by central differences of pixels of this `size`.
pub(super) fn gradient(level: &Level, channels: &Planes, size: [usize; 3]) -> Vec<f32> {
    let domain = &level.shared;
    let mut squares = vec![0.0; domain.len()];
    let runs = domain.runs.iter().map(|run| run.places());
    let along =
        Vec::from_iter(runs.map(|places| [places.start + 1, places.start, places.len() - 1]));
    let across = Vec::from_iter(domain.face_links()[1].iter().map(Link::parts));
    for channel in channels {
        for (pairs, axis) in [(&along, 2), (&across, 1)] {
            let mut differences = vec![0.0; domain.len()];
            for &[here, there, count] in pairs {
                for first in [here, there] {
                    let steps = channel[here..][..count].iter().zip(&channel[there..]);
                    (differences[first..].iter_mut().zip(steps))
                        .for_each(|(sum, (a, b))| *sum += a - b);
                }
            }
            let per_pixel = GAIN / size[axis] as f32;
            combine(&mut squares, &differences, |sum, d| {
                *sum += (per_pixel * d).powi(2)
            });
        }
    }
    apply(&mut squares, f32::sqrt);
    squares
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
