//! Scores by object: the parts of a label in two maps, matched by their overlap.

use std::collections::{BTreeMap, HashMap};

use hints_eval::IGNORED;
use hints_moves::{Grid, PixelSet};
use serde::Serialize;

use crate::Error;

/// The parts of a label, joined by faces. Two match if they share over half of their union.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ObjectScores {
    /// The true parts that a predicted one matches.
    pub found: usize,
    /// The other true parts.
    pub missed: usize,
    /// The predicted parts that match none.
    #[serde(rename = "false")]
    pub spurious: usize,
    /// Twice those found, over the parts of both maps; `None` if neither has any.
    pub f1: Option<f64>,
}

pub(super) struct Matcher<'a> {
    grid: Grid,
    /// Of the prediction and of the truth.
    sets: [BTreeMap<i32, PixelSet>; 2],
    truth: &'a [i32],
}

impl<'a> Matcher<'a> {
    pub(super) fn new(
        shape: &[usize],
        prediction: &[i32],
        truth: &'a [i32],
    ) -> Result<Self, Error> {
        let lines = [vec![1; 2usize.saturating_sub(shape.len())], shape.to_vec()].concat();
        let grid = Grid::new(&lines, &vec![1.0; lines.len()])?;
        let sets = [
            PixelSet::of_each_value(&grid, prediction)?,
            PixelSet::of_each_value(&grid, truth)?,
        ];
        Ok(Self { grid, sets, truth })
    }

    /// Ignored pixels do not count, and nor does a predicted part that has no others.
    pub(super) fn scores(&self, group: &[i32]) -> ObjectScores {
        let [predicted, real] = (self.sets.each_ref()).map(|sets| {
            PixelSet::union(&self.grid, group.iter().filter_map(|value| sets.get(value))).parts()
        });
        let spans = (real.iter().enumerate())
            .flat_map(|(index, part)| part.spans().map(move |span| (span, index)));
        let mut spans = Vec::from_iter(spans);
        spans.sort_unstable_by_key(|(span, _)| span.start);
        let sizes = Vec::from_iter(real.iter().map(PixelSet::count));
        let (mut found, mut counted) = (0, 0);
        for part in &predicted {
            let size = match self.sets[1].contains_key(&IGNORED) {
                true => part
                    .pixels()
                    .filter(|&pixel| self.truth[pixel] != IGNORED)
                    .count(),
                false => part.count(),
            };
            let mut shared = HashMap::<usize, usize>::new();
            for own in part.spans() {
                let first = spans.partition_point(|(span, _)| span.end <= own.start);
                for (span, index) in spans[first..]
                    .iter()
                    .take_while(|(span, _)| span.start < own.end)
                {
                    *shared.entry(*index).or_default() +=
                        span.end.min(own.end) - span.start.max(own.start);
                }
            }
            counted += usize::from(size > 0);
            found += usize::from(
                shared
                    .into_iter()
                    .any(|(index, both)| 3 * both > size + sizes[index]),
            );
        }
        let all = counted + real.len();
        ObjectScores {
            found,
            missed: real.len() - found,
            spurious: counted - found,
            f1: (all > 0).then(|| 2.0 * found as f64 / all as f64),
        }
    }
}
