//! Gives a whole piece to the other side: drops a part, or fills a hole.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hints_tree::Label;

use super::draft::Draft;
use super::holds::Claim;
use super::offer::{Fix, Offer, Price};
use crate::pixel_set::PixelSet;

/// A larger piece is priced on about this many of its pixels.
const SAMPLE: usize = 1 << 14;
/// The pixels that each name their cheapest label as a successor.
const PROPOSERS: usize = 8;
/// A part's contact with another structure counts so many times as much as that with what holds
/// both: the top of a vertebra that has the next one's label is bone, though most of it faces out.
const STRUCTURE_PULL: usize = 3;

/// What a piece is worth: the energy that it seems to cost to give it all to its best successor.
#[derive(Clone, Copy)]
pub(super) struct Worth {
    pub(super) price: f64,
    /// The mean data term of that.
    pub(super) per_pixel: f64,
    /// Whether another structure surrounds it most.
    pub(super) is_embedded: bool,
    successor: Option<Label>,
}

impl Worth {
    /// Of a piece that stays.
    pub(super) const INFINITE: Self = Self {
        price: f64::INFINITY,
        per_pixel: f64::INFINITY,
        is_embedded: false,
        successor: None,
    };

    /// `claim` is of the side that the piece would go to.
    pub(super) fn of(piece: &PixelSet, draft: &Draft, claim: Claim) -> Self {
        let (problem, tree, count) = (draft.problem, draft.tree(), piece.count());
        let may_go = |pixel| (claim.side.labels(tree)).any(|l| problem.cost(l, pixel).is_finite());
        if !piece.pixels().all(may_go) {
            return Self::INFINITE;
        }
        let sample = piece.pixels().step_by((count / SAMPLE) | 1);
        let (mut contacts, mut boundary, mut sampled) = (BTreeMap::new(), 0.0, 0.0);
        for pixel in sample.clone() {
            let own = draft.labels[pixel];
            sampled += 1.0;
            draft.for_each_link(pixel, |other, weight| {
                if claim.side.has(tree, other) {
                    let (links, sum) = contacts.entry(other).or_insert((0, 0.0));
                    (*links, *sum) = (*links + 1, *sum + weight);
                    boundary += weight * tree.distance(own, other);
                } else if own < other {
                    boundary += weight * tree.distance(own, other);
                }
            });
        }
        // Of equal successors, the one that most surrounds the piece is the one that users expect.
        let mut successors = Vec::from_iter(contacts.keys().copied());
        let is_structure = |label| !claim.side.is_inside && !tree.contains(label, claim.side.top);
        let pull = |label| {
            if is_structure(label) {
                STRUCTURE_PULL
            } else {
                1
            }
        };
        successors.sort_by_key(|&label| Reverse(contacts[&label].0 * pull(label)));
        let is_embedded = successors.first().is_some_and(|&label| is_structure(label));
        let proposers = piece.pixels().step_by(count.div_ceil(PROPOSERS));
        for label in proposers.filter_map(|pixel| cheapest(draft, pixel, claim)) {
            if !successors.contains(&label) {
                successors.push(label);
            }
        }
        let worth = |successor| {
            let change = |pixel| match label_at(draft, pixel, successor, claim) {
                Some(label) => {
                    problem.cost(label, pixel) - problem.cost(draft.labels[pixel], pixel)
                }
                None => f64::INFINITY,
            };
            let data: f64 = sample.clone().map(change).sum();
            let contacts = contacts.iter();
            let left =
                contacts.map(|(&other, (_, weight))| weight * tree.distance(successor, other));
            Self {
                price: (data + left.sum::<f64>() - boundary) * (count as f64 / sampled),
                per_pixel: data / sampled,
                is_embedded,
                successor: Some(successor),
            }
        };
        let worths = successors.into_iter().map(worth);
        (worths.min_by_key(|worth| Price(worth.price))).unwrap_or(Self::INFINITE)
    }

    pub(super) fn offer(self, piece: &PixelSet, draft: &Draft, claim: Claim) -> Option<Offer> {
        let successor = self.successor?;
        let change = |pixel| Some((pixel as u32, label_at(draft, pixel, successor, claim)?));
        Some(Offer {
            fix: Fix::Removal,
            side: claim.side,
            pixels: piece.pixels().map(change).collect::<Option<_>>()?,
            price: self.price,
        })
    }
}

fn label_at(draft: &Draft, pixel: usize, successor: Label, claim: Claim) -> Option<Label> {
    match draft.cost(successor, pixel, claim, true).is_finite() {
        true => Some(successor),
        false => cheapest(draft, pixel, claim),
    }
}

fn cheapest(draft: &Draft, pixel: usize, claim: Claim) -> Option<Label> {
    let labels = claim.side.labels(draft.tree());
    let costs = labels.map(|label| (label, draft.cost(label, pixel, claim, true)));
    let allowed = costs.filter(|(_, cost)| cost.is_finite());
    Some(allowed.min_by_key(|&(_, cost)| Price(cost))?.0)
}
