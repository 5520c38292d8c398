//! The greatest thickness of a label: each of its pixels has one of a label inside it nearby.

use std::collections::BTreeMap;

use hints_tree::Label;
use rayon::prelude::*;

use super::Rules;
use super::ball::Ball;
use super::parts::PartRule;
use crate::grid::Grid;
use crate::pixel_set::{PixelSet, Run};

impl PartRule {
    /// The steps that are no longer than the greatest thickness.
    pub(crate) fn thickness_ball(&self, grid: &Grid) -> Ball {
        Ball::new(grid, self.max_thickness * (1.0 + 1e-9))
    }
}

impl Rules {
    /// The pixels that break a rule's greatest thickness, if any do, from those of each label.
    pub(crate) fn too_far(
        &self,
        rule: &PartRule,
        sets: &BTreeMap<Label, PixelSet>,
    ) -> Option<PixelSet> {
        let own = sets
            .get(&rule.label)
            .filter(|own| rule.max_thickness.is_finite() && own.count() > 0)?;
        let inside = self.tree.subtree(rule.label)[1..].iter();
        let (grid, inner) = (
            &self.grid,
            PixelSet::union(&self.grid, inside.filter_map(|label| sets.get(label))),
        );
        if inner.runs().is_empty() {
            return Some(own.clone());
        } else if rule.max_thickness >= grid.length(grid.dims.map(|side| side as isize)) {
            return None;
        }
        let (ball, inner, width) = (rule.thickness_ball(grid), inner.runs(), grid.dims[2]);
        let first_run =
            |line| inner.partition_point(|run| (run.start as usize) < line * width) as u32;
        let firsts = Vec::from_iter((0..=grid.line_count()).map(first_run));
        let uncovered = |run: &Run| {
            let from = grid.coordinates(run.start as usize);
            let mut left = vec![run.clone()];
            for &[a, b, reach] in &ball.lines {
                let (Some(first), Some(last)) = (left.first(), left.last()) else {
                    break;
                };
                let Some(below) = grid.shifted(from, [a, b, 0]) else {
                    continue;
                };
                let theirs =
                    &inner[firsts[below / width] as usize..firsts[below / width + 1] as usize];
                let (shift, span) = (
                    run.start as isize - below as isize,
                    first.start as isize..last.end as isize,
                );
                let near = theirs
                    .partition_point(|other| other.end as isize + shift + reach <= span.start);
                let covers = theirs[near..].iter().map(|other| {
                    other.start as isize + shift - reach..other.end as isize + shift + reach
                });
                for cover in covers.take_while(|cover| cover.start < span.end) {
                    remove(
                        &mut left,
                        cover.start.max(span.start) as u32..cover.end.min(span.end) as u32,
                    );
                }
            }
            left
        };
        let runs: Vec<_> = own
            .runs()
            .par_iter()
            .with_min_len(256)
            .flat_map_iter(uncovered)
            .collect();
        (!runs.is_empty()).then(|| PixelSet::of_runs(grid, runs))
    }
}

/// Takes `cover` out of some `runs` in order.
fn remove(runs: &mut Vec<Run>, cover: Run) {
    let met = runs.partition_point(|run| run.end <= cover.start)
        ..runs.partition_point(|run| run.start < cover.end);
    if !met.is_empty() {
        let ends = [
            runs[met.start].start..cover.start,
            cover.end..runs[met.end - 1].end,
        ];
        runs.splice(met, ends.into_iter().filter(|end| !end.is_empty()));
    }
}
