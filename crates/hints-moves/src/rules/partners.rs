//! The pixels that a rule pairs with a given one.

use std::ops::Range;

use hints_tree::Label;

use super::Rules;
use super::ball::Ball;
use crate::grid::Grid;

/// A list of numbers for each pixel.
pub(crate) struct Lists {
    starts: Vec<usize>,
    entries: Vec<u32>,
}

impl Lists {
    /// From pixels, each with an entry for its list.
    pub(crate) fn new(grid: &Grid, items: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        // Counting two places on leaves each list's start one place on, where filling makes it its end.
        let mut starts = vec![0; grid.pixel_count() + 2];
        items
            .clone()
            .for_each(|(pixel, _)| starts[pixel as usize + 2] += 1);
        (1..starts.len()).for_each(|pixel| starts[pixel] += starts[pixel - 1]);
        let mut entries = vec![0; starts[starts.len() - 1]];
        for (pixel, entry) in items {
            entries[starts[pixel as usize + 1]] = entry;
            starts[pixel as usize + 1] += 1;
        }
        Self { starts, entries }
    }

    #[inline]
    pub(crate) fn of(&self, pixel: usize) -> &[u32] {
        &self.entries[self.starts[pixel]..self.starts[pixel + 1]]
    }
}

/// Ordered pairs of pixels, found by either of their two.
pub(crate) struct PairIndex([Lists; 2]);

impl PairIndex {
    pub(crate) fn new(pairs: impl AsRef<[(u32, u32)]>, grid: &Grid) -> Self {
        let pairs = pairs.as_ref().iter().copied();
        Self([
            Lists::new(grid, pairs.clone()),
            Lists::new(grid, pairs.map(|(p, q)| (q, p))),
        ])
    }

    /// The bytes that `indices` of these take, with `pairs` in all.
    pub(crate) fn bytes(grid: &Grid, indices: usize, pairs: usize) -> usize {
        2 * (indices * grid.pixel_count() * size_of::<usize>() + pairs * size_of::<u32>())
    }

    /// The bytes of [`PairIndex::of_shapes`].
    pub(crate) fn bytes_of_shapes(rules: &Rules) -> usize {
        Self::bytes(&rules.grid, rules.shapes.len(), rules.shape_pairs())
    }

    /// Each shape prior's label and pairs.
    pub(crate) fn of_shapes(rules: &Rules) -> Vec<(Label, Self)> {
        rules
            .shapes
            .iter()
            .map(|(&label, pairs)| (label, Self::new(&pairs[..], &rules.grid)))
            .collect()
    }

    /// Visits the second pixel of each pair that begins with `pixel`, or `backward` the reverse.
    #[inline]
    pub(crate) fn for_each(&self, pixel: usize, backward: bool, mut visit: impl FnMut(usize)) {
        self.0[usize::from(backward)]
            .of(pixel)
            .iter()
            .for_each(|&partner| visit(partner as usize));
    }
}

/// The pixels of `ball` around the one at `from`. If `near`, only it and those at its faces.
#[inline]
pub(crate) fn ball_spans(
    ball: &Ball,
    grid: &Grid,
    from: [usize; 3],
    near: bool,
) -> impl Iterator<Item = Range<usize>> {
    ball.lines.iter().filter_map(move |&[a, b, reach]| {
        let limit = if near { 1 - a.abs() - b.abs() } else { reach };
        let reach = usize::try_from(reach.min(limit)).ok()?;
        let centre = grid.shifted(from, [a, b, 0])?;
        Some(centre - reach.min(from[2])..centre + (reach + 1).min(grid.dims[2] - from[2]))
    })
}
