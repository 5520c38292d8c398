//! Chunks of neighbouring pixels, in a form that the compiler turns into vector instructions.

pub(crate) const LANES: usize = 16;

/// A number for each pixel of a chunk.
pub(crate) type Lanes = [f32; LANES];

/// A bit for each pixel of a chunk.
pub(crate) type Mask = u16;

#[inline(always)]
pub(crate) fn lanes(value: impl Fn(usize) -> f32) -> Lanes {
    let mut all = [0.0; LANES];
    for (lane, one) in all.iter_mut().enumerate() {
        *one = value(lane);
    }
    all
}

#[inline(always)]
pub(crate) fn mask(test: impl Fn(usize) -> bool) -> Mask {
    let mut bits = 0u32;
    for lane in 0..LANES {
        bits |= u32::from(test(lane)) << lane;
    }
    bits as Mask
}

/// The lanes that a mask holds.
pub(crate) fn set_lanes(mask: Mask) -> impl Iterator<Item = usize> {
    (0..LANES).filter(move |lane| mask >> lane & 1 == 1)
}

/// A chunk of a plane, moved by `stride` pixels. What lies beyond the plane is 0.
#[inline(always)]
pub(crate) fn shifted(plane: &[Lanes], chunk: usize, stride: isize) -> Lanes {
    let (values, start) = (
        plane.as_flattened(),
        (chunk * LANES).wrapping_add_signed(stride),
    );
    match values.get(start..).and_then(<[f32]>::first_chunk) {
        Some(&inside) => inside,
        None => overhanging(values, start),
    }
}

#[cold]
fn overhanging(values: &[f32], start: usize) -> Lanes {
    lanes(|lane| values.get(start.wrapping_add(lane)).map_or(0.0, |&v| v))
}

/// Unlike `f32::min`, this is one instruction.
#[inline(always)]
pub(crate) fn min<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

#[inline(always)]
pub(crate) fn max<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}
