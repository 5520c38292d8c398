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
    is_cut_by_border: bool,
    pub(crate) max_thickness: f64,
}

impl PartRule {
    /// A rule that asks nothing yet.
    pub fn new(label: Label) -> Self {
        Self {
            label,
            most_parts: usize::MAX,
            min_size: 0.0,
            allows_holes: true,
            is_cut_by_border: false,
            max_thickness: f64::INFINITY,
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

    /// Says whether the parts that touch the grid's border count as one, and have no least size.
    pub fn cut_by_border(self, is_cut_by_border: bool) -> Self {
        Self {
            is_cut_by_border,
            ..self
        }
    }

    /// Allows none of the label's own pixels further than this from a label inside it.
    pub fn max_thickness(self, max_thickness: f64) -> Self {
        Self {
            max_thickness,
            ..self
        }
    }

    /// The parts of a subtree's pixels, as this rule counts them.
    pub fn parts_of(&self, grid: &Grid, subtree: &PixelSet) -> Vec<PixelSet> {
        let mut parts = subtree.parts();
        let cut = Vec::from_iter(parts.extract_if(.., |part| self.is_cut(part)));
        parts.extend((!cut.is_empty()).then(|| PixelSet::union(grid, &cut)));
        parts
    }

    /// Whether the part may go on beyond the grid, so that its size is not known.
    pub fn is_cut(&self, part: &PixelSet) -> bool {
        self.is_cut_by_border && part.touches_border()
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
        } else if self.max_thickness.is_nan() || self.max_thickness < 0.0 {
            "has a greatest thickness that is negative or NaN; use a number that is 0 or more"
        } else if self.max_thickness.is_finite() && tree.children(self.label).is_empty() {
            "has a greatest thickness, but the label holds no other; remove it"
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

    pub(crate) fn is_too_small(&self, grid: &Grid, part: &PixelSet) -> bool {
        part.count() < self.least_pixels(grid) && !self.is_cut(part)
    }

    fn breaches(&self, grid: &Grid, subtree: &PixelSet) -> Vec<PartBreach> {
        let mut parts = match self.limits_parts(grid) {
            true => self.parts_of(grid, subtree),
            false => Vec::new(),
        };
        parts.sort_by_cached_key(|part| Reverse(part.count()));
        let small = Vec::from_iter(parts.iter().filter(|part| self.is_too_small(grid, part)));
        let holes = match self.allows_holes {
            true => Vec::new(),
            false => subtree.holes(),
        };
        let surplus = Vec::from_iter(parts.iter().skip(self.most_parts));
        let faults = [
            (Rule::Parts(self.label), parts.len(), surplus),
            (Rule::MinSize(self.label), small.len(), small),
            (Rule::Holes(self.label), holes.len(), holes.iter().collect()),
        ];
        (faults.into_iter().filter(|(.., sets)| !sets.is_empty()))
            .map(|(rule, found, sets)| PartBreach {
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

    /// The number of parts, of parts that are too small, of holes, or of places that are too thick.
    pub fn found(&self) -> usize {
        self.found
    }

    /// How many pixels break it.
    pub fn count(&self) -> usize {
        self.pixels.count()
    }

    /// The parts beyond the largest that are allowed, the parts that are too small, the holes, or what
    /// lies too far from a label inside.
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
            breaches.extend(self.too_far(rule, &sets).map(|pixels| PartBreach {
                rule: Rule::MaxThickness(rule.label),
                found: pixels.parts().len(),
                pixels,
            }));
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
