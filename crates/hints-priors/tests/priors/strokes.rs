//! Geodesics against Bellman and Ford, and the laws of the costs from strokes.

use approx::{abs_diff_eq, relative_eq};
use hints_priors::{
    Geometry, Image, Mix, MixLearner, Role, Strokes, Term, geodesic_distance, simulate_strokes,
};
use proptest::prelude::*;

use crate::{Scene, on_threads, scenes, seeded, spread};

fn roles() -> [Role; 3] {
    [
        Role::default(),
        Role::inside(0).local(true),
        Role::inside(1),
    ]
}

/// The scene's marks, given to the three labels in turn.
fn strokes_of(scene: &Scene) -> Strokes {
    let marks = scene.pixels().filter(|&pixel| scene.mask[pixel]);
    Strokes::new(scene.geometry, &roles(), marks.zip((0..3).cycle())).unwrap()
}

fn only(term: Term) -> [Mix; 3] {
    [Mix::default().with(term, 1.0).unwrap(); 3]
}

fn everything() -> [Mix; 3] {
    let with = |mix: Mix, &term| mix.with(term, 1.0).unwrap();
    [Term::ALL.iter().fold(Mix::default(), with); 3]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_geodesic_is_the_cheapest_path(scene in scenes(), per_length in 0f32..20.0) {
        let steps = scene.pairs(|offset| {
            let moved = offset.iter().zip(scene.geometry.spacing()).filter(|(s, _)| **s != 0);
            let spacings: Vec<_> = moved.map(|(_, &spacing)| spacing).collect();
            let is_even = |a: f64, b: f64| a < 2.0 * b && b < 2.0 * a;
            offset.iter().all(|step| step.abs() <= 1)
                && (spacings.len() == 1 || spacings.len() == 2 && is_even(spacings[0], spacings[1]))
        });
        let start = |&is_seed: &bool| if is_seed { 0.0 } else { f64::INFINITY };
        let mut expected: Vec<_> = scene.mask.iter().map(start).collect();
        let cost = |&(p, q): &(usize, usize)| {
            scene.squared_change(p, q).sqrt() + f64::from(per_length) * scene.distance(p, q)
        };
        let costs: Vec<_> = steps.iter().map(cost).collect();
        for _ in scene.pixels() {
            for (&(p, q), cost) in steps.iter().zip(&costs) {
                expected[p] = expected[p].min(expected[q] + cost);
            }
        }
        let found = geodesic_distance(&scene.image(), &scene.mask, per_length).unwrap();
        for (found, expected) in found.into_iter().zip(expected) {
            prop_assert!(relative_eq!(f64::from(found), expected, max_relative = 1e-5));
        }
    }

    #[test]
    fn the_distance_term_is_the_distance_to_a_local_labels_strokes(scene in scenes()) {
        let strokes = strokes_of(&scene);
        prop_assume!(strokes.count(1) > 0);
        let costs = strokes.costs(&scene.image(), &only(Term::Distance)).unwrap();
        let own: Vec<_> = scene.pixels().filter(|&p| scene.mask[p]).skip(1).step_by(3).collect();
        let planes: Vec<_> = costs.chunks(scene.geometry.pixels()).collect();
        for pixel in scene.pixels() {
            let nearest = own.iter().map(|&q| scene.distance(pixel, q)).fold(f64::MAX, f64::min);
            prop_assert!(abs_diff_eq!(f64::from(planes[1][pixel]), nearest / strokes.scale(), epsilon = 1e-5));
            prop_assert_eq!([planes[0][pixel], planes[2][pixel]], [0.0; 2]);
        }
    }

    /// The background's strokes lie anywhere, and the box holds all others.
    #[test]
    fn terms_that_blur_nothing_are_the_same_in_a_box(scene in scenes()) {
        let (strokes, image) = (strokes_of(&scene), scene.image());
        let marks = scene.pixels().filter(|&pixel| scene.mask[pixel]).zip((0..3).cycle());
        let inner = marks.filter(|&(_, label)| label > 0).map(|(pixel, _)| scene.offset(0, pixel));
        let inner: Vec<_> = inner.collect();
        prop_assume!(!inner.is_empty());
        let range = |axis: usize| {
            let along = || inner.iter().map(|at| at[axis] as usize);
            along().min().unwrap()..along().max().unwrap() + 1
        };
        let ranges = Vec::from_iter((0..inner[0].len()).map(range));
        let is_inside = |pixel| (ranges.iter().zip(scene.offset(0, pixel))).all(|(range, x)| range.contains(&(x as usize)));
        for mixes in [Term::Appearance, Term::Nearby, Term::Distance].map(only) {
            let whole = scene.pixels().cycle().zip(strokes.costs(&image, &mixes).unwrap());
            let expected: Vec<_> = whole.filter(|&(pixel, _)| is_inside(pixel)).map(|(_, cost)| cost).collect();
            let found = strokes.costs_within(&image, &mixes, &ranges, || true).unwrap();
            prop_assert!(abs_diff_eq!(found[..], expected[..], epsilon = 1e-5));
        }
    }

    #[test]
    fn costs_are_finite_and_blind_to_threads_and_to_each_channels_scale(scene in scenes()) {
        let strokes = strokes_of(&scene);
        let costs = |threads, values: &[f32]| {
            let image = Image::new(scene.geometry, values).unwrap();
            on_threads(threads, || strokes.costs(&image, &everything()).unwrap())
        };
        let expected = costs(1, &scene.values);
        prop_assert!(expected.iter().all(|cost| cost.is_finite()));
        // Powers of two, so that rounding is the same.
        let factors = [2f32.powi(-70), 2f32.powi(90), 4.0];
        let planes = scene.values.chunks(scene.geometry.pixels()).zip(factors);
        let scaled = planes.flat_map(|(plane, factor)| plane.iter().map(move |v| v * factor));
        prop_assert_eq!(costs(3, &Vec::from_iter(scaled)), expected);
    }
}

const SIDE: usize = 40;

/// A disc with a core, on each of `slices` slices, which are the `across`th axis.
fn discs(slices: usize, across: usize) -> (Geometry, Vec<[usize; 3]>) {
    let (mut shape, mut spacing) = (vec![SIDE; 2], vec![1.0; 2]);
    shape.insert(across, slices);
    spacing.insert(across, 4.0);
    let place = |pixel: usize| {
        let mut at = vec![
            pixel / shape[2] / shape[1],
            pixel / shape[2] % shape[1],
            pixel % shape[2],
        ];
        [at.remove(across), at[0], at[1]]
    };
    let places = (0..slices * SIDE * SIDE).map(place).collect();
    (Geometry::new(&shape, &spacing).unwrap(), places)
}

fn label_at([_, y, x]: [usize; 3], radius: f32) -> usize {
    let distance = (y as f32 - 19.0).hypot(x as f32 - 21.0);
    usize::from(distance < radius) + usize::from(distance < 5.0)
}

fn image_of(places: &[[usize; 3]]) -> Vec<f32> {
    let noise: Vec<_> = spread(SIDE * SIDE, 0.0, 3.0).collect();
    let value = |&at: &[usize; 3]| 40.0 * label_at(at, 12.0) as f32 + noise[at[1] * SIDE + at[2]];
    places.iter().map(value).collect()
}

#[test]
fn the_axis_that_holds_the_slices_does_not_matter() {
    let costs_by_place = |across| {
        let (geometry, places) = discs(5, across);
        let truth = |pixel: usize| Some(label_at(places[pixel], 12.0));
        let strokes = simulate_strokes(geometry, &roles(), truth, true).unwrap();
        let values = image_of(&places);
        let image = Image::new(geometry, &values).unwrap();
        let costs = strokes.costs(&image, &everything()).unwrap();
        let mut all: Vec<_> = places.iter().cycle().zip(costs).collect();
        all.sort_by_key(|&(place, _)| place);
        Vec::from_iter(all.into_iter().map(|(_, cost)| cost))
    };
    let expected = costs_by_place(0);
    for across in [1, 2] {
        let gaps = costs_by_place(across).into_iter().zip(&expected);
        assert!(gaps.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max) < 1e-3);
    }
}

#[test]
fn strokes_beyond_a_box_still_race_in_it() {
    for across in 0..3 {
        let (geometry, places) = discs(3, across);
        let drawn = places
            .iter()
            .enumerate()
            .filter_map(|(pixel, at)| match at[1..] {
                [1, _] => Some((pixel, 0)),
                [19, 21 | 29] => Some((pixel, label_at(*at, 12.0))),
                _ => None,
            });
        let (strokes, values) = (
            Strokes::new(geometry, &roles(), drawn).unwrap(),
            image_of(&places),
        );
        let (image, mixes) = (Image::new(geometry, &values).unwrap(), only(Term::Geodesic));
        let mut ranges = vec![5..34, 7..37];
        let is_inside = |at: &[usize; 3]| ranges[0].contains(&at[1]) && ranges[1].contains(&at[2]);
        let whole = places
            .iter()
            .cycle()
            .zip(strokes.costs(&image, &mixes).unwrap());
        let expected = Vec::from_iter(whole.filter(|(at, _)| is_inside(at)).map(|(_, cost)| cost));
        ranges.insert(across, 0..3);
        let found = strokes
            .costs_within(&image, &mixes, &ranges, || true)
            .unwrap();
        approx::assert_abs_diff_eq!(found[..], expected[..], epsilon = 0.05);
    }
}

#[test]
fn simulated_strokes_lie_in_their_labels_and_a_ring_adds_to_the_parent() {
    let (geometry, places) = discs(1, 0);
    let truth = |pixel: usize| Some(label_at(places[pixel], 8.0));
    let [plain, ringed] =
        [false, true].map(|ring| simulate_strokes(geometry, &roles(), truth, ring).unwrap());
    for label in 0..3 {
        let others: Vec<_> = (0..places.len())
            .filter(|&p| truth(p) != Some(label))
            .collect();
        assert!(plain.count(label) >= 2);
        assert_eq!(
            plain.share_beyond(label, &others, 1.0),
            1.0,
            "label {label}"
        );
    }
    assert!(ringed.count(0) > plain.count(0) + 50);
}

#[test]
fn a_learnt_mix_follows_a_truth_that_the_image_does_not_show() {
    // The labelled disc ends two pixels inside the one in the image.
    let (geometry, places) = discs(1, 0);
    let truth = |pixel: usize| Some(label_at(places[pixel], 10.0));
    let values = image_of(&places);
    let image = Image::new(geometry, &values).unwrap();
    let strokes = simulate_strokes(geometry, &roles(), truth, false).unwrap();
    let mut learner = MixLearner::default();
    assert!(learner.finish(3).is_err());
    learner.add(&image, &strokes, truth).unwrap();
    let mixes = on_threads(1, || learner.finish(3).unwrap());
    assert_eq!(on_threads(3, || learner.finish(3).unwrap()), mixes);
    assert!(mixes[1].weight(Term::Distance) > 0.0);

    let wrong = |mixes: &[Mix]| {
        let costs = strokes.costs(&image, mixes).unwrap();
        let cost = |pixel: usize, label: &usize| costs[label * places.len() + pixel];
        let best = |p| (0..3).min_by(|a, b| cost(p, a).total_cmp(&cost(p, b)));
        (0..places.len()).filter(|&p| best(p) != truth(p)).count()
    };
    let (before, after) = (wrong(&[Mix::UNFITTED; 3]), wrong(&mixes));
    assert!(before > 80 && after < before / 2, "{before}, {after}");
    assert!(learner.dice(&mixes) > learner.dice(&[]) + 0.05);
}

#[test]
fn strokes_off_the_grid_and_wrong_lists_are_refused() {
    let geometry = Geometry::new(&[2, 2], &[1.0; 2]).unwrap();
    for drawn in [&[][..], &[(4, 0)], &[(0, 3)]] {
        assert!(Strokes::new(geometry, &roles(), drawn.iter().copied()).is_err());
    }
    let strokes = Strokes::new(geometry, &roles(), [(0, 0), (3, 1)]).unwrap();
    let other = Geometry::new(&[1, 4], &[1.0; 2]).unwrap();
    let image = |geometry| Image::new(geometry, &[0.0; 4]).unwrap();
    assert!(strokes.costs(&image(other), &everything()).is_err());
    assert!(strokes.costs(&image(geometry), &[Mix::UNFITTED]).is_err());
    for ranges in [&[0..1, 0..1, 0..1][..], &[0..1, 1..3], &[0..1, 1..1]] {
        assert!((strokes.costs_within(&image(geometry), &everything(), ranges, || true)).is_err());
    }
    assert!(Mix::default().with(Term::Distance, -1.0).is_err());
    assert!(Mix::default().with(Term::Edge, f64::NAN).is_err());
}
