use ndarray::{Axis, s, stack};
use tempfile::tempdir;

use super::*;
use crate::data::miniatures;

const CSF: i32 = 3;

/// The network is stood in for by the truth, with a speck of ventricle in a corner.
#[test]
fn each_method_is_scored_and_saved_and_only_the_rules_leave_no_violation() {
    let folder = tempdir().unwrap();
    miniatures::write_all(folder.path()).unwrap();
    let args = Args {
        data: DataArgs {
            data: folder.path().into(),
        },
        split: Split::Tune,
        subjects: Some(1),
        model: Vec::new(),
        out: folder.path().join("out"),
        python: crate::python::PythonArgs {
            program: "no python".into(),
        },
    };
    let case = &brain::cases(&folder.path().join("brain/tune")).unwrap()[0];
    let mut labels = brain::load(case).unwrap().truth.mapv(|value| value.max(0));
    labels.slice_mut(s![..2, ..2, ..2]).fill(CSF);
    let planes =
        [0, 1, 2, 3, 4].map(|value| labels.mapv(|own| if own == value { 0.96f32 } else { 0.01 }));
    let planes = stack(Axis(0), &planes.each_ref().map(|plane| plane.view())).unwrap();
    let cached = args.out.join(format!("probabilities/{}.npy", case.name));
    fs::create_dir_all(cached.parent().unwrap()).unwrap();
    ndarray_npy::write_npy(&cached, &planes).unwrap();

    let model = Starter::Brain.model();
    let scores = compare(&args, &[("brain".into(), model.clone())])
        .unwrap()
        .remove(0);
    let [argmax, largest, _, all] = Method::ALL.map(|method| &scores.of(method)[0]);
    assert!(argmax.violations > 0 && argmax.parts(CSF) > largest.parts(CSF));
    assert_eq!((largest.parts(CSF), all.violations), (Some(1.0), 0));
    assert!(all.evaluation.mean.f1 > Some(0.9));
    assert!(scores.table(&model).to_string().contains("| parts, csf "));
    assert!(
        args.out
            .join(format!("brain/all-rules/{}.npy", case.name))
            .exists()
    );
}
