//! Grows a part to its least size, by the cheapest pixel at each step.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use super::bridge::{BATCH, REACHED_BYTES, Terms};
use super::draft::Draft;
use super::offer::{Change, Fix, Offer, Price};
use crate::Error;
use crate::pixel_set::PixelSet;

/// The `missing` pixels to add to `part`. A growth has no length, so that of `terms` is not used.
pub(super) fn cheapest_growth(
    part: &PixelSet,
    missing: usize,
    draft: &mut Draft,
    terms: &Terms,
    is_own: impl Fn(usize) -> bool,
) -> Result<Option<Offer>, Error> {
    let mut undo = Vec::new();
    let offer = grow(part, missing, draft, terms, is_own, &mut undo);
    draft.put(&undo);
    offer
}

/// Each pixel takes its label at once, as that makes its neighbours cheaper and the growth compact.
fn grow(
    part: &PixelSet,
    missing: usize,
    draft: &mut Draft,
    terms: &Terms,
    is_own: impl Fn(usize) -> bool,
    undo: &mut Vec<Change>,
) -> Result<Option<Offer>, Error> {
    let (side, lease) = (terms.claim.side, draft.options.budget.empty_lease());
    let (mut pixels, mut taken, mut price) = (Vec::new(), HashSet::new(), 0.0);
    let (mut queue, mut queued, mut sources) = (BinaryHeap::new(), 0usize, part.pixels());
    while pixels.len() < missing {
        let pixel = match sources.next() {
            Some(pixel) => pixel,
            None => {
                let Some(Reverse((Price(more), _, pixel, label))) = queue.pop() else {
                    return Ok(None);
                };
                if !taken.insert(pixel) {
                    continue;
                }
                price += more;
                if price > terms.most_price {
                    return Ok(None);
                }
                undo.push((
                    pixel as u32,
                    std::mem::replace(&mut draft.labels[pixel], label),
                ));
                pixels.push((pixel as u32, label));
                pixel
            }
        };
        for (_, next) in draft.grid().faces(pixel) {
            let step = match draft.is_on(side, next) {
                true if is_own(next) || taken.contains(&next) => None,
                true => Some((0.0, draft.labels[next])),
                false => (terms.entry(draft, next, 1.0)).map(|e| (e.price, e.label)),
            };
            let Some((more, label)) = step else { continue };
            if queued.is_multiple_of(BATCH) {
                lease.grow(BATCH * REACHED_BYTES)?;
                draft.go_on()?;
            }
            queued += 1;
            queue.push(Reverse((Price(more), queued, next, label)));
        }
    }
    let fix = Fix::Growth;
    Ok(Some(Offer {
        fix,
        side,
        pixels,
        price,
    }))
}
