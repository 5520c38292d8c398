//! What was done to keep the rules on parts.

use std::collections::BTreeMap;

use hints_tree::Label;

use super::offer::Fix;
use super::side::Side;

/// What became of a part or a hole that broke a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FixKind {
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
    Supplied,
}

/// The parts or holes of one subtree that had the same [`FixKind`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FixCount {
    /// How many there were.
    pub count: usize,
    /// Their own pixels.
    pub pixels: usize,
    /// The pixels that were changed for them.
    pub changed: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tally(pub(crate) BTreeMap<(Label, FixKind), FixCount>);

impl Tally {
    /// Notes the fix of one piece on this `side`.
    pub(super) fn add(&mut self, side: Side, fix: Fix, pixels: usize, changed: usize) {
        let kind = match (fix, side.is_inside) {
            (Fix::Removal, true) => FixKind::Removed,
            (Fix::Removal, false) => FixKind::Filled,
            (Fix::Bridge, true) => FixKind::Joined,
            (Fix::Bridge, false) => FixKind::Opened,
            (Fix::Growth, _) => FixKind::Grown,
        };
        self.add_kind(side.top, kind, pixels, changed);
    }

    pub(super) fn add_kind(&mut self, top: Label, kind: FixKind, pixels: usize, changed: usize) {
        let sum = self.0.entry((top, kind)).or_default();
        sum.count += 1;
        sum.pixels += pixels;
        sum.changed += changed;
    }
}
