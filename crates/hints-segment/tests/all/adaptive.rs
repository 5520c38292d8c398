//! Models with no `mix` and no `[appearance]`, whose evidence is weighed to suit the scan.

use hints_segment::{Image, Inputs, Model, ModelBuilder, ModelLabel, Segmentation, Starter};
use ndarray::{Array2, Array3, ArrayD, Axis, stack};

use crate::common::*;

fn flat() -> ModelBuilder {
    let root = Model::builder()
        .local(true)
        .label(ModelLabel::root("background"));
    root.label(ModelLabel::child("thing", "background"))
}

/// About normal, with a deviation of 1.
fn noise(shape: &[usize], seed: u64) -> ArrayD<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    ArrayD::from_shape_simple_fn(shape, || (0..3).map(|_| 2.0 * random.f32() - 1.0).sum())
}

fn noisy(truth: &ArrayD<i32>, deviation: f32) -> ArrayD<f32> {
    truth.mapv(|value| 1.0 + value as f32) + deviation * noise(truth.shape(), 1)
}

fn on(builder: ModelBuilder, image: Image, scribbles: &ArrayD<i32>) -> Segmentation {
    run(
        &built(builder),
        Inputs::new().image(image).scribbles(scribbles.clone()),
    )
}

#[track_caller]
fn assert_dice(found: &Segmentation, truth: &ArrayD<i32>, least: f64) {
    let count = |map: &ArrayD<i32>| map.iter().filter(|&&value| value == 1).count() as f64;
    let dice = 2.0 * count(&(&found.labels * truth)) / (count(&found.labels) + count(truth));
    assert!(dice >= least, "{dice}");
}

/// A disc in the middle of a square, with a short stroke in it and a loose ring round it.
fn disc(side: usize, radius: f32) -> (ArrayD<i32>, ArrayD<i32>) {
    let from_middle = |x: usize| x as f32 - (side / 2) as f32;
    let distance = |(y, x): (usize, usize)| from_middle(y).hypot(from_middle(x));
    let stroke = |at: (usize, usize)| match distance(at) / radius {
        ..0.5 if at.0 == side / 2 => 1,
        _ => 255 * i32::from((distance(at) - 1.5 * radius - 2.0).abs() < 0.5),
    };
    let truth = Array2::from_shape_fn((side, side), |at| i32::from(distance(at) < radius));
    (
        truth.into_dyn(),
        Array2::from_shape_fn((side, side), stroke).into_dyn(),
    )
}

#[test]
fn a_faint_thing_does_not_shrink_however_small_it_and_large_the_scan() {
    for (side, radius) in [(32, 4.0), (200, 4.0), (100, 24.0)] {
        let (truth, scribbles) = disc(side, radius);
        let found = on(flat(), Image::grey(noisy(&truth, 0.5)), &scribbles);
        let share = f64::from(found.labels.sum()) / f64::from(truth.sum());
        assert!((0.9..2.2).contains(&share), "{share}");
        assert_dice(&found, &truth, if radius > 10.0 { 0.95 } else { 0.6 });
    }
}

#[test]
fn speckle_does_not_fray_an_outline() {
    let (truth, scribbles) = disc(100, 24.0);
    let speckle = (0.45 * noise(truth.shape(), 2)).exp();
    let labels = on(
        flat(),
        Image::grey(noisy(&truth, 0.0) * speckle),
        &scribbles,
    )
    .labels;
    let outline = |map: &ArrayD<i32>| {
        map.windows(vec![1, 2])
            .into_iter()
            .filter(|w| w.sum() == 1)
            .count()
    };
    assert!(
        10 * outline(&labels) <= 14 * outline(&truth),
        "{}",
        outline(&labels)
    );
}

#[test]
fn a_label_follows_its_layer_past_the_end_of_its_stroke() {
    let depth = |(y, x): (usize, usize)| y as i32 - 24 - (6.0 * (x as f32 / 30.0).sin()) as i32;
    let truth = Array2::from_shape_fn((48, 160), |at| i32::from(depth(at).abs() <= 3)).into_dyn();
    let stroke = |at: (usize, usize)| match depth(at).abs() {
        0 if (50..110).contains(&at.1) => 1,
        10 if (50..110).contains(&at.1) => 255,
        _ => 0,
    };
    let scribbles = Array2::from_shape_fn((48, 160), stroke).into_dyn();
    assert_dice(
        &on(flat(), Image::grey(noisy(&truth, 0.25)), &scribbles),
        &truth,
        0.9,
    );
}

#[test]
fn a_label_follows_a_drifting_tube_between_the_drawn_slices() {
    let distance =
        |(z, y, x): (usize, usize, usize)| (y as f32 - 20.0).hypot(x as f32 - 12.0 - z as f32);
    let truth = Array3::from_shape_fn((17, 40, 44), |at| i32::from(distance(at) < 5.0)).into_dyn();
    let stroke = |at: (usize, usize, usize)| match distance(at) {
        _ if !at.0.is_multiple_of(16) => 0,
        ..2.5 if at.1 == 20 => 1,
        9.5..10.5 => 255,
        _ => 0,
    };
    let scribbles = Array3::from_shape_fn((17, 40, 44), stroke).into_dyn();
    assert_dice(
        &on(flat(), Image::grey(noisy(&truth, 0.3)), &scribbles),
        &truth,
        0.9,
    );
}

#[test]
fn a_channel_that_says_nothing_changes_nothing() {
    let (truth, scribbles) = disc(64, 12.0);
    let (image, idle) = (noisy(&truth, 0.7), 1000.0 * noise(truth.shape(), 3));
    let alone = on(flat(), Image::grey(image.clone()), &scribbles);
    let channels = stack(Axis(0), &[(&idle * 0.0).view(), image.view(), idle.view()]).unwrap();
    let found = on(flat(), Image::channels_first(channels), &scribbles);
    assert_eq!(
        (&found.labels, found.report.energy),
        (&alone.labels, alone.report.energy)
    );
    assert_says(warnings(&found), &["channel 3 ", "noise"]);
}

#[test]
fn only_a_model_that_states_neither_mix_nor_appearance_adapts() {
    let (truth, scribbles) = disc(32, 6.0);
    let energy = |keys: &str, of_root: &str, of_thing: &str| {
        let text = format!(
            "version = 1\nlocal = true\n{keys}\n[[label]]\nname = 'a'\n{of_root}\n\
             [[label]]\nname = 'b'\nparent = 'a'\n{of_thing}"
        );
        let model = Model::from_toml(&text).unwrap().to_builder();
        on(model, Image::grey(noisy(&truth, 0.5)), &scribbles)
            .report
            .energy
    };
    let adaptive = "mix = { adaptive = 3, appearance = 0.4, geodesic = 1.2 }";
    let fixed = "mix = { appearance = 0.2, nearby = 0.15, distance = 0.05, geodesic = 0.6, \
                 path = 0.4, guess = 1.5, guided = 0.4 }";
    let (adapted, summed) = (energy("", adaptive, adaptive), energy("", fixed, fixed));
    assert_ne!(adapted, summed);
    assert_eq!(energy("", "", ""), adapted);
    assert_eq!(energy("", "", fixed), summed);
    assert_eq!(energy("[appearance]\nbins = 32", "", ""), summed);
    assert!(!built(flat().local(false).histogram(32)).mixes_strokes());
}

#[test]
fn the_retina_is_a_chain_whose_optimum_takes_one_move() {
    let truth = Array2::from_shape_fn((80, 40), |(y, _)| y as i32 / 8).into_dyn();
    let stroke = |(y, x): (usize, usize)| match y / 8 {
        _ if y % 8 != 4 || x.abs_diff(20) > 12 => 0,
        0 => 255,
        layer => layer as i32,
    };
    let image = Image::grey(noisy(&(&truth % 2), 0.1));
    let scribbles = Array2::from_shape_fn((80, 40), stroke).into_dyn();
    let found = on(Starter::Retina.model().to_builder(), image, &scribbles);
    let wrong = found
        .labels
        .iter()
        .zip(&truth)
        .filter(|(a, b)| a != b)
        .count();
    assert!(
        found.report.moves == 1 && 20 * wrong < truth.len(),
        "{wrong}"
    );
}
