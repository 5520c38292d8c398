//! Label maps in which 0 is unlabelled, as in scribbles.

use crate::grid::Raster;
use crate::scene::scribbles::pins;
use crate::{Error, Model, UNLABELLED, Warning};

/// Strokes cover less than this share of a scan.
const MOST_DRAWN: f64 = 0.1;
/// In pixels, along the axis across it.
const WIDEST_STROKE: usize = 5;
/// The share of a sparse map's pixels that lie in something so thin.
const THIN_SHARE: f64 = 0.9;

/// The same map with each label's value, and −1 where it has none. Negative values are none too.
pub(super) fn to_values(model: &Model, map: &mut Raster<i32>) -> Result<(), Error> {
    map.values
        .iter_mut()
        .for_each(|value| *value = 0.max(*value));
    let pins = pins(model, &map.shape, &map.values)?;
    map.values.fill(UNLABELLED);
    for (pixel, label) in pins {
        map.values[pixel] = model.value(label).unwrap_or(UNLABELLED);
    }
    Ok(())
}

/// A warning if a map that is taken for a whole one is mostly 0, and has a value that only scribbles
/// have or nothing but thin lines and single slices.
pub(super) fn warning(model: &Model, Raster { shape, values }: &Raster<i32>) -> Option<Warning> {
    let drawn = || (0..values.len()).filter(|&pixel| values[pixel] != 0);
    let count = drawn().count();
    let zero = model.label_of(0).unwrap_or(model.tree().root());
    let only_drawn = model
        .scribble(zero)
        .filter(|&value| model.label_of(value).is_none());
    let is_thin_along = |pixel: usize, axis: usize| {
        let stride: usize = shape[axis + 1..].iter().product();
        let at = pixel / stride % shape[axis];
        let is_blank = |x: usize| values[pixel - at * stride + x * stride] == 0;
        let before = (0..at).rev().take(WIDEST_STROKE).position(is_blank);
        let after = (at + 1..shape[axis]).take(WIDEST_STROKE).position(is_blank);
        before
            .zip(after)
            .is_some_and(|(before, after)| before + after < WIDEST_STROKE)
    };
    let is_thin = |&pixel: &usize| (0..shape.len()).any(|axis| is_thin_along(pixel, axis));
    let looks_sparse = match count as f64 / values.len() as f64 {
        0.0 | 0.5.. => false,
        _ if only_drawn.is_some_and(|value| values.contains(&value)) => true,
        MOST_DRAWN.. => false,
        _ => drawn().filter(is_thin).count() as f64 >= THIN_SHARE * count as f64,
    };
    let label = model.tree().name(zero).into();
    looks_sparse.then_some(Warning::LooksSparse { label })
}
