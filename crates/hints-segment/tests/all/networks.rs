//! What networks write, other than a plain softmax.

use approx::assert_abs_diff_eq;
use hints_segment::{Error, Inputs};
use ndarray::{ArrayD, Axis, stack};

use crate::common::*;

fn regions(values: [i32; 2]) -> ArrayD<f32> {
    let planes = values.map(|least| truth().mapv(|value| if value >= least { 0.9 } else { 0.2 }));
    stack(Axis(0), &[planes[0].view(), planes[1].view()]).unwrap()
}

#[test]
fn regions_cost_their_independent_likelihoods() {
    let model = built(chain().lambda(0.0));
    let found = run(&model, Inputs::new().regions(regions([1, 2])));
    assert_eq!(found.labels, truth());
    let likelihood = |&value: &i32| [0.8 * 0.8, 0.9 * 0.8, 0.9 * 0.9_f64][value as usize];
    let energy: f64 = truth().iter().map(|value| -likelihood(value).ln()).sum();
    assert_abs_diff_eq!(found.report.energy.unwrap(), energy, epsilon = 1e-2);
    assert_eq!(warnings(&found), "");
}

#[test]
fn regions_in_the_wrong_order_or_number_are_named() {
    let model = built(chain());
    let swapped = regions([2, 1]).mapv(|p| if p < 0.5 { 0.0 } else { p });
    let found = run(&model, Inputs::new().regions(swapped));
    assert_says(warnings(&found), &["in this order"]);
    let error = refusal(
        &model,
        Inputs::new().regions(channels(&truth(), 3, 1.0, 0.0)),
    );
    assert!(matches!(error, Error::RegionChannels { found: 3, .. }));
}

#[test]
fn a_pixel_with_no_probability_is_background() {
    let mut probabilities = channels(&truth(), 3, 1.0, 0.0);
    probabilities.index_axis_mut(Axis(0), 0).fill(0.0);
    let found = run(&built(chain()), Inputs::new().probabilities(probabilities));
    assert_eq!(found.labels, truth());
    assert_says(warnings(&found), &["all zero", "background"]);
}
