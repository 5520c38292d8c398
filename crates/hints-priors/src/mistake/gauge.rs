//! What a stroke says of its mistake's size: by its length, and by how far it lies from the old
//! outline. Lengths are in the finest pixels of its slice.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::ops::Range;

use super::grid::{Axes, Grid};
use super::{Kin, Stroke, Surroundings};
use crate::slices::Slices;
use crate::strokes::evenly;

/// The pixels of the stroke from which rays seek the outline, and the steps of those.
const STARTS: usize = 15;
const RAYS: [[isize; 2]; 4] = [[0, 1], [1, 0], [1, 1], [1, -1]];
/// A label under less than this share of the stroke was only touched.
const LEAST_SHARE: f32 = 0.2;

pub(super) struct Gauge {
    pub(super) axes: Axes,
    /// The stroke's pixels that have another label.
    pub(super) wrong: Vec<usize>,
    /// The labels that it was drawn on.
    pub(super) under: Vec<i32>,
    pub(super) length: f32,
    /// How far those reach from it.
    pub(super) depth: f32,
    /// How far the mistake is likely to reach from it.
    pub(super) width: f32,
}

impl Gauge {
    pub(super) fn new<S: Surroundings>(stroke: &Stroke<S>) -> Self {
        let (around, whole) = (stroke.surroundings, stroke.geometry);
        let slices = Slices::new(whole, stroke.pixels);
        let (extent, step) = (slices.geometry.extent, slices.geometry.step);
        let unit = step[1].min(step[2]);
        let axes = Axes {
            extent,
            step: from_fn(|axis| {
                if extent[axis] > 1 {
                    (step[axis] / unit).clamp(1e-2, 1e3) as f32
                } else {
                    1.0
                }
            }),
            strides: slices.turn_axes(from_fn(|axis| whole.stride(axis))),
        };
        let is_wrong = |&pixel: &usize| around.label(pixel).1 != Kin::Same;
        let (wrong, mut counts) = (
            Vec::from_iter(stroke.pixels.iter().copied().filter(is_wrong)),
            BTreeMap::new(),
        );
        (wrong.iter())
            .for_each(|&pixel| *counts.entry(around.label(pixel).0).or_insert(0.0) += 1.0);
        let most = counts.values().copied().fold(0.0, f32::max);
        counts.retain(|_, count| *count >= LEAST_SHARE * most);
        let sides = bounds(
            wrong
                .iter()
                .map(|&pixel| axes.point(pixel).map(|x| x..x + 1)),
        );
        let side = |axis: usize| (sides[axis].len() - 1) as f32 * axes.step[axis];
        let length = 1.0
            + (0..3)
                .map(|axis| side(axis) * side(axis))
                .sum::<f32>()
                .sqrt();

        let farthest = 3.0 * length + 16.0;
        let ray = |start: [usize; 3], [down, right]: [isize; 2]| {
            let step = [down as f32 * axes.step[1], right as f32 * axes.step[2]];
            let step = (step[0] * step[0] + step[1] * step[1]).sqrt();
            let points = (1..=(farthest / step) as isize).map(|n| {
                [
                    start[0],
                    start[1].wrapping_add_signed(n * down),
                    start[2].wrapping_add_signed(n * right),
                ]
            });
            let mut points =
                points.take_while(|point| point[1] < extent[1] && point[2] < extent[2]);
            let count =
                points.position(|point| !counts.contains_key(&around.label(axes.pixel(point)).0));
            count.map_or(farthest, |count| (count + 1) as f32 * step)
        };
        let depth = |pixel: usize| {
            let rays = RAYS.iter().flat_map(|&step| [step, step.map(|x| -x)]);
            rays.map(|step| ray(axes.point(pixel), step))
                .fold(farthest, f32::min)
        };
        let mut depths = Vec::from_iter(evenly(&wrong, STARTS).map(depth));
        depths.sort_by(f32::total_cmp);
        let depth = depths[depths.len() / 2];
        Self {
            under: counts.into_keys().collect(),
            width: depth.clamp(1.5, length + 3.0),
            axes,
            wrong,
            length,
            depth,
        }
    }

    /// The usual distance from the middle of the stroke to the end of the mistake.
    pub(super) fn reach(&self) -> f32 {
        self.width + self.length / 2.0
    }

    /// The box beyond which no mistake is followed.
    pub(super) fn widest<S>(&self, stroke: &Stroke<S>, most: usize) -> Grid {
        let points = stroke
            .pixels
            .iter()
            .map(|&pixel| self.axes.point(pixel).map(|x| x..x + 1));
        self.padded(bounds(points), 4.0 * self.depth + self.length + 10.0, most)
    }

    /// The box round some `cells`, with room for a guess to grow.
    pub(super) fn around(&self, grid: &Grid, cells: &[usize], most: usize) -> Grid {
        let ranges = bounds(cells.iter().map(|&cell| grid.ranges(cell)));
        let side = |axis: usize| ranges[axis].len() as f32 * self.axes.step[axis];
        let room = self.width + 5.0 + 0.06 * (side(1) + side(2));
        self.padded(ranges, room, most)
    }

    fn padded(&self, ranges: [Range<usize>; 3], room: f32, most: usize) -> Grid {
        let padded = from_fn(|axis| {
            let room = 2.max((room / self.axes.step[axis] + 0.5) as usize);
            ranges[axis].start.saturating_sub(room)
                ..self.axes.extent[axis].min(ranges[axis].end + room)
        });
        Grid::new(self.axes, padded, most)
    }
}

fn bounds(boxes: impl Iterator<Item = [Range<usize>; 3]>) -> [Range<usize>; 3] {
    let joined = boxes.reduce(|a, b| {
        from_fn(|axis| a[axis].start.min(b[axis].start)..a[axis].end.max(b[axis].end))
    });
    joined.expect("a stroke has a pixel of another label")
}
