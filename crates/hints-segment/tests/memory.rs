//! A run keeps to its limit on memory, as an allocator that counts measures it.

use std::sync::Mutex;

use hints_segment::{
    Error, Image, Inputs, Method, Model, ModelBuilder, ModelLabel, Options, Probabilities,
    Segmentation, Session, Shape, check, estimate_memory, repair, segment,
};
use ndarray::{Array2, Array3, ArrayD, Axis, Dimension, IxDyn, s};
use peak_alloc::PeakAlloc;

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;
/// The allocator counts for the whole process.
static ALONE: Mutex<()> = Mutex::new(());

/// What a limit sets aside for the program itself, which is not on the heap.
const PROGRAM: u64 = 7 << 20;

fn noise(at: &IxDyn) -> u32 {
    let mix = |hash: u64, &x: &usize| (hash ^ x as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 7;
    (at.slice().iter().chain(&[1, 2]).fold(2017, mix) >> 20) as u32
}

/// A body with three organs that keep `margin` inside it.
fn organs(margin: f64, shape: Option<Shape>) -> ModelBuilder {
    let organ = |name| ModelLabel::child(name, "body").margin(margin);
    (Model::builder().label(ModelLabel::root("air")))
        .label(ModelLabel::child("body", "air"))
        .label(organ("a").shape(shape))
        .label(organ("b"))
        .label(organ("c"))
}

/// Blocks of any label, which break every rule.
fn blocks(shape: &[usize], side: usize) -> ArrayD<i32> {
    ArrayD::from_shape_fn(shape, |mut at| {
        at.slice_mut().iter_mut().for_each(|x| *x /= side);
        (noise(&at) % 5) as i32
    })
}

fn costs(shape: &[usize]) -> Inputs {
    let truth = blocks(shape, 12);
    Inputs::new().costs(ArrayD::from_shape_fn([&[5], shape].concat(), |at| {
        let is_wrong = truth[&at.slice()[1..]] != at[0] as i32;
        6.0 * f32::from(is_wrong) + (noise(&at) % 100) as f32 / 50.0
    }))
}

fn centre(shape: &[usize]) -> ArrayD<i32> {
    let is_middle = |at: IxDyn| at.slice().iter().zip(shape).all(|(x, side)| *x == side / 2);
    ArrayD::from_shape_fn(shape, |at| 2 * i32::from(is_middle(at)))
}

fn measure<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let before = ALLOCATOR.current_usage();
    ALLOCATOR.reset_peak_usage();
    let result = work();
    (result, (ALLOCATOR.peak_usage() - before) as u64)
}

/// Raises the limit until the run is not refused. Returns that limit.
#[track_caller]
fn keeps_to_any_limit(
    options: Options,
    run: impl Fn(&Options) -> Result<Segmentation, Error>,
) -> u64 {
    let _alone = ALONE.lock();
    let expected = run(&options).unwrap().labels;
    let mut limit = 14 << 20;
    loop {
        let (result, peak) = measure(|| run(&options.clone().max_memory(limit)));
        // This allocator copies a list that grows, where the system's moves its pages.
        assert!(
            peak - peak / 8 + PROGRAM <= limit,
            "{peak} bytes under a limit of {limit}"
        );
        match result {
            Err(Error::Memory {
                needed,
                limit: stated,
                ..
            }) => {
                assert!(stated == limit && needed > limit);
                limit += limit / 5;
            }
            result => {
                assert_eq!(result.unwrap().labels, expected);
                return limit;
            }
        }
    }
}

#[test]
fn every_method_keeps_to_the_limit() {
    let (model, shape) = (organs(2.1, None).build().unwrap(), [120, 130]);
    let with = |method| Options::new().method(method);
    let certified = Options::new().certify(true).target_gap(0.02);
    for options in [
        Options::new(),
        with(Method::Expansion),
        with(Method::Qpbo),
        certified,
    ] {
        let estimate = estimate_memory(&model, &shape, None, &options).unwrap();
        let limit = keeps_to_any_limit(options, |options| segment(&model, costs(&shape), options));
        assert!(limit <= 2 * estimate, "{limit} against {estimate}");
    }
}

#[test]
fn wide_margins_and_directions_keep_to_the_limit() {
    let wide = organs(7.0, None);
    let directed = Model::builder()
        .label(ModelLabel::root("0"))
        .label(ModelLabel::child("1", "0"))
        .label(ModelLabel::child("2", "1").margin(7.0))
        .label(ModelLabel::child("3", "2"))
        .label(ModelLabel::child("4", "3"))
        .allow(&[1, 0], "4", &["4", "3"]);
    for model in [wide, directed].map(|model| model.build().unwrap()) {
        let limit = keeps_to_any_limit(Options::new(), |options| {
            segment(&model, costs(&[130, 140]), options)
        });
        assert!(limit < 50 << 20, "{limit}");
    }
}

#[test]
fn shape_priors_keep_to_the_limit() {
    let hedgehog = Shape::hedgehog;
    for (prior, shape) in [
        (Shape::star(), &[150, 160][..]),
        (hedgehog(20.0).wide(), &[150, 160]),
        (hedgehog(10.0), &[26, 27, 28]),
        (hedgehog(20.0).wide(), &[26, 27, 28]),
    ] {
        let model = organs(0.0, Some(prior)).build().unwrap();
        let inputs = || costs(shape).scribbles(centre(shape));
        keeps_to_any_limit(Options::new(), |options| segment(&model, inputs(), options));
    }
}

#[test]
fn a_certificate_with_a_shape_prior_keeps_to_the_limit() {
    let (model, shape) = (
        organs(0.0, Some(Shape::star())).build().unwrap(),
        [110, 120],
    );
    let inputs = || costs(&shape).scribbles(centre(&shape));
    let certified = Options::new().certify(true).target_gap(0.05);
    keeps_to_any_limit(certified, |options| segment(&model, inputs(), options));
}

#[test]
fn a_move_that_does_not_fit_whole_is_made_in_parts() {
    let (model, shape) = (organs(1.1, None).build().unwrap(), [420, 400]);
    let run = |options: &Options| segment(&model, costs(&shape), options);
    let limit = keeps_to_any_limit(Options::new(), run);
    let _alone = ALONE.lock();
    let (_, whole) = measure(|| run(&Options::new()));
    assert!(limit - PROGRAM < whole * 2 / 3, "{limit} against {whole}");
}

#[test]
fn a_start_that_needs_repair_keeps_to_the_limit() {
    let (model, shape) = (organs(2.1, None).build().unwrap(), [150, 160]);
    let inputs = || {
        let mask = ArrayD::from_shape_fn(&shape[..], |at| at[0] + at[1] > 40);
        costs(&shape).init(blocks(&shape, 5)).mask(mask)
    };
    keeps_to_any_limit(Options::new(), |options| segment(&model, inputs(), options));
}

#[test]
fn costs_from_strokes_and_from_rounds_keep_to_the_limit() {
    let shape = [130, 140];
    let inputs = || {
        let truth = blocks(&shape, 30);
        let is_drawn = |at: &IxDyn| at[0] % 30 == 15 && (10..20).contains(&(at[1] % 30));
        let strokes = ArrayD::from_shape_fn(&shape[..], |at| {
            i32::from(is_drawn(&at)) * [255, 1, 2, 3, 4][truth[&at] as usize]
        });
        let image = ArrayD::from_shape_fn(&shape[..], |at| {
            (40 * truth[&at]) as f32 + (noise(&at) % 30) as f32
        });
        Inputs::new().image(Image::grey(image)).scribbles(strokes)
    };
    for model in [organs(2.1, None).local(true), organs(2.1, None).rounds(2)] {
        let model = model.build().unwrap();
        keeps_to_any_limit(Options::new(), |options| segment(&model, inputs(), options));
    }
}

#[test]
fn a_large_scan_is_refused_before_the_work_with_a_need_that_is_enough() {
    let _alone = ALONE.lock();
    let (model, shape) = (
        organs(1.1, None).local(true).build().unwrap(),
        [256, 256, 130],
    );
    let (mut image, mut strokes) = (Array3::<i16>::zeros(shape), Array3::zeros(shape));
    image.slice_mut(s![60..190, 60..190, 30..100]).fill(100);
    image.slice_mut(s![100..140, 100..140, 50..80]).fill(200);
    for (row, value) in [(40, 255), (80, 1), (120, 2)] {
        strokes.slice_mut(s![row, 105..135, 65]).fill(value);
    }
    let run = |limit| {
        let image = Image::channels_first_i16(image.clone().into_dyn().insert_axis(Axis(0)));
        let inputs = Inputs::new()
            .image(image)
            .scribbles(strokes.clone().into_dyn());
        segment(&model, inputs, &Options::new().max_memory(limit))
    };
    let (Err(Error::Memory { needed, .. }), early) = measure(|| run(70 << 20)) else {
        panic!("it was not refused");
    };
    assert!(early < 7 * image.len() as u64, "{early}");
    let (found, peak) = measure(|| run(needed).unwrap());
    assert!(
        peak + PROGRAM <= needed && needed < 2 * peak,
        "{peak} of {needed}"
    );
    assert_eq!(
        (found.report.violations, found.labels[[110, 110, 60]]),
        (0, 2)
    );
}

#[test]
fn a_session_keeps_to_the_limit() {
    let (model, shape) = (organs(2.1, None).build().unwrap(), [130, 140]);
    keeps_to_any_limit(Options::new(), |options| {
        let mut session = Session::new(&model, costs(&shape), options)?;
        session.update(ArrayD::zeros(&shape[..]).view(), options)?;
        session.update(centre(&shape).view(), options)
    });
}

#[test]
fn a_correction_keeps_to_the_limit() {
    let (model, shape) = (organs(1.5, None).build().unwrap(), [64, 80, 80]);
    let mut stroke = Array3::zeros(shape);
    stroke.slice_mut(s![32, 40, 15..65]).fill(2);
    keeps_to_any_limit(Options::new(), |options| {
        let image = Image::grey(blocks(&shape, 70).mapv(|value| value as f32));
        let inputs = Inputs::new().image(image).labels(blocks(&shape, 20));
        Session::new(&model, inputs, options)?.correct(stroke.view().into_dyn(), &[], options)
    });
}

#[test]
fn many_small_regions_need_far_less_than_the_estimate() {
    let organ = |value: i32| ModelLabel::child(&value.to_string(), "0").margin(1.5);
    let model = (1..40).map(organ).fold(
        Model::builder().label(ModelLabel::root("0")),
        ModelBuilder::label,
    );
    let (model, shape) = (model.build().unwrap(), [400, 640]);
    let inputs = || {
        let mut channels = Probabilities::new();
        for value in 0..40 {
            let mut channel = Array2::from_elem(shape, f32::from(value == 0));
            let rows = if value == 0 {
                10..400
            } else {
                10 * value..10 * value + 10
            };
            channel.slice_mut(s![rows, ..20]).fill(f32::from(value > 0));
            channels.push(channel.into_dyn().view());
        }
        Inputs::new().probabilities_by_channel(channels)
    };
    let limit = keeps_to_any_limit(Options::new(), |options| segment(&model, inputs(), options));
    let estimate = estimate_memory(&model, &shape, None, &Options::new()).unwrap();
    assert!(4 * limit < estimate, "{limit} against {estimate}");
}

#[test]
fn a_repair_keeps_to_the_limit() {
    let model = organs(2.1, None).build().unwrap();
    let mostly_valid = || {
        let mut labels = ArrayD::zeros(&[100, 100, 120][..]);
        labels[[50, 50, 50]] = 2;
        labels
    };
    let maps: [&dyn Fn() -> ArrayD<i32>; 2] = [&mostly_valid, &|| blocks(&[110, 120], 20)];
    for map in maps {
        keeps_to_any_limit(Options::new(), |options| {
            repair(&model, map(), Inputs::new(), options)
        });
    }
}

#[test]
fn rules_on_parts_keep_to_the_limit() {
    let rules = |label: ModelLabel| match label.name() {
        "air" => label,
        _ => label.parts(3).min_size(200.0).holes(false),
    };
    let (model, shape) = (
        organs(0.0, None).map_labels(rules).build().unwrap(),
        [120, 130],
    );
    keeps_to_any_limit(Options::new(), |options| {
        segment(&model, costs(&shape), options)
    });
    keeps_to_any_limit(Options::new(), |options| {
        repair(&model, blocks(&shape, 8), Inputs::new(), options)
    });
}

#[test]
fn a_check_of_noise_holds_no_list_of_its_violations() {
    let _alone = ALONE.lock();
    let (model, labels) = (organs(2.1, None).build().unwrap(), blocks(&[500, 500], 1));
    let (found, peak) = measure(|| check(&model, labels.view(), Inputs::new()).unwrap());
    assert!(found.violations > labels.len());
    assert!(peak < 14 * labels.len() as u64 + (1 << 20), "{peak}");
}

#[cfg(target_os = "linux")]
#[test]
fn ulimit_leads_to_a_refusal_and_not_an_abort() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    let _alone = ALONE.lock();
    let model = organs(2.1, None).build().unwrap();
    segment(&model, costs(&[50, 50]), &Options::new()).unwrap();
    for resource in [Resource::Data, Resource::As] {
        let before = getrlimit(resource);
        let set = |bytes| {
            setrlimit(
                resource,
                Rlimit {
                    current: Some(bytes),
                    ..before
                },
            )
            .unwrap()
        };
        // The process's own size shows in how much of a limit is left.
        let high = hints_segment::available_memory().unwrap() / 2;
        set(high);
        let used = high - hints_segment::available_memory().unwrap();
        set(used + (40 << 20));
        let results =
            [[50, 50], [850, 850]].map(|shape| segment(&model, costs(&shape), &Options::new()));
        setrlimit(resource, before).unwrap();
        assert!(
            matches!(
                results,
                [
                    Ok(_),
                    Err(Error::Memory {
                        is_machine: true,
                        ..
                    })
                ]
            ),
            "{results:?}"
        );
    }
}
