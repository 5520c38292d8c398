//! Between the moves of a large lattice, flows are packed: most arcs carry none, and those that do
//! seldom need 64 bits.

use multiversion::multiversion;

use super::numbering::{CHUNK, bits, ones};

/// The words of a row's mask.
const MASK: usize = 2;
/// A chain, and the most directions there are.
const MOST_ROWS: usize = 14;

/// Rows of flows, one for each lane of a chunk. Each is stored as a bit for each flow that is not
/// 0, and then those flows.
#[derive(Clone, Default)]
pub(super) struct PackedRows(Box<[i32]>);

impl PackedRows {
    pub(super) fn new(first: &[i32; CHUNK], others: &[[i32; CHUNK]]) -> Self {
        Self(pack(first, others))
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    pub(super) fn has_flow_in_first_row(&self) -> bool {
        self.0.first_chunk().is_some_and(|mask| *mask != [0; MASK])
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = [i32; CHUNK]> {
        let mut words = &*self.0;
        std::iter::from_fn(move || {
            let (&mask, rest) = words.split_first_chunk::<MASK>()?;
            let (lanes, mut row) = (bytemuck::cast::<_, u64>(mask), [0; CHUNK]);
            (ones(lanes).zip(rest)).for_each(|(lane, &flow)| row[lane as usize] = flow);
            words = &rest[lanes.count_ones() as usize..];
            Some(row)
        })
    }
}

#[multiversion(targets("x86_64+avx2+bmi1+popcnt"))]
fn pack(first: &[i32; CHUNK], others: &[[i32; CHUNK]]) -> Box<[i32]> {
    let rows = || std::iter::once(first).chain(others);
    let (mut masks, mut length) = ([0; MOST_ROWS], 0);
    for (lanes, row) in masks.iter_mut().zip(rows()) {
        *lanes = bits(|lane| row[lane] != 0);
        length += MASK + lanes.count_ones() as usize;
    }
    let mut words = Vec::with_capacity(length);
    for (mut lanes, row) in masks.into_iter().zip(rows()) {
        words.extend(bytemuck::cast::<_, [i32; MASK]>(lanes));
        // A range has a known length, so nothing is checked for each flow.
        words.extend((0..lanes.count_ones()).map(|_| {
            let flow = row[lanes.trailing_zeros() as usize % CHUNK];
            lanes &= lanes.wrapping_sub(1);
            flow
        }));
    }
    words.into()
}
