//! The strength of edges, as a second channel of appearance.
//!
//! A pixel on the border of white matter and CSF or cortex mixes the two, and comes out just as
//! bright as sub-cortical grey. It lies on an edge, which the inside of a nucleus does not.

use ndarray::{Array2, ArrayView2};

/// The length of Sobel's gradient, in grey levels a pixel. The border is repeated outward.
pub(super) fn edge_strength(image: ArrayView2<f32>) -> Array2<f32> {
    let (rows, columns) = image.dim();
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        let at = |down: isize, right: isize| {
            let row = row.saturating_add_signed(down).min(rows - 1);
            image[(row, column.saturating_add_signed(right).min(columns - 1))]
        };
        let across = |step: &dyn Fn(isize) -> f32| (step(-1) + 2.0 * step(0) + step(1)) / 8.0;
        let down = across(&|right| at(1, right) - at(-1, right));
        down.hypot(across(&|down| at(down, 1) - at(down, -1)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_has_its_slope_inside_and_half_of_it_at_a_corner() {
        let ramp = Array2::from_shape_fn((4, 5), |(row, column)| (3 * row + 4 * column) as f32);
        let strength = edge_strength(ramp.view());
        assert_eq!([strength[(1, 2)], strength[(3, 4)]], [5.0, 2.5]);
    }
}
