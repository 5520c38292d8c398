//! What networks write, other than a plain softmax.

use approx::assert_abs_diff_eq;
use hints_segment::{Error, Inputs, Options, Probabilities, segment};
use ndarray::{ArrayD, Axis, stack};
use proptest::prelude::*;
use proptest::sample::select;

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

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn channels_one_by_one_give_what_the_whole_array_gives(
        model in models(4, false),
        coarse in arrays(&[4, 2, 3], select(vec![0.0, 0.0, 1e-9, 0.3, 0.9, 1.0f32])),
        fault in select(vec![0.5, 0.5, 0.5, 7.0, f32::NAN]),
        (mask, is_hint) in (prop::option::of(20..150usize), any::<bool>()),
    ) {
        let mut whole = ArrayD::from_shape_fn(vec![4, 6, 150], |at| coarse[[at[0], at[1] / 3, at[2] / 70]]);
        whole[[2, 4, 77]] = fault;
        let mut channels = Probabilities::new();
        whole.outer_iter().for_each(|channel| channels.push(channel));
        let model = if is_hint { built(model.to_builder().mask_distance(0.1)) } else { model };
        let [by_channel, at_once] = [Inputs::new().probabilities_by_channel(channels), Inputs::new().probabilities(whole)].map(|inputs| {
            let mask = mask.map(|width| ArrayD::from_shape_fn(vec![6, 150], |at| at[1] < width));
            let found = segment(&model, mask.into_iter().fold(inputs, Inputs::mask), &Options::new());
            found.map(|found| (warnings(&found), found.labels, found.report.energy)).map_err(|error| error.to_string())
        });
        prop_assert_eq!(by_channel, at_once);
    }
}
