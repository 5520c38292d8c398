//! Bad input gets its cause, its place and a remedy.

use hints_segment::{
    Error, Image, Input, Inputs, ModelLabel, Options, Shape, check, ensure_memory, estimate_memory,
    segment,
};
use ndarray::{ArrayD, IxDyn};

use crate::common::*;

fn with<T>(mut array: ArrayD<T>, at: &[usize], value: T) -> ArrayD<T> {
    array[at] = value;
    array
}

#[test]
fn a_bad_array_is_named_with_its_pixel() {
    use Input::*;
    let given = || Inputs::new().costs(costs());
    let learnt = || Inputs::new().image(image());
    let certain = || channels(&truth(), 3, 1.0, 0.0);
    let inside = || truth().mapv(|value| value > 0);
    let nan = hints_segment::Image::grey(with(intensities(&truth(), [0.0; 3]), &[3, 4], f32::NAN));
    let cases: Vec<(Inputs, Option<Input>, &[&str])> = vec![
        (
            learnt(),
            None,
            &["give scribbles, examples, probabilities or costs"],
        ),
        (given().examples(truth()), None, &["only one of"]),
        (
            Inputs::new().scribbles(scribbles()),
            None,
            &["needs the image"],
        ),
        (Inputs::new().examples(truth()), None, &["needs the image"]),
        (given().image(nan), Some(Image), &["NaN at [3, 4]"]),
        (
            given().spacing(&[1.0]),
            None,
            &["one positive number for each"],
        ),
        (
            given().init(ArrayD::zeros(IxDyn(&[25, 24]))),
            Some(Init),
            &["[25, 24]", "[25, 25]"],
        ),
        (
            learnt().costs(costs().reversed_axes()),
            Some(Costs),
            &["[25, 3]", "first axis"],
        ),
        (
            Inputs::new().costs(channels(&truth(), 4, 0.0, 1.0)),
            Some(Costs),
            &["4 channels", "background, wall, cavity"],
        ),
        (
            Inputs::new()
                .costs(with(costs(), &[1, 9, 8], f32::NAN))
                .mask(inside()),
            Some(Costs),
            &["`wall` at pixel [9, 8] is NaN"],
        ),
        (
            Inputs::new()
                .costs(with(costs(), &[2, 0, 1], f32::NAN))
                .mask(inside()),
            Some(Costs),
            &["`cavity` at pixel [0, 1], outside the mask, is NaN"],
        ),
        (
            Inputs::new()
                .costs(with(costs(), &[0, 0, 1], f32::INFINITY))
                .mask(inside()),
            Some(Costs),
            &["`background` at pixel [0, 1], outside"],
        ),
        (
            Inputs::new().probabilities(with(certain(), &[2, 1, 0], -3.0)),
            Some(Probabilities),
            &["`cavity` at pixel [1, 0]", "logits"],
        ),
        (
            Inputs::new().logits(with(certain(), &[2, 1, 0], f32::NAN)),
            Some(Probabilities),
            &["[1, 0] is NaN"],
        ),
        (
            learnt().scribbles(scribbles().mapv(|_| 0)),
            Some(Scribbles),
            &["no pixel is marked"],
        ),
        (
            learnt().scribbles(with(scribbles(), &[2, 3], 7)),
            Some(Scribbles),
            &["[2, 3] is 7", "255 for `background`"],
        ),
        (
            given()
                .scribbles(with(scribbles(), &[0, 3], 1))
                .mask(inside()),
            Some(Scribbles),
            &["`wall` at pixel [0, 3]"],
        ),
        (
            given()
                .scribbles(with(scribbles(), &[13, 9], 255))
                .mask(inside()),
            None,
            &["contradictory", "[12, 9]", "[13, 9]"],
        ),
        (
            given().mask(truth().mapv(|_| false)),
            Some(Mask),
            &["no pixel is marked"],
        ),
        (
            learnt().examples(truth() - 9),
            Some(Examples),
            &["no pixel is marked"],
        ),
    ];
    for (inputs, input, parts) in cases {
        let error = refusal(&built(chain()), inputs);
        assert_says(&error, parts);
        assert_eq!(error.input(), input, "{error}");
    }
}

#[test]
fn no_shape_of_array_panics() {
    let model = built(chain());
    let shapes: [&[usize]; 7] = [
        &[],
        &[3],
        &[3, 4],
        &[3, 0, 4],
        &[0, 4, 4],
        &[3, 1, 1, 1, 1],
        &[0],
    ];
    for shape in shapes {
        let array = || ArrayD::zeros(IxDyn(shape));
        refusal(&model, Inputs::new().probabilities(array()));
        refusal(
            &model,
            Inputs::new()
                .image(Image::channels_first(array()))
                .scribbles(ArrayD::ones(IxDyn(&[4, 4]))),
        );
        let checked = check(&model, ArrayD::zeros(IxDyn(shape)).view(), Inputs::new());
        assert_eq!(checked.is_ok(), shape == [3, 4]);
    }
}

#[test]
fn a_model_that_does_not_suit_the_inputs_is_refused() {
    let shaped = built(with_label(chain(), "wall", |label| {
        label.shape(Shape::geodesic_star(0.3))
    }));
    let given = || Inputs::new().costs(costs());
    assert_says(refusal(&shaped, given()), &["`wall` has no centre"]);
    assert_says(
        refusal(&shaped, given().scribbles(scribbles())),
        &["geodesic star needs the image"],
    );

    let clashing = built(with_label(chain(), "cavity", |label: ModelLabel| {
        label.value(255)
    }));
    assert_says(
        refusal(&clashing, given().scribbles(scribbles())),
        &["`background` or `cavity`", "`scribble` key"],
    );

    let colour = Inputs::new()
        .image(Image::channels_first(costs()))
        .examples(truth());
    assert_says(
        refusal(&built(chain().histogram(8)), colour),
        &["gaussian-mixture"],
    );
}

#[test]
fn too_little_memory_is_refused_with_a_shape_that_fits() {
    let (model, shape) = (built(chain()), [300, 200, 100]);
    let needed = estimate_memory(&model, &shape, None, &Options::new()).unwrap();
    assert!(needed > 6_000_000 * 3 * 4);
    let options = Options::new().max_memory(needed / 4);
    let Err(Error::Memory {
        would_fit: Some(smaller),
        ..
    }) = ensure_memory(&model, &shape, None, &options)
    else {
        panic!("not refused");
    };
    assert_eq!(ensure_memory(&model, &smaller, None, &options), Ok(()));
    assert!(smaller.iter().product::<usize>() > 1_000_000);

    let refused = segment(
        &model,
        Inputs::new().costs(costs()),
        &Options::new().max_memory(1000),
    );
    assert_says(
        refused.unwrap_err(),
        &["25×25", "the given maximum of 1000 bytes"],
    );

    let many = (0..1000).fold(chain(), |model, n| {
        model.label(ModelLabel::child(&n.to_string(), "wall"))
    });
    let refused = ensure_memory(&built(many), &[1200; 3], None, &Options::new());
    assert_says(refused.unwrap_err(), &["this machine's limit", "would fit"]);
}
