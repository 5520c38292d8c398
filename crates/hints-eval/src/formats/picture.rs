//! What all pictures share.

use std::path::Path;

use super::Format;
use crate::error::Result;
use crate::geometry::Convention;
use crate::layout::Layout;
use crate::samples::{Samples, with_values};
use crate::{DataType, Geometry, ImageFile};

/// A picture of `[width, height]` whose colours lie side by side.
pub(super) fn file(
    path: &Path,
    format: Format,
    shape: [usize; 2],
    colours: usize,
    data_type: DataType,
    load: impl Fn() -> Result<Samples> + Send + Sync + 'static,
) -> Result<ImageFile> {
    let layout = Layout::interleaved(&shape, colours, data_type)?;
    let geometry = Geometry::bare(&shape, Convention::Picture);
    Ok(ImageFile::new(
        path, format, geometry, layout, data_type, load,
    ))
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

/// Spreads rows of `bits`-bit values, packed at the front of `bytes`, to a byte each.
pub(super) fn unpack_bits(bytes: &mut [u8], width: usize, bits: usize) {
    if bits >= 8 {
        return;
    }
    let row = (width * bits).div_ceil(8);
    for pixel in (0..bytes.len()).rev() {
        let bit = pixel % width * bits;
        let packed = bytes[pixel / width * row + bit / 8];
        bytes[pixel] = packed >> (8 - bits - bit % 8) & ((1 << bits) - 1);
    }
}
