//! What earlier fixes ask of pixels, so that later ones do not undo them.
//!
//! Holds are also why fixing ends. Every fix adds one. A hold outside a subtree gives way only
//! a fixed number of times, and one inside gives way more often only to a new hold outside. So
//! where nothing is pinned or forbidden, dropping a part is always possible.

use std::collections::BTreeMap;
use std::ops::Range;

use hints_tree::{Label, Tree};

use super::side::Side;

const MOST_RELEASES: u8 = 2;
/// How often all holds may be made to give way anew, as a last resort.
const MOST_PARDONS: usize = 16;

/// What a fix may overrule at a pixel.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    /// Where the fix puts its own pixels.
    pub(super) side: Side,
    /// Whether holds of other labels give way, and those at pixels that are not its own.
    pub(super) is_forceful: bool,
}

#[derive(Clone, Copy, Default)]
struct Hold {
    /// `None` once it has given way.
    is_inside: Option<bool>,
    releases: u8,
}

#[derive(Default)]
pub(super) struct Holds {
    /// By pixel, and by the top of the subtree.
    holds: BTreeMap<(u32, Label), Hold>,
    pardons: usize,
}

impl Holds {
    /// For each entry, in a tree whose nodes may be half empty.
    pub(super) const BYTES: usize = 32;

    pub(super) fn count(&self) -> usize {
        self.holds.len()
    }

    /// The sides that `pixel` must stay on in spite of `claim`.
    pub(super) fn binding(
        &self,
        tree: &Tree,
        pixel: usize,
        claim: Claim,
        is_own: bool,
    ) -> impl Iterator<Item = Side> {
        let binds = move |(&(_, top), hold): (&(u32, Label), &Hold)| {
            let (own, is_inside) = (claim.side, hold.is_inside?);
            let is_dropped = is_inside && !own.is_inside && tree.contains(own.top, top);
            let may_yield = hold.releases < MOST_RELEASES && (claim.is_forceful || top == own.top);
            let yields = (is_own || claim.is_forceful) && (is_dropped || may_yield);
            (!yields).then_some(Side { top, is_inside })
        };
        self.holds.range(keys_of(pixel)).filter_map(binds)
    }

    /// Releases the holds that the pixel's new label breaks.
    pub(super) fn release(&mut self, tree: &Tree, pixel: usize, label: Label) {
        for (&(_, top), hold) in self.holds.range_mut(keys_of(pixel)) {
            if hold.is_inside == Some(!tree.contains(top, label)) {
                hold.is_inside = None;
                hold.releases = hold.releases.saturating_add(1);
            }
        }
    }

    /// Lets the holds that no longer give way do so again. False if that changes nothing.
    pub(super) fn pardon(&mut self) -> bool {
        let is_of_use = self
            .holds
            .values()
            .any(|hold| hold.releases >= MOST_RELEASES);
        if !is_of_use || self.pardons == MOST_PARDONS {
            return false;
        }
        self.pardons += 1;
        self.holds.values_mut().for_each(|hold| hold.releases = 0);
        true
    }

    pub(super) fn add(&mut self, pixel: usize, side: Side) {
        let hold = self.holds.entry((pixel as u32, side.top)).or_default();
        hold.is_inside = Some(side.is_inside);
    }
}

fn keys_of(pixel: usize) -> Range<(u32, Label)> {
    (pixel as u32, Label::new(0))..(pixel as u32 + 1, Label::new(0))
}
