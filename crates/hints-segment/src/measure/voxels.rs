//! A grid of two or three axes, taken as one of three.

#[derive(Clone, Copy)]
pub(super) struct Voxels {
    pub(super) dims: [usize; 3],
    pub(super) steps: [f64; 3],
}

impl Voxels {
    pub(super) fn new(shape: &[usize], spacing: &[f64]) -> Self {
        let (mut dims, mut steps) = ([1; 3], [1.0; 3]);
        dims[3 - shape.len()..].copy_from_slice(shape);
        steps[3 - shape.len()..].copy_from_slice(spacing);
        Self { dims, steps }
    }

    pub(super) fn stride(&self, axis: usize) -> usize {
        self.dims[axis + 1..].iter().product()
    }

    pub(super) fn place(&self, pixel: usize) -> [usize; 3] {
        let [_, rows, width] = self.dims;
        [pixel / width / rows, pixel / width % rows, pixel % width]
    }

    /// The pixel at a step from a place, unless that leaves the grid.
    #[inline]
    pub(super) fn shifted(&self, place: [usize; 3], step: [isize; 3]) -> Option<usize> {
        (0..3).try_fold(0, |pixel, axis| {
            let at = place[axis].wrapping_add_signed(step[axis]);
            (at < self.dims[axis]).then(|| pixel * self.dims[axis] + at)
        })
    }

    /// Each neighbour that shares a face with the pixel, and the axis that it lies along.
    pub(super) fn faces(&self, pixel: usize) -> impl Iterator<Item = (usize, usize)> {
        let place = self.place(pixel);
        (0..3).flat_map(move |axis| {
            let before = (place[axis] > 0).then(|| pixel - self.stride(axis));
            let after = (place[axis] + 1 < self.dims[axis]).then(|| pixel + self.stride(axis));
            before
                .into_iter()
                .chain(after)
                .map(move |other| (axis, other))
        })
    }

    /// An axis of length 1 has no border.
    pub(super) fn is_at_border(&self, place: [usize; 3]) -> bool {
        (place.into_iter().zip(self.dims)).any(|(at, side)| side > 1 && (at == 0 || at == side - 1))
    }

    /// The axes that are longer than 1.
    pub(super) fn long_axes(&self) -> impl Iterator<Item = usize> {
        (0..3).filter(|&axis| self.dims[axis] > 1)
    }
}
