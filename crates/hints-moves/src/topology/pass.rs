//! One pass over the pieces of a rule that is broken: which to fix, and by which offer.

use std::collections::HashSet;

use super::bridge::{Length, Terms, Trespass, cheapest_bridge};
use super::census::{Census, Pieces};
use super::draft::Draft;
use super::growth::cheapest_growth;
use super::holds::Claim;
use super::offer::{Change, Fix, Offer, Price, ceiling};
use super::removal::Worth;
use super::trial::try_offer;
use crate::{Error, Rule};

/// How often new offers are sought at one effort, after all have failed their trials.
const ATTEMPTS: usize = 8;
/// How many passes of one label may cross others. Two that cut one another in turn weave a maze.
const MOST_CROSSINGS: usize = 24;

/// What a pass allows itself. The next is taken only if nothing could be fixed.
#[derive(Clone, Copy, PartialEq)]
enum Effort {
    Plain,
    /// The fixes of other labels may be undone.
    Forceful,
    /// And a bridge may have any length. Its search may flood the grid, so this is only for a label
    /// that has crossed another before.
    Detour,
    /// And it may cross any label.
    Utmost,
}

/// Fixes at least one of the pieces, and as many more as do not bear on one another.
pub(super) fn fix_pieces(
    pieces: &Pieces,
    draft: &mut Draft,
    census: &mut Census,
) -> Result<(), Error> {
    let (mut worst, top) = (0, pieces.side.top);
    let crossings = draft.crossings[top.index()] * usize::from(pieces.side.is_inside);
    let efforts = [
        Some(Effort::Plain),
        Some(Effort::Forceful),
        (crossings > 0).then_some(Effort::Detour),
        (crossings < MOST_CROSSINGS).then_some(Effort::Utmost),
    ];
    for effort in efforts.into_iter().flatten() {
        let mut pass = Pass::new(pieces, effort, draft);
        for _ in 0..ATTEMPTS {
            let failures = pass.failures;
            pass.run(draft, census)?;
            if pass.fixes > 0 {
                draft.crossings[top.index()] += usize::from(effort == Effort::Utmost);
                return Ok(());
            }
            if pass.failures == failures {
                break;
            }
        }
        worst = (0..pieces.sets.len())
            .min_by_key(|&piece| pass.rank(piece))
            .unwrap_or(0);
    }
    if draft.holds.pardon() {
        return fix_pieces(pieces, draft, census);
    }
    let (rule, fixes) = match (pieces.side.is_inside, pieces.is_small[worst]) {
        (false, _) => (Rule::Holes(top), "fill or open the hole"),
        (true, true) => (Rule::MinSize(top), "drop, join or grow the part"),
        (true, false) => (Rule::Parts(top), "drop or join the part"),
    };
    let pixel = pieces.sets[worst].pixels().next().unwrap_or(0);
    Err(Error::PartsNotKept {
        rule: rule.describe(draft.tree()),
        cures: fixes,
        position: draft.grid().position(pixel),
    })
}

/// The fixes on offer for one piece.
struct Bid {
    piece: usize,
    /// A bridge or a growth or both. The removal is written out only when it is tried.
    additions: Vec<Offer>,
    /// The least of all.
    price: f64,
}

struct Pass<'a> {
    pieces: &'a Pieces,
    effort: Effort,
    is_small: &'a [bool],
    /// How many of the other pieces are too many.
    surplus: usize,
    worths: Vec<Worth>,
    /// Whether a fix has changed the piece, so that its offers may be wrong.
    is_touched: Vec<bool>,
    shunned: HashSet<u32>,
    fixes: usize,
    failures: usize,
}

impl<'a> Pass<'a> {
    fn new(pieces: &'a Pieces, effort: Effort, draft: &Draft) -> Self {
        let count = pieces.sets.len();
        let is_small = &pieces.is_small[..];
        let large = is_small.iter().filter(|&&is_small| !is_small).count();
        let mut pass = Self {
            pieces,
            effort,
            is_small,
            surplus: large.saturating_sub(pieces.most),
            worths: Vec::new(),
            is_touched: vec![false; count],
            shunned: HashSet::new(),
            fixes: 0,
            failures: 0,
        };
        let worth = |piece| match pass.is_at_risk(piece) {
            true => Worth::of(&pieces.sets[piece], draft, pass.claim(Fix::Removal)),
            false => Worth::INFINITE,
        };
        pass.worths = (0..count).map(worth).collect();
        pass
    }

    fn is_at_risk(&self, piece: usize) -> bool {
        self.is_small[piece] || self.surplus > 0
    }

    /// A bridge leads only to a part of higher rank, so no two are built for one gap.
    fn rank(&self, piece: usize) -> (bool, Price, usize, usize) {
        let runs = self.pieces.sets[piece].runs().len();
        (
            !self.is_small[piece],
            Price(self.worths[piece].price),
            runs,
            piece,
        )
    }

    fn claim(&self, fix: Fix) -> Claim {
        let side = self.pieces.side;
        Claim {
            side: if fix == Fix::Removal {
                side.opposite()
            } else {
                side
            },
            is_forceful: self.effort != Effort::Plain,
        }
    }

    fn run(&mut self, draft: &mut Draft, census: &mut Census) -> Result<(), Error> {
        let lease = draft.options.budget.empty_lease();
        let mut ranked = Vec::from_iter((0..self.worths.len()).filter(|&p| self.is_at_risk(p)));
        ranked.sort_by_cached_key(|&piece| self.rank(piece));
        // Removing the least of the large pieces would do, so nothing dearer is of use to those.
        let large = &ranked[ranked.partition_point(|&piece| self.is_small[piece])..];
        let enough = large[..self.surplus]
            .last()
            .map(|&piece| self.worths[piece].price);
        if self.surplus > 0 && self.pieces.most > 0 {
            ranked.pop();
        }
        let mut bids = Vec::new();
        for piece in ranked {
            let most = enough.filter(|_| !self.is_small[piece]);
            let bid = self.bid(piece, most.unwrap_or(f64::INFINITY), draft)?;
            let offers = bid
                .additions
                .iter()
                .map(|offer| size_of_val(offer) + size_of_val(&offer.pixels[..]));
            lease.grow(2 * (size_of::<Bid>() + size_of::<Worth>() + offers.sum::<usize>()))?;
            bids.extend(bid.price.is_finite().then_some(bid));
        }
        bids.sort_by_key(|bid| Price(bid.price));
        let mut places = 0..self.surplus;
        bids.retain(|bid| self.is_small[bid.piece] || places.next().is_some());

        // What is joined or grown changes which parts are worth least, so that comes first.
        let is_removal = |bid: &Bid| bid.price == self.worths[bid.piece].price;
        let (removals, additions): (Vec<_>, Vec<_>) = bids.into_iter().partition(is_removal);
        for bid in additions {
            self.settle(bid, draft, census)?;
        }
        let must_wait = self.fixes > 0 && self.pieces.most > 0;
        for bid in removals {
            if self.is_small[bid.piece] || !must_wait {
                self.settle(bid, draft, census)?;
            }
        }
        Ok(())
    }

    fn bid(&self, piece: usize, most_price: f64, draft: &mut Draft) -> Result<Bid, Error> {
        let (pieces, worth) = (self.pieces, self.worths[piece]);
        let (set, side) = (&pieces.sets[piece], pieces.side);
        let mut terms = Terms {
            claim: self.claim(Fix::Bridge),
            most_price: ceiling(worth.price.min(most_price)),
            length: match (self.effort, side.is_inside) {
                (Effort::Detour | Effort::Utmost, _) => Length::ANY,
                (_, true) => Length::of_part(set, worth, draft),
                (_, false) => Length::OF_WALL,
            },
            trespass: (side.is_inside && self.effort != Effort::Utmost)
                .then(|| Trespass::of(worth)),
            shunned: &self.shunned,
        };
        let is_own = |pixel| pieces.at(pixel) == Some(piece);
        let is_goal = |pixel| match (side.is_inside, pieces.at(pixel)) {
            (true, other) => other.is_some_and(|other| self.rank(other) > self.rank(piece)),
            (false, None) => draft.is_on(side, pixel) || draft.grid().is_at_border(pixel),
            (false, Some(_)) => false,
        };
        let has_goal = !side.is_inside || pieces.sets.len() > 1;
        let mut additions = match has_goal {
            true => Vec::from_iter(cheapest_bridge(set, draft, &terms, is_own, is_goal)?),
            false => Vec::new(),
        };
        if self.is_small[piece] {
            terms.most_price = ceiling(worth.price);
            let missing = pieces.least_pixels - set.count();
            additions.extend(cheapest_growth(set, missing, draft, &terms, is_own)?);
        }
        let prices = additions.iter().map(|offer| offer.price);
        Ok(Bid {
            piece,
            price: prices.fold(worth.price, f64::min),
            additions,
        })
    }

    /// Tries the offers that may be the cheapest, and accepts the one that is.
    fn settle(&mut self, bid: Bid, draft: &mut Draft, census: &mut Census) -> Result<(), Error> {
        let (piece, pieces, worth) = (bid.piece, self.pieces, self.worths[bid.piece]);
        let is_stale = |offer: &Offer| {
            let way = &offer.pixels[..offer.pixels.len() - usize::from(offer.fix == Fix::Bridge)];
            let mut crossed = way.iter().filter_map(|&(p, _)| pieces.at(p as usize));
            crossed.any(|piece| self.is_touched[piece])
        };
        if self.is_touched[piece] || bid.additions.iter().any(is_stale) {
            return Ok(());
        }
        draft.go_on()?;
        let (set, mut offers) = (&pieces.sets[piece], bid.additions);
        let lease = draft.options.budget.empty_lease();
        if worth.price.is_finite() && worth.price <= ceiling(bid.price) {
            // The offer, its changes, and what undoes those, each with room to grow.
            lease.grow(6 * set.count() * size_of::<Change>())?;
            match worth.offer(set, draft, self.claim(Fix::Removal)) {
                Some(removal) => offers.insert(0, removal),
                None => self.refute_removal(piece),
            }
        }
        offers.sort_by_key(|offer| Price(offer.price));

        let mut best: Option<(f64, Offer, Vec<Change>)> = None;
        for offer in offers {
            if best
                .as_ref()
                .is_some_and(|(least, ..)| offer.price > ceiling(*least))
            {
                break;
            }
            let Some(changes) = try_offer(&offer, draft, self.effort != Effort::Plain)? else {
                self.refute(piece, &offer, draft);
                continue;
            };
            let price = draft.energy_change(&changes);
            if best.as_ref().is_none_or(|(least, ..)| price < *least) {
                best = Some((price, offer, changes));
            }
        }
        if let Some((_, offer, changes)) = best {
            draft.accept(&offer, &changes, census)?;
            (draft.tally).add(pieces.side, offer.fix, set.count(), changes.len());
            self.note_touched(&changes, draft);
            self.fixes += 1;
        }
        Ok(())
    }

    /// Keeps the next attempt from making the same offer.
    fn refute(&mut self, piece: usize, offer: &Offer, draft: &Draft) {
        if offer.fix == Fix::Removal {
            return self.refute_removal(piece);
        }
        let pixels = offer.pixels.iter().map(|&(pixel, _)| pixel);
        let added = Vec::from_iter(pixels.filter(|&p| !draft.is_on(offer.side, p as usize)));
        // The ends of a bridge may be the only ways out of its pieces.
        self.shunned
            .extend(&added[added.len() / 3..added.len() - added.len() / 3]);
        self.failures += 1;
    }

    fn refute_removal(&mut self, piece: usize) {
        self.worths[piece] = Worth::INFINITE;
        self.failures += 1;
    }

    fn note_touched(&mut self, changes: &[Change], draft: &Draft) {
        for pixel in changes.iter().map(|&(pixel, _)| pixel as usize) {
            let joins = draft.is_on(self.pieces.side, pixel);
            let faces = draft.grid().faces(pixel).take_while(|_| joins);
            for near in faces.map(|(_, next)| next).chain([pixel]) {
                if let Some(piece) = self.pieces.at(near) {
                    self.is_touched[piece] = true;
                }
            }
        }
    }
}
