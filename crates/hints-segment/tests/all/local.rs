//! Labels that lie around their scribbles, and mixes of what scribbles show.

use approx::relative_eq;
use hints_segment::{
    Error, Fitter, Image, Inputs, Model, ModelBuilder, Options, Segmentation, Starter, segment,
};
use ndarray::{ArrayD, Axis, IxDyn, concatenate, s, stack};
use proptest::prelude::*;

use crate::common::*;

/// [`truth`] at the left, and `others` copies of it far to the right.
fn beside(left: ArrayD<i32>, others: i32) -> ArrayD<i32> {
    let (gap, right) = (ArrayD::zeros(IxDyn(&[SIDE, 2 * SIDE])), truth() * others);
    concatenate(Axis(1), &[left.view(), gap.view(), right.view()]).unwrap()
}

fn twins() -> ArrayD<f32> {
    intensities(&beside(truth(), 1), [10.0, 200.0, 100.0])
}

fn on_twins(builder: ModelBuilder, scribbles: ArrayD<i32>) -> Segmentation {
    let inputs = Inputs::new().image(Image::grey(twins()));
    run(&built(builder), inputs.scribbles(beside(scribbles, 0)))
}

/// The corners of a square may be rounded off.
#[track_caller]
fn assert_near(found: &ArrayD<i32>, expected: &ArrayD<i32>) {
    let wrong = found.iter().zip(expected).filter(|(a, b)| a != b).count();
    let inner = expected.iter().filter(|&&value| value > 0).count();
    assert!(
        10 * wrong <= inner,
        "{wrong} of {inner} are wrong:\n{found}"
    );
}

#[test]
fn a_local_label_leaves_its_twin_alone() {
    let found = on_twins(chain().local(true), scribbles());
    assert_near(&found.labels, &beside(truth(), 0));
    assert_eq!(warnings(&found), "");
}

#[test]
fn a_model_that_does_not_say_finds_the_twin_and_gives_the_line_to_add() {
    let found = on_twins(chain(), scribbles());
    assert_eq!(found.labels, beside(truth(), 1));
    assert_says(warnings(&found), &["50% of `wall`", "`local = true`"]);
    let meant = on_twins(chain().local(false), scribbles());
    assert_eq!((&meant.labels, &*warnings(&meant)), (&found.labels, ""));
}

#[test]
fn local_and_other_labels_mix() {
    let builder = with_label(chain().local(true), "wall", |label| label.local(false));
    let labels = on_twins(builder, scribbles()).labels;
    assert_near(
        &labels.slice(s![.., ..SIDE]).into_dyn().to_owned(),
        &truth(),
    );
    let twin = labels.slice(s![.., 3 * SIDE..]);
    assert_eq!(twin[[6, 12]], 1);
    assert!(twin.iter().all(|&value| value != 2));
}

#[test]
fn the_shipped_cell_model_finds_cells_that_have_no_stroke() {
    let found = on_twins(Starter::Cell.model().to_builder(), scribbles());
    assert_near(&found.labels, &beside(truth(), 1));
}

#[test]
fn strokes_on_one_slice_fill_the_slices_beside_it_in_colour() {
    let volume = |plane: ArrayD<i32>, others: i32| {
        let other = &plane * others;
        stack(Axis(2), &[other.view(), plane.view(), other.view()]).unwrap()
    };
    let both = volume(beside(truth(), 1), 1);
    let channels = [[10.0, 200.0, 200.0], [90.0, 90.0, 10.0]].map(|l| intensities(&both, l));
    let image = stack(Axis(0), &[channels[0].view(), channels[1].view()]).unwrap();
    let inputs = Inputs::new().image(Image::channels_first(image));
    let inputs = inputs.scribbles(volume(beside(scribbles(), 0), 0));
    let found = run(
        &built(chain().local(true)),
        inputs.spacing(&[1.0, 1.0, 3.0]),
    );
    assert_near(&found.labels, &volume(beside(truth(), 0), 1));
}

#[test]
fn too_few_strokes_give_a_sensible_result_and_say_what_is_missing() {
    let without = |value| scribbles().mapv(|v| if v == value { 0 } else { v });
    let local = || chain().local(true);

    let found = on_twins(local(), without(255));
    assert_near(&found.labels, &beside(truth(), 0));
    assert_says(warnings(&found), &["no scribble of `background`", "255"]);

    let found = on_twins(local(), scribbles().mapv(|value| i32::from(value == 1)));
    let wall = found.labels.mapv(|value| value == 1);
    assert!(wall[[18, 12]] && !wall[[22, 12]] && !wall[[6, 3 * SIDE + 12]]);

    let found = on_twins(local(), without(2));
    assert!(found.labels.iter().all(|&value| value != 2) && found.labels[[18, 12]] == 1);
    assert_says(warnings(&found), &["`cavity`, so no pixel gets it"]);

    let found = on_twins(local(), without(1));
    assert_eq!((found.labels[[14, 12]], found.report.violations), (2, 0));
    assert_says(warnings(&found), &["`wall`", "add some"]);

    let mut dot = without(2);
    dot[[12, 12]] = 2;
    let found = on_twins(local(), dot);
    assert_near(&found.labels, &beside(truth(), 0));
    assert_says(warnings(&found), &["`cavity` have only 1 pixel"]);

    let found = on_twins(local(), scribbles().mapv(|v| if v == 255 { v } else { 0 }));
    assert!(found.labels.iter().all(|&value| value == 0));
}

#[test]
fn a_constant_image_is_warned_of_and_nan_is_refused() {
    let model = built(chain().local(true));
    let inputs = |image| {
        Inputs::new()
            .image(Image::grey(image))
            .scribbles(scribbles())
    };
    let mut image = ArrayD::from_elem(truth().raw_dim(), 7.0);
    let found = run(&model, inputs(image.clone()));
    assert_eq!([1, 6, 13].map(|y| found.labels[[y - 1, 12]]), [0, 1, 2]);
    assert_says(warnings(&found), &["one value everywhere"]);
    image[[3, 4]] = f32::NAN;
    assert_says(
        refusal(&model, inputs(image)),
        &["NaN at [3, 4]", "replace"],
    );
}

#[test]
fn local_holds_an_appearance_from_examples_in_place_unless_the_strokes_are_corrections() {
    let found = |scribbles| {
        let inputs = Inputs::new()
            .image(Image::grey(twins()))
            .examples(beside(truth(), 1));
        run(
            &built(chain().local(true)),
            inputs.scribbles(beside(scribbles, 0)),
        )
    };
    assert_near(&found(scribbles()).labels, &beside(truth(), 0));
    let corrected = found(scribbles().mapv(|value| i32::from(value == 1)));
    assert_eq!(corrected.labels, beside(truth(), 1));
    assert_says(warnings(&corrected), &["`cavity` is local but has no"]);
}

#[test]
fn a_large_scan_is_solved_only_round_its_local_labels_and_keeps_to_the_cap() {
    let mut labels = ArrayD::zeros(IxDyn(&[400, 400]));
    let mut drawn = labels.clone();
    labels.slice_mut(s![..SIDE, ..SIDE]).assign(&truth());
    drawn.slice_mut(s![..SIDE, ..SIDE]).assign(&scribbles());
    let image = Image::grey(intensities(&labels, [10.0, 200.0, 100.0]));
    let model = built(chain().local(true));
    let within = |bytes, method| {
        let inputs = Inputs::new().image(image.clone()).scribbles(drawn.clone());
        segment(
            &model,
            inputs,
            &Options::new().max_memory(bytes).method(method).threads(1),
        )
    };
    let method = "qpbo".parse().unwrap();
    let options = Options::new().method(method);
    let whole = hints_segment::estimate_memory(&model, &[400, 400], None, &options).unwrap();
    assert_near(&within(whole / 2, method).unwrap().labels, &labels);
    assert!(matches!(
        within(15 << 20, method),
        Err(Error::Memory { .. })
    ));
}

#[test]
fn an_observer_can_cancel_the_costs() {
    let options = Options::new().observer(|progress| {
        assert_eq!(*progress, hints_segment::Progress::default());
        std::ops::ControlFlow::Break(())
    });
    // The costs come first, so the solver never finds that these strokes clash.
    let mut clashing = scribbles();
    clashing[[2, 12]] = 2;
    let inputs = Inputs::new().image(image()).scribbles(clashing);
    let cancelled = segment(&built(chain().local(true)), inputs, &options);
    assert_eq!(cancelled.unwrap_err(), Error::Cancelled);
}

const PLAIN: &str = "\
# A comment that stays.
[[label]]
name = 'background'

[[label]]
name = 'wall'  # so does this
parent = 'background'

[[label]]
name = 'cavity'
parent = 'wall'
";

#[test]
fn a_fit_for_scribbles_finds_what_is_local_and_keeps_the_comments() {
    let model = Model::from_toml(PLAIN).unwrap();
    for (others, line) in [(0, "local = true"), (1, "local = false")] {
        let expected = beside(truth(), others);
        let (mut fitter, image) = (Fitter::for_scribbles(&model), Image::grey(twins()));
        (fitter.add_scribbled(image, expected.clone(), beside(scribbles(), 0), None)).unwrap();
        let fit = fitter.finish().unwrap();
        assert!(fit.report.mixes.unwrap().dice_after > 0.98);
        let text = fit.to_toml_like(PLAIN);
        assert_says(&text, &["# A comment", "# so does", line, "mix = { "]);
        assert_eq!(Model::from_toml(&text).unwrap(), fit.model);
        assert_eq!(Model::from_toml(&fit.model.to_toml()).unwrap(), fit.model);
        assert_near(
            &on_twins(fit.model.to_builder(), scribbles()).labels,
            &expected,
        );
    }
}

#[test]
fn a_fit_for_scribbles_simulates_strokes_and_refuses_a_map_of_one_label() {
    let model = built(chain().local(true));
    let fit = |labels| {
        let mut fitter = Fitter::for_scribbles(&model);
        fitter.add(Image::grey(twins()), labels, None)?;
        fitter.finish()
    };
    let fitted = fit(beside(truth(), 0)).unwrap().model;
    assert_eq!(fitted.fitted_channels(), None);
    assert_near(
        &on_twins(fitted.to_builder(), scribbles()).labels,
        &beside(truth(), 0),
    );
    assert_eq!(
        fit(ArrayD::zeros(twins().raw_dim())).unwrap_err(),
        Error::NoContest
    );
}

#[test]
fn a_wrong_mix_is_refused_at_its_line() {
    for (keys, cause) in [
        ("mix = { looks = 1 }", "`looks` is no term"),
        ("mix = { distance = -1 }", "from 0 to 1000"),
        ("mix = { edge = nan }", "edge is NaN"),
        ("local = 'yes'", "true or false"),
    ] {
        let error = Model::from_toml(&format!("{PLAIN}{keys}")).unwrap_err();
        assert_says(error, &["line 12", cause]);
    }
}

#[test]
fn a_stored_mix_keeps_its_meaning() {
    let model = Model::from_toml(include_str!("../frozen/version-1-mix.toml")).unwrap();
    let found = on_twins(model.to_builder(), scribbles());
    let energy = found.report.energy.unwrap();
    assert!(
        relative_eq!(energy, 2661.966, max_relative = 1e-4),
        "{energy}"
    );
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_tree_keeps_its_rules_and_its_strokes_at_any_scale_of_intensity(
        model in models(4, false),
        values in prop::collection::vec(0u8..=255, 18 * 18),
        drawn in prop::collection::vec(0..4, 4),
    ) {
        let model = built(model.to_builder().local(true));
        let mut scribbles = ArrayD::zeros(IxDyn(&[18, 18]));
        for (corner, value) in [[0, 0], [0, 17], [17, 0], [17, 17]].into_iter().zip(drawn) {
            scribbles[corner] = if value == 0 { 255 } else { value };
        }
        let found = |scale: f32, offset: f32| {
            let image = ArrayD::from_shape_vec(IxDyn(&[18, 18]), values.clone()).unwrap();
            let image = Image::grey(image.mapv(|value| f32::from(value) * scale + offset));
            run(&model, Inputs::new().image(image).scribbles(scribbles.clone())).labels
        };
        let labels = found(1.0, 0.0);
        prop_assert_eq!(violations(&model, &labels), 0);
        let kept = |(&drawn, &value): (&i32, &i32)| drawn == 0 || drawn % 255 == value;
        prop_assert!(scribbles.iter().zip(&labels).all(kept));
        prop_assert_eq!(found(64.0, -1000.0), labels);
    }
}
