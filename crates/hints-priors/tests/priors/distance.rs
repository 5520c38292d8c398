use approx::abs_diff_eq;
use hints_priors::{Geometry, add_mask_distance, distance_transform, nearest_feature};
use proptest::prelude::*;

use crate::{scenes, seeded};

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn distances_and_features_are_the_nearest(mut scene in scenes(), dense: bool) {
        if dense {
            scene.mask.iter_mut().zip(&scene.values).for_each(|(marked, &value)| *marked |= value > 25.0);
        }
        let distances = distance_transform(scene.geometry, &scene.mask).unwrap();
        let features = nearest_feature(scene.geometry, &scene.mask).unwrap();
        for p in scene.pixels() {
            let (expected, feature) = (scene.distance_to_mask(p), features[p] as usize);
            prop_assert!(abs_diff_eq!(f64::from(distances[p]), expected, epsilon = 1e-5));
            prop_assert!(scene.mask[feature] && abs_diff_eq!(scene.distance(p, feature), expected, epsilon = 1e-9));
        }
    }
}

#[test]
fn the_mask_term_spares_the_background() {
    let geometry = Geometry::new(&[1, 3], &[1.0, 2.0]).unwrap();
    let mut costs = [1.0; 6];
    add_mask_distance(geometry, &[true, false, false], 0.5, Some(1), &mut costs).unwrap();
    assert_eq!(costs, [1.0, 2.0, 3.0, 1.0, 1.0, 1.0]);
}
