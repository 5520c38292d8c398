//! One label's costs, in little memory where they do not vary.

use std::ops::Range;

use rayon::prelude::*;

/// Pixels to a tile, and the most that [`Plane::run`] gives at once.
pub(crate) const TILE: usize = 64;
/// Pixels to a block of tiles that share a buffer.
const TILED_BLOCK: usize = TILE << 10;

/// What one label costs at each pixel, for [`Costs::from_planes`](crate::Costs::from_planes).
///
/// A stretch of pixels with one cost takes a hundredth of the memory. From a network's
/// probabilities, that is all but the label's own region.
#[derive(Clone, Debug)]
pub struct CostPlane {
    blocks: Vec<Block>,
    pixels: usize,
}

#[derive(Clone, Debug)]
struct Block {
    /// Each tile's place in `tiles`.
    places: Vec<u16>,
    tiles: Vec<[f32; TILE]>,
}

impl CostPlane {
    /// The `cost` of each of `values`.
    pub fn new(values: &[f32], cost: impl Fn(f32) -> f32 + Sync) -> Self {
        let blocks = values.par_chunks(TILED_BLOCK);
        Self {
            blocks: blocks.map(|values| Block::new(values, &cost)).collect(),
            pixels: values.len(),
        }
    }

    /// Changes every cost, with one call for a stretch of equal ones. So a function that is slow
    /// belongs here.
    #[must_use]
    pub fn map(mut self, change: impl Fn(f32) -> f32 + Sync) -> Self {
        self.blocks.par_iter_mut().for_each(|block| {
            let costs = block.tiles.as_flattened_mut();
            for run in costs.chunk_by_mut(|a, b| a.to_bits() == b.to_bits()) {
                run.fill(change(run[0]));
            }
        });
        self
    }

    /// The bytes that it holds.
    pub fn memory(&self) -> u64 {
        let bytes = |block: &Block| size_of_val(&block.places[..]) + size_of_val(&block.tiles[..]);
        self.blocks.iter().map(bytes).sum::<usize>() as u64
    }

    /// Writes out the costs of the pixels from `first` on.
    ///
    /// # Panics
    ///
    /// If there are not so many.
    pub fn copy_to(&self, first: usize, mut costs: &mut [f32]) {
        assert!(first + costs.len() <= self.pixels, "no such pixels");
        let mut pixel = first;
        while !costs.is_empty() {
            let own = &self.tile(pixel)[pixel % TILE..];
            let (part, rest) = costs.split_at_mut(own.len().min(costs.len()));
            part.copy_from_slice(&own[..part.len()]);
            (pixel, costs) = (pixel + part.len(), rest);
        }
    }

    pub(crate) fn pixels(&self) -> usize {
        self.pixels
    }

    #[inline]
    fn tile(&self, pixel: usize) -> &[f32; TILE] {
        let block = &self.blocks[pixel / TILED_BLOCK];
        &block.tiles[usize::from(block.places[pixel % TILED_BLOCK / TILE])]
    }
}

impl Block {
    fn new(values: &[f32], cost: impl Fn(f32) -> f32) -> Self {
        let (mut places, mut tiles) = (Vec::with_capacity(values.len().div_ceil(TILE)), Vec::new());
        // The latest tile of one cost, and its place.
        let mut even = None;
        for values in values.chunks(TILE) {
            let mut tile = [cost(values[0]); TILE];
            (tile.iter_mut().zip(values)).for_each(|(slot, &value)| *slot = cost(value));
            let first = tile[0].to_bits();
            let is_even = (tile.iter()).fold(true, |all, cost| all & (cost.to_bits() == first));
            match even {
                Some((known, place)) if is_even && known == first => places.push(place),
                _ => {
                    even = if is_even {
                        Some((first, tiles.len() as u16))
                    } else {
                        even
                    };
                    places.push(tiles.len() as u16);
                    tiles.push(tile);
                }
            }
        }
        tiles.shrink_to_fit();
        Self { places, tiles }
    }
}

/// One label's costs, however they are stored.
#[derive(Clone, Copy)]
pub(crate) enum Plane<'a> {
    Dense(&'a [f32]),
    Tiled(&'a CostPlane),
}

impl<'a> Plane<'a> {
    #[inline]
    pub(crate) fn at(self, pixel: usize) -> f32 {
        match self {
            Self::Dense(costs) => costs[pixel],
            Self::Tiled(plane) => plane.tile(pixel)[pixel % TILE],
        }
    }

    /// The costs of up to [`TILE`] pixels, which are put in `spare` if they do not lie together.
    #[inline(always)]
    pub(crate) fn run(self, pixels: Range<usize>, spare: &'a mut [f32; TILE]) -> &'a [f32] {
        match self {
            Self::Dense(costs) => &costs[pixels],
            Self::Tiled(plane) => {
                let (own, skipped) = (plane.tile(pixels.start), pixels.start % TILE);
                if skipped + pixels.len() <= TILE {
                    return &own[skipped..][..pixels.len()];
                }
                let next = plane.tile(pixels.end - 1);
                // Only a tile of one cost is used twice.
                if std::ptr::eq(own, next) {
                    return &own[..pixels.len()];
                }
                spare[..TILE - skipped].copy_from_slice(&own[skipped..]);
                spare[TILE - skipped..].copy_from_slice(&next[..skipped]);
                &spare[..pixels.len()]
            }
        }
    }

    /// Visits the costs of `pixels`, which begin at a tile, in pieces with their places among them.
    #[inline(always)]
    pub(crate) fn for_each_piece(self, pixels: Range<usize>, mut visit: impl FnMut(usize, &[f32])) {
        match self {
            Self::Dense(costs) => visit(0, &costs[pixels]),
            Self::Tiled(plane) => pixels.clone().step_by(TILE).for_each(|pixel| {
                let length = TILE.min(pixels.end - pixel);
                visit(pixel - pixels.start, &plane.tile(pixel)[..length])
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::config;

    proptest! {
        #![proptest_config(config(30))]

        #[test]
        fn it_gives_back_every_cost(runs in prop::collection::vec((0..3u8, prop_oneof![1..9usize, 60..30_000usize]), 1..30)) {
            let costs: Vec<_> = runs.iter().flat_map(|&(cost, length)| vec![f32::from(cost); length]).collect();
            let plane = CostPlane::new(&costs, |cost| cost + 1.0).map(|cost| cost - 1.0);
            let mut copy = vec![9.0; costs.len() - costs.len() / 3];
            plane.copy_to(costs.len() / 3, &mut copy);
            prop_assert!(copy == costs[costs.len() / 3..]);
            for first in (0..costs.len()).step_by(37) {
                let (pixels, spare) = (first..costs.len().min(first + 1 + first % TILE), &mut [9.0; TILE]);
                prop_assert_eq!(Plane::Tiled(&plane).run(pixels.clone(), spare), &costs[pixels]);
            }
            prop_assert!(plane.memory() as usize <= costs.len() / 32 + 800 * (runs.len() + 1 + costs.len() / TILED_BLOCK));
        }
    }
}
