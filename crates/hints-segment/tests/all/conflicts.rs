//! Scribbles that contradict one another.

use hints_segment::{Inputs, Model, ModelLabel, Options, conflicts, segment};
use ndarray::{ArrayD, IxDyn};
use proptest::prelude::*;
use proptest::sample::select;

use crate::common::{built, seeded};

const SHAPE: [usize; 2] = [7, 9];
const SPACING: [f64; 2] = [1.5, 1.0];

/// background > { other, wall > { cavity > core, spot } }, and a gap across the tree.
fn model([other, wall, cavity, core, spot, gap]: [f64; 6]) -> Model {
    let builder = Model::builder()
        .label(ModelLabel::root("background"))
        .label(ModelLabel::child("other", "background").margin(other))
        .label(ModelLabel::child("wall", "background").margin(wall))
        .label(ModelLabel::child("cavity", "wall").margin(cavity))
        .label(ModelLabel::child("core", "cavity").margin(core))
        .label(ModelLabel::child("spot", "wall").margin(spot));
    built(builder.gap("other", "core", gap))
}

fn drawn<'a>(dots: impl IntoIterator<Item = (&'a [usize; 2], &'a i32)>) -> ArrayD<i32> {
    let mut scribbles = ArrayD::zeros(IxDyn(&SHAPE));
    (dots.into_iter()).for_each(|(&at, &value)| scribbles[at] = value);
    scribbles
}

/// The positions that the solver's refusal names.
fn refusal(model: &Model, scribbles: ArrayD<i32>) -> Option<Vec<Vec<usize>>> {
    let costs = ArrayD::zeros(IxDyn(&[6, SHAPE[0], SHAPE[1]]));
    let inputs = (Inputs::new().costs(costs).scribbles(scribbles)).spacing(&SPACING);
    let error = segment(model, inputs, &Options::new()).err()?;
    Some(error.positions())
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_dot_is_marked_just_if_the_solver_refuses_it_beside_some_other(
        lengths in prop::array::uniform6(select(vec![0.0, 0.0, 1.2, 2.0, 3.0, 3.1])),
        dots in prop::collection::btree_map([0..SHAPE[0], 0..SHAPE[1]], select(vec![255, 1, 2, 3, 4, 5]), 0..6),
    ) {
        let model = model(lengths);
        let marks = conflicts(&model, drawn(&dots).view(), Some(&SPACING)).unwrap();
        let clashes = |dot| dots.iter().any(|other| refusal(&model, drawn([dot, other])).is_some());
        for dot in &dots {
            prop_assert_eq!(marks[*dot.0], clashes(dot), "at {:?}", dot);
        }
        let named = refusal(&model, drawn(&dots));
        prop_assert_eq!(named.is_some(), marks.iter().any(|&mark| mark));
        prop_assert!(named.iter().all(|pair| pair.len() == 2));
        prop_assert!(named.iter().flatten().all(|at| marks[&at[..]]));
    }
}
