//! A session from stroke to stroke.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use approx::assert_abs_diff_eq;
use hints_segment::{
    Error, Image, Inputs, Method, Model, ModelLabel, Options, Session, Shape, segment,
};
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
        assert_eq!(updated.labels, cold.labels);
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
fn a_stroke_that_is_cancelled_at_the_last_moment_does_not_break_a_tie() {
    let leaf = |name| ModelLabel::child(name, "root");
    let model = Model::builder().label(ModelLabel::root("root"));
    let model = built(model.label(leaf("a")).label(leaf("b")));
    let costs = ArrayD::from_shape_fn(vec![3, 4, 4], |at| f32::from(at[0] == 0));
    let blank = ArrayD::zeros(vec![4, 4]);
    for last in 0.. {
        let (inputs, options) = (Inputs::new().costs(costs.clone()), Options::new());
        let mut session = Session::new(&model, inputs, &options).unwrap();
        let before = session.update(blank.view(), &options).unwrap().labels;
        let (mut rival, calls) = (blank.clone(), AtomicUsize::new(0));
        rival[[1, 1]] = 3 - before[[1, 1]];
        let cancelling =
            Options::new().observer(move |_| match calls.fetch_add(1, Relaxed) < last {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            });
        if session.update(rival.view(), &cancelling).is_ok() {
            break;
        }
        assert_eq!(
            session.update(blank.view(), &options).unwrap().labels,
            before
        );
    }
}

/// What a user does next.
#[derive(Clone, Copy, Debug)]
enum Action {
    Draw([usize; 2], i32),
    Erase,
    Repeat,
    /// Draws, and takes the stroke back at the observer's call of this number, if that comes.
    Cancel([usize; 2], i32, usize),
}

fn actions() -> impl Strategy<Value = Vec<Action>> {
    let stroke = || ([0..9usize, 0..10usize], select(vec![1, 2, 3, 255]));
    let action = prop_oneof![
        4 => stroke().prop_map(|(at, value)| Action::Draw(at, value)),
        1 => Just(Action::Erase),
        1 => Just(Action::Repeat),
        2 => (stroke(), 0..12usize).prop_map(|((at, value), call)| Action::Cancel(at, value, call)),
    ];
    prop::collection::vec(action, 4..12)
}

/// Each drawing that a session accepts in the course of `actions`, with its labels.
fn accepted(session: &mut Session, actions: &[Action]) -> Vec<[ArrayD<i32>; 2]> {
    let (mut drawings, mut results) = (vec![ArrayD::zeros(vec![9, 10])], Vec::new());
    for &action in actions {
        if matches!(action, Action::Erase) && drawings.len() > 1 {
            drawings.pop();
        }
        let (mut drawing, mut options) = (drawings[drawings.len() - 1].clone(), Options::new());
        if let Action::Draw(at, value) | Action::Cancel(at, value, _) = action {
            drawing[at] = value;
        }
        if let Action::Cancel(.., last) = action {
            let calls = AtomicUsize::new(0);
            options = options.observer(move |_| match calls.fetch_add(1, Relaxed) < last {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            });
        }
        if let Ok(found) = session.update(drawing.view(), &options) {
            let is_new = matches!(action, Action::Draw(..) | Action::Cancel(..));
            drawings.extend(is_new.then(|| drawing.clone()));
            results.push([drawing, found.labels]);
        }
    }
    results
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn with_given_costs_what_is_refused_cancelled_or_repeated_changes_nothing(
        model in ruled_models(),
        costs in arrays(&[4, 9, 10], select(vec![0.0, 0.0, 1.0, 2.0f32])),
        actions in actions(),
    ) {
        let [mut troubled, mut calm] = [(); 2].map(|()| Session::new(&model, Inputs::new().costs(costs.clone()), &Options::new()).unwrap());
        let mut last: Option<[ArrayD<i32>; 2]> = None;
        for [drawing, labels] in accepted(&mut troubled, &actions) {
            let expected = match last.filter(|[earlier, _]| *earlier == drawing) {
                Some([_, labels]) => labels,
                None => calm.update(drawing.view(), &Options::new()).unwrap().labels,
            };
            prop_assert_eq!(&labels, &expected);
            last = Some([drawing, labels]);
        }
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn from_strokes_every_update_is_a_cold_solve(model in ruled_models(), image in arrays(&[9, 10], 0.0..4.0f32), actions in actions()) {
        let (model, inputs) = (built(model.to_builder().local(true)), Inputs::new().image(Image::grey(image)));
        let mut session = Session::new(&model, inputs.clone(), &Options::new()).unwrap();
        for [drawing, labels] in accepted(&mut session, &actions) {
            prop_assert_eq!(labels, run(&model, inputs.clone().scribbles(drawing)).labels);
        }
    }
}
