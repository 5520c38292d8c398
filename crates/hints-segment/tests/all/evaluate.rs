//! Scores with a model.

use hints_segment::{ModelLabel, evaluate};
use ndarray::array;

use crate::common::*;

#[test]
fn a_subtree_forgives_a_mistake_inside_it() {
    let model = built(chain().spacing(&[1.0, 2.0]));
    let truth = array![[0, 1, 2, 2, 1, 0, -1]].into_dyn();
    let prediction = array![[0, 1, 2, 1, 1, 0, 2]].into_dyn();
    let scores = evaluate(Some(&model), prediction.view(), truth.view(), None).unwrap();
    let cavity = &scores.labels[2];
    assert_eq!(
        (cavity.name.as_deref(), cavity.precision, cavity.recall),
        (Some("cavity"), Some(1.0), Some(0.5))
    );
    assert_eq!(cavity.mean_surface_distance, Some(2.0 / 3.0));
    assert_eq!(
        Vec::from_iter(scores.subtrees.iter().map(|s| (s.value, s.f1))),
        [(Some(1), Some(1.0))]
    );
    assert_eq!(scores.weighted.unwrap().recall, 5.0 / 6.0);
    assert_eq!(scores.weighted_structures.unwrap().recall, 3.0 / 4.0);
}

#[test]
fn missed_and_spurious_structures_stay_in_the_mean() {
    let model = built(chain().label(ModelLabel::child("in_neither", "background")));
    let (prediction, truth) = (
        array![[0, 1, 0, 7]].into_dyn(),
        array![[0, 1, 2, 0]].into_dyn(),
    );
    for model in [Some(&model), None] {
        let scores = evaluate(model, prediction.view(), truth.view(), None).unwrap();
        assert_eq!((scores.missed, scores.spurious), (vec![2], vec![7]));
        assert_eq!((scores.mean.f1, scores.mean.hd95), (Some(1.0 / 3.0), None));
        assert_eq!(scores.labels.len(), 4 + usize::from(model.is_some()));
    }
}
