//! What all pictures share.

use std::path::Path;

use crate::io::error::Result;
use crate::io::file::{Format, ImageFile};
use crate::io::geometry::{Convention, Geometry};
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Samples};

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

/// A grid of pictures with as much of a spacing as `steps` give, and a warning of what they lack.
pub(super) fn grid(
    shape: &[usize],
    steps: [Option<f64>; 3],
    warnings: &mut Vec<String>,
) -> Geometry {
    let (grid, steps) = (
        Geometry::bare(shape, Convention::Picture),
        &steps[..shape.len()],
    );
    let [Some(x), Some(y), ..] = *steps else {
        if steps.iter().any(Option::is_some) {
            warnings.push(
                "it gives a step along some axes but no pixel size, so no spacing is taken".into(),
            );
        }
        return grid;
    };
    if steps.contains(&None) {
        let width = x as f32;
        warnings.push(format!(
            "it gives no step in depth, \
             so the spacing there is taken as a pixel's width, {width} mm"
        ));
    }
    grid.with_default_spacing(&[x, y, steps[steps.len() - 1].unwrap_or(x)][..shape.len()])
}

/// Swaps the rows and columns of a matrix with `rows` rows of values of `size` bytes.
pub(super) fn transpose(bytes: &mut [u8], rows: usize, size: usize) {
    let columns = bytes.len() / size / rows;
    if rows == 1 || columns == 1 {
        return;
    }
    let before = bytes.to_vec();
    for (row, values) in before.chunks(columns * size).enumerate() {
        for (column, value) in values.chunks(size).enumerate() {
            bytes[(column * rows + row) * size..][..size].copy_from_slice(value);
        }
    }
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
