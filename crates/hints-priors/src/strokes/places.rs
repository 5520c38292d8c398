//! The distance from a point to the nearest of many.

use std::array::from_fn;

/// The places that share a box.
const RUN: usize = 32;

/// In physical units.
type Place = [f64; 3];

/// Places, of which those that follow one another tend to lie together.
pub(super) struct Places {
    all: Vec<Place>,
    /// The two corners of the box round each run.
    boxes: Vec<[Place; 2]>,
}

impl Places {
    pub(super) fn new(all: Vec<Place>) -> Self {
        let widen = |[low, high]: [Place; 2], place: &Place| {
            [
                from_fn(|a| low[a].min(place[a])),
                from_fn(|a| high[a].max(place[a])),
            ]
        };
        let around = |run: &[Place]| run.iter().fold([run[0]; 2], widen);
        Self {
            boxes: all.chunks(RUN).map(around).collect(),
            all,
        }
    }
}

/// Infinite if the `sets` have no place.
pub(super) fn distance_to<'a>(
    sets: impl IntoIterator<Item = &'a Places> + Clone,
    here: Place,
) -> f64 {
    let square = |there: &Place| (0..3).map(|a| (here[a] - there[a]).powi(2)).sum::<f64>();
    let less = |least: f64, own: f64| if own < least { own } else { least };
    let runs = || {
        sets.clone()
            .into_iter()
            .flat_map(|set| set.all.chunks(RUN).zip(&set.boxes))
    };
    let mut least = runs()
        .map(|(run, _)| square(&run[0]))
        .fold(f64::INFINITY, less);
    for (run, [low, high]) in runs() {
        if square(&from_fn(|a| here[a].max(low[a]).min(high[a]))) < least {
            least = run.iter().map(square).fold(least, less);
        }
    }
    least.sqrt()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(100) })]

        #[test]
        fn it_is_the_least_by_brute_force(mut all in prop::collection::vec([0..20u8, 0..20, 0..20], 0..400), here in [0.0..20f64, 0.0..20.0, 0.0..20.0]) {
            all.sort_unstable();
            let all: Vec<Place> = all.iter().map(|place| place.map(f64::from)).collect();
            let distance = |there: &Place| (0..3).map(|a| (here[a] - there[a]).powi(2)).sum::<f64>().sqrt();
            let sets = [&all[..all.len() / 3], &all[all.len() / 3..]].map(|set| Places::new(set.into()));
            prop_assert_eq!(distance_to(&sets, here), all.iter().map(distance).fold(f64::INFINITY, f64::min));
        }
    }
}
