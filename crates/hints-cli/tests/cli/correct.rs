//! `hints correct`.

use ndarray::{ArrayD, s};

use crate::support::*;

const CORRECT: &str = "correct image.npy --labels theirs.npy --scribbles stroke.npy -o out.npy";

/// A map that lacks the right of the wall, and a stroke there.
fn drawn(value: i32) -> Folder {
    let (folder, mut theirs, mut stroke) = (Folder::new(), truth(), ArrayD::zeros(truth().shape()));
    theirs.slice_mut(s![.., 10..]).fill(0);
    stroke.slice_mut(s![3..8, 11]).fill(value);
    folder.write_labels("theirs.npy", &theirs);
    folder.write_labels("stroke.npy", &stroke);
    folder.write_f32("network.npy", &channels(&theirs, 0.6, 0.2));
    folder
}

#[test]
fn a_stroke_fills_its_mistake_with_a_model_or_none() {
    let folder = drawn(1);
    for flags in [
        "",
        "-m model.toml --lock core",
        "--lock 2 --probabilities network.npy --overlay out.png",
    ] {
        folder
            .run(&format!("{CORRECT} --report out.json {flags}"))
            .ok();
        let (labels, report) = (folder.labels("out.npy"), folder.json("out.json"));
        assert!(
            labels.iter().zip(&truth()).filter(|(a, b)| a != b).count() < 4,
            "{labels}"
        );
        let changed = labels
            .iter()
            .zip(&folder.labels("theirs.npy"))
            .filter(|(a, b)| a != b)
            .count();
        assert_eq!(
            (&report["changed"], &report["violations"]),
            (&changed.into(), &0.into())
        );
        assert!(report["seconds"].is_number());
    }
}

#[test]
fn with_no_model_any_value_is_a_label_even_255() {
    let folder = drawn(7);
    folder
        .run(CORRECT)
        .ok()
        .says(&["background is drawn as 255"]);
    assert_eq!(folder.labels("out.npy")[[5, 11]], 7);
    folder.refuses(
        &format!("{CORRECT} -m model.toml"),
        &["stroke.npy", "[3, 11] is 7"],
    );

    let folder = drawn(255);
    folder.write_labels(
        "theirs.npy",
        &folder.labels("theirs.npy").mapv(|value| 255 * value.min(1)),
    );
    folder
        .run(CORRECT)
        .ok()
        .says(&["background is drawn as 254"]);
    assert_eq!(folder.labels("out.npy")[[5, 11]], 255);
}

#[test]
fn what_cannot_be_done_or_is_left_undone_is_said() {
    let folder = drawn(1);
    let with_model = format!("{CORRECT} -m model.toml");
    folder.refuses(
        &format!("{with_model} --lock outside"),
        &["stroke.npy", "`wall` at pixel [3, 11]", "locked"],
    );
    folder.refuses(
        &format!("{with_model} --lock liver"),
        &["--lock liver", "outside, wall, core"],
    );
    folder.refuses(
        &with_model.replace("out.npy", "theirs.npy"),
        &["theirs.npy"],
    );
    folder.write_labels("theirs.npy", &flawed());
    folder
        .run(&with_model)
        .ok()
        .says(&["changes nothing", "violations", "`repair`"]);
    assert_eq!(folder.labels("out.npy"), flawed());
    folder.write_labels("stroke.npy", &cell(&[12, 15]));
    folder.refuses(CORRECT, &["stroke.npy", "grid"]);
}
