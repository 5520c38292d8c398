//! The pixels that a rule, or smoothness, pairs with a given one.

use std::borrow::Cow;
use std::ops::Range;

use hints_tree::Label;

use crate::ball::Ball;
use crate::fixed::Fixed;
use crate::grid::Grid;
use crate::problem::Problem;
use crate::rules::Rules;

/// Ordered pairs of pixels, found by either of their two.
pub(crate) struct PairIndex<'a> {
    /// Sorted.
    pairs: Cow<'a, [(u32, u32)]>,
    /// Where each pixel's entries begin, in `pairs` and in `firsts`.
    starts: [Vec<usize>; 2],
    /// The first pixel of each pair, in the order of the second.
    firsts: Vec<u32>,
}

impl<'a> PairIndex<'a> {
    pub(crate) fn new(sorted: impl Into<Cow<'a, [(u32, u32)]>>, grid: &Grid) -> Self {
        let pairs = sorted.into();
        let mut starts = [0, 1].map(|_| vec![0; grid.pixel_count() + 1]);
        for &(p, q) in pairs.iter() {
            starts[0][p as usize + 1] += 1;
            starts[1][q as usize + 1] += 1;
        }
        for starts in &mut starts {
            (1..starts.len()).for_each(|pixel| starts[pixel] += starts[pixel - 1]);
        }
        let (mut free, mut firsts) = (starts[1].clone(), vec![0; pairs.len()]);
        for &(p, q) in pairs.iter() {
            firsts[free[q as usize]] = p;
            free[q as usize] += 1;
        }
        Self {
            pairs,
            starts,
            firsts,
        }
    }

    /// Each shape prior's label and pairs.
    pub(crate) fn of_shapes(rules: &'a Rules) -> Vec<(Label, Self)> {
        let shapes = rules.shapes.iter();
        shapes
            .map(|(&label, pairs)| (label, Self::new(&pairs[..], &rules.grid)))
            .collect()
    }

    /// Visits the second pixel of each pair that begins with `pixel`, or `backward` the reverse.
    #[inline]
    pub(crate) fn for_each(&self, pixel: usize, backward: bool, mut visit: impl FnMut(usize)) {
        let starts = &self.starts[usize::from(backward)];
        for entry in starts[pixel]..starts[pixel + 1] {
            let partner = if backward {
                self.firsts[entry]
            } else {
                self.pairs[entry].1
            };
            visit(partner as usize);
        }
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

/// Visits each neighbour of `pixel`, with the direction and the pixel that hold their contrast.
#[inline]
pub(crate) fn for_each_neighbour(
    problem: &Problem,
    pixel: usize,
    mut visit: impl FnMut(usize, usize, usize),
) {
    let grid = &problem.rules.grid;
    let from = grid.coordinates(pixel);
    for (index, direction) in problem.directions.iter().enumerate() {
        if let Some(next) = grid.shifted(from, direction.offset) {
            visit(next, index, pixel);
        }
        if let Some(previous) = grid.shifted(from, direction.offset.map(|step| -step)) {
            visit(previous, index, previous);
        }
    }
}

/// The most that one pixel can pay its neighbours for the edge above `label`.
pub(crate) fn dearest_boundary(fixed: &Fixed, label: Label) -> i64 {
    let tree = &fixed.problem.rules.tree;
    let weight = tree.parent(label).map_or(0.0, |_| tree.weight(label));
    let directions = fixed.problem.directions.iter();
    directions
        .map(|direction| 2 * fixed.round(direction.strength * weight))
        .sum()
}
