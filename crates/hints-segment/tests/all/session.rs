//! A session from stroke to stroke.

use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use hints_segment::{Error, Image, Inputs, Method, Options, Session, Shape, segment};
use ndarray::{ArrayD, s};
use proptest::prelude::*;
use proptest::sample::select;

use crate::common::*;

proptest! {
    #![proptest_config(seeded(60))]

    /// On a chain, every update has the least energy, as `segment` does.
    #[test]
    fn each_update_is_as_good_as_a_cold_solve(
        model in models(3, true),
        costs in arrays(&[3, 9, 10], 0.0..4.0f32),
        drawings in prop::collection::vec(arrays(&[9, 10], select([&[0; 80][..], &[1, 2, 255]].concat())), 1..6),
        (has_star, has_mask, method) in (any::<bool>(), any::<bool>(), select(vec![Method::PathMoves, Method::PathMoves, Method::Expansion])),
    ) {
        let shape = Some(Shape::star()).filter(|_| has_star);
        let model = built(with_label(model.to_builder(), "2", |label| label.shape(shape)));
        let mask = has_mask.then(|| ArrayD::from_shape_fn(vec![9, 10], |at| at[1] < 6));
        let inputs = mask.into_iter().fold(Inputs::new().costs(costs), Inputs::mask);
        let options = Options::new().method(method);
        let mut session = Session::new(&model, inputs.clone(), &options).unwrap();
        for drawing in drawings {
            let updated = session.update(drawing.view(), &options);
            match (updated, segment(&model, inputs.clone().scribbles(drawing), &options)) {
                (Ok(updated), Ok(cold)) => {
                    prop_assert_eq!(updated.report.violations, 0);
                    assert_abs_diff_eq!(updated.report.energy.unwrap(), cold.report.energy.unwrap(), epsilon = 1e-4);
                }
                (updated, cold) => prop_assert_eq!(updated.err(), cold.err()),
            }
        }
    }
}

/// [`truth`] in the corner of a scan that is much larger.
fn in_a_corner<T: Clone + Default>(part: &ArrayD<T>) -> ArrayD<T> {
    let mut whole = ArrayD::default(vec![4 * SIDE, 4 * SIDE]);
    whole.slice_mut(s![5..5 + SIDE, 5..5 + SIDE]).assign(part);
    whole
}

#[test]
fn costs_from_strokes_follow_each_stroke_and_its_erasure() {
    let (model, options) = (built(chain().local(true)), Options::new());
    let mut truth = in_a_corner(&truth());
    let twin = truth.slice(s![5..30, 5..30]).to_owned();
    truth.slice_mut(s![25..50, 25..50]).assign(&twin);
    let inputs = Inputs::new().image(Image::grey(intensities(&truth, [10.0, 200.0, 100.0])));
    let first = in_a_corner(&scribbles());
    let mut second = first.clone();
    second.slice_mut(s![25..50, 25..50]).assign(&scribbles());
    let mut session = Session::new(&model, inputs.clone(), &options).unwrap();
    for (drawing, twin) in [(&first, 0), (&second, 2), (&first, 0)] {
        let updated = session.update(drawing.view(), &options).unwrap();
        let cold = run(&model, inputs.clone().scribbles(drawing.clone()));
        assert_eq!(updated.labels[[39, 37]], twin);
        let pairs = updated.labels.iter().zip(&cold.labels);
        assert!(pairs.filter(|(a, b)| a != b).count() <= 8);
        assert_eq!(violations(&model, &updated.labels), 0);
    }
}

#[test]
fn a_refused_or_cancelled_update_leaves_the_session_as_it_was() {
    let options = Options::new();
    let cancelling = Options::new().observer(|_| ControlFlow::Break(()));
    let (mut clashing, mut longer) = (scribbles(), scribbles());
    (clashing[[2, 12]], longer[[18, 12]]) = (2, 1);
    let given = Inputs::new().costs(costs());
    for (model, inputs) in [
        (chain(), given),
        (chain().local(true), Inputs::new().image(image())),
    ] {
        let [mut troubled, mut calm] = [(); 2]
            .map(|()| Session::new(&built(model.clone()), inputs.clone(), &options).unwrap());
        assert_eq!(
            troubled.update(scribbles().view(), &cancelling),
            Err(Error::Cancelled)
        );
        for drawing in [&scribbles(), &longer] {
            let [found, expected] = [&mut troubled, &mut calm]
                .map(|session| session.update(drawing.view(), &options).unwrap());
            assert_eq!(
                (found.labels, found.report.energy),
                (expected.labels, expected.report.energy)
            );
            assert_says(
                troubled.update(clashing.view(), &options).unwrap_err(),
                &["contradictory"],
            );
            let other_grid = ArrayD::zeros(vec![3, 3]);
            assert_says(
                troubled.update(other_grid.view(), &options).unwrap_err(),
                &["the scribbles"],
            );
            assert_eq!(
                troubled.update(longer.view(), &cancelling),
                Err(Error::Cancelled)
            );
        }
    }
}

#[test]
fn a_refused_stroke_leaves_none_of_its_costs() {
    let (model, options) = (built(chain().local(true)), Options::new());
    let image = intensities(&in_a_corner(&truth()), [10.0, 200.0, 100.0]);
    let drawing = in_a_corner(&scribbles());
    let mut clashing = drawing.clone();
    (clashing[[40, 40]], clashing[[40, 41]]) = (2, 255);
    let [troubled, calm] = [Some(clashing), None].map(|refused| {
        let inputs = Inputs::new().image(Image::grey(image.clone()));
        let mut session = Session::new(&model, inputs, &options).unwrap();
        session.update(drawing.view(), &options).unwrap();
        if let Some(refused) = refused {
            assert!(session.update(refused.view(), &options).is_err());
        }
        let last = session.update(drawing.view(), &options).unwrap();
        (last.labels, last.report.energy)
    });
    assert_eq!(troubled, calm);
}
