//! Vector instructions, and functions that they can compute. None has a branch, a library call or
//! a fused multiply-add, so each rounds alike on every processor.

use std::f64::consts::{LN_2, LOG2_E};

use multiversion::multiversion;

/// Runs `work`, and all that is inlined into it, with the processor's vector instructions.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Changes each of `values` in the light of the one at its place among `others`.
pub(crate) fn combine<A, B: Copy>(values: &mut [A], others: &[B], change: impl Fn(&mut A, B)) {
    vectorised(
        #[inline(always)]
        || (values.iter_mut().zip(others)).for_each(|(value, &other)| change(value, other)),
    );
}

/// Replaces each of `values` by a function of it.
pub(crate) fn apply(values: &mut [f32], function: impl Fn(f32) -> f32) {
    vectorised(
        #[inline(always)]
        || (values.iter_mut()).for_each(|value| *value = function(*value)),
    );
}

/// The lesser, in one instruction: no NaN gets here.
#[inline(always)]
pub(crate) fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The greater, likewise.
#[inline(always)]
pub(crate) fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// `exp(−x)` for `x ≥ 0`, right to rounding.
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

/// The logarithm of a positive, normal number, right to about a millionth.
#[inline(always)]
pub(crate) fn ln(x: f32) -> f32 {
    // With x = m · 2^e and m within √2 of 1, the series of artanh needs four terms.
    let shifted = x.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32;
    let exponent = shifted >> 23;
    let mantissa = f32::from_bits((x.to_bits() as i32 - (exponent << 23)) as u32);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
    exponent as f32 * std::f32::consts::LN_2 + ratio * series
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    use super::*;

    #[test]
    fn vectors_give_the_bits_of_scalars_and_both_are_right_to_rounding() {
        let all: Vec<f32> = (1..120_000).map(|i| i as f32 / 1000.0).collect();
        let (mut powers, mut logarithms) = (all.clone(), all.clone());
        apply(&mut powers, |x| exp_of_minus(x.into()));
        apply(&mut logarithms, ln);
        for ((x, power), logarithm) in all.into_iter().zip(powers).zip(logarithms) {
            assert_eq!(power.to_bits(), exp_of_minus(black_box(x).into()).to_bits());
            let exact = (-f64::from(x)).exp() as f32;
            assert!(power.to_bits().abs_diff(exact.to_bits()) <= 1, "exp(-{x})");
            assert_eq!(logarithm.to_bits(), ln(black_box(x)).to_bits());
            approx::assert_abs_diff_eq!(logarithm, x.ln(), epsilon = 1e-6);
        }
    }
}
