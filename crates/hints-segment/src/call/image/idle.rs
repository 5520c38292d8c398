//! Channels that say nothing: those that are constant, or white noise.
//!
//! In white noise the means of runs of pixels vary as little as chance allows, and so do the runs'
//! contrasts. Any structure makes one or the other vary more.

/// The pixels of a run.
const RUN: usize = 16;
/// With fewer runs, structure could pass for chance.
const LEAST_RUNS: usize = 64;
const MOST_RUNS: usize = 1 << 17;
/// How many standard errors chance is given.
const CHANCE: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    Constant,
    Noise,
    Structure,
}

pub(super) fn content<T: Copy + PartialEq + Into<f64>>(plane: &[T]) -> Content {
    if plane.iter().all(|value| *value == plane[0]) {
        return Content::Constant;
    }
    let runs = plane.as_chunks::<RUN>().0;
    let runs = || runs.iter().step_by((runs.len() / MOST_RUNS) | 1);
    let count = runs().len() as f64;
    let mean = runs().flatten().map(|&value| value.into()).sum::<f64>() / (count * RUN as f64);
    let is_white = |of_deviation: fn(f64) -> f64| {
        let (mut sum, mut of_pixels, mut of_runs) = (0.0, 0.0, 0.0);
        for run in runs().map(|run| run.map(|value| of_deviation(value.into() - mean))) {
            let own: f64 = run.iter().sum();
            (sum, of_runs) = (sum + own, of_runs + own * own);
            of_pixels += run.iter().map(|value| value * value).sum::<f64>();
        }
        let of_mean = sum * sum / count;
        let variances = (of_runs - of_mean) / (of_pixels - of_mean / RUN as f64);
        variances < 1.0 + CHANCE * (2.0 / count).sqrt()
    };
    match runs().len() >= LEAST_RUNS && is_white(|deviation| deviation) && is_white(f64::abs) {
        true => Content::Noise,
        false => Content::Structure,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faint_structure_is_told_from_noise() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut noisy = |pixel: &dyn Fn(bool, f32) -> f32| {
            let is_inside = |p: usize| (p / 128).abs_diff(60) < 10 && (p % 128).abs_diff(50) < 10;
            let values = (0..128 * 128).map(|p| pixel(is_inside(p), random.f32() - 0.5));
            content(&Vec::from_iter(values))
        };
        for _ in 0..20 {
            assert_eq!(noisy(&|_, noise| 1000.0 + noise), Content::Noise);
            let brighter = |is_inside, noise| noise + 0.5 * f32::from(is_inside);
            assert_eq!(noisy(&brighter), Content::Structure);
            let rougher = |is_inside, noise| noise * (1.0 + 2.0 * f32::from(is_inside));
            assert_eq!(noisy(&rougher), Content::Structure);
        }
        assert_eq!(noisy(&|_, _| 7.0), Content::Constant);
    }
}
