use approx::abs_diff_eq;
use hints_priors::{Geometry, Image, contrast, contrast_sigma};
use proptest::prelude::*;

use crate::{on_threads, scenes, seeded, spread};

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn weights_follow_the_formula(scene in scenes(), sigma in 5.0..80.0, steps in prop::array::uniform6(-2..=2isize)) {
        let axes = scene.geometry.shape().len();
        let offsets = [steps[..axes].to_vec(), steps[3..][..axes].to_vec()];
        let planes = contrast(&scene.image(), sigma, &offsets).unwrap();
        for (plane, offset) in planes.chunks(scene.geometry.pixels()).zip(&offsets) {
            for p in scene.pixels() {
                let neighbour = scene.pixels().find(|&q| &scene.offset(p, q) == offset);
                let expected = neighbour.map_or(0.0, |q| (-scene.squared_change(p, q) / (2.0 * sigma * sigma)).exp());
                prop_assert!(plane[p].to_bits().abs_diff((expected as f32).to_bits()) <= 1);
            }
        }
    }

    #[test]
    fn sigma_is_the_root_mean_square_over_faces(scene in scenes()) {
        let faces = scene.pairs(|offset| offset.iter().map(|x| x.abs()).sum::<isize>() == 1);
        prop_assume!(!faces.is_empty());
        let mean = faces.iter().map(|&(p, q)| scene.squared_change(p, q)).sum::<f64>() / faces.len() as f64;
        prop_assert!(abs_diff_eq!(contrast_sigma(&scene.image()), mean.sqrt(), epsilon = 1e-9));
    }
}

#[test]
fn a_constant_image_has_full_weights() {
    let image = Image::new(Geometry::new(&[2, 2], &[1.0; 2]).unwrap(), &[7.0; 4]).unwrap();
    for sigma in [contrast_sigma(&image), 1e-300, f64::INFINITY] {
        assert_eq!(
            contrast(&image, sigma, &[vec![0, 1]]).unwrap(),
            [1.0, 0.0, 1.0, 0.0]
        );
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let values: Vec<f32> = spread(700 * 37, 0.0, 1e3).collect();
    let image = Image::new(Geometry::new(&[700, 37], &[1.0; 2]).unwrap(), &values).unwrap();
    let job = || {
        let sigma = contrast_sigma(&image);
        (sigma, contrast(&image, sigma, &[vec![1, -1]]).unwrap())
    };
    assert_eq!(on_threads(1, job), on_threads(3, job));
}
