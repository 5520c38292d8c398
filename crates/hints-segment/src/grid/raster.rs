//! Arrays of any memory order as row-major buffers.

use std::borrow::Cow;

use ndarray::{Array, ArrayD, ArrayViewD, Dimension, Ix2, Ix3, Ix4};

/// An array's shape and its values in row-major order.
#[derive(Clone, Debug)]
pub(crate) struct Raster<T> {
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Vec<T>,
}

impl<T: Copy + Default> Raster<T> {
    /// Keeps the array's buffer if its order already fits.
    pub(crate) fn new(array: ArrayD<T>) -> Self {
        if !array.is_standard_layout() {
            return Self::copy_of(array.view());
        }
        let (shape, length) = (array.shape().to_vec(), array.len());
        let (mut values, start) = array.into_raw_vec_and_offset();
        values.drain(..start.unwrap_or(0));
        values.truncate(length);
        Self { shape, values }
    }

    pub(crate) fn copy_of(view: ArrayViewD<T>) -> Self {
        let values = (view.to_slice().map(Vec::from))
            .or_else(|| row_major::<T, Ix2>(&view))
            .or_else(|| row_major::<T, Ix3>(&view))
            .or_else(|| row_major::<T, Ix4>(&view))
            .unwrap_or_else(|| view.iter().copied().collect());
        let shape = view.shape().to_vec();
        Self { shape, values }
    }

    /// The values alone, with no copy if their order already fits.
    pub(crate) fn values_of(view: ArrayViewD<'_, T>) -> Cow<'_, [T]> {
        (view.to_slice()).map_or_else(|| Self::copy_of(view).values.into(), Cow::Borrowed)
    }

    pub(crate) fn into_array(self) -> ArrayD<T> {
        ArrayD::from_shape_vec(self.shape, self.values).expect("a raster's values fill its shape")
    }
}

impl<T> Raster<T> {
    /// The shape of each plane, where the first axis counts planes.
    pub(crate) fn plane_shape(&self) -> &[usize] {
        self.shape.get(1..).unwrap_or_default()
    }
}

/// `None` unless the view has the axes of `D`. Copies are several times faster once that is known.
fn row_major<T: Copy + Default, D: Dimension>(view: &ArrayViewD<T>) -> Option<Vec<T>> {
    let view = view.view().into_dimensionality::<D>().ok()?;
    let mut copy = Array::from_elem(view.raw_dim(), T::default());
    copy.assign(&view);
    Some(copy.into_raw_vec_and_offset().0)
}

/// The coordinates of a row-major index.
pub(crate) fn position(shape: &[usize], mut pixel: usize) -> Vec<usize> {
    let mut position = vec![0; shape.len()];
    for (coordinate, side) in position.iter_mut().zip(shape).rev() {
        (*coordinate, pixel) = (pixel % side, pixel / side);
    }
    position
}
