//! The data term.

use rayon::prelude::*;

/// What each label costs at each pixel: a plane of the grid for each real label, in the tree's
/// order. Costs may be negative, and `+inf` forbids a label at a pixel.
#[derive(Clone, Debug)]
pub struct Costs(Values);

#[derive(Clone, Debug)]
enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Costs {
    /// Takes the buffer as it is.
    pub fn from_f32(planes: Vec<f32>) -> Self {
        Self(Values::Single(planes))
    }

    /// Each pixel's cheapest cost is kept in double precision, and the others' excess over it in
    /// single, so a large common part loses nothing.
    pub fn from_f64(planes: Vec<f64>) -> Self {
        Self(Values::Double(planes))
    }

    pub(crate) fn len(&self) -> usize {
        match &self.0 {
            Values::Single(planes) => planes.len(),
            Values::Double(planes) => planes.len(),
        }
    }

    /// The planes, and a constant that was taken out of them.
    pub(crate) fn into_planes(self, pixels: usize) -> (Vec<f32>, f64) {
        let planes = match self.0 {
            Values::Single(planes) => return (planes, 0.0),
            Values::Double(planes) => planes,
        };
        let cheapest = |pixel| {
            planes[pixel..]
                .iter()
                .step_by(pixels)
                .copied()
                .filter(|cost| cost.is_finite())
                .reduce(f64::min)
        };
        let floor: Vec<_> = (0..pixels)
            .into_par_iter()
            .map(|pixel| cheapest(pixel).unwrap_or(0.0))
            .collect();
        let above = |(index, &cost): (usize, &f64)| {
            if cost.is_finite() {
                ((cost - floor[index % pixels]) as f32).min(f32::MAX)
            } else {
                cost as f32
            }
        };
        (
            planes.par_iter().enumerate().map(above).collect(),
            floor.iter().sum(),
        )
    }
}
