//! The box round the objects of the first guess. The later networks keep to it, so their time does
//! not grow with the empty space in a scan.

use std::array::from_fn;
use std::ops::Range;

use crate::Geometry;
use crate::evidence::{Evidence, Level, Picture, Planes};

/// Where the root is likelier than this, no object is to be expected.
const SURE: f32 = 0.85;
/// The room round the objects, in units of their size, and its least in pixels.
const ROOM: f64 = 1.0;
const LEAST_ROOM: usize = 2;

pub(crate) struct Focus {
    whole: Geometry,
    ranges: [Range<usize>; 3],
}

impl Focus {
    pub(super) fn whole(whole: Geometry) -> Self {
        let ranges = whole.extent.map(|side| 0..side);
        Self { whole, ranges }
    }

    /// It holds the objects' strokes and the `drawn` slices.
    pub(super) fn around(
        Evidence { looks, level, .. }: &Evidence,
        guess: &Planes,
        drawn: &[usize],
    ) -> Self {
        let whole = level.shared.geometry;
        let is_placed = |role: &crate::Role| role.is_local || role.parent.is_none();
        let Some(root) = looks.root().filter(|_| looks.roles.iter().all(is_placed)) else {
            return Self::whole(whole);
        };
        let mut marks = whole.extent.map(|side| vec![false; side]);
        let [slices, rows, columns] = &mut marks;
        for (line, guess) in guess[root].chunks(columns.len()).enumerate() {
            if guess.iter().fold(false, |any, &p| any | (p < SURE)) {
                (columns.iter_mut().zip(guess)).for_each(|(column, &p)| *column |= p < SURE);
                let count = rows.len();
                (slices[line / count], rows[line % count]) = (true, true);
            }
        }
        drawn.iter().for_each(|&slice| slices[slice] = true);
        let seeds = (0..guess.len())
            .filter(|&l| l != root)
            .flat_map(|l| &level.seeds[l]);
        for point in seeds.map(|&seed| whole.point(seed)) {
            (marks.iter_mut().zip(point)).for_each(|(marks, x)| marks[x as usize] = true);
        }
        let ranges = from_fn(|axis| {
            let room = ((ROOM * looks.scale / whole.step[axis]).ceil() as usize).max(LEAST_ROOM);
            let first = marks[axis].iter().position(|&is| is).unwrap_or(0);
            let last = marks[axis].iter().rposition(|&is| is).unwrap_or(0);
            first.saturating_sub(room)..whole.extent[axis].min(last + 1 + room)
        });
        Self { whole, ranges }
    }

    pub(super) fn first_slice(&self) -> usize {
        self.ranges[0].start
    }

    fn geometry(&self) -> Geometry {
        let mut geometry = self.whole;
        geometry.extent = self.ranges.each_ref().map(Range::len);
        geometry
    }

    /// The pixel of the whole grid that one of the box is.
    pub(crate) fn in_whole(&self, pixel: usize) -> usize {
        let point = self.geometry().point(pixel);
        let along = |axis: usize| {
            (self.ranges[axis].start + point[axis] as usize) * self.whole.stride(axis)
        };
        (0..3).map(along).sum()
    }

    pub(super) fn level(&self, whole: &Level) -> Level {
        let geometry = self.geometry();
        let inside = |&seed: &usize| {
            let point = self.whole.point(seed).map(|x| x as usize);
            let along = |axis: usize| {
                let range = &self.ranges[axis];
                (range.contains(&point[axis]))
                    .then(|| (point[axis] - range.start) * geometry.stride(axis))
            };
            (0..3).map(along).sum::<Option<usize>>()
        };
        let seeds = whole
            .seeds
            .iter()
            .map(|own| own.iter().filter_map(inside).collect());
        let mut level = Level::whole(geometry, whole.pixel_size, seeds.collect());
        level.origin = self.ranges.each_ref().map(|range| range.start);
        level
    }

    pub(super) fn picture(&self, whole: &Picture) -> Picture {
        Picture {
            standardised: Vec::new(),
            equalised: whole.equalised.iter().map(|own| self.part(own)).collect(),
            shades: self.part(&whole.shades),
        }
    }

    /// An empty plane stays empty.
    pub(super) fn part<T: Copy>(&self, plane: &[T]) -> Vec<T> {
        let mut part = Vec::with_capacity(plane.len().min(self.geometry().pixels()));
        (self.lines().map_while(|line| plane.get(line)))
            .for_each(|line| part.extend_from_slice(line));
        part
    }

    pub(super) fn paste(&self, part: &[f32], plane: &mut [f32]) {
        let lines = self.lines().zip(part.chunks(self.ranges[2].len()));
        lines.for_each(|(line, values)| plane[line].copy_from_slice(values));
    }

    fn lines(&self) -> impl Iterator<Item = Range<usize>> {
        let width = self.ranges[2].len();
        let starts = (0..self.geometry().pixels())
            .step_by(width)
            .map(|pixel| self.in_whole(pixel));
        starts.map(move |start| start..start + width)
    }
}
