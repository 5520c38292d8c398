//! A set of pixels, with a bit for each pixel of the grid.

use crate::grid::Grid;
use crate::passes::ones;

#[derive(Clone)]
pub(crate) struct PixelBits {
    words: Vec<u64>,
    grid_pixels: usize,
}

impl PixelBits {
    pub(crate) fn none(grid: &Grid) -> Self {
        Self {
            words: vec![0; grid.pixel_count().div_ceil(64)],
            grid_pixels: grid.pixel_count(),
        }
    }

    pub(crate) fn bytes(grid: &Grid) -> usize {
        grid.pixel_count().div_ceil(8)
    }

    #[inline]
    pub(crate) fn contains(&self, pixel: usize) -> bool {
        self.words[pixel / 64] >> (pixel % 64) & 1 == 1
    }

    #[inline]
    pub(crate) fn insert(&mut self, pixel: usize) {
        self.words[pixel / 64] |= 1 << (pixel % 64);
    }

    pub(crate) fn remove(&mut self, pixel: usize) {
        self.words[pixel / 64] &= !(1 << (pixel % 64));
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        (self.words.iter_mut().zip(&other.words)).for_each(|(word, other)| *word |= other);
    }

    /// Adds at least all that lie within `reach` of one along each axis. What passes the end of a
    /// line comes in on the next.
    pub(crate) fn dilate(&mut self, grid: &Grid, reach: [usize; 3]) {
        let strides = [grid.dims[1] * grid.dims[2], grid.dims[2], 1];
        for (reach, stride) in reach.into_iter().zip(strides) {
            let mut covered = 0;
            while covered < reach {
                let step = (covered + 1).min(reach - covered);
                self.spread(step * stride);
                covered += step;
            }
        }
    }

    fn spread(&mut self, by: usize) {
        let before = self.words.clone();
        let word = |index: usize| u128::from(before.get(index).copied().unwrap_or(0));
        let pair = |low: usize| word(low) | word(low.wrapping_add(1)) << 64;
        for (index, own) in self.words.iter_mut().enumerate() {
            *own |= (pair(index + by / 64) >> (by % 64)) as u64;
            *own |= (pair(index.wrapping_sub(by / 64 + 1)) >> (64 - by % 64)) as u64;
        }
        (self.grid_pixels..64 * self.words.len()).for_each(|beyond| self.remove(beyond));
    }

    pub(crate) fn count(&self) -> usize {
        self.words.iter().map(|w| w.count_ones() as usize).sum()
    }

    /// In order.
    pub(crate) fn pixels(&self) -> Vec<u32> {
        let mut pixels = Vec::with_capacity(self.count());
        for (&word, index) in self.words.iter().zip(0..) {
            pixels.extend(ones(word).map(|bit| 64 * index + bit));
        }
        pixels
    }

    /// What finds a pixel's place among [`PixelBits::pixels`].
    pub(crate) fn places(&self) -> impl Fn(usize) -> Option<usize> + Sync {
        let counts = self.words.iter().scan(0, |count, word| {
            Some(std::mem::replace(count, *count + word.count_ones()))
        });
        let before: Vec<u32> = counts.collect();
        move |pixel| {
            let (word, own) = (self.words[pixel / 64], 1 << (pixel % 64));
            (word & own != 0)
                .then(|| (before[pixel / 64] + (word & (own - 1)).count_ones()) as usize)
        }
    }
}
