//! The steps that are shorter than a margin or a gap.

use crate::grid::{Grid, Offset, is_within};

/// The zero step, and all that are shorter than a radius and fit on the grid.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ball {
    /// For each line that it meets, nearest first: the step to its last pixel there.
    pub(crate) lines: Vec<Offset>,
}

impl Ball {
    pub(crate) fn new(grid: &Grid, radius: f64) -> Self {
        let reach =
            |axis: usize| ((radius / grid.steps[axis]) as usize).min(grid.dims[axis] - 1) as isize;
        let mut lines = Vec::new();
        for a in -reach(0)..=reach(0) {
            for b in -reach(1)..=reach(1) {
                let mut steps = (0..=reach(2)).rev().map(|c| [a, b, c]);
                lines.extend(
                    steps.find(|&step| step == [0; 3] || is_within(grid.length(step), radius)),
                );
            }
        }
        lines.sort_by(|x, y| {
            grid.length([x[0], x[1], 0])
                .total_cmp(&grid.length([y[0], y[1], 0]))
        });
        Self { lines }
    }

    pub(crate) fn offsets(&self) -> impl Iterator<Item = Offset> + Clone {
        self.lines
            .iter()
            .flat_map(|&[a, b, reach]| (-reach..=reach).map(move |c| [a, b, c]))
    }
}
