//! Fitting, and fitted model files.

use hints_segment::{Fit, Fitter, Image, Inputs, Model, ModelBuilder, ModelLabel};
use ndarray::{ArrayD, Axis, array, stack};
use proptest::prelude::*;

use crate::common::*;

pub(crate) const FROZEN_HISTOGRAM: &str = include_str!("../frozen/version-1-histogram.toml");
pub(crate) const FROZEN_MIXTURE: &str = include_str!("../frozen/version-1-mixture.toml");

fn grey(gain: f32) -> Image {
    Image::grey(intensities(&truth(), [10.0, 200.0, 100.0]) * gain)
}

fn colour() -> Image {
    let plane = |levels| intensities(&truth(), levels);
    Image::channels_first(stack![
        Axis(0),
        plane([10.0, 200.0, 10.0]),
        plane([10.0, 10.0, 200.0])
    ])
}

fn fit(model: ModelBuilder, examples: impl IntoIterator<Item = (Image, ArrayD<i32>)>) -> Fit {
    let mut fitter = Fitter::new(&built(model));
    examples
        .into_iter()
        .for_each(|(image, labels)| fitter.add(image, labels, None).unwrap());
    fitter.finish().unwrap()
}

fn segmented(model: &Model, image: Image) -> ArrayD<i32> {
    run(model, Inputs::new().image(image)).labels
}

#[test]
fn a_fitted_model_survives_its_file_and_needs_only_the_image() {
    for image in [grey(1.0), colour()] {
        let fitted = fit(chain(), [(image.clone(), truth())]).model;
        assert_eq!(Model::from_toml(&fitted.to_toml()).as_ref(), Ok(&fitted));
        assert_eq!(segmented(&fitted, image), truth());
    }
}

#[test]
fn version_1_fitted_files_keep_their_meaning() {
    let [histogram, mixture] =
        [FROZEN_HISTOGRAM, FROZEN_MIXTURE].map(|text| Model::from_toml(text).unwrap());
    assert_eq!(segmented(&histogram, grey(3.0)), truth());
    assert_eq!(segmented(&mixture, colour()), truth());
    assert_says(
        refusal(&mixture, Inputs::new().image(image())),
        &["1 channels", "takes 2"],
    );
}

#[test]
fn images_are_scaled_if_that_brings_the_examples_together() {
    let scaled = fit(chain(), [(grey(1.0), truth()), (grey(1.3), truth())]);
    assert!(scaled.report.normalised);
    assert_eq!(segmented(&scaled.model, grey(2.2)), truth());

    // The levels are fixed, as in CT, and only the anatomy differs.
    let solid = truth().mapv(|value| value.min(1));
    let other = Image::grey(intensities(&solid, [10.0, 200.0, 100.0]));
    assert!(
        !fit(chain(), [(grey(1.0), truth()), (other, solid)])
            .report
            .normalised
    );
    assert!(!fit(chain(), [(grey(1.0), truth())]).report.normalised);
    assert!(fit(chain(), [(grey(9.0), truth())]).report.normalised);
    assert!(
        fit(chain().normalise(true), [(grey(1.0), truth())])
            .report
            .normalised
    );
}

#[test]
fn a_margin_that_the_examples_break_is_warned_of() {
    let model = with_label(chain(), "cavity", |label| label.margin(4.5))
        .label(ModelLabel::child("liver", "background"));
    let report = fit(model, [(image(), truth()), (image(), truth())]).report;
    assert_eq!(
        Vec::from_iter(report.margins.iter().map(|m| (m.kept, m.broken))),
        [(None, 0), (Some(4.0), 64), (None, 0)]
    );
    assert_eq!(
        Vec::from_iter(report.labels.iter().map(|label| label.pixels)),
        [800, 288, 162, 0]
    );
    assert_says(&report.warnings[0], &["`liver`, so no pixel gets it"]);
    assert_says(&report.warnings[1], &["`cavity` is 4.5", "keep only 4.000"]);
}

#[test]
fn ignored_pixels_teach_nothing_and_break_nothing() {
    let labels = array![[0, 1, 1, -1, 2]].into_dyn();
    let report = fit(chain(), [(Image::grey(labels.mapv(|v| v as f32)), labels)]).report;
    assert_eq!(
        (report.labels[0].pixels, report.margins[1].kept),
        (1, Some(4.0))
    );
    assert_says(
        Fitter::new(&built(chain())).finish().unwrap_err(),
        &["no pixel is marked"],
    );
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_kept_margin_is_the_largest_that_holds(
        model in models(4, false),
        labels in arrays(&[3, 4], prop_oneof![3 => Just(1), 1 => 0..4]),
    ) {
        let with_margin = |name: &str, margin| {
            let bare = model.to_builder().spacing(&[2.7, 2.3]).map_labels(|label| label.margin(0.0));
            with_label(bare, name, |label| label.margin(margin))
        };
        let example = (Image::grey(labels.mapv(|v| v as f32)), labels.clone());
        for margin in fit(with_margin("", 0.0), [example]).report.margins {
            let breaches = |distance| violations(&built(with_margin(&margin.labels[0], distance)), &labels);
            prop_assert_eq!(breaches(margin.kept.unwrap_or(99.0)), 0);
            prop_assert!(margin.kept.is_none_or(|kept| breaches(kept + 1e-6) > 0));
        }
    }
}

#[test]
fn mixes_are_learnt_for_more_labels_than_contend_for_a_pixel() {
    let truth = ArrayD::from_shape_fn(vec![32, 40], |at| (at[0] / 8 * 5 + at[1] / 8) as i32);
    let organs = (1..20).map(|value| ModelLabel::child(&value.to_string(), "body"));
    let model = built(organs.fold(
        Model::builder().local(true).label(ModelLabel::root("body")),
        |keys, label| keys.label(label),
    ));
    let mut fitter = Fitter::for_scribbles(&model);
    let image = Image::grey(truth.mapv(|value| (value * 7 % 20) as f32));
    fitter.add(image, truth, None).unwrap();
    assert!(fitter.finish().unwrap().report.mixes.unwrap().dice_after > 0.95);
}
