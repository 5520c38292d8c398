//! `measure`, and the rules on parts as the commands show them.

use ndarray::{ArrayD, IxDyn, s};
use serde_json::json;

use crate::support::*;

/// A BraTS tumour of 2 mm voxels, with a speck beside it and a hole in its oedema.
fn tumour() -> Folder {
    let (folder, mut labels) = (Folder::empty(), ArrayD::zeros(IxDyn(&[20, 12, 12])));
    labels.slice_mut(s![1..11, 1..11, 1..11]).fill(2.0);
    labels.slice_mut(s![5..10, 5..10, 5..10]).fill(1.0);
    (labels[[18, 2, 2]], labels[[3, 3, 3]]) = (2.0, 0.0);
    folder.write("tumour.nii", nifti(&labels, [2.0; 3], [0.0; 3]));
    folder.write("brats.toml", folder.run("models brats").ok().stdout);
    folder
}

#[test]
fn measure_gives_millilitres_and_parts_with_a_model_or_without() {
    let folder = tumour();
    let found = folder
        .run("measure tumour.nii --model brats.toml --json")
        .ok()
        .json();
    let core = json!({ "value": 1, "name": "core", "voxels": 125, "volume": 1.0, "parts": 1 });
    assert_eq!([&found["unit"], &found["labels"][1]], [&json!("ml"), &core]);
    let whole = &found["subtrees"][0];
    assert_eq!([&whole["voxels"], &whole["parts"]], [1000, 2]);
    folder
        .run("measure tumour.nii")
        .ok()
        .prints(&["ml", "125", "1.00", "2 × 2 × 2 mm"]);
    Folder::new()
        .run("measure truth.npy")
        .ok()
        .prints(&["pixels", "give --spacing"]);
    folder.refuses(
        "measure tumour.nii --spacing 1,1",
        &["tumour.nii", "3 axes"],
    );
}

#[test]
fn check_names_the_faults_and_a_batch_mends_and_measures_them() {
    let folder = tumour();
    let faults = [
        "is 50 mm³, and it has 1 smaller part",
        "holes in `oedema`, which has 1",
        "[3, 3, 3]",
    ];
    folder
        .run("check tumour.nii --model brats.toml")
        .exits(1)
        .prints(&faults);
    folder.write("cases.csv", "labels\ntumour.nii\n");
    folder.run("batch cases.csv --model brats.toml -o out").ok();
    folder.run("check out/tumour.nii --model brats.toml").ok();
    let cell = |column| crate::batch::summary(&folder, column).remove(0);
    let columns = [
        "changed",
        "volume_unit",
        "core_voxels",
        "oedema_subtree_volume",
        "oedema_subtree_parts",
    ];
    assert_eq!(columns.map(cell), ["2", "ml", "125", "8.0", "1"]);
}

#[test]
fn fit_prints_the_parts_that_it_finds() {
    let fitted = tumour()
        .run("fit --model brats.toml -o fitted.toml tumour.nii tumour.nii")
        .ok();
    let line = fitted
        .stdout
        .lines()
        .rfind(|line| line.starts_with("oedema"))
        .unwrap();
    assert_eq!(
        Vec::from_iter(line.split_whitespace()),
        ["oedema", "2", "8.00", "1", "19.9"]
    );
    fitted.says(&["`min_size = 50`", "`holes = false`"]);
}
