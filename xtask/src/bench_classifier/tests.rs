use tempfile::{TempDir, tempdir};

use super::*;
use crate::data::miniatures;

fn on_miniatures(split: Split) -> (TempDir, Args) {
    let folder = tempdir().unwrap();
    miniatures::write_all(folder.path()).unwrap();
    let data = DataArgs {
        data: folder.path().into(),
    };
    (
        folder,
        Args {
            data,
            only: None,
            split,
            subjects: Some(1),
            model: Vec::new(),
        },
    )
}

fn shipped(set: Set) -> Model {
    read_model(&Path::new(MODELS).join(set.name()).with_extension("toml")).unwrap()
}

fn mean_f1(score: &Score) -> f64 {
    score.evaluation.mean.f1.unwrap()
}

#[test]
fn the_classifier_learns_a_brain_and_our_result_keeps_the_rules() {
    let (_folder, args) = on_miniatures(Split::Report);
    let model = shipped(Set::Brain);
    let found = compare(&args, Set::Brain, std::slice::from_ref(&model))
        .unwrap()
        .remove(0);
    assert!(mean_f1(&found.classifier[0]) > 0.9 && mean_f1(&found.hints[0]) > 0.9);
    assert_eq!(found.hints[0].violations, 0);
    assert!(
        found
            .table(&model)
            .to_string()
            .contains("| HD95 in mm, csf ")
    );
}

#[test]
fn a_wall_that_the_classifier_leaves_too_thin_is_counted_and_mended() {
    let (_folder, args) = on_miniatures(Split::Tune);
    // The phantom's wall is 5 thick.
    let text = r#"label = [
        { name = "background" },
        { name = "right", parent = "background" },
        { name = "wall", parent = "background" },
        { name = "left", parent = "wall", margin = 6.5 },
    ]"#;
    let models = [shipped(Set::Acdc), Model::from_toml(text).unwrap()];
    let found = compare(&args, Set::Acdc, &models).unwrap();
    assert!(mean_f1(&found[0].hints[0]) > 0.9);
    assert!(found[1].classifier[0].violations > 0);
    assert_eq!([0, 1].map(|model| found[model].hints[0].violations), [0, 0]);
}
