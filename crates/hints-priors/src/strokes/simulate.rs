//! Strokes as a person might draw them on a known labelling.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{Role, Strokes};
use crate::slices::Slices;
use crate::{Error, Geometry, distance_transform};

/// Slices that are drawn on lie about this many of the finest pixels apart.
const SLICE_STEP: f64 = 8.0;
/// A label gets strokes in this many of its parts in a slice.
const MOST_PARTS: usize = 6;
/// A part of fewer pixels gets no stroke, unless it is its label's largest.
const LEAST_PART: usize = 30;
/// How far from the local labels their parent's ring is drawn, in pixels.
const RING: Range<f32> = 4.0..16.0;

/// Draws along the largest parts of each label of `truth`, on a few slices of a volume. Strokes vary
/// in length and stray from the middle, since a mix that was learnt on tidy ones trusts distance too much.
/// With `ring`, the label around the local ones is also drawn loosely round them, as careful users do.
pub fn simulate_strokes(
    geometry: Geometry,
    roles: &[Role],
    truth: impl Fn(usize) -> Option<usize>,
    ring: bool,
) -> Result<Strokes, Error> {
    let role = |label: Option<usize>| roles.get(label?);
    let is_inner = |&pixel: &usize| role(truth(pixel)).is_some_and(|role| role.parent.is_some());
    let inner: Vec<_> = (0..geometry.pixels()).filter(is_inner).collect();
    let slices = Slices::new(geometry, &inner);
    let Geometry { extent, step, .. } = slices.geometry;
    let plane = Geometry::new(&extent[1..], &[1.0; 2])?;
    let slice_of = |&pixel: &usize| slices.turned(pixel) / plane.pixels();
    let first = inner.iter().map(slice_of).min().unwrap_or(0);
    let last = inner.iter().map(slice_of).max().unwrap_or(first);
    let every = ((SLICE_STEP * geometry.finest() / step[0]).round() as usize).max(1);
    let (mut drawn, mut hand) = (Vec::new(), Hand(u64::from(ring)));
    for slice in (first + (last - first) % every / 2..=last).step_by(every) {
        let original = |pixel| slices.original(slice * plane.pixels() + pixel);
        let labels: Vec<_> = (0..plane.pixels()).map(|p| truth(original(p))).collect();
        let mut marked = Vec::new();
        for label in 0..roles.len() {
            let mask: Vec<_> = labels.iter().map(|&there| there == Some(label)).collect();
            marked.extend(lines(plane, &mask, &mut hand)?);
        }
        let is_local = |&label: &Option<usize>| role(label).is_some_and(|role| role.is_local);
        let local: Vec<_> = labels.iter().map(is_local).collect();
        if ring && local.contains(&true) {
            let (distances, start) = (distance_transform(plane, &local)?, hand.within(RING));
            marked.extend(
                (0..plane.pixels()).filter(|&p| (start..start + 1.0).contains(&distances[p])),
            );
        }
        marked.sort_unstable();
        marked.dedup();
        drawn.extend(
            marked
                .into_iter()
                .filter_map(|p| Some((original(p), labels[p]?))),
        );
    }
    Strokes::new(geometry, roles, drawn)
}

/// Numbers that vary as a hand does, and are the same on every run: the golden ratio's sequence.
struct Hand(u64);

impl Hand {
    fn within(&mut self, range: Range<f32>) -> f32 {
        self.0 += 1;
        let share = (self.0 as f64 * 0.618_033_988_749_895).fract() as f32;
        range.start + share * (range.end - range.start)
    }
}

/// A stretch of the longest way through each large part of `mask`, kept clear of its edge.
fn lines(plane: Geometry, mask: &[bool], hand: &mut Hand) -> Result<Vec<usize>, Error> {
    if !mask.contains(&true) {
        return Ok(Vec::new());
    }
    let outside: Vec<_> = (0..mask.len())
        .map(|p| !mask[p] || plane.is_on_border(p))
        .collect();
    let depth = distance_transform(plane, &outside)?;
    let mut walk = Walk {
        plane,
        mask,
        before: vec![None; mask.len()],
    };
    let mut parts = Vec::new();
    for pixel in (0..mask.len()).filter(|&pixel| mask[pixel]) {
        if walk.before[pixel].is_none() {
            parts.push(walk.from(pixel, |_| 1.0));
        }
    }
    parts.sort_by_key(|part| Reverse(part.len()));
    let least = parts[0].len().min(LEAST_PART);
    let mut lines = Vec::new();
    for part in parts
        .iter()
        .take(MOST_PARTS)
        .filter(|part| part.len() >= least)
    {
        let mut again = |start, weight: &dyn Fn(usize) -> f32| {
            part.iter().for_each(|&pixel| walk.before[pixel] = None);
            walk.from(start, weight).pop().unwrap_or(start)
        };
        let start = part[part.len() - 1];
        let end = again(start, &|_| 1.0);
        // Past this depth the way takes short cuts.
        let enough = hand.within(0.3..1.0) * part.iter().map(|&p| depth[p]).fold(0.0, f32::max);
        again(start, &|pixel| (depth[pixel].min(enough) + 0.5).powi(-3));
        let back = |&pixel: &usize| walk.before[pixel].filter(|&before| before != pixel);
        let way: Vec<_> = std::iter::successors(Some(end), back).collect();
        let [head, tail] = [(); 2].map(|()| (hand.within(0.05..0.45) * way.len() as f32) as usize);
        let middle = &way[head..way.len() - tail];
        let deepest = middle.iter().map(|&p| depth[p]).fold(0.0, f32::max);
        lines.extend(middle.iter().filter(|&&p| depth[p] >= deepest.min(1.5)));
    }
    Ok(lines)
}

/// Dijkstra's search within a mask.
struct Walk<'a> {
    plane: Geometry,
    mask: &'a [bool],
    /// For each pixel that was reached, the one before it; for a start, itself.
    before: Vec<Option<usize>>,
}

impl Walk<'_> {
    /// The pixels that `start` reaches, nearest first.
    fn from(&mut self, start: usize, weight: impl Fn(usize) -> f32) -> Vec<usize> {
        let offsets = self.plane.window(1);
        // The bits of non-negative floats sort as the floats do.
        let mut queue = BinaryHeap::from([Reverse((0, start, start))]);
        let mut reached = Vec::new();
        while let Some(Reverse((bits, pixel, before))) = queue.pop() {
            if self.before[pixel].is_some() {
                continue;
            }
            self.before[pixel] = Some(before);
            reached.push(pixel);
            let point = self.plane.point(pixel);
            for &offset in &offsets {
                let is_open = |&next: &usize| self.mask[next] && self.before[next].is_none();
                if let Some(next) = self.plane.neighbour(point, offset).filter(is_open) {
                    let step = self.plane.dot(offset, offset).sqrt() as f32 * weight(next);
                    queue.push(Reverse((
                        (f32::from_bits(bits) + step).to_bits(),
                        next,
                        pixel,
                    )));
                }
            }
        }
        reached
    }
}
