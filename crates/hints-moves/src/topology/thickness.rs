//! Fixes what lies too far from a label inside it: trims it away, or supplies such a label as a core nearby.
//!
//! One pixel of an inner label would excuse a whole ball for next to nothing. So unless there is no
//! other way, a core must lie where the data speak against it far less than they speak for the piece.

use super::census::Census;
use super::draft::Draft;
use super::holds::Claim;
use super::offer::{Change, Fix, Offer, Price};
use super::removal::Worth;
use super::side::Side;
use super::tally::FixKind;
use super::trial::try_offer;
use crate::pixel_set::PixelSet;
use crate::rules::ball::Ball;
use crate::rules::partners::ball_spans;
use crate::rules::parts::PartRule;
use crate::{Error, Rule};

/// A core's data term is at most this share of what a pixel of its piece is worth.
const DOUBT: f64 = 0.5;
/// So many places for a core are priced, and the best few of them are tried.
const PRICED: usize = 32;
const TRIED: usize = 4;

/// What a pass allows itself. The next is taken only if nothing could be fixed.
#[derive(Clone, Copy, PartialEq)]
enum Effort {
    Plain,
    /// The fixes of other labels may be undone.
    Forceful,
    /// And the whole part of the subtree that holds a piece may go.
    WholePart,
}

/// Fixes at least one piece of what is too `far`.
pub(super) fn fix_thickness(
    rule: &PartRule,
    far: &PixelSet,
    draft: &mut Draft,
    census: &mut Census,
) -> Result<(), Error> {
    let ball = rule.thickness_ball(draft.grid());
    let first = far.pixels().next().unwrap_or(0);
    for effort in [Effort::Plain, Effort::Forceful, Effort::WholePart] {
        let mut pieces = far.parts();
        if effort == Effort::WholePart {
            pieces = census.subtree(rule.label, &draft.labels).parts();
            pieces.retain(|part| part.spans().any(|span| span.contains(&first)));
        }
        let mut fixer = Fixer {
            rule,
            ball: &ball,
            effort,
            draft,
            cores: Vec::new(),
        };
        let mut is_fixed = false;
        for piece in &pieces {
            is_fixed |= !fixer.is_stale(piece) && fixer.fix(piece, census)?;
        }
        if is_fixed {
            return Ok(());
        }
    }
    if draft.holds.pardon() {
        return fix_thickness(rule, far, draft, census);
    }
    Err(Error::PartsNotKept {
        rule: Rule::MaxThickness(rule.label).describe(draft.tree()),
        cures: "drop, or bring a label inside it near, the pixel",
        position: draft.grid().position(first),
    })
}

struct Fixer<'a, 'd> {
    rule: &'a PartRule,
    ball: &'a Ball,
    effort: Effort,
    draft: &'a mut Draft<'d>,
    /// Those of this pass.
    cores: Vec<usize>,
}

impl Fixer<'_, '_> {
    fn claim(&self, side: Side) -> Claim {
        Claim {
            side,
            is_forceful: self.effort != Effort::Plain,
        }
    }

    fn distance(&self, pixel: usize, other: usize) -> f64 {
        let [from, to] = [pixel, other].map(|pixel| self.draft.grid().coordinates(pixel));
        (self.draft.grid()).length(std::array::from_fn(|axis| {
            to[axis] as isize - from[axis] as isize
        }))
    }

    /// Whether an earlier fix of this pass may have dealt with the piece.
    fn is_stale(&self, piece: &PixelSet) -> bool {
        let is_changed = |pixel: usize| self.draft.labels[pixel] != self.rule.label;
        let is_near = |pixel| {
            (self.cores.iter())
                .any(|&core| self.distance(pixel, core) <= 2.0 * self.rule.max_thickness)
        };
        self.effort != Effort::WholePart
            && (piece.pixels().any(is_changed) || piece.pixels().next().is_some_and(is_near))
    }

    /// Returns whether it found a way.
    fn fix(&mut self, piece: &PixelSet, census: &mut Census) -> Result<bool, Error> {
        self.draft.go_on()?;
        // The offer, its changes, and what undoes those, each with room to grow.
        let _lease = (self.draft.options.budget).lease(6 * piece.count() * size_of::<Change>())?;
        let outward = self.claim(Side {
            top: self.rule.label,
            is_inside: false,
        });
        let worth = Worth::of(piece, self.draft, outward);
        let trim = self.first_that_works(worth.offer(piece, self.draft, outward))?;
        let cores = match (&trim, self.effort) {
            (_, Effort::WholePart) => Vec::new(),
            (Some(_), _) => self.cores_for(piece, outward, DOUBT * worth.per_pixel),
            (None, _) => self.cores_for(piece, outward, f64::MAX),
        };
        let core = self.first_that_works(cores)?.filter(|(price, offer, _)| {
            let is_excused = |&pixel: &usize| {
                self.distance(pixel, offer.pixels[0].0 as usize) <= self.rule.max_thickness
            };
            let share = piece.pixels().filter(is_excused).count() as f64 / piece.count() as f64;
            trim.as_ref().is_none_or(|trim| *price < share * trim.0)
        });
        let kind = if core.is_some() {
            FixKind::Supplied
        } else {
            FixKind::Trimmed
        };
        self.cores
            .extend(core.iter().map(|(_, offer, _)| offer.pixels[0].0 as usize));
        let Some((_, offer, changes)) = core.or(trim) else {
            return Ok(false);
        };
        self.draft.accept(&offer, &changes, census)?;
        (self.draft.tally).add_kind(self.rule.label, kind, piece.count(), changes.len());
        Ok(true)
    }

    /// With the energy that it costs, and all that it changes.
    fn first_that_works(
        &mut self,
        offers: impl IntoIterator<Item = Offer>,
    ) -> Result<Option<(f64, Offer, Vec<Change>)>, Error> {
        for offer in offers {
            if let Some(changes) = try_offer(&offer, self.draft, self.effort != Effort::Plain)? {
                return Ok(Some((self.draft.energy_change(&changes), offer, changes)));
            }
        }
        Ok(None)
    }

    /// Pixels to give to an inner label for at most `most` of data term, the cheapest first. They
    /// are near a pixel of the piece that cannot go `outward`, or else near its middle.
    fn cores_for(&self, piece: &PixelSet, outward: Claim, most: f64) -> Vec<Offer> {
        let (draft, tree) = (&*self.draft, self.draft.tree());
        let must_stay = |&pixel: &usize| {
            (outward.side.labels(tree))
                .all(|label| draft.cost(label, pixel, outward, true).is_infinite())
        };
        let target = piece
            .pixels()
            .find(must_stay)
            .or(piece.pixels().nth(piece.count() / 2));
        let from = draft.grid().coordinates(target.unwrap_or(0));
        let mut places = Vec::new();
        for &top in tree.children(self.rule.label) {
            let claim = self.claim(Side {
                top,
                is_inside: true,
            });
            for pixel in ball_spans(self.ball, draft.grid(), from, false).flatten() {
                let costs = claim
                    .side
                    .labels(tree)
                    .map(|label| draft.cost(label, pixel, claim, true));
                let data = costs.fold(f64::INFINITY, f64::min)
                    - draft.problem.cost(draft.labels[pixel], pixel);
                if data <= most && !draft.is_on(claim.side, pixel) {
                    places.push((Price(data), pixel, top));
                }
                if places.len() == 2 * PRICED {
                    places.sort_unstable();
                    places.truncate(PRICED);
                }
            }
        }
        let offer = |(_, pixel, top)| {
            let side = Side {
                top,
                is_inside: true,
            };
            let entry = draft.entry(pixel, self.claim(side), 1.0)?;
            Some(Offer {
                fix: Fix::Growth,
                side,
                pixels: vec![(pixel as u32, entry.label)],
                price: entry.price,
            })
        };
        let mut offers = Vec::from_iter(places.into_iter().filter_map(offer));
        offers.sort_by_key(|offer| Price(offer.price));
        offers.truncate(TRIED);
        offers
    }
}
