//! Every way through a scan that is weighed from coarse to fine.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use approx::assert_relative_eq;
use ndarray::{ArrayD, Axis, Dimension, IxDyn, s, stack};

use crate::{
    Error, Image, Inputs, Method, Model, ModelBuilder, ModelLabel, Options, Segmentation, Session,
    Shape, Stage, check, segment,
};

/// No side is a whole number of cells.
const SHAPE: [usize; 3] = [90, 83, 31];
const SPACING: [f64; 3] = [0.8, 0.8, 1.6];
const ORGAN: i32 = 1;
const LESION: i32 = 2;
const VESSEL: i32 = 3;

/// An organ with a lesion that is smaller than a cell, and a winding vessel two pixels wide.
fn truth() -> ArrayD<i32> {
    ArrayD::from_shape_fn(IxDyn(&SHAPE), |at| {
        let [x, y, z] = [0, 1, 2].map(|axis| at[axis] as f64 * SPACING[axis]);
        let from = |[a, b, c]: [f64; 3]| (x - a).hypot(y - b).hypot(z - c);
        let course = 64 + (5.0 * (x / 9.0).sin()).round() as isize;
        match () {
            () if from([32.0, 24.0, 24.0]) < 1.7 => LESION,
            () if from([36.0, 26.0, 24.0]) < 15.0 => ORGAN,
            () if (course..course + 2).contains(&(at[1] as isize)) && at[2] / 2 == 7 => VESSEL,
            () => 0,
        }
    })
}

fn intensities(levels: [i16; 4]) -> ArrayD<i16> {
    let (truth, mut state) = (truth(), 2017u32);
    truth.mapv(|value| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        levels[value as usize] + (state >> 28) as i16
    })
}

fn grey() -> ArrayD<i16> {
    intensities([0, 120, 50, 300]).insert_axis(Axis(0))
}

/// On one slice. The lesion has one pixel, and the vessel a few at one end.
fn scribbles() -> ArrayD<i32> {
    let mut drawn = ArrayD::zeros(IxDyn(&SHAPE));
    for line in [s![5..85, 5, 15], s![5..85, 54, 15], s![5..85, 78, 15]] {
        drawn.slice_mut(line).fill(255);
    }
    drawn.slice_mut(s![35..58, 38, 15]).fill(ORGAN);
    drawn.slice_mut(s![35..52, 22, 15]).fill(ORGAN);
    drawn[[40, 30, 15]] = LESION;
    drawn.slice_mut(s![15..21, 69, 15]).fill(VESSEL);
    drawn
}

fn anatomy() -> ModelBuilder {
    (Model::builder().local(true))
        .label(ModelLabel::root("background"))
        .label(ModelLabel::child("organ", "background"))
        .label(ModelLabel::child("lesion", "organ"))
        .label(ModelLabel::child("vessel", "background"))
}

fn changed(name: &str, change: impl Fn(ModelLabel) -> ModelLabel) -> ModelBuilder {
    anatomy().map_labels(|label| {
        if label.name() == name {
            change(label)
        } else {
            label
        }
    })
}

fn scan() -> Inputs {
    (Inputs::new().spacing(&SPACING)).image(Image::channels_first_i16(grey()))
}

/// Checks the rules and the strokes.
#[track_caller]
fn solved(
    model: ModelBuilder,
    inputs: Inputs,
    drawn: &ArrayD<i32>,
    options: &Options,
) -> Segmentation {
    let model = model.build().unwrap();
    let found = segment(&model, inputs.scribbles(drawn.clone()), options).unwrap();
    let given = Inputs::new().spacing(&SPACING).scribbles(drawn.clone());
    assert_eq!(
        check(&model, found.labels.view(), given)
            .unwrap()
            .violations,
        0
    );
    assert!((drawn.iter().zip(&found.labels)).all(|(&pin, &label)| pin == 0 || pin % 255 == label));
    found
}

fn plainly(model: ModelBuilder) -> Segmentation {
    solved(model, scan(), &scribbles(), &Options::new())
}

#[track_caller]
fn assert_finds(labels: &ArrayD<i32>, value: i32, least_dice: f64) {
    let truth = truth();
    let both = truth
        .iter()
        .zip(labels)
        .filter(|&(a, b)| [*a, *b] == [value; 2]);
    let each = truth.iter().chain(labels).filter(|&&own| own == value);
    let dice = 2.0 * both.count() as f64 / each.count() as f64;
    assert!(dice >= least_dice, "label {value} has a Dice of {dice}");
}

/// A local label ends some way from its stroke on any grid: the fine one alone gives the vessel 0.84.
#[test]
fn a_thin_vessel_and_a_lesion_with_one_pixel_drawn_survive() {
    let labels = plainly(anatomy()).labels;
    for (value, least) in [(ORGAN, 0.95), (LESION, 0.65), (VESSEL, 0.75)] {
        assert_finds(&labels, value, least);
    }
}

#[test]
fn threads_the_stored_type_and_a_session_change_nothing() {
    let (expected, drawn) = (plainly(anatomy()), scribbles());
    let floats = scan().image(Image::channels_first(grey().mapv(f32::from)));
    let mut session =
        Session::new(&anatomy().build().unwrap(), floats.clone(), &Options::new()).unwrap();
    let fewer = drawn.mapv(|value| value * i32::from(value != VESSEL));
    let without = session.update(fewer.view(), &Options::new()).unwrap();
    assert!(without.labels.iter().all(|&value| value != VESSEL));
    for found in [
        solved(anatomy(), scan(), &drawn, &Options::new().threads(1)),
        solved(anatomy(), floats, &drawn, &Options::new().threads(5)),
        session.update(drawn.view(), &Options::new()).unwrap(),
    ] {
        assert!(found.labels == expected.labels);
        assert_eq!(found.report.energy, expected.report.energy);
    }
}

#[test]
fn the_slices_may_lie_across_any_axis() {
    let turned = |array: ArrayD<i32>| array.permuted_axes(vec![2, 0, 1]);
    let image = Image::channels_first_i16(grey().permuted_axes(vec![0, 3, 1, 2]));
    let inputs = Inputs::new().image(image).spacing(&[1.6, 0.8, 0.8]);
    let model = anatomy().build().unwrap();
    let found = segment(
        &model,
        inputs.scribbles(turned(scribbles())),
        &Options::new(),
    );
    assert!(found.unwrap().labels == turned(plainly(anatomy()).labels));
}

#[test]
fn colours_a_flat_image_and_a_missing_background_work_too() {
    let channels = [[0, 120, 120, 0], [0, 0, 90, 200]].map(intensities);
    let colour = Image::channels_first_i16(stack![Axis(0), channels[0], channels[1]]);
    let found = solved(
        anatomy(),
        scan().image(colour),
        &scribbles(),
        &Options::new(),
    );
    assert_finds(&found.labels, ORGAN, 0.95);
    assert_finds(&found.labels, VESSEL, 0.65);

    let only_organ = scribbles().mapv(|value| i32::from(value == ORGAN));
    let found = solved(anatomy(), scan(), &only_organ, &Options::new());
    assert_finds(&found.labels, ORGAN, 0.8);

    let disc = ArrayD::from_shape_fn(IxDyn(&[150, 170]), |at| {
        i32::from((at[0] as f64 - 70.0).hypot(at[1] as f64 - 80.0) < 40.0)
    });
    let mut drawn = ArrayD::zeros(disc.raw_dim());
    drawn.slice_mut(s![70, 60..100]).fill(ORGAN);
    drawn.slice_mut(s![10, 10..160]).fill(255);
    let inputs = Inputs::new().image(Image::grey(disc.mapv(|value| value as f32)));
    let found = segment(
        &anatomy().build().unwrap(),
        inputs.scribbles(drawn),
        &Options::new(),
    );
    let wrong = (found.unwrap().labels - &disc).mapv(i32::abs).sum();
    assert!(20 * wrong < disc.sum(), "{wrong}");
}

#[test]
fn margins_and_gaps_that_the_image_breaks_hold_on_the_fine_grid() {
    let free = plainly(anatomy()).labels;
    let wide = changed("lesion", |label| label.margin(13.0));
    for model in [wide, anatomy().gap("organ", "vessel", 12.0)] {
        let given = Inputs::new().spacing(&SPACING);
        assert!(
            check(&model.clone().build().unwrap(), free.view(), given)
                .unwrap()
                .violations
                > 0
        );
        assert_finds(&plainly(model).labels, ORGAN, 0.85);
    }
}

#[test]
fn a_mask_holds_on_the_fine_grid() {
    let mask = ArrayD::from_shape_fn(IxDyn(&SHAPE), |at| at[0] < 59);
    let found = solved(anatomy(), scan().mask(mask), &scribbles(), &Options::new());
    assert!((found.labels.indexed_iter()).all(|(at, &value)| at.slice()[0] < 59 || value == 0));
    assert_finds(&found.labels, ORGAN, 0.9);
}

#[test]
fn what_a_band_cannot_keep_is_solved_in_a_window() {
    let (drawn, plain) = (scribbles(), plainly(anatomy()));
    let large = plainly(changed("lesion", |label| label.min_size(200.0)));
    assert!(
        large
            .labels
            .iter()
            .filter(|&&value| value == LESION)
            .count()
            > 190
    );
    let star = plainly(changed("organ", |label| label.shape(Shape::star())));
    let expansion = solved(
        anatomy(),
        scan(),
        &drawn,
        &Options::new().method(Method::Expansion),
    );
    let from_truth = solved(anatomy(), scan().init(truth()), &drawn, &Options::new());
    for found in [&large, &star, &expansion, &from_truth] {
        assert_finds(&found.labels, ORGAN, 0.95);
    }
    let options = Options::new().certify(true).target_gap(0.5);
    let certified = solved(anatomy(), scan(), &drawn, &options).report;
    let energy = plain.report.energy.unwrap();
    // Both ways have the same costs.
    assert_relative_eq!(
        from_truth.report.energy.unwrap(),
        energy,
        max_relative = 2e-3
    );
    assert_relative_eq!(
        certified.energy_before_certify.unwrap(),
        energy,
        max_relative = 1e-6
    );
    assert!(certified.lower_bound.unwrap() <= energy);
}

#[test]
fn progress_rises_through_the_stages_and_each_can_be_cancelled() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let noted = Arc::clone(&seen);
    let noting = Options::new().threads(1).observer(move |progress| {
        noted.lock().unwrap().push((progress.stage, progress.done));
        ControlFlow::Continue(())
    });
    solved(anatomy(), scan(), &scribbles(), &noting);
    let mut seen = seen.lock().unwrap().clone();
    assert!(
        seen.windows(2)
            .all(|pair| (0.0..0.15).contains(&(pair[1].1 - pair[0].1)))
    );
    seen.dedup_by_key(|(stage, _)| *stage);
    let stages = [Stage::Weighing, Stage::Refining, Stage::Solving];
    assert_eq!(Vec::from_iter(seen.iter().map(|(stage, _)| *stage)), stages);

    for stage in stages {
        let cancelling = Options::new().observer(move |progress| match progress.stage == stage {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
        let found = segment(
            &anatomy().build().unwrap(),
            scan().scribbles(scribbles()),
            &cancelling,
        );
        assert_eq!(found, Err(Error::Cancelled));
    }
}
