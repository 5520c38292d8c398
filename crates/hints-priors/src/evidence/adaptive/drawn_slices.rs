//! The slices that the user drew on. A guess is far surer there than between them.

use std::ops::Range;

use crate::Geometry;
use crate::evidence::Level;

/// A slice with less than this share of the fullest one's strokes was only touched.
const LEAST_SHARE: f64 = 0.2;

pub(crate) struct DrawnSlices {
    /// In order, and never none.
    pub(crate) drawn: Vec<usize>,
    /// The pixels of a slice.
    pub(crate) area: usize,
    count: usize,
}

impl DrawnSlices {
    pub(super) fn new(level: &Level) -> Self {
        Self::of_pixels(level.shared.geometry, level.seeds.iter().flatten())
    }

    pub(crate) fn of_pixels<'a>(
        geometry: Geometry,
        seeds: impl IntoIterator<Item = &'a usize>,
    ) -> Self {
        let (area, mut strokes) = (geometry.stride(0), vec![0.0; geometry.extent[0]]);
        seeds
            .into_iter()
            .for_each(|seed| strokes[seed / area] += 1.0);
        let least = LEAST_SHARE * strokes.iter().copied().fold(0.0, f64::max);
        Self {
            drawn: Vec::from_iter((0..strokes.len()).filter(|&slice| strokes[slice] >= least)),
            area,
            count: strokes.len(),
        }
    }

    /// The same slices in a box that holds them all, and begins at the slice `first`.
    pub(super) fn within(&self, level: &Level, first: usize) -> Self {
        Self {
            drawn: self.drawn.iter().map(|slice| slice - first).collect(),
            area: level.shared.geometry.stride(0),
            count: level.shared.geometry.extent[0],
        }
    }

    pub(super) fn contains(&self, slice: usize) -> bool {
        self.drawn.binary_search(&slice).is_ok()
    }

    pub(crate) fn pixels(&self, slice: usize) -> Range<usize> {
        slice * self.area..(slice + 1) * self.area
    }

    /// The runs of slices before, between and after the drawn ones. Some may be empty.
    pub(super) fn undrawn(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = [0]
            .into_iter()
            .chain(self.drawn.iter().map(|slice| slice + 1));
        let ends = self.drawn.iter().copied().chain([self.count]);
        starts.zip(ends).map(|(start, end)| start..end)
    }

    /// The nearest drawn slice on each side that has one, with its share in a linear blend.
    pub(crate) fn blend(&self, slice: usize) -> Vec<(usize, f32)> {
        let next = self.drawn.partition_point(|&drawn| drawn <= slice);
        match (self.drawn[..next].last(), self.drawn.get(next)) {
            (Some(&before), Some(&after)) if before < slice => {
                let share = (slice - before) as f32 / (after - before) as f32;
                vec![(before, 1.0 - share), (after, share)]
            }
            (before, after) => Vec::from_iter(before.or(after).map(|&only| (only, 1.0))),
        }
    }
}
