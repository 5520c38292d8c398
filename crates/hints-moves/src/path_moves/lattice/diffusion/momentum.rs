//! Momentum, with which excess travels as a wave does, and gets as far in 40 sweeps as else in 400.
//!
//! Before each sweep, a node's height becomes its excess plus most of its last height. At rest that
//! is a multiple of the excess, so the level set at 0 is the same.

use multiversion::multiversion;

use super::{ABSENT, MOST};
use crate::budget::Lease;
use crate::path_moves::lattice::numbering::{CHUNK, bits};
use crate::path_moves::lattice::storage::Slab;

/// No node has more. With [`MOST`], any difference of two heights fits in 16 bits.
const MOST_MOMENTUM: i16 = 2_000;

pub(super) struct Momentum<'a> {
    chunks: &'a [u32],
    /// For each, by lane: the height less the excess.
    lifts: Vec<[i16; CHUNK]>,
    /// For each, the lanes that were above 0 when flips were last counted.
    signs: Vec<u64>,
    _lease: Lease<'a>,
}

impl<'a> Momentum<'a> {
    /// It is empty if it does not fit, and the move is then given up.
    pub(super) fn new<'b: 'a>(slab: &mut Slab<'b>, chunks: &'a [u32]) -> Self {
        let lease = (slab.watch).lease(chunks.len() * size_of::<([i16; CHUNK], u64)>());
        let count = chunks.len() * usize::from(!slab.watch.is_cancelled());
        Self {
            chunks,
            lifts: vec![[0; CHUNK]; count],
            signs: vec![0; count],
            _lease: lease,
        }
    }

    pub(super) fn renew(&mut self, heights: &mut [u16], inertia: f32) {
        // Without inertia, a height must be the whole excess.
        let most = if inertia > 0.0 { MOST } else { i16::MAX };
        renew(self, heights, (inertia * 32768.0) as i16, most);
    }

    /// The nodes whose height has changed sides since it was last asked.
    pub(super) fn count_flips(&mut self, heights: &[u16]) -> usize {
        count_flips(self, heights)
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn renew(momentum: &mut Momentum, heights: &mut [u16], inertia: i16, most: i16) {
    let rows = heights.as_chunks_mut::<CHUNK>().0;
    for (&chunk, lifts) in momentum.chunks.iter().zip(&mut momentum.lifts) {
        let (mut heights, mut own) = (rows[chunk as usize], *lifts);
        for lane in 0..CHUNK {
            let height = heights[lane] as i16;
            let kept = i32::from(height.clamp(-MOST_MOMENTUM, MOST_MOMENTUM)) * i32::from(inertia);
            let excess = height.wrapping_sub(own[lane]);
            let lifted = excess.wrapping_add(((kept + (1 << 14)) >> 15) as i16);
            let lifted = if height == ABSENT {
                ABSENT
            } else {
                lifted.min(most).max(-most)
            };
            (heights[lane], own[lane]) = (lifted as u16, lifted.wrapping_sub(excess));
        }
        (rows[chunk as usize], *lifts) = (heights, own);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw+popcnt", "x86_64+avx2+popcnt"))]
fn count_flips(momentum: &mut Momentum, heights: &[u16]) -> usize {
    let (rows, mut flips) = (heights.as_chunks::<CHUNK>().0, 0);
    for (&chunk, signs) in momentum.chunks.iter().zip(&mut momentum.signs) {
        let heights = &rows[chunk as usize];
        let above = bits(|lane| heights[lane] as i16 > 0);
        flips += (std::mem::replace(signs, above) ^ above).count_ones() as usize;
    }
    flips
}
