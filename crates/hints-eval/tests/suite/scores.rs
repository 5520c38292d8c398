//! Scores against their definitions, by brute force.

use approx::abs_diff_eq;
use hints_eval::{Comparison, IGNORED, Mean, f1_of};
use ndarray::{ArrayD, Axis, Dimension, array};
use proptest::prelude::*;

use crate::support::seeded;

/// The positions in a structure that have a counted face neighbour outside it, or that lie on the
/// border with a counted one behind them.
fn surface(inside: &ArrayD<bool>, truth: &ArrayD<i32>) -> Vec<Vec<usize>> {
    let outside = |position: &[usize], axis: usize, step: isize| {
        let [next, behind] = [step, -step].map(|step| {
            let mut moved = position.to_vec();
            moved[axis] = moved[axis].wrapping_add_signed(step);
            moved
        });
        match inside.get(&next[..]) {
            Some(is_inside) => !is_inside && truth[&next[..]] != IGNORED,
            None => truth[&behind[..]] != IGNORED,
        }
    };
    let members = inside.indexed_iter().filter(|(_, inside)| **inside);
    let positions = members.map(|(index, _)| index.slice().to_vec());
    let exposed = |p: &Vec<usize>| (0..p.len()).any(|a| outside(p, a, -1) || outside(p, a, 1));
    positions.filter(exposed).collect()
}

fn nearest(from: &[Vec<usize>], to: &[Vec<usize>], spacing: &[f64]) -> Vec<f64> {
    let distance = |p: &[usize], q: &[usize]| {
        let along = |a: usize| (p[a].abs_diff(q[a]) as f64 * spacing[a]).powi(2);
        (0..p.len()).map(along).sum::<f64>().sqrt()
    };
    let least = |p: &Vec<usize>| to.iter().map(|q| distance(p, q)).fold(f64::MAX, f64::min);
    from.iter().map(least).collect()
}

fn maps() -> impl Strategy<Value = [ArrayD<i32>; 2]> {
    prop::collection::vec(2..7usize, 2..=3).prop_flat_map(|shape| {
        let value = prop_oneof![1 => IGNORED..4, 2 => Just(1)];
        let values = prop::collection::vec(value, shape.iter().product::<usize>());
        let map =
            values.prop_map(move |values| ArrayD::from_shape_vec(&shape[..], values).unwrap());
        [map.clone(), map]
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn scores_equal_their_definitions(
        [prediction, truth] in maps(),
        group in prop::collection::vec(0..4, 1..3),
        spacing in [0.2..5.0, 0.2..5.0, 0.2..5.0],
    ) {
        let spacing = &spacing[..truth.ndim()];
        let comparison = Comparison::new(prediction.view(), truth.view()).unwrap();
        let comparison = comparison.with_spacing(spacing).unwrap();
        let real = truth.mapv(|value| group.contains(&value));
        let predicted = prediction.mapv(|value| group.contains(&value)) & truth.mapv(|value| value != IGNORED);
        let count = |mask: &ArrayD<bool>| mask.iter().filter(|&&inside| inside).count() as u64;
        let overlap = comparison.overlap(&group);
        prop_assert_eq!(
            [overlap.predicted(), overlap.truth(), overlap.true_positives()],
            [&predicted, &real, &(&predicted & &real)].map(count)
        );

        let (a, b) = (surface(&predicted, &truth), surface(&real, &truth));
        let Some(distances) = comparison.surface(&group) else {
            prop_assert!(a.is_empty() || b.is_empty());
            return Ok(());
        };
        let mut all = [nearest(&a, &b, spacing), nearest(&b, &a, spacing)].concat();
        all.sort_by(f64::total_cmp);
        let (low, twentieths) = (19 * (all.len() - 1) / 20, 19 * (all.len() - 1) % 20);
        let hd95 = all[low] + (all[low + 1] - all[low]) * twentieths as f64 / 20.0;
        prop_assert!(abs_diff_eq!(distances.hd95(), hd95, epsilon = 1e-9));
        prop_assert!(abs_diff_eq!(distances.max(), all[all.len() - 1], epsilon = 1e-9));
        prop_assert!(abs_diff_eq!(distances.mean(), all.iter().sum::<f64>() / all.len() as f64, epsilon = 1e-9));
    }
}

#[test]
fn slices_that_alone_are_labelled_have_the_distances_of_their_outlines() {
    let disc = |radius: f64, slices: usize| {
        ArrayD::from_shape_fn(vec![30, 30, slices], |at| {
            i32::from((at[0] as f64 - 15.0).hypot(at[1] as f64 - 15.0) < radius)
        })
    };
    let distances = |prediction: &ArrayD<i32>, truth: &ArrayD<i32>| {
        let found = Comparison::new(prediction.view(), truth.view())
            .unwrap()
            .surface(&[1]);
        found.map(|found| (1e6 * found.mean()).round())
    };
    let mut sparse = disc(8.0, 11);
    (sparse.indexed_iter_mut().filter(|(at, _)| at[2] % 5 != 0))
        .for_each(|(_, value)| *value = IGNORED);
    assert_eq!(
        distances(&disc(11.0, 11), &sparse),
        distances(&disc(11.0, 1), &disc(8.0, 1))
    );
}

#[test]
fn missed_and_invented_structures_count() {
    let truth = array![[0, 0, 0, 0, 1, 1, 2, 2, -1]].into_dyn();
    let prediction = array![[0, 0, 0, 3, 1, -1, 1, 0, 4]].into_dyn();
    let comparison = Comparison::new(prediction.view(), truth.view()).unwrap();
    assert_eq!(comparison.values(), [0, 1, 2, 3]);
    assert_eq!((comparison.counted(), comparison.unlabelled()), (8, 1));
    let scores = |value| {
        let overlap = comparison.overlap(&[value]);
        (
            overlap.precision(),
            overlap.recall(),
            overlap.f1(),
            overlap.is_missed(),
        )
    };
    assert_eq!(scores(1), (Some(0.5), Some(0.5), Some(0.5), false));
    assert_eq!(scores(2), (None, Some(0.0), Some(0.0), true));
    assert_eq!(scores(3), (Some(0.0), None, Some(0.0), false));
    assert_eq!(scores(4), (None, None, None, false));

    let weighted = comparison.weighted(&comparison.values()).unwrap();
    assert_eq!((weighted.precision(), weighted.recall()), (0.5, 0.5));
    assert_eq!(comparison.weighted(&[1, 2]).unwrap().f1(), 0.25);
    assert_eq!(comparison.weighted(&[3]), None);
    assert_eq!(f1_of(0.0, 0.0), 0.0);

    let hd95 = |value| Some(comparison.surface(&[value])?.hd95());
    let mean: Mean = [1, 2].into_iter().map(hd95).collect();
    assert_eq!(
        (mean.value(), mean.of_defined(), mean.undefined()),
        (None, hd95(1), 1)
    );
}

#[test]
fn a_slice_scores_the_same_in_any_layout_and_with_a_third_axis() {
    let disc = |radius| {
        ArrayD::from_shape_fn(vec![12, 9], |p| {
            i32::from(p[0] * p[0] + p[1] * p[1] < radius)
        })
    };
    let (a, b) = (disc(30), disc(60));
    let flat = Comparison::new(a.view(), b.view()).unwrap().surface(&[1]);
    let thick = Comparison::new(a.t().insert_axis(Axis(2)), b.t().insert_axis(Axis(2)));
    assert!(flat.unwrap().mean() > 0.0);
    assert_eq!(thick.unwrap().surface(&[1]), flat);
}

#[test]
fn other_shapes_and_bad_spacings_are_refused() {
    let map = array![[0, 1]].into_dyn();
    assert!(Comparison::new(map.view(), map.t()).is_err());
    for spacing in [&[1.0][..], &[1.0, 0.0], &[f64::NAN, 1.0]] {
        assert!(
            Comparison::new(map.view(), map.view())
                .unwrap()
                .with_spacing(spacing)
                .is_err()
        );
    }
}
