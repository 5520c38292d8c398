//! Drops a picture's alpha, unless it is a fourth stain or class, as writers mark any fourth sample so.

use std::collections::HashSet;

use crate::io::samples::{DataType, Samples, with_values};

pub(super) const AS_CHANNEL: &str = "its alpha is read as a channel like the others";

/// Paint has fewer colours than this, and masks and overlays have fewer levels of alpha.
const MANY_COLOURS: usize = 64;
const MANY_LEVELS: usize = 8;

/// What the last sample of each pixel looks like.
pub(super) struct AlphaCensus {
    samples: usize,
    data_type: DataType,
    colours: HashSet<Vec<u8>>,
    levels: HashSet<Vec<u8>>,
    pixels: usize,
    clear: usize,
    opaque: usize,
    /// Whether the bytes of each pixel add up to about 255, as probabilities in 8 bits do.
    is_softmax: bool,
}

impl AlphaCensus {
    pub(super) fn new(samples: usize, data_type: DataType) -> Self {
        Self {
            samples,
            data_type,
            colours: HashSet::new(),
            levels: HashSet::new(),
            pixels: 0,
            clear: 0,
            opaque: 0,
            is_softmax: true,
        }
    }

    pub(super) fn add(&mut self, pixels: &[u8]) {
        let size = self.data_type.size();
        for pixel in pixels.chunks_exact(self.samples * size) {
            let (colour, alpha) = pixel.split_at(pixel.len() - size);
            let is_all = |byte: u8| usize::from(alpha.iter().all(|&own| own == byte));
            self.pixels += 1;
            self.clear += is_all(0);
            self.opaque += is_all(u8::MAX);
            self.is_softmax &= pixel
                .iter()
                .map(|&byte| usize::from(byte))
                .sum::<usize>()
                .abs_diff(255)
                <= 4;
            for (seen, part, many) in [
                (&mut self.colours, colour, MANY_COLOURS),
                (&mut self.levels, alpha, MANY_LEVELS),
            ] {
                if seen.len() < many && !seen.contains(part) {
                    seen.insert(part.to_vec());
                }
            }
        }
    }

    pub(super) fn is_channel(&self) -> bool {
        let translucent = self.pixels - self.clear - self.opaque;
        let is_rich = self.colours.len() == MANY_COLOURS && self.levels.len() == MANY_LEVELS;
        let is_data =
            is_rich && translucent > self.opaque || translucent == self.pixels || self.is_softmax;
        !matches!(self.data_type, DataType::U8 | DataType::U16) || is_data && self.levels.len() > 1
    }
}

/// Keeps `colours` of the `stored` samples of each pixel. Where the alpha that follows them is
/// zero, they become zero: nothing was drawn there.
pub(super) fn without_alpha(mut samples: Samples, stored: usize, colours: usize) -> Samples {
    if stored == colours {
        return samples;
    }
    let size = samples.data_type().size();
    let (from, to) = (stored * size, colours * size);
    let bytes = samples.bytes_mut();
    let pixels = bytes.len() / from;
    let is_clear = |pixel: &[u8]| pixel[to..].iter().all(|&byte| byte == 0);
    // Some writers leave an unused alpha at zero throughout.
    let unused = bytes.chunks(from).all(is_clear);
    for pixel in 0..pixels {
        if !unused && is_clear(&bytes[pixel * from..][..from]) {
            bytes[pixel * to..][..to].fill(0);
        } else {
            bytes.copy_within(pixel * from..pixel * from + to, pixel * to);
        }
    }
    with_values!(&mut samples, values => values.truncate(pixels * colours));
    samples
}
