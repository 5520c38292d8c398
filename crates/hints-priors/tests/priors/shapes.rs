use approx::abs_diff_eq;
use hints_priors::{
    Geometry, Window, geodesic_star_pairs, hedgehog_pairs, nearest_feature, star_pairs,
};
use proptest::prelude::*;

use crate::{Scene, scenes, seeded};

fn within(radius: isize) -> impl Fn(&[isize]) -> bool {
    move |offset| offset.iter().all(|x| x.abs() <= radius)
}

fn one_pair_for_each_outer_pixel(scene: &Scene, pairs: &[(u32, u32)]) -> bool {
    pairs
        .iter()
        .map(|pair| pair.0 as usize)
        .eq(scene.pixels().filter(|&p| !scene.mask[p]))
}

/// Whether a chain of pairs leads from `p` to `q`, for all `p` and `q`.
fn closure(pixels: usize, pairs: &[(u32, u32)]) -> Vec<u128> {
    let mut reach = vec![0u128; pixels];
    for _ in 0..pixels {
        pairs
            .iter()
            .for_each(|&(p, q)| reach[p as usize] |= 1 << q | reach[q as usize]);
    }
    reach
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_star_steps_along_the_ray_to_the_nearest_centre(scene in scenes()) {
        let pairs = star_pairs(scene.geometry, &scene.mask).unwrap();
        let nearest = nearest_feature(scene.geometry, &scene.mask).unwrap();
        prop_assert!(one_pair_for_each_outer_pixel(&scene, &pairs));
        for (p, q) in pairs.into_iter().map(|(p, q)| (p as usize, q as usize)) {
            let ray = scene.offset(p, nearest[p] as usize);
            let longest = ray.iter().map(|x| x.abs()).max().unwrap() as f64;
            let step: Vec<isize> = ray.iter().map(|&x| (x as f64 / longest).round() as isize).collect();
            prop_assert_eq!(scene.offset(p, q), step);
            prop_assert!(scene.distance_to_mask(q) < scene.distance_to_mask(p));
        }
    }

    #[test]
    fn a_geodesic_star_follows_shortest_paths(scene in scenes(), gamma in 0.0..=1.0f64) {
        let links = scene.pairs(within(1));
        let space: f64 = links.iter().map(|&(p, q)| scene.distance(p, q).powi(2)).sum();
        let ratio = space / links.iter().map(|&(p, q)| scene.squared_change(p, q)).sum::<f64>();
        let cost = |p, q| ((1.0 - gamma) * scene.distance(p, q).powi(2) + gamma * ratio * scene.squared_change(p, q)).sqrt();
        let steps: Vec<_> = links.iter().map(|&(p, q)| (p, q, cost(p, q))).collect();
        let mut shortest: Vec<f64> = scene.mask.iter().map(|&centre| if centre { 0.0 } else { f64::INFINITY }).collect();
        for _ in scene.pixels() {
            steps.iter().for_each(|&(p, q, cost)| shortest[p] = shortest[p].min(shortest[q] + cost));
        }
        let pairs = geodesic_star_pairs(&scene.image(), &scene.mask, gamma).unwrap();
        prop_assert!(one_pair_for_each_outer_pixel(&scene, &pairs));
        for (p, q) in pairs.into_iter().map(|(p, q)| (p as usize, q as usize)) {
            prop_assert!(links.contains(&(p, q)) && abs_diff_eq!(shortest[q] + cost(p, q), shortest[p], epsilon = 1e-9));
        }
    }

    #[test]
    fn a_hedgehog_implies_exactly_its_cones(scene in scenes(), theta in 0.0..=90.0f64, wide: bool) {
        let solid = scene.geometry.shape().iter().filter(|&&side| side > 1).count() == 3;
        let radius = isize::from(wide) + if solid { 1 } else { 2 };
        let primitive = |s: &[isize]| within(radius)(s) && (2..=3).all(|k| s.iter().any(|x| x % k != 0));
        let nearest = nearest_feature(scene.geometry, &scene.mask).unwrap();
        let depth: Vec<f64> = scene.pixels().map(|p| scene.distance_to_mask(p)).collect();
        let angle = |p: usize, q: usize| {
            let along = scene.dot(&scene.offset(p, nearest[p] as usize), &scene.offset(p, q));
            (along / depth[p] / scene.distance(p, q)).min(1.0).acos().to_degrees()
        };
        let mut candidates = scene.pairs(primitive);
        candidates.retain(|&(p, q)| depth[q] < depth[p] - 1e-9);

        let window = if wide { Window::Wide } else { Window::Narrow };
        let pairs = hedgehog_pairs(scene.geometry, &scene.mask, theta, window).unwrap();
        let reach = closure(depth.len(), &pairs);
        for &(p, q) in candidates.iter().filter(|&&(p, q)| angle(p, q) < 90.0 - theta) {
            prop_assert!(reach[p] >> q & 1 == 1, "{p} does not lead to {q}");
        }
        for (p, q) in pairs.iter().map(|&(p, q)| (p as usize, q as usize)) {
            let closest = candidates.iter().filter(|c| c.0 == p).map(|c| angle(p, c.1)).fold(180.0, f64::min);
            prop_assert!(candidates.contains(&(p, q)) && angle(p, q) <= closest.max(90.0 - theta) + 1e-5);
        }
        for p in scene.pixels() {
            prop_assert!(scene.mask[p] || scene.pixels().any(|q| scene.mask[q] && reach[p] >> q & 1 == 1));
        }
    }
}

#[test]
fn a_tight_hedgehog_keeps_a_disc_refuses_a_spike_and_needs_few_pairs() {
    let geometry = Geometry::new(&[41, 41], &[1.0; 2]).unwrap();
    let centres: Vec<bool> = (0..41 * 41).map(|p| p == 20 * 41 + 20).collect();
    let disc = |p: u32| (p / 41).abs_diff(20).pow(2) + (p % 41).abs_diff(20).pow(2) < 100;
    let spike = |p: u32| disc(p) || p / 41 == 20;
    let allows = |pairs: &[(u32, u32)], shape: &dyn Fn(u32) -> bool| {
        pairs.iter().all(|&(p, q)| !shape(p) || shape(q))
    };
    let [tight, star] =
        [20.0, 90.0].map(|theta| hedgehog_pairs(geometry, &centres, theta, Window::Wide).unwrap());
    assert!(allows(&tight, &disc) && !allows(&tight, &spike) && allows(&star, &spike));
    // Each cone holds about twelve offsets.
    assert!(tight.len() < 5 * centres.len());
    assert_eq!(star.len(), centres.len() - 1);
}
