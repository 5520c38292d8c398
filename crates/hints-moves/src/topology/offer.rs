//! A fix that has been priced roughly, but not tried.

use hints_tree::Label;

use super::side::Side;

/// A pixel and a label for it.
pub(super) type Change = (u32, Label);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fix {
    /// A part is dropped, or a hole filled.
    Removal,
    /// A part is joined to another, or a hole opened.
    Bridge,
    Growth,
}

pub(super) struct Offer {
    pub(super) fix: Fix,
    /// Where the pixels must lie.
    pub(super) side: Side,
    /// Each with the label that it was priced at. A bridge's last is the one that it reaches.
    pub(super) pixels: Vec<Change>,
    /// The energy that it seems to cost.
    pub(super) price: f64,
}

/// The most that an offer may seem to cost and still be worth a trial, beside one of this price.
pub(super) fn ceiling(price: f64) -> f64 {
    price + 0.5 * price.abs()
}

/// A price, to order by.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Price(pub(super) f64);

impl Eq for Price {}

impl PartialOrd for Price {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Price {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.total_cmp(&other.0)
    }
}
