//! What passes over all pixels share.

use hints_tree::Label;
use wide::u8x16;

/// Pixels to a task. It is fixed, so that sums do not depend on the number of threads.
pub(crate) const BLOCK: usize = 1 << 13;

/// Differences are rare, so most of the comparing is done a vector at a time.
#[inline]
pub(crate) fn for_each_difference(
    own: &[Label],
    others: &[Label],
    mut visit: impl FnMut(usize, Label, Label),
) {
    const LANES: usize = 16;
    let length = own.len().min(others.len());
    let (own, others) = (&own[..length], &others[..length]);
    let chunks = (own.as_chunks::<LANES>().0.iter()).zip(others.as_chunks::<LANES>().0);
    for (start, (own, others)) in (0..).step_by(LANES).zip(chunks) {
        let differ: [u8; LANES] =
            std::array::from_fn(|lane| 0xff * u8::from(own[lane] != others[lane]));
        for lane in ones(u8x16::from(differ).to_bitmask().into()).map(|lane| lane as usize % LANES)
        {
            visit(start + lane, own[lane], others[lane]);
        }
    }
    for column in (length / LANES * LANES..length).filter(|&column| own[column] != others[column]) {
        visit(column, own[column], others[column]);
    }
}

/// The places of the set bits, rising.
#[inline(always)]
pub(crate) fn ones(mut bits: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros());
        bits &= bits.wrapping_sub(1);
        place
    })
}

/// A bit for each of 64 lanes that passes.
#[inline(always)]
pub(crate) fn bits(passes: impl Fn(usize) -> bool) -> u64 {
    let bytes: [u8; 64] = std::array::from_fn(|lane| 0xff * u8::from(passes(lane)));
    let quarters: [u8x16; 4] = bytemuck::cast(bytes);
    (quarters.iter().rev()).fold(0, |bits, quarter| {
        bits << 16 | u64::from(quarter.to_bitmask())
    })
}
