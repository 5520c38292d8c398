//! Smoothing by recursion along each axis, whose time does not grow with its radius. It stops at
//! the rim of a domain as it does at the border of a grid.

use crate::domain::{Domain, Link};
use crate::geodesic_distance::{Change, step_costs};
use crate::vector::{apply, exp_of_minus, vectorised};

/// Runs that are smoothed in step, so that one's recursion need not wait for itself.
const RUNS: usize = 4;

/// Blurs about as a Gaussian of deviation `radius` does.
pub(crate) fn blur(domain: &Domain, plane: &mut [f32], radius: f64) {
    blur_by_axis(domain, plane, [radius; 3]);
}

pub(crate) fn blur_by_axis(domain: &Domain, plane: &mut [f32], radii: [f64; 3]) {
    let links = domain.face_links();
    for axis in [2, 1, 0, 2, 1, 0] {
        let variance = (radii[axis] / domain.geometry.step[axis]).powi(2) / 2.0;
        let feedback = (variance / (variance + 1.0 + (2.0 * variance + 1.0).sqrt())) as f32;
        if feedback > 1e-2 {
            recurse(domain, links.get(axis), plane, feedback);
        }
    }
}

/// Blurs as far as `radius`, but hardly across a change of `1 / sharpness` in a guide. This is the
/// recursive filter of Gastal and Oliveira's domain transform, 2011.
pub(crate) struct EdgeAwareBlur {
    /// Along each axis, what joins a pixel to the one before it.
    feedbacks: [Vec<f32>; 3],
}

impl EdgeAwareBlur {
    pub(crate) fn new(
        domain: &Domain,
        guide: &[impl AsRef<[f32]>],
        radius: f64,
        sharpness: f32,
    ) -> Self {
        let links = domain.face_links();
        let change = Change {
            planes: guide,
            per_length: 0.0,
        };
        let feedbacks = [0, 1, 2].map(|axis| {
            let mut feedback =
                vec![0.0; domain.len() * usize::from(domain.geometry.extent[axis] > 1)];
            let runs = domain.runs.iter().map(|run| run.places());
            let along = runs.map(|places| [places.start + 1, places.start, places.len() - 1]);
            let pairs: Vec<_> = match links.get(axis) {
                Some(links) => links.iter().map(Link::parts).collect(),
                None => along.filter(|pairs| pairs[2] > 0).collect(),
            };
            vectorised(
                #[inline(always)]
                || {
                    for [here, there, count] in pairs {
                        step_costs(&change, [here, there], 0.0, &mut feedback[here..][..count]);
                    }
                },
            );
            let length = (domain.geometry.step[axis] / radius) as f32;
            apply(&mut feedback, |change| {
                exp_of_minus((length + sharpness * change).into())
            });
            feedback
        });
        Self { feedbacks }
    }

    pub(crate) fn apply(&self, domain: &Domain, plane: &mut [f32]) {
        for axis in [2, 1, 0] {
            recurse(
                domain,
                domain.face_links().get(axis),
                plane,
                &self.feedbacks[axis][..],
            );
        }
        // A second pass of half the reach hides the streaks of the first.
        for axis in [2, 1, 0] {
            let feedback = Squared(&self.feedbacks[axis]);
            recurse(domain, domain.face_links().get(axis), plane, feedback);
        }
    }
}

/// What joins each pixel to the one before it.
trait Feedback: Copy {
    fn of(self, first: usize, count: usize) -> impl Fn(usize) -> f32;
}

impl Feedback for f32 {
    #[inline(always)]
    fn of(self, _: usize, _: usize) -> impl Fn(usize) -> f32 {
        move |_| self
    }
}

impl Feedback for &[f32] {
    #[inline(always)]
    fn of(self, first: usize, count: usize) -> impl Fn(usize) -> f32 {
        let own = &self[first..][..count];
        move |x| own[x]
    }
}

#[derive(Clone, Copy)]
struct Squared<'a>(&'a [f32]);

impl Feedback for Squared<'_> {
    #[inline(always)]
    fn of(self, first: usize, count: usize) -> impl Fn(usize) -> f32 {
        let own = self.0.of(first, count);
        move |x| own(x) * own(x)
    }
}

/// The tiny term keeps a dying tail from turning subnormal, which is slow.
#[inline(always)]
fn pulled(value: f32, toward: f32, by: f32) -> f32 {
    (value - by * value + 1e-20) + by * toward
}

/// One pass each way: across `links`, or along the runs if there are none.
fn recurse(domain: &Domain, links: Option<&Vec<Link>>, plane: &mut [f32], feedback: impl Feedback) {
    let Some(links) = links else {
        return recurse_along(domain, plane, feedback);
    };
    vectorised(
        #[inline(always)]
        || {
            let forth = links.iter().map(|link| (link, true));
            for (link, is_forth) in forth.chain(links.iter().rev().map(|link| (link, false))) {
                let [here, there, count] = link.parts();
                let (before, after) = plane.split_at_mut(here);
                let (before, after) = (&mut before[there..][..count], &mut after[..count]);
                let (to, from) = if is_forth {
                    (after, before)
                } else {
                    (before, after)
                };
                let by = feedback.of(here, count);
                (0..count).for_each(|x| to[x] = pulled(to[x], from[x], by(x)));
            }
        },
    );
}

fn recurse_along(domain: &Domain, plane: &mut [f32], feedback: impl Feedback) {
    if domain.geometry.extent[2] == 1 {
        return;
    }
    let mut rest = &domain.runs[..];
    while let Some(first) = rest.first().map(|run| run.places()) {
        let group = rest.get(..RUNS).unwrap_or_default();
        if !group.is_empty() && group.iter().all(|run| run.places().len() == first.len()) {
            recurse_in_step::<RUNS>(plane, first.start, first.len(), feedback);
            rest = &rest[RUNS..];
        } else {
            recurse_in_step::<1>(plane, first.start, first.len(), feedback);
            rest = &rest[1..];
        }
    }
}

/// Along `N` runs of one length, which follow one another from `start` on.
#[inline(always)]
fn recurse_in_step<const N: usize>(
    plane: &mut [f32],
    start: usize,
    length: usize,
    feedback: impl Feedback,
) {
    let (lines, by) = (
        &mut plane[start..][..N * length],
        feedback.of(start, N * length),
    );
    let mut last: [f32; N] = std::array::from_fn(|run| lines[run * length]);
    for x in 1..length {
        for (run, last) in last.iter_mut().enumerate() {
            let at = run * length + x;
            *last = pulled(lines[at], *last, by(at));
            lines[at] = *last;
        }
    }
    for x in (1..length).rev() {
        for (run, last) in last.iter_mut().enumerate() {
            let at = run * length + x;
            *last = pulled(lines[at - 1], *last, by(at));
            lines[at - 1] = *last;
        }
    }
}
