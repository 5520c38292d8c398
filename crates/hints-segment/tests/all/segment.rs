//! Each way into `segment`, and what it promises.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use approx::{abs_diff_eq, assert_abs_diff_eq};
use hints_segment::{
    Engine, Error, Image, Inputs, Method, Model, ModelLabel, Neighbours, Options, Shape, check,
    segment,
};
use ndarray::{ArrayD, Axis, IxDyn, array, s, stack};
use proptest::prelude::*;

use crate::common::*;

#[test]
fn every_source_and_method_finds_the_phantom() {
    let colour =
        [[10.0, 200.0, 10.0], [10.0, 10.0, 200.0]].map(|levels| intensities(&truth(), levels));
    let colour = Image::channels_first(stack![Axis(0), colour[0], colour[1]]);
    let sources = [
        Inputs::new().image(image()).scribbles(scribbles()),
        Inputs::new().image(colour).scribbles(scribbles()),
        Inputs::new().image(image()).examples(truth()),
        Inputs::new().costs(costs()),
        Inputs::new().costs_f64(costs().mapv(|cost| f64::from(cost) - 1e9)),
        Inputs::new().probabilities(channels(&truth(), 3, 1.0, 0.0)),
        Inputs::new().logits(channels(&truth(), 3, 80.0, f32::NEG_INFINITY)),
    ];
    for inputs in sources {
        for method in [Method::PathMoves, Method::Qpbo] {
            let found = segment(
                &built(chain()),
                inputs.clone(),
                &Options::new().method(method),
            )
            .unwrap();
            assert_eq!((&found.labels, warnings(&found)), (&truth(), String::new()));
        }
        let options = Options::new().method(Method::Expansion);
        assert_eq!(
            segment(&built(chain()), inputs.init(truth()), &options)
                .unwrap()
                .labels,
            truth()
        );
    }
}

#[test]
fn the_energy_is_equation_1_with_the_spacing_that_wins() {
    let model = chain().lambda(3.0).contrast_sigma(2.0).spacing(&[1.0, 4.0]);
    let model = built(with_label(model, "wall", |label| label.weight(0.5)));
    let costs = array![[[-1.0, 9.0]], [[9.0, 0.25]], [[9.0, 9.0]]].into_dyn();
    let inputs = Inputs::new()
        .costs(costs)
        .image(Image::grey(array![[0.0, 2.0]].into_dyn()));
    for (inputs, step) in [(inputs.clone(), 4.0), (inputs.spacing(&[1.0, 2.0]), 2.0)] {
        let report = run(&model, inputs).report;
        let expected = -0.75 + 3.0 * 0.5 * (-0.5f64).exp() / step;
        assert_abs_diff_eq!(report.energy.unwrap(), expected, epsilon = 1e-6);
        assert_eq!(report.spacing, [1.0, step]);
    }
}

#[test]
fn channels_follow_the_values_and_not_the_order_of_the_file() {
    let model = Model::builder()
        .label(ModelLabel::child("cavity", "wall").value(300))
        .label(ModelLabel::root("background").value(5))
        .label(ModelLabel::child("wall", "background").value(40));
    let found = run(&built(model), Inputs::new().costs(costs()));
    assert_eq!(
        found.labels,
        truth().mapv(|value| [5, 40, 300][value as usize])
    );
}

#[test]
fn a_probability_of_zero_can_be_overruled() {
    let mut holed = truth();
    holed.slice_mut(s![12, 17..]).fill(0);
    let found = run(
        &built(chain()),
        Inputs::new().probabilities(channels(&holed, 3, 1.0, 0.0)),
    );
    assert_eq!(violations(&built(chain()), &found.labels), 0);
    assert!(found.labels != holed && found.report.energy.unwrap().is_finite());
}

#[test]
fn logits_cost_what_their_softmax_does() {
    let energy = |inputs| run(&built(chain()), inputs).report.energy.unwrap();
    let soft = energy(Inputs::new().probabilities(channels(&truth(), 3, 0.98, 0.01)));
    let raw = energy(Inputs::new().logits(channels(&truth(), 3, 7.0 + 98f32.ln(), 7.0)));
    assert!(abs_diff_eq!(soft, raw, epsilon = 1e-3), "{soft} {raw}");
}

#[test]
fn a_scribble_keeps_its_label_against_the_costs() {
    let model = built(with_label(chain(), "background", |label| label.scribble(9)));
    let mut drawn = ArrayD::zeros(truth().raw_dim());
    (drawn[[12, 12]], drawn[[12, 13]], drawn[[0, 0]]) = (9, 255, 2);
    let found = run(&model, Inputs::new().costs(costs()).scribbles(drawn)).labels;
    assert_eq!([found[[12, 12]], found[[12, 13]], found[[0, 0]]], [0, 0, 2]);
    assert_eq!(violations(&model, &found), 0);
}

#[test]
fn a_label_with_no_scribble_is_left_out_unless_it_holds_one_that_has() {
    let model = built(with_label(chain(), "cavity", |label| {
        label.shape(Shape::star())
    }));
    let without = |value| {
        let drawn = scribbles().mapv(|v| if v == value { 0 } else { v });
        run(&model, Inputs::new().image(image()).scribbles(drawn))
    };
    assert_says(warnings(&without(2)), &["`cavity`, so no pixel gets it"]);
    assert!(without(2).labels.iter().all(|&value| value != 2));
    assert_says(
        warnings(&without(1)),
        &["`wall`, so all intensities suit it"],
    );
    assert!(without(1).labels.iter().any(|&value| value == 1));
}

#[test]
fn each_shape_prior_removes_a_second_blob_inside_a_mask_or_not() {
    let mut two = truth();
    two.slice_mut(s![22..24, 3..7]).fill(1);
    let mask = ArrayD::from_shape_fn(two.raw_dim(), |at| at[0] >= 5 && at[1] < 20);
    let centres = || Inputs::new().image(image()).scribbles(scribbles());
    let inputs = || centres().costs(channels(&two, 3, 0.0, 30.0));
    assert_eq!(run(&built(chain()), inputs()).labels, two);
    for shape in [
        Shape::star(),
        Shape::geodesic_star(0.3),
        Shape::hedgehog(45.0).wide(),
    ] {
        let model = built(with_label(chain(), "wall", |label| label.shape(shape)));
        let breaches =
            |labels: &ArrayD<i32>| check(&model, labels.view(), centres()).unwrap().violations;
        assert!(breaches(&two) > 0);
        assert_eq!(breaches(&run(&model, inputs()).labels), 0);
        assert_eq!(
            breaches(&run(&model, inputs().mask(mask.clone())).labels),
            0
        );
    }
}

#[test]
fn mask_distance_makes_the_mask_a_price() {
    let model = built(chain().lambda(0.0).mask_distance(2.0).spacing(&[1.0, 1.5]));
    let costs = channels(&ArrayD::ones(IxDyn(&[1, 5])), 3, 0.0, 7.0);
    let mask = array![[true, false, false, false, false]].into_dyn();
    let found = run(&model, Inputs::new().costs(costs.clone()).mask(mask));
    assert_eq!(found.labels, array![[1, 1, 1, 0, 0]].into_dyn());
    assert_eq!(found.report.energy, Some(3.0 + 6.0 + 7.0 + 7.0));
    assert_says(
        warnings(&run(&model, Inputs::new().costs(costs))),
        &["there is no mask"],
    );
}

#[test]
fn a_broken_start_is_repaired_and_then_used() {
    // Expansion cannot grow a cavity and its wall in one move, so only the start can bring them.
    let costs = channels(&truth().mapv(|value| value / 2 * 2), 3, 0.0, 9.0);
    let solve = |inputs| {
        segment(
            &built(chain().lambda(0.0)),
            inputs,
            &Options::new().method(Method::Expansion),
        )
        .unwrap()
    };
    assert_eq!(
        solve(Inputs::new().costs(costs.clone())).labels[[12, 12]],
        0
    );
    let mut start = truth();
    (start[[12, 12]], start[[0, 0]]) = (0, 77);
    let found = solve(Inputs::new().costs(costs).init(start));
    assert_eq!((found.labels[[12, 12]], found.report.violations), (2, 0));
    assert_says(
        warnings(&found),
        &["1 pixels were repaired", "count as the root: 77"],
    );
}

#[test]
fn rounds_learn_what_the_scribbles_missed() {
    // The wall darkens from its scribble toward the level of the background.
    let level = |at: IxDyn| [60.0, 200.0 - 7.0 * at[0] as f32, 250.0][truth()[&at] as usize];
    let image = Image::grey(
        ArrayD::from_shape_fn(truth().raw_dim(), level) + intensities(&truth(), [0.0; 3]),
    );
    let wrong = |rounds| {
        let model = built(chain().gaussian_mixture(1).rounds(rounds));
        let found = run(
            &model,
            Inputs::new().image(image.clone()).scribbles(scribbles()),
        );
        found
            .labels
            .iter()
            .zip(&truth())
            .filter(|(a, b)| a != b)
            .count()
    };
    assert!(wrong(8) < wrong(0), "{} {}", wrong(8), wrong(0));
}

#[test]
fn directions_order_the_labels_and_may_be_relaxed() {
    let model = built(
        chain()
            .lambda(0.0)
            .allow(&[0, 1], "wall", &["wall", "cavity"])
            .allow(&[0, 1], "cavity", &["wall", "cavity"]),
    );
    let wish = array![[0, 1, 1, 1, 0]].into_dyn();
    let found = run(&model, Inputs::new().costs(channels(&wish, 3, 0.0, 1.0)));
    assert_eq!(found.labels, array![[0, 1, 1, 1, 1]].into_dyn());
    assert_eq!(violations(&model, &wish), 1);

    let strict = built(chain().allow(&[0, 1], "wall", &["background", "cavity"]));
    assert_says(
        refusal(&strict, Inputs::new().costs(costs())),
        &["cannot represent", "relax = true"],
    );
    let relaxed = Model::from_toml(
        &strict
            .to_toml()
            .replace("[[direction]]", "[[direction]]\nrelax = true"),
    );
    assert_eq!(
        run(&relaxed.unwrap(), Inputs::new().costs(costs())).labels,
        truth()
    );
}

#[test]
fn rules_that_do_nothing_are_warned_of() {
    let model = with_label(chain(), "wall", |label| label.margin(3.0))
        .label(ModelLabel::child("liver", "background").margin(1.0))
        .gap("liver", "cavity", 2.0);
    let found = run(
        &built(model),
        Inputs::new().costs(channels(&truth(), 4, 0.0, 9.0)),
    );
    assert_eq!(found.report.warnings.len(), 2);
    assert_says(
        warnings(&found),
        &[
            "`liver` is 1, which reaches no neighbour",
            "`wall` and `liver` already keep 3",
        ],
    );
}

#[test]
fn the_report_has_the_keys_of_its_method() {
    let json = |options| {
        let found = segment(&built(chain()), Inputs::new().costs(costs()), &options).unwrap();
        serde_json::to_value(found.report).unwrap()
    };
    let plain = json(Options::new());
    for key in ["energy", "violations", "unlabelled", "moves", "seconds"] {
        assert!(plain[key].is_number(), "{key}");
    }
    assert!(plain.get("lower_bound").is_none() && plain.get("optimal").is_none());
    assert!(json(Options::new().method(Method::Qpbo))["lower_bound"].is_number());
    for method in [Method::PathMoves, Method::Expansion, Method::Qpbo] {
        let certified = json(Options::new().method(method).certify(true));
        assert_eq!(
            (&certified["optimal"], &certified["energy"]),
            (&true.into(), &plain["energy"])
        );
    }
}

#[test]
fn an_observer_sees_the_energy_of_the_whole_grid_and_can_cancel() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let options = Options::new().observer(move |progress| {
        log.lock().unwrap().extend(progress.energy);
        ControlFlow::Break(())
    });
    let inputs = Inputs::new()
        .costs(costs() + 1.0)
        .mask(truth().mapv(|value| value > 0));
    assert_eq!(
        segment(&built(chain()), inputs, &options),
        Err(Error::Cancelled)
    );
    assert_eq!(seen.lock().unwrap()[0], (SIDE * SIDE + 9 * 15 * 15) as f64);
}

/// The same array, stored with its first axis fastest and its second backward.
fn scrambled<T: Clone>(mut array: ArrayD<T>) -> ArrayD<T> {
    array.invert_axis(Axis(1));
    let mut stored = array.t().as_standard_layout().into_owned().reversed_axes();
    stored.invert_axis(Axis(1));
    stored
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn memory_order_engine_and_threads_change_nothing(
        model in models(4, false),
        costs in arrays(&[4, 3, 4, 5], -4f32..4.0),
        image in arrays(&[3, 4, 5], 0f32..9.0),
    ) {
        let plain = run(&model, Inputs::new().costs(costs.clone()).image(Image::grey(image.clone())));
        // A slice is in order, but does not start where its buffer does.
        let sliced = stack![Axis(0), -&costs, costs, -&costs].index_axis_move(Axis(0), 1);
        for costs in [scrambled(costs), sliced] {
            let inputs = Inputs::new().costs(costs).image(Image::grey(scrambled(image.clone())));
            let other = segment(&model, inputs, &Options::new().engine(Engine::PushRelabel).threads(1)).unwrap();
            prop_assert_eq!((other.labels, other.report.energy), (plain.labels.clone(), plain.report.energy));
        }
    }

    #[test]
    fn a_mask_is_the_same_as_forbidding_all_but_the_root(
        model in models(3, true),
        costs in arrays(&[3, 14, 16], -9f32..9.0),
        image in arrays(&[14, 16], 0f32..9.0),
        holes in arrays(&[14, 16], 0..20),
        (top, left) in (0..6usize, 0..8usize),
    ) {
        let model = built(model.to_builder().neighbours(Neighbours::Full));
        let is_in_box = |y, x| (top..top + 8).contains(&y) && (left..left + 8).contains(&x);
        let mask = ArrayD::from_shape_fn(holes.raw_dim(), |at| is_in_box(at[0], at[1]) && holes[at] > 0);
        let mut forbidding = costs.clone();
        for (at, cost) in forbidding.indexed_iter_mut() {
            if at[0] > 0 && !mask[[at[1], at[2]]] {
                *cost = f32::INFINITY;
            }
        }
        let image = || Inputs::new().image(Image::grey(image.clone()));
        let (masked, whole) = (run(&model, image().costs(costs).mask(mask)), run(&model, image().costs(forbidding)));
        prop_assert_eq!(masked.labels, whole.labels);
        prop_assert!(abs_diff_eq!(masked.report.energy.unwrap(), whole.report.energy.unwrap(), epsilon = 1e-6));
    }
}
