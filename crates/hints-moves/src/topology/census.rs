//! The parts and holes of a labelling that keeps changing, without a new look at the whole grid.

use std::collections::BTreeMap;

use hints_tree::Label;

use super::side::Side;
use crate::Error;
use crate::budget::{Budget, Lease};
use crate::pixel_set::{PixelSet, Run};
use crate::rules::Rules;
use crate::rules::parts::PartRule;

pub(super) struct Census<'a> {
    rules: &'a Rules,
    sets: BTreeMap<Label, PixelSet>,
    /// For each label, the pixels that have taken or left it since its set was right.
    changed: Vec<Vec<Run>>,
    /// For each label, how often a pixel has entered or left its subtree.
    versions: Vec<u64>,
    lease: Lease<'a>,
}

impl<'a> Census<'a> {
    pub(super) fn new(
        rules: &'a Rules,
        labels: &[Label],
        budget: &'a Budget,
    ) -> Result<Self, Error> {
        let pairs = labels.iter().zip(&labels[1..]);
        let runs = pairs.filter(|(a, b)| a != b).count() + rules.grid().line_count();
        let count = rules.tree().label_count();
        Ok(Self {
            rules,
            lease: budget.lease(runs * PixelSet::RUN_BYTES)?,
            sets: PixelSet::of_each_value(rules.grid(), labels)?,
            changed: vec![Vec::new(); count],
            versions: vec![0; count],
        })
    }

    /// It stays the same for as long as the pixels that the rule is about do.
    pub(super) fn version(&self, rule: &PartRule) -> u64 {
        let inner = self
            .rules
            .tree()
            .children(rule.label)
            .iter()
            .filter(|_| rule.max_thickness.is_finite());
        inner
            .chain([&rule.label])
            .map(|top| self.versions[top.index()])
            .sum()
    }

    /// What breaks the rule's greatest thickness, if anything does.
    pub(super) fn too_far(&mut self, rule: &PartRule, labels: &[Label]) -> Option<PixelSet> {
        self.refresh_subtree(rule.label, labels);
        self.rules.too_far(rule, &self.sets)
    }

    pub(super) fn subtree(&mut self, top: Label, labels: &[Label]) -> PixelSet {
        self.refresh_subtree(top, labels);
        self.rules.subtree_set(&self.sets, top)
    }

    fn refresh_subtree(&mut self, top: Label, labels: &[Label]) {
        (self.rules.tree().subtree(top).iter()).for_each(|&label| self.refresh(label, labels));
    }

    pub(super) fn note(&mut self, pixel: usize, before: Label, after: Label) -> Result<(), Error> {
        let (tree, pixel) = (self.rules.tree(), pixel as u32);
        for (own, other) in [(before, after), (after, before)] {
            match self.changed[own.index()].last_mut() {
                Some(run) if run.end == pixel && !self.rules.grid().starts_line(pixel) => {
                    run.end += 1;
                }
                _ => {
                    self.lease.grow(PixelSet::RUN_BYTES)?;
                    self.changed[own.index()].push(pixel..pixel + 1);
                }
            }
            for top in tree
                .ancestors(own)
                .take_while(|&top| !tree.contains(top, other))
            {
                self.versions[top.index()] += 1;
            }
        }
        Ok(())
    }

    /// The holes if they break `rule`, or else the parts if those do.
    pub(super) fn faulty_pieces(&mut self, rule: &PartRule, labels: &[Label]) -> Option<Pieces> {
        let (grid, top) = (self.rules.grid(), rule.label);
        let subtree = self.subtree(top, labels);
        let holes = (!rule.allows_holes).then(|| subtree.holes());
        if let Some(holes) = holes.filter(|holes| !holes.is_empty()) {
            let is_inside = false;
            let is_small = vec![false; holes.len()];
            return Some(Pieces::new(Side { top, is_inside }, holes, is_small, 0, 0));
        }
        let parts = (rule.limits_parts(grid)).then(|| rule.parts_of(grid, &subtree))?;
        let is_small = Vec::from_iter(parts.iter().map(|part| rule.is_too_small(grid, part)));
        let (most, least, is_inside) = (rule.most_parts, rule.least_pixels(grid), true);
        (parts.len() > most || is_small.contains(&true))
            .then(|| Pieces::new(Side { top, is_inside }, parts, is_small, most, least))
    }

    fn refresh(&mut self, label: Label, labels: &[Label]) {
        let mut runs = std::mem::take(&mut self.changed[label.index()]);
        if runs.is_empty() {
            return;
        }
        runs.extend(
            self.sets
                .get(&label)
                .into_iter()
                .flat_map(PixelSet::runs)
                .cloned(),
        );
        let mut own = Vec::new();
        for span in PixelSet::of_runs(self.rules.grid(), runs).spans() {
            let mut start = span.start as u32;
            for run in labels[span].chunk_by(|a, b| a == b) {
                let end = start + run.len() as u32;
                own.extend((run[0] == label).then_some(start..end));
                start = end;
            }
        }
        (self.sets).insert(label, PixelSet::of_runs(self.rules.grid(), own));
    }
}

/// All parts of a subtree, or all its holes, and what a rule asks of them.
pub(super) struct Pieces {
    pub(super) side: Side,
    pub(super) sets: Vec<PixelSet>,
    pub(super) is_small: Vec<bool>,
    pub(super) most: usize,
    pub(super) least_pixels: usize,
    /// The runs of all in order, each with its piece.
    index: Vec<(Run, u32)>,
}

impl Pieces {
    fn new(
        side: Side,
        sets: Vec<PixelSet>,
        is_small: Vec<bool>,
        most: usize,
        least_pixels: usize,
    ) -> Self {
        let mut index = Vec::new();
        for (set, piece) in sets.iter().zip(0..) {
            index.extend(set.runs().iter().map(|run| (run.clone(), piece)));
        }
        index.sort_unstable_by_key(|(run, _)| run.start);
        Self {
            side,
            sets,
            is_small,
            most,
            least_pixels,
            index,
        }
    }

    /// The piece that `pixel` was in when they were found.
    pub(super) fn at(&self, pixel: usize) -> Option<usize> {
        let next = (self.index).partition_point(|(run, _)| run.end as usize <= pixel);
        let (run, piece) = self.index.get(next)?;
        (run.start as usize <= pixel).then_some(*piece as usize)
    }
}
