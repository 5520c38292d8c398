//! What is left out of scores, the units of distances, and warnings that are said once.

use approx::assert_abs_diff_eq;
use ndarray::{ArrayD, Axis, Dimension};

use crate::support::*;

#[test]
fn ignored_values_count_as_minus_one_does() {
    let (folder, mut truth) = (Folder::new(), truth());
    (truth[[3, 8]], truth[[0, 0]]) = (255, 254);
    folder.write_labels("holed.npy", &truth);
    let scores = folder
        .run("eval flawed.npy holed.npy --ignore 255 --ignore 254 --json")
        .ok()
        .json();
    let f1 = scores["labels"]
        .as_array()
        .unwrap()
        .iter()
        .map(|label| label["f1"].as_f64());
    assert_eq!(Vec::from_iter(f1), [Some(1.0); 3]);
    folder.write("cases.csv", "labels,truth\ntruth.npy,holed.npy\n");
    folder
        .run("batch cases.csv -m model.toml -o results --ignore 254,255")
        .ok();
    assert!(
        String::from_utf8(folder.bytes("results/summary.csv"))
            .unwrap()
            .contains(",1.0,0.0")
    );
}

#[test]
fn thousands_of_scattered_labels_are_each_scored() {
    let folder = Folder::empty();
    let map = ArrayD::from_shape_fn(vec![100, 100], |at| {
        (at.slice()[0] % 50 * 100 + at.slice()[1]) as i32
    });
    folder.write_labels("map.npy", &map);
    let scores = folder.run("eval map.npy map.npy --json").ok().json();
    assert_eq!(scores["labels"].as_array().unwrap().len(), 5000);
    assert_eq!([&scores["mean"]["f1"], &scores["mean"]["hd95"]], [1.0, 0.0]);
}

#[test]
fn distances_are_shown_in_a_unit_that_fits_and_json_has_millimetres() {
    let folder = Folder::new();
    let save = |name, labels: ArrayD<i32>| {
        let values = labels.mapv(|value| value as f32).insert_axis(Axis(2));
        folder.write(name, nifti(&values, [4e-6; 3], [0.0; 3]));
    };
    let dot = |row| ArrayD::from_shape_fn(vec![12, 16], |at| i32::from(at.slice() == [row, 3]));
    save("a.nii", dot(1));
    save("b.nii", dot(4));
    folder
        .run("eval a.nii b.nii")
        .ok()
        .prints(&["HD95 (nm)", " 12.00", "4 × 4 × 4 nm"]);
    let hd95 = &folder.run("eval a.nii b.nii --json").ok().json()["mean"]["hd95"];
    assert_abs_diff_eq!(hd95.as_f64().unwrap(), 12e-6, epsilon = 1e-12);
    folder
        .run("info a.nii")
        .ok()
        .prints(&["4 × 4 × 4 nm", "RAS nm"]);

    let check = "check flawed.npy -m model.toml";
    folder.run(check).exits(1).prints(&["at least 1.5 px"]);
    folder.write("model.toml", format!("unit = 'um'\n{MODEL}"));
    let ran = folder
        .run(&format!("{check} --spacing 0.001,0.001"))
        .exits(1);
    ran.prints(&["1 × 1 um", "at least 1.5 um"]);
}

#[test]
fn a_warning_is_said_once_for_all_files_and_all_cases() {
    let folder = Folder::new();
    let mut file = nifti(&truth().mapv(|value| value as f32), [1.0; 3], [0.0; 3]);
    file[80..88].copy_from_slice([2f32.to_le_bytes(); 2].as_flattened());
    ["a.nii", "b.nii"]
        .iter()
        .for_each(|name| folder.write(name, &file));
    let ran = folder
        .run("eval a.nii b.nii")
        .ok()
        .says(&["a.nii, b.nii: pixdim"]);
    assert_eq!(ran.stderr.lines().count(), 1);
    folder.write("cases.csv", "labels\na.nii\nb.nii\n");
    let ran = folder.run("batch cases.csv -m model.toml -o results").ok();
    assert_eq!(ran.stderr.matches("reaches no neighbour").count(), 1);
    assert_eq!(
        folder.json("results/b.json")["warnings"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn a_margin_in_the_wrong_unit_is_warned_of_once_even_if_the_run_is_refused() {
    let folder = Folder::new();
    for command in [
        "check truth.npy -m model.toml",
        &format!("{SEGMENT} -o out.npy"),
    ] {
        for spacing in ["0.02,0.02", "0.0001,0.0001"] {
            let said = folder.run(&format!("{command} --spacing {spacing}")).stderr;
            let warnings = said.matches("warning: the margin of `core`").count();
            assert_eq!(warnings, 1, "{said}");
        }
    }
}
