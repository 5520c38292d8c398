//! Points and spacings in three dimensions.

pub(crate) type Vector = [f64; 3];

pub(crate) fn is_spacing(spacing: &[f64], rank: usize) -> bool {
    spacing.len() == rank && spacing.iter().all(|&h| h > 0.0 && h.is_finite())
}

/// The first three `values`, filled up with `fill`.
pub(crate) fn padded<T: Copy>(values: &[T], fill: T) -> [T; 3] {
    [0, 1, 2].map(|axis| values.get(axis).copied().unwrap_or(fill))
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}

pub(crate) fn minus(a: Vector, b: Vector) -> Vector {
    [0, 1, 2].map(|w| a[w] - b[w])
}

pub(crate) fn scaled(v: Vector, factor: f64) -> Vector {
    v.map(|x| x * factor)
}

pub(crate) fn norm(v: Vector) -> f64 {
    dot(v, v).sqrt()
}

pub(crate) fn unit(v: Vector) -> Vector {
    scaled(v, norm(v).recip())
}
