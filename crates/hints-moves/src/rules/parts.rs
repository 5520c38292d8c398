//! Rules on the connected parts of a subtree. They are not clauses on pairs of pixels, so no cut
//! keeps them: [`keep_parts`](crate::keep_parts) does, afterwards.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hints_tree::{Label, Tree};

use super::{Rule, Rules};
use crate::error::{Error, check_index};
use crate::grid::Grid;
use crate::pixel_set::PixelSet;

/// What is asked of the [parts](PixelSet::parts) and [holes](PixelSet::holes) of a label together
/// with all inside it. A label that no pixel has keeps every such rule.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct PartRule {
    pub(crate) label: Label,
    pub(crate) most_parts: usize,
    min_size: f64,
    pub(crate) allows_holes: bool,
}

impl PartRule {
    /// A rule that asks nothing yet.
    pub fn new(label: Label) -> Self {
        Self {
            label,
            most_parts: usize::MAX,
            min_size: 0.0,
            allows_holes: true,
        }
    }

    /// Allows at most this many parts.
    pub fn parts(self, most_parts: usize) -> Self {
        Self { most_parts, ..self }
    }

    /// Allows no part of less area or volume, in the unit of the grid's spacing.
    pub fn min_size(self, min_size: f64) -> Self {
        Self { min_size, ..self }
    }

    /// Says whether holes are allowed.
    pub fn holes(self, allows_holes: bool) -> Self {
        Self {
            allows_holes,
            ..self
        }
    }

    /// The label whose subtree it is on.
    pub fn label(&self) -> Label {
        self.label
    }

    /// The fewest pixels of `grid` that a part may have.
    pub fn least_pixels(&self, grid: &Grid) -> usize {
        // Rounding must not ask for a pixel more: 0.1 × 0.1 is not quite 0.01.
        (self.min_size / grid.steps.iter().product::<f64>() * (1.0 - 1e-10)).ceil() as usize
    }

    pub(crate) fn check(&self, tree: &Tree) -> Result<(), Error> {
        check_index("label", self.label.index(), tree.label_count())?;
        let fault = if self.label == tree.root() {
            "is on the root, which covers the grid; remove it"
        } else if self.most_parts == 0 {
            "allows no part; allow at least one"
        } else if !(self.min_size.is_finite() && self.min_size >= 0.0) {
            "has a least size that is negative or not finite; use a number that is 0 or more"
        } else {
            return Ok(());
        };
        let label = tree.name(self.label).into();
        Err(Error::BadPartRule { label, fault })
    }

    /// Whether it asks anything of the parts, as against the holes.
    pub(crate) fn limits_parts(&self, grid: &Grid) -> bool {
        self.most_parts < usize::MAX || self.least_pixels(grid) > 1
    }

    fn breaches(&self, grid: &Grid, subtree: &PixelSet) -> Vec<PartBreach> {
        let mut parts = match self.limits_parts(grid) {
            true => subtree.parts(),
            false => Vec::new(),
        };
        parts.sort_by_cached_key(|part| Reverse(part.count()));
        let least = self.least_pixels(grid);
        let large = parts.partition_point(|part| part.count() >= least);
        let holes = match self.allows_holes {
            true => Vec::new(),
            false => subtree.holes(),
        };
        let surplus = parts.get(self.most_parts..).unwrap_or_default();
        let faults = [
            (Rule::Parts(self.label), surplus, parts.len()),
            (
                Rule::MinSize(self.label),
                &parts[large..],
                parts.len() - large,
            ),
            (Rule::Holes(self.label), &holes[..], holes.len()),
        ];
        (faults.into_iter().filter(|(_, sets, _)| !sets.is_empty()))
            .map(|(rule, sets, found)| PartBreach {
                rule,
                found,
                pixels: PixelSet::union(grid, sets),
            })
            .collect()
    }
}

/// The pixels that break one rule on parts.
#[derive(Clone, Debug, PartialEq)]
pub struct PartBreach {
    rule: Rule,
    found: usize,
    pixels: PixelSet,
}

impl PartBreach {
    /// The rule that is broken.
    pub fn rule(&self) -> Rule {
        self.rule
    }

    /// The number of parts, of parts that are too small, or of holes.
    pub fn found(&self) -> usize {
        self.found
    }

    /// How many pixels break it.
    pub fn count(&self) -> usize {
        self.pixels.count()
    }

    /// The parts beyond the largest that are allowed, the parts that are too small, or the holes.
    pub fn pixels(&self) -> &PixelSet {
        &self.pixels
    }
}

impl Rules {
    /// Finds what breaks `parts`, which [`Rules::check`] knows nothing of, in the order of [`Rule`].
    ///
    /// It holds up to [`PixelSet::RUN_BYTES`] for each run of one label.
    pub fn check_parts(
        &self,
        parts: &[PartRule],
        labels: &[Label],
    ) -> Result<Vec<PartBreach>, Error> {
        if parts.is_empty() {
            return Ok(Vec::new());
        }
        self.check_fit(labels)?;
        let sets = PixelSet::of_each_value(&self.grid, labels)?;
        let mut breaches = Vec::new();
        for rule in parts {
            rule.check(&self.tree)?;
            breaches.extend(rule.breaches(&self.grid, &self.subtree_set(&sets, rule.label)));
        }
        breaches.sort_by_key(PartBreach::rule);
        Ok(breaches)
    }

    /// The pixels of a label and of all inside it, from those of each label.
    pub(crate) fn subtree_set(&self, sets: &BTreeMap<Label, PixelSet>, top: Label) -> PixelSet {
        let inner = self.tree.subtree(top).iter();
        PixelSet::union(&self.grid, inner.filter_map(|label| sets.get(label)))
    }
}
