//! `check`, `repair`, `eval` and `fit`.

use ndarray::s;
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn check_passes_a_valid_map() {
    let folder = Folder::new();
    folder
        .run("check truth.npy --model model.toml")
        .ok()
        .prints(&["every rule holds"]);
    assert_eq!(
        folder
            .run("check truth.npy --model model.toml --json")
            .ok()
            .json()["violations"],
        0
    );
}

#[test]
fn check_says_which_rule_how_often_and_where() {
    let folder = Folder::new();
    let command = "check flawed.npy --model model.toml";
    folder.run(command).exits(1).prints(&[
        "core",
        "wall",
        "at least 1.5",
        "3 pixels",
        "[4, 7]",
        "[3, 8]",
    ]);
    let found = folder
        .run(&format!("{command} --json --map map.npy"))
        .exits(1)
        .json();
    assert_eq!([&found["violations"], &found["rules"][0]["count"]], [3, 3]);
    assert_eq!(found["rules"][0]["first"], json!([4, 7]));
    let map = folder.labels("map.npy");
    assert_eq!((map.sum(), map.slice(s![4, 7..10]).sum()), (3, 3));
    folder.run(&format!("{command} --spacing 2,2")).ok();
}

#[test]
fn the_picture_of_a_volume_finds_its_one_fault() {
    let (folder, mut volume) = (Folder::new(), cell(&[17, 18, 19]));
    volume[[14, 2, 17]] = 2;
    folder.write_labels("volume.npy", &volume);
    folder
        .run("check volume.npy --model model.toml --overlay faults.png")
        .exits(1);
    let picture = folder.picture("faults.png");
    let is_red = |colour: ndarray::ArrayView1<f32>| colour.to_vec() == [255.0, 0.0, 64.0];
    let red = picture
        .lanes(ndarray::Axis(0))
        .into_iter()
        .filter(|&colour| is_red(colour))
        .count();
    // A voxel is 26 pixels wide in each of three planes, and the legend's key is 16.
    assert_eq!(red, 3 * 26 * 26 + 16 * 16);
}

#[test]
fn repair_changes_the_fewest_pixels_and_passes_other_values_through() {
    let folder = Folder::new();
    let (mut given, mut expected) = (flawed(), truth());
    (given[[11, 0]], expected[[11, 0]]) = (300, 300);
    folder.write_labels("given.npy", &given);
    folder
        .run("repair given.npy --model model.toml -o out.npy --report r.json --overlay r.png")
        .ok()
        .says(&["1 pixel changed"]);
    assert_eq!(folder.labels("out.npy"), expected);
    let report = folder.json("r.json");
    assert_eq!([&report["changed"], &report["violations"]], [1, 0]);
    assert_eq!(
        report["changes"][1],
        json!({ "name": "wall", "value": 1, "added": 1, "removed": 0, "added_volume": 1.0, "removed_volume": 0.0 })
    );

    folder
        .run("repair out.npy --model model.toml -o again.npy --report r.json")
        .ok();
    assert_eq!(folder.bytes("again.npy"), folder.bytes("out.npy"));
    assert_eq!(folder.json("r.json")["changed"], 0);
}

#[test]
fn eval_scores_labels_and_subtrees() {
    let folder = Folder::new();
    let scores = folder
        .run("eval flawed.npy truth.npy --model model.toml --json")
        .ok()
        .json();
    let wall = &scores["labels"][1];
    assert_eq!(
        [&wall["value"], &wall["precision"], &wall["recall"]],
        [&json!(1), &json!(1.0), &json!(39.0 / 40.0)]
    );
    assert_eq!(scores["labels"][2]["hd95"], 0.0);
    assert_eq!(scores["subtrees"][0]["recall"], 48.0 / 49.0);
    folder
        .run("eval flawed.npy truth.npy --model model.toml")
        .ok()
        .prints(&["wall and all inside", "0.975", "95th percentile"]);
}

#[test]
fn eval_names_a_missed_structure_and_measures_in_millimetres() {
    let folder = Folder::new();
    folder.write_labels("no_core.npy", &truth().mapv(|value| value.min(1)));
    folder
        .run("eval no_core.npy truth.npy")
        .ok()
        .prints(&["Missed"]);
    let scores = |spacing| {
        folder
            .run(&format!(
                "eval no_core.npy truth.npy --json --spacing {spacing}"
            ))
            .ok()
            .json()
    };
    let (unit, doubled) = (scores("1,1"), scores("2,2"));
    assert_eq!(
        [&unit["labels"][2]["f1"], &unit["labels"][2]["hd95"]],
        [&json!(0.0), &Value::Null]
    );
    assert_eq!(
        [&unit["labels"][1]["hd95"], &doubled["labels"][1]["hd95"]],
        [1.0, 2.0]
    );
}

#[test]
fn eval_forgives_rounding_but_not_another_grid() {
    let (folder, labels) = (Folder::new(), truth().mapv(|value| value as f32));
    for (name, x) in [("a.nii", 10.0), ("b.nii", 10.0001), ("c.nii", 13.0)] {
        folder.write(name, nifti(&labels, [1.0; 3], [x, 0.0, 0.0]));
    }
    assert_eq!(
        folder.run("eval a.nii b.nii --json").ok().json()["mean"]["f1"],
        1.0
    );
    folder.refuses("eval a.nii c.nii", &["a.nii", "c.nii", "10.0", "13.0"]);
}

#[test]
fn fit_warns_of_a_margin_that_the_examples_break() {
    let folder = Folder::new();
    folder.write("wide.toml", MODEL.replace("1.5", "4"));
    let command = "fit --model wide.toml -o fitted.toml image.npy truth.npy image.npy truth.npy";
    folder
        .run(command)
        .ok()
        .says(&["warning", "`core`", "keep only 3"])
        .prints(&["4.00", "3.00"]);
    let report = folder
        .run(&format!("{command} --json --report r.json"))
        .ok()
        .json();
    assert_eq!(report["margins"][1]["kept"], 3.0);
    assert_eq!(report, folder.json("r.json"));
    folder.refuses(&format!("{command} flawed.npy"), &["flawed.npy", "pairs"]);
}
