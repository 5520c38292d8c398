//! What was done to keep the rules on parts.

use std::collections::BTreeMap;

use hints_tree::Label;

use super::offer::Fix;
use super::side::Side;

/// What became of a part or a hole that broke a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Cure {
    /// A part was given to other labels.
    Removed,
    /// A part got a bridge to another.
    Joined,
    /// A part was grown to the least size.
    Grown,
    /// A hole was given to the labels around it.
    Filled,
    /// A hole got a way to the outside.
    Opened,
    /// What lay too far from a label inside was given to other labels.
    Trimmed,
    /// It got a label inside, near enough.
    Seeded,
}

/// The parts or holes of one subtree that had the same [`Cure`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cured {
    /// How many there were.
    pub count: usize,
    /// Their own pixels.
    pub pixels: usize,
    /// The pixels that were changed for them.
    pub changed: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tally(pub(crate) BTreeMap<(Label, Cure), Cured>);

impl Tally {
    /// Notes the fix of one piece on this `side`.
    pub(super) fn add(&mut self, side: Side, fix: Fix, pixels: usize, changed: usize) {
        let cure = match (fix, side.is_inside) {
            (Fix::Removal, true) => Cure::Removed,
            (Fix::Removal, false) => Cure::Filled,
            (Fix::Bridge, true) => Cure::Joined,
            (Fix::Bridge, false) => Cure::Opened,
            (Fix::Growth, _) => Cure::Grown,
        };
        self.add_cure(side.top, cure, pixels, changed);
    }

    pub(super) fn add_cure(&mut self, top: Label, cure: Cure, pixels: usize, changed: usize) {
        let cured = self.0.entry((top, cure)).or_default();
        cured.count += 1;
        cured.pixels += pixels;
        cured.changed += changed;
    }
}
