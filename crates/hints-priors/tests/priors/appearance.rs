use std::f64::consts::TAU;

use approx::{abs_diff_eq, assert_abs_diff_eq, assert_relative_eq};
use hints_priors::{Gaussian, Geometry, Histograms, Image, Mixtures, Samples};
use proptest::prelude::*;

use crate::{on_threads, scenes, seeded, spread};

fn row(values: &[f32], channels: usize) -> Image<'_> {
    Image::new(
        Geometry::new(&[1, values.len() / channels], &[1.0; 2]).unwrap(),
        values,
    )
    .unwrap()
}

/// Samples from one image for each label.
fn gather(labels: &[Vec<f32>], channels: usize) -> Samples {
    let mut samples = Samples::new(labels.len(), channels);
    for (label, values) in labels
        .iter()
        .enumerate()
        .filter(|(_, values)| !values.is_empty())
    {
        samples
            .add(&row(values, channels), |_| Some(label))
            .unwrap();
    }
    samples
}

fn cheapest(costs: &[f32], pixels: usize) -> Vec<usize> {
    assert!(costs.iter().all(|cost| cost.is_finite()));
    let labels = 0..costs.len() / pixels;
    let at = |p: usize| {
        labels
            .clone()
            .min_by(|a, b| costs[a * pixels + p].total_cmp(&costs[b * pixels + p]))
    };
    (0..pixels).filter_map(at).collect()
}

#[track_caller]
fn check_histograms(labels: &[Vec<f32>], values: &[f32], expected: &[usize]) {
    let costs = Histograms::fit(&gather(labels, 1), 256)
        .unwrap()
        .costs(&row(values, 1))
        .unwrap();
    assert_eq!(cheapest(&costs, values.len()), expected);
}

#[test]
fn histograms_cope_with_awkward_samples() {
    let [dark, bright] = [100.0, 130.0].map(|centre| spread(300, centre, 10.0).collect::<Vec<_>>());
    // One sample each: the nearer wins, however far.
    check_histograms(
        &[vec![10.0], vec![20.0]],
        &[-1e9, 14.0, 16.0, 1e9],
        &[0, 0, 1, 1],
    );
    // One outlier among a few samples does not take the bins.
    check_histograms(
        &[[&dark[..9], &[1e7]].concat(), bright.clone()],
        &[100.0, 130.0],
        &[0, 1],
    );
    // Exact zeros do not claim the dark values beside them, nor take the bins from far away.
    check_histograms(
        &[vec![0.0; 9000], spread(300, 50.0, 49.9).collect()],
        &[0.0, 0.2],
        &[0, 1],
    );
    check_histograms(
        &[vec![-1e6; 9000], dark.clone(), bright.clone()],
        &[-1e6, 100.0, 130.0],
        &[0, 1, 2],
    );
    // A label with no samples takes only what no other explains.
    check_histograms(&[dark, vec![], bright], &[100.0, 115.0, 130.0], &[0, 1, 2]);
    // Images with no noise.
    check_histograms(
        &[vec![0.0; 99], vec![1.0; 50], vec![2.0; 20]],
        &[0.0, 1.0, 2.0],
        &[0, 1, 2],
    );
    check_histograms(&[vec![5.0; 99], vec![]], &[5.0, 9.0], &[0, 1]);
}

#[test]
fn histograms_learn_the_ratio_of_densities_from_thinned_and_pooled_images() {
    let mut samples = gather(
        &[
            spread(400_000, 0.0, 40.0).collect(),
            spread(5000, -5.0, 5.0).collect(),
        ],
        1,
    );
    samples
        .add(&row(&spread(5000, 5.0, 5.0).collect::<Vec<_>>(), 1), |_| {
            Some(1)
        })
        .unwrap();
    assert_eq!(samples.counts(), [400_000, 10_000]);
    let costs = Histograms::fit(&samples, 256)
        .unwrap()
        .costs(&row(&[-4.0, 4.0], 1))
        .unwrap();
    for pixel in 0..2 {
        assert_abs_diff_eq!(costs[pixel] - costs[2 + pixel], 4f32.ln(), epsilon = 0.05);
    }
}

#[test]
fn a_mixture_finds_its_parts_on_any_number_of_threads() {
    let values = spread(3000, 1e4, 3.0)
        .chain(spread(1000, 1e4 + 50.0, 6.0))
        .collect();
    let samples = gather(&[values, vec![]], 1);
    let fit = || Mixtures::fit(&samples, 2).unwrap();
    let mixtures = on_threads(1, fit);
    assert_eq!(mixtures, on_threads(3, fit));
    for (part, (weight, mean, variance)) in mixtures.components()[0]
        .iter()
        .zip([(0.75, 1e4, 3.0), (0.25, 1e4 + 50.0, 12.0)])
    {
        assert!(
            abs_diff_eq!(part.weight(), weight, epsilon = 0.01)
                && abs_diff_eq!(part.mean()[0], mean, epsilon = 0.1)
        );
        assert_relative_eq!(part.covariance()[0], variance, max_relative = 0.05);
    }
    assert_eq!(
        cheapest(&mixtures.costs(&row(&[1e4, 1e4 + 25.0], 1)).unwrap(), 2),
        [0, 1]
    );
}

#[test]
fn mixtures_tell_colours_apart_by_correlation_alone() {
    let red: Vec<f32> = spread(500, 0.0, 10.0).collect();
    let opposite: Vec<f32> = red.iter().map(|x| -x).collect();
    let labels = [&red, &opposite].map(|green| [&red[..], green, &[255.0; 500]].concat());
    let mixtures = Mixtures::fit(&gather(&labels, 3), 5).unwrap();
    let costs = mixtures
        .costs(&row(&[5.0, 5.0, 5.0, -5.0, 255.0, 255.0], 3))
        .unwrap();
    assert_eq!(cheapest(&costs, 2), [0, 1]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn histograms_sum_to_one_and_can_be_rebuilt(scene in scenes(), bins in 2..100usize) {
        let values = &scene.values[scene.pixels()];
        let mut samples = Samples::new(3, 1);
        samples.add(&row(values, 1), |p| Some(scene.mask[p].into())).unwrap();
        let fitted = Histograms::fit(&samples, bins).unwrap();
        for costs in fitted.bin_costs() {
            prop_assert!(abs_diff_eq!(costs.iter().map(|cost| (-cost).exp()).sum::<f32>(), 1.0, epsilon = 1e-3));
        }
        prop_assert_eq!(&Histograms::new(fitted.range(), fitted.bin_costs().to_vec(), fitted.spike().cloned()).unwrap(), &fitted);
    }

    #[test]
    fn mixtures_weigh_one_and_can_be_rebuilt(scene in scenes(), components in 1..6usize) {
        let mut samples = Samples::new(3, scene.image().channels());
        samples.add(&scene.image(), |p| Some(scene.mask[p].into())).unwrap();
        let fitted = Mixtures::fit(&samples, components).unwrap();
        let copy = |g: &Gaussian| Gaussian::new(g.weight(), g.mean().to_vec(), g.covariance().to_vec()).unwrap();
        let parts: Vec<Vec<_>> = fitted.components().iter().map(|mixture| mixture.iter().map(copy).collect()).collect();
        for mixture in &parts {
            prop_assert!(abs_diff_eq!(mixture.iter().map(Gaussian::weight).sum::<f64>(), 1.0, epsilon = 0.02));
        }
        prop_assert!(fitted.costs(&scene.image()).unwrap().iter().all(|cost| cost.is_finite()));
        prop_assert_eq!(Mixtures::new(parts).unwrap(), fitted);
    }

    /// With covariance `L Lᵀ`, the point `L z` has the density of `z` over the determinant of `L`.
    #[test]
    fn a_gaussian_has_the_normal_density(l in prop::array::uniform6(0.5..2.0f64), z in prop::array::uniform3(-2.0..2.0f64)) {
        let rows = [[l[0], 0.0, 0.0], [l[1], l[2], 0.0], [l[3], -l[4], l[5]]];
        let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|i| a[i] * b[i]).sum::<f64>();
        let covariance = rows.iter().flat_map(|&a| rows.map(|b| dot(a, b))).collect();
        let half = Gaussian::new(0.5, vec![1.0; 3], covariance).unwrap();
        let point = rows.map(|a| 1.0 + dot(a, z) as f32);
        let cost = Mixtures::new(vec![vec![half.clone(), half]]).unwrap().costs(&row(&point, 3)).unwrap()[0];
        let expected = 0.5 * dot(z, z) + 1.5 * TAU.ln() + (l[0] * l[2] * l[5]).ln();
        prop_assert!(abs_diff_eq!(f64::from(cost), expected, epsilon = 1e-3));
    }
}
