//! What passes over all pixels share.

use hints_tree::Label;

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
    let others = &others[..own.len().min(others.len())];
    let mut visit_all = |columns: std::ops::Range<usize>| {
        for column in columns.filter(|&column| own[column] != others[column]) {
            visit(column, own[column], others[column]);
        }
    };
    let chunks = (own.as_chunks::<LANES>().0.iter()).zip(others.as_chunks::<LANES>().0);
    for (start, (own, others)) in (0..).step_by(LANES).zip(chunks) {
        if (0..LANES).fold(false, |any, lane| any | (own[lane] != others[lane])) {
            visit_all(start..start + LANES);
        }
    }
    visit_all(others.len() / LANES * LANES..others.len());
}
