use std::f64::consts::{LN_2, LOG2_E};

/// `exp(−x)` for `x ≥ 0`, with no branch, library call or fused multiply-add: it vectorises, and
/// rounds alike on every processor.
#[inline(always)]
pub(crate) fn exp_of_minus(x: f64) -> f32 {
    /// `exp(−110)` rounds to 0 in `f32`.
    const UNDERFLOW: f64 = 110.0;
    /// Adding this rounds to a whole number, and leaves it in the low bits.
    const ROUND: f64 = (3u64 << 51) as f64;
    const FACTORIALS: [f64; 9] = [40320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0];

    let x = if x < UNDERFLOW { -x } else { -UNDERFLOW };
    let rounded = x * LOG2_E + ROUND;
    let rest = x - (rounded - ROUND) * LN_2;
    let mut series = 1.0 / FACTORIALS[0];
    for factorial in &FACTORIALS[1..] {
        series = series * rest + 1.0 / factorial;
    }
    f64::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 52)) as f32
}
