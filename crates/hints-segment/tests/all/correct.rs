//! Corrections: what they fill, and what they promise.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hints_segment::{
    Error, Image, Inputs, Label, Model, ModelLabel, Options, RuleKind, Segmentation, Session,
    Shape, check, repair,
};
use ndarray::{Array2, Array3, ArrayD, Dimension, IxDyn, s};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::common::*;

fn open(model: &Model, inputs: Inputs, labels: &ArrayD<i32>) -> Session {
    Session::new(model, inputs.labels(labels.clone()), &Options::new()).unwrap()
}

fn on(model: &Model, truth: &ArrayD<i32>, labels: &ArrayD<i32>) -> Session {
    open(
        model,
        Inputs::new().image(Image::grey(intensities(truth, [20.0, 200.0, 110.0]))),
        labels,
    )
}

/// Pixels of a row, drawn with one value.
fn line(
    like: &ArrayD<i32>,
    row: usize,
    columns: std::ops::Range<usize>,
    drawn: i32,
) -> ArrayD<i32> {
    let mut stroke = ArrayD::zeros(like.shape());
    stroke.slice_mut(s![row, columns]).fill(drawn);
    stroke
}

fn correct(session: &mut Session, stroke: &ArrayD<i32>) -> Result<Segmentation, Error> {
    session.correct(stroke.view(), &[], &Options::new())
}

fn differing(a: &ArrayD<i32>, b: &ArrayD<i32>) -> usize {
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

fn thing(label: impl Fn(ModelLabel) -> ModelLabel) -> Model {
    let root = Model::builder().label(ModelLabel::root("background"));
    built(root.label(label(ModelLabel::child("thing", "background"))))
}

/// The larger is judged in cells of several voxels.
#[test]
fn a_stroke_on_one_slice_fills_its_mistake_in_3d_and_leaves_its_twin() {
    for radius in [9, 34] {
        let ball = |(z, y, x): (usize, usize, usize)| {
            let offsets = [z, y, x % (3 * radius)].map(|along| along.abs_diff(3 * radius / 2));
            i32::from(offsets.iter().map(|own| own * own).sum::<usize>() < radius * radius)
        };
        let truth = Array3::from_shape_fn((3 * radius, 3 * radius, 6 * radius), ball);
        let (mut theirs, mut expected, middle) = (truth.clone(), truth.clone(), 3 * radius / 2);
        theirs.slice_mut(s![.., middle.., ..]).fill(0);
        expected.slice_mut(s![.., middle.., 3 * radius..]).fill(0);
        let mut stroke = Array3::zeros(truth.dim());
        stroke
            .slice_mut(s![middle, middle + radius / 2, radius + 1..2 * radius])
            .fill(1);
        let [truth, theirs, expected, stroke] =
            [truth, theirs, expected, stroke].map(Array3::into_dyn);
        let found = correct(&mut on(&thing(|label| label), &truth, &theirs), &stroke).unwrap();
        let (left, all) = (
            differing(&found.labels, &expected),
            differing(&theirs, &expected),
        );
        assert!(5 * left < all, "{left} of {all}");
        assert_eq!(
            found.report.changed,
            Some(differing(&found.labels, &theirs))
        );
    }
}

#[test]
fn probabilities_show_an_outline_that_the_image_does_not() {
    let (model, none) = (thing(|label| label), ArrayD::zeros(vec![60, 60]));
    let stroke = line(&none, 30, 22..38, 1);
    let filled = |half: usize| {
        let doubt = Array2::from_shape_fn((60, 60), |(y, x)| {
            y.abs_diff(30) < half && x.abs_diff(30) < 12
        });
        let own = doubt.mapv(|is| if is { 0.4 } else { 0.001 });
        let probabilities = ndarray::stack![ndarray::Axis(0), 1.0 - &own, own].into_dyn();
        let mut session = open(&model, Inputs::new().probabilities(probabilities), &none);
        correct(&mut session, &stroke).unwrap().labels.sum()
    };
    assert!(filled(8) > filled(2) + 60, "{} {}", filled(8), filled(2));
}

#[test]
fn a_refusal_names_the_stroke_and_the_cause_and_an_idle_stroke_says_so() {
    let (model, truth) = (built(chain()), truth());
    let earlier = line(&truth, 4, 10..14, 255);
    let mut session = open(
        &model,
        Inputs::new().image(image()).scribbles(earlier),
        &truth,
    );
    let [wall, cavity] = ["wall", "cavity"].map(|name| model.tree().find(name).unwrap());
    for (stroke, locked, words) in [
        (
            line(&truth, 5, 11..12, 2),
            None,
            &[
                "`cavity` at pixel [5, 11]",
                "margin",
                "a stroke of `background`",
            ][..],
        ),
        (
            line(&truth, 6, 11..12, 2),
            Some(wall),
            &["`cavity` at pixel [6, 11]", "`wall`, which is locked"],
        ),
        (
            line(&truth, 6, 11..12, 2),
            Some(cavity),
            &["`cavity`, which is locked"],
        ),
        (
            line(&truth, 7, 11..12, 255),
            Some(cavity),
            &[
                "`background` at pixel [7, 11]",
                "margin",
                "`cavity` is locked",
            ],
        ),
        (line(&truth, 7, 11..12, 9), None, &["[7, 11] is 9"]),
        (
            ArrayD::zeros(vec![3, 3]),
            None,
            &["the scribbles has shape [3, 3]"],
        ),
    ] {
        assert_says(
            session
                .correct(stroke.view(), locked.as_slice(), &Options::new())
                .unwrap_err(),
            words,
        );
    }
    assert_eq!(session.undo(&Options::new()), Err(Error::NothingToUndo));
    let idle = correct(&mut session, &line(&truth, 12, 11..14, 2)).unwrap();
    assert_says(
        warnings(&idle),
        &["`cavity` at pixel [12, 11] changes nothing"],
    );
    assert_eq!(idle.labels, truth);

    let mut blank = Session::new(&model, Inputs::new().image(image()), &Options::new()).unwrap();
    assert_eq!(
        correct(&mut blank, &scribbles()),
        Err(Error::NothingToCorrect)
    );
}

#[test]
fn values_that_the_model_does_not_name_stay_unless_they_are_corrected() {
    let (model, mut theirs) = (built(chain()), truth());
    theirs.slice_mut(s![0..3, 0..6]).fill(700);
    theirs.slice_mut(s![22..24, 20..24]).fill(-1);
    let mut session = on(&model, &truth(), &theirs);
    let found = correct(&mut session, &line(&theirs, 1, 1..5, 255)).unwrap();
    assert_eq!([found.labels[[1, 2]], found.labels[[23, 22]]], [0, -1]);
    assert_eq!(found.report.changes.unwrap()[1].name, "700");
    assert_eq!(session.undo(&Options::new()).unwrap().labels, theirs);
}

#[test]
fn what_is_cut_off_goes_and_a_second_part_is_refused() {
    let mut theirs = ArrayD::zeros(vec![30, 60]);
    theirs.slice_mut(s![5..25, 5..25]).fill(1);
    theirs.slice_mut(s![15, 25..45]).fill(1);
    let mut truth = theirs.clone();
    truth[[15, 27]] = 0;
    let mut session = on(&thing(|label| label.parts(1).holes(false)), &truth, &theirs);
    let found = correct(&mut session, &line(&theirs, 15, 27..28, 255)).unwrap();
    assert_eq!([found.labels[[15, 44]], found.labels[[15, 15]]], [0, 1]);
    assert_says(
        warnings(&found),
        &["to keep the number of parts of `thing`"],
    );
    let refusal = correct(&mut session, &line(&theirs, 2, 55..57, 1)).unwrap_err();
    assert_says(refusal, &["`thing` at pixel [2, 55]", "number of parts"]);
    let mut ringed = ArrayD::zeros(theirs.shape());
    ringed.slice_mut(s![13..18, 13..18]).fill(1);
    ringed[[15, 15]] = 255;
    assert_says(
        correct(&mut session, &ringed).unwrap_err(),
        &["`background` at pixel [15, 15]", "holes"],
    );
}

#[test]
fn the_result_of_an_update_is_corrected_within_its_shape_and_an_update_starts_afresh() {
    let model = built(with_label(chain(), "cavity", |label| {
        label.shape(Shape::star())
    }));
    let options = Options::new();
    let mut session = Session::new(&model, Inputs::new().image(image()), &options).unwrap();
    let first = session.update(scribbles().view(), &options).unwrap();
    assert!(
        session
            .update(ArrayD::zeros(truth().shape()).view(), &options)
            .is_err()
    );
    let found = correct(&mut session, &line(&truth(), 22, 12..13, 2)).unwrap();
    assert!((12..23).all(|row| found.labels[[row, 12]] == 2));
    assert_eq!(
        check(
            &model,
            found.labels.view(),
            Inputs::new().scribbles(scribbles())
        )
        .unwrap()
        .violations,
        0
    );
    assert_eq!(
        session.update(scribbles().view(), &options).unwrap().labels,
        first.labels
    );
    assert_eq!(session.undo(&options), Err(Error::NothingToUndo));
}

/// One call: strokes as a start, a length and a value; a lock; and when it is cancelled.
#[derive(Clone, Debug)]
struct Call {
    strokes: Vec<(Index, usize, i32)>,
    locked: Option<i32>,
    cancelled_at: Option<usize>,
}

#[derive(Clone, Debug)]
struct Work {
    model: Model,
    image: ArrayD<f32>,
    labels: ArrayD<i32>,
    calls: Vec<Call>,
}

/// Maps of blocks, half of them repaired, on an image of other blocks.
fn works(models: impl Strategy<Value = Model>) -> impl Strategy<Value = Work> {
    let blocks = |(shape, side): (Vec<usize>, usize)| {
        let map = || {
            arrays(
                &Vec::from_iter(shape.iter().map(|own| own.div_ceil(side))),
                select(vec![0, 0, 1, 2, 3]),
            )
        };
        let block = move |at: IxDyn| IxDyn(&Vec::from_iter(at.slice().iter().map(|x| x / side)));
        [map(), map()].prop_map(move |maps| {
            maps.map(|map| ArrayD::from_shape_fn(&shape[..], |at| map[block(at)]))
        })
    };
    let maps = select(vec![(vec![16, 19], 5), (vec![7, 8, 7], 4)]).prop_flat_map(blocks);
    let strokes = prop::collection::vec(
        (any::<Index>(), 1..5usize, select(vec![255, 1, 2, 3])),
        1..3,
    );
    let call = (
        strokes,
        prop::option::weighted(0.3, 0..4),
        prop::option::weighted(0.2, 0..6usize),
    );
    let call = call.prop_map(|(strokes, locked, cancelled_at)| Call {
        strokes,
        locked,
        cancelled_at,
    });
    (models, maps, any::<bool>(), prop::collection::vec(call, 4)).prop_map(
        |(model, [seen, labels], is_valid, calls)| Work {
            labels: match is_valid {
                true => {
                    repair(&model, labels, Inputs::new(), &Options::new())
                        .unwrap()
                        .labels
                }
                false => labels,
            },
            image: seen.mapv(|value| value as f32),
            model,
            calls,
        },
    )
}

/// A correction that went through.
struct Step {
    before: ArrayD<i32>,
    strokes: ArrayD<i32>,
    locked: Option<i32>,
    found: Segmentation,
}

impl Work {
    fn session(&self) -> Session {
        open(
            &self.model,
            Inputs::new().image(Image::grey(self.image.clone())),
            &self.labels,
        )
    }

    fn call(
        &self,
        session: &mut Session,
        strokes: &ArrayD<i32>,
        locked: Option<i32>,
        options: &Options,
    ) -> Result<Segmentation, Error> {
        let locked: Option<Label> = locked.and_then(|value| self.model.label_of(value));
        session.correct(strokes.view(), locked.as_slice(), options)
    }

    fn steps(&self, session: &mut Session) -> Vec<Step> {
        let (mut labels, mut steps) = (self.labels.clone(), Vec::new());
        for &Call {
            ref strokes,
            locked,
            cancelled_at,
        } in &self.calls
        {
            let mut drawn = ArrayD::zeros(labels.shape());
            for (start, length, value) in strokes {
                (drawn
                    .iter_mut()
                    .skip(start.index(labels.len()))
                    .take(*length))
                .for_each(|own| *own = *value);
            }
            let asked = AtomicUsize::new(0);
            let options = Options::new().observer(move |_| {
                match Some(asked.fetch_add(1, Relaxed)) == cancelled_at {
                    true => ControlFlow::Break(()),
                    false => ControlFlow::Continue(()),
                }
            });
            match self.call(session, &drawn, locked, &options) {
                Ok(found) => {
                    let before = std::mem::replace(&mut labels, found.labels.clone());
                    steps.push(Step {
                        before,
                        strokes: drawn,
                        locked,
                        found,
                    });
                }
                Err(Error::Cancelled) => assert!(cancelled_at.is_some()),
                Err(error) => assert!(matches!(error, Error::Stroke { .. }), "{error}"),
            }
        }
        steps
    }
}

impl Step {
    /// The labels with only the changes that are joined to a stroke by changed faces.
    fn joined(&self) -> ArrayD<i32> {
        let (mut kept, after) = (self.before.clone(), &self.found.labels);
        let mut next = Vec::from_iter(
            self.strokes
                .indexed_iter()
                .filter(|own| *own.1 != 0)
                .map(|own| own.0),
        );
        next.iter().for_each(|at| kept[at] = after[at]);
        while let Some(at) = next.pop() {
            for (axis, step) in (0..at.ndim()).flat_map(|axis| [(axis, -1), (axis, 1)]) {
                let mut beside = at.clone();
                beside[axis] = beside[axis].wrapping_add_signed(step);
                if kept.get(&beside) != after.get(&beside) {
                    kept[&beside] = after[&beside];
                    next.push(beside);
                }
            }
        }
        kept
    }
}

fn ruleless() -> impl Strategy<Value = Model> {
    let flat = (1..4).fold(Model::builder().label(ModelLabel::root("0")), |all, n| {
        all.label(ModelLabel::child(&n.to_string(), "0"))
    });
    Just(built(flat))
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_change_is_joined_to_a_stroke_or_forced_by_a_rule(work in works(prop_oneof![ruleless(), ruled_models()])) {
        for step in work.steps(&mut work.session()) {
            let joined = step.joined();
            let is_forced = violations(&work.model, &joined) > step.found.report.violations;
            prop_assert!(joined == step.found.labels || is_forced);
            prop_assert_eq!(step.found.report.changed, Some(differing(&step.before, &step.found.labels)));
        }
    }

    #[test]
    fn no_rule_is_broken_anew(work in works(prop_oneof![models(4, false), ruled_models()])) {
        for Step { before, found, .. } in work.steps(&mut work.session()) {
            let [before, after] = [&before, &found.labels].map(|map| check(&work.model, map.view(), Inputs::new()).unwrap());
            prop_assert_eq!(found.report.violations, after.violations);
            prop_assert_eq!(warnings(&found).contains("`repair`"), after.violations > 0);
            for rule in &after.rules {
                let old = before.rules.iter().find(|old| old.rule == rule.rule);
                let is_on_parts = matches!(rule.kind, RuleKind::Parts | RuleKind::MinSize | RuleKind::Holes);
                prop_assert!(old.is_some_and(|old| is_on_parts || rule.count <= old.count), "{}", rule.rule);
            }
        }
    }

    #[test]
    fn strokes_hold_unless_drawn_over_and_a_locked_label_keeps_its_pixels(work in works(prop_oneof![models(4, false), ruled_models()])) {
        let mut drawn = ArrayD::zeros(work.labels.shape());
        for Step { before, strokes, locked, found } in work.steps(&mut work.session()) {
            drawn.zip_mut_with(&strokes, |old, &new| if new != 0 { *old = new });
            prop_assert!(drawn.iter().zip(&found.labels).all(|(&pin, &label)| pin == 0 || pin % 255 == label));
            let of_lock = |map: &ArrayD<i32>| BTreeSet::from_iter(map.iter().zip(0..).filter(|own| Some(*own.0) == locked).map(|own| own.1));
            prop_assert_eq!(of_lock(&before), of_lock(&found.labels));
        }
    }

    #[test]
    fn undo_refusals_and_cancelling_leave_no_trace(work in works(prop_oneof![models(4, false), ruled_models()])) {
        let (mut session, options) = (work.session(), Options::new().threads(1));
        let steps = work.steps(&mut session);
        for step in steps.iter().rev() {
            let undone = session.undo(&options).unwrap();
            prop_assert_eq!(undone.report.violations, violations(&work.model, &step.before));
            prop_assert_eq!(&undone.labels, &step.before);
        }
        prop_assert_eq!(session.undo(&options), Err(Error::NothingToUndo));
        for mut session in [session, work.session()] {
            for step in &steps {
                prop_assert_eq!(&work.call(&mut session, &step.strokes, step.locked, &options).unwrap().labels, &step.found.labels);
            }
        }
    }
}
