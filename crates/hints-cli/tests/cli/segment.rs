//! Each way in to `hints segment`, and what it writes.

use std::io::{Cursor, Write};

use approx::abs_diff_eq;
use ndarray::{ArrayD, Axis, s};
use serde_json::json;

use crate::support::*;

#[test]
fn costs_give_the_best_labels_and_their_energy() {
    let folder = Folder::new();
    folder.write("model.toml", format!("neighbours = \"faces\"\n{MODEL}"));
    let ran = folder
        .run("segment --model model.toml --costs costs.npy -o out.npy --report r.json")
        .ok();
    assert_eq!(ran.stdout, "");
    assert_eq!(folder.labels("out.npy"), truth());
    let report = folder.json("r.json");
    // The outlines of a 7×7 and a 3×3 box.
    assert_eq!(report["energy"], 28.0 + 12.0);
    assert_eq!([&report["violations"], &report["unlabelled"]], [0, 0]);
    assert!(report["moves"].as_u64() > Some(0) && report["seconds"].is_f64());
}

#[test]
fn double_precision_costs_are_not_rounded() {
    let folder = Folder::new();
    let costs = channels(&truth(), 0.0, 9.0).mapv(|cost| f64::from(cost) + 1e9);
    folder.write(
        "wide.npy",
        npy(
            "<f8",
            costs.shape(),
            costs.iter().flat_map(|v| v.to_le_bytes()),
        ),
    );
    folder
        .run("segment --model model.toml --costs wide.npy -o out.npy")
        .ok();
    assert_eq!(folder.labels("out.npy"), truth());
}

#[test]
fn engines_threads_and_methods_agree_on_an_easy_case() {
    let folder = Folder::new();
    for flags in [
        "--maxflow bk --threads 1",
        "--maxflow push-relabel --threads 3",
        "--method expansion --init truth.npy",
        "--method qpbo",
    ] {
        folder
            .run(&format!("{SEGMENT} -o out.npy --report r.json {flags}"))
            .ok();
        assert_eq!(folder.labels("out.npy"), truth(), "{flags}");
    }
    let report = folder.json("r.json");
    assert_eq!(report["method"], "qpbo");
    assert!(report["lower_bound"].as_f64().unwrap() <= report["energy"].as_f64().unwrap() + 1e-6);
}

#[test]
fn a_certificate_proves_a_chain_optimal() {
    let folder = Folder::new();
    let flags = "--certify --time-limit 1m --target-gap 0.1%";
    folder
        .run(&format!("{SEGMENT} -o out.npy --report r.json {flags}"))
        .ok()
        .says(&["proven optimal"]);
    let report = folder.json("r.json");
    assert_eq!(report["optimal"], true);
    assert!(abs_diff_eq!(
        report["energy"].as_f64().unwrap(),
        report["lower_bound"].as_f64().unwrap(),
        epsilon = 1e-3
    ));
}

#[test]
fn scribbles_examples_and_a_fitted_model_each_teach_appearance() {
    let folder = Folder::new();
    let mut scribbles = ArrayD::zeros(truth().shape());
    for (row, drawn) in [(0, 255), (2, 1), (5, 2)] {
        scribbles.slice_mut(s![row, 7..10]).fill(drawn);
    }
    folder.write_labels("scribbles.npy", &scribbles);
    folder
        .run("fit --model model.toml -o fitted.toml image.npy truth.npy")
        .ok();
    for flags in [
        "model.toml --scribbles scribbles.npy",
        "model.toml --examples truth.npy",
        "fitted.toml",
    ] {
        folder
            .run(&format!("segment image.npy -o out.npy --model {flags}"))
            .ok();
        assert_eq!(folder.labels("out.npy"), truth(), "{flags}");
    }
}

#[test]
fn a_colour_array_can_have_its_channels_last() {
    let folder = Folder::new();
    folder.write_f32(
        "rgb.npy",
        &channels(&truth(), 200.0, 20.0).permuted_axes(vec![1, 2, 0]),
    );
    folder
        .run("segment rgb.npy --channels-last --model model.toml --examples truth.npy -o out.npy")
        .ok();
    assert_eq!(folder.labels("out.npy"), truth());
}

#[test]
fn a_hole_in_hard_probabilities_is_closed() {
    let folder = Folder::new();
    folder.write_f32("p.npy", &channels(&flawed(), 1.0, 0.0));
    folder
        .run("segment --model model.toml --probabilities p.npy -o out.npy")
        .ok();
    assert_eq!(folder.labels("out.npy"), truth());
}

#[test]
fn logits_are_recognised_and_taken_on_request() {
    let folder = Folder::new();
    folder.write_f32("logits.npy", &channels(&truth(), 5.0, -4.0));
    let command = "segment --model model.toml --probabilities logits.npy -o out.npy";
    folder.refuses(command, &["logits.npy", "--logits"]);
    folder.run(&format!("{command} --logits")).ok();
    assert_eq!(folder.labels("out.npy"), truth());
}

/// Half-precision probabilities with the axes reversed, as nnU-Net saves them.
fn npz(key: &str, labels: &ArrayD<i32>) -> Vec<u8> {
    let is_own = channels(&labels.t().to_owned(), 1.0, 0.0);
    let halves = is_own
        .iter()
        .flat_map(|&own| [0, if own == 1.0 { 0x3C } else { 0 }]);
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive
        .start_file(
            format!("{key}.npy"),
            zip::write::SimpleFileOptions::default(),
        )
        .unwrap();
    archive
        .write_all(&npy("<f2", is_own.shape(), halves))
        .unwrap();
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_networks_axes_are_turned_to_the_scans_or_asked_for() {
    let (folder, cube) = (Folder::new(), cell(&[13, 13, 13]));
    folder.write("scan.nii", nifti(&scan(&cube), [1.0; 3], [0.0; 3]));
    folder.write("nnunet.npz", npz("probabilities", &cube));
    folder.write("other.npz", npz("arr_0", &cube));
    let last = channels(&cube, 1.0, 0.0).permuted_axes(vec![1, 2, 3, 0]);
    folder.write("4d.nii", nifti(&last, [1.0; 3], [0.0; 3]));
    let command = "segment scan.nii --model model.toml -o out.nii.gz --probabilities";
    folder.refuses(
        &format!("{command} other.npz"),
        &["other.npz", "--axis-order"],
    );
    for source in ["nnunet.npz", "other.npz --axis-order reversed", "4d.nii"] {
        folder.run(&format!("{command} {source}")).ok();
        assert_eq!(folder.labels("out.nii.gz"), cube, "{source}");
    }
}

#[test]
fn every_format_keeps_the_grid_and_a_flipped_mask_is_turned() {
    let (folder, volume) = (Folder::new(), cell(&[12, 20, 11]));
    folder.write(
        "scan.nii",
        nifti(&scan(&volume), [1.0, 1.25, 2.0], [5.0, -7.0, 9.0]),
    );
    folder.write_f32("costs.npy", &channels(&volume, 0.0, 9.0));
    let mut mask = ArrayD::zeros(volume.shape());
    mask.slice_mut(s![.., ..12, ..]).fill(1.0);
    mask.invert_axis(Axis(1));
    folder.write(
        "mask.nii",
        nifti(&mask, [1.0, -1.25, 2.0], [5.0, 16.75, 9.0]),
    );
    let grid = folder.run("info scan.nii --json").ok().json();
    for name in ["sub.01.seg.nii", "out.nii.gz", "out.nrrd", "out.mha"] {
        folder
            .run(&format!(
                "segment scan.nii --model model.toml --costs costs.npy --mask mask.nii -o {name}"
            ))
            .ok();
        assert_eq!(folder.labels(name), volume, "{name}");
        let written = folder.run(&format!("info {name} --json")).ok().json();
        assert_eq!(
            [&written["spacing"], &written["affine"]],
            [&grid["spacing"], &grid["affine"]]
        );
    }
}

#[test]
fn outside_the_mask_all_is_the_root() {
    let folder = Folder::new();
    let mut mask = ArrayD::zeros(truth().shape());
    mask.slice_mut(s![..4, ..]).fill(255);
    folder.write_labels("mask.npy", &mask);
    folder
        .run(&format!("{SEGMENT} --mask mask.npy -o out.npy"))
        .ok();
    assert_eq!(folder.labels("out.npy"), truth() * mask / 255);
}

#[test]
fn a_flawed_start_is_repaired_first() {
    let folder = Folder::new();
    folder
        .run(&format!("{SEGMENT} --init flawed.npy -o out.npy"))
        .ok()
        .says(&["warning", "repaired"]);
    assert_eq!(folder.labels("out.npy"), truth());
}

#[test]
fn the_flag_overrides_the_file_and_the_file_the_model() {
    let folder = Folder::new();
    folder.write("model.toml", format!("spacing = [0.5, 0.5]\n{MODEL}"));
    folder.write(
        "image.nii",
        nifti(&scan(&truth()), [0.75, 1.0, 1.0], [0.0; 3]),
    );
    for (source, spacing) in [
        ("image.npy", [0.5, 0.5]),
        ("image.nii", [0.75, 1.0]),
        ("image.nii --spacing 2,3", [2.0, 3.0]),
    ] {
        folder
            .run(&format!(
                "segment {source} --model model.toml --costs costs.npy -o out.npy --report r.json"
            ))
            .ok();
        assert_eq!(folder.json("r.json")["spacing"], json!(spacing));
    }
    let warnings = folder.json("r.json")["warnings"].to_string();
    assert!(warnings.contains("reaches no neighbour"), "{warnings}");
}

/// The centre and the size of the yellow core in a picture, above its legend.
fn core(picture: &ArrayD<f32>) -> [[usize; 2]; 2] {
    let is_core =
        |&(x, y): &(usize, usize)| [0, 1, 2].map(|c| picture[[c, x, y]]) == [250.0, 214.0, 92.0];
    let (width, height) = (picture.shape()[1], picture.shape()[2] - 50);
    let pixels = (0..width).flat_map(|x| (0..height).map(move |y| (x, y)));
    let (xs, ys): (Vec<_>, Vec<_>) = pixels.filter(is_core).unzip();
    let ends = [xs, ys].map(|along| (*along.iter().min().unwrap(), *along.iter().max().unwrap()));
    [
        ends.map(|(low, high)| (low + high) / 2),
        ends.map(|(low, high)| high - low + 1),
    ]
}

#[test]
fn an_overlay_shows_the_same_anatomy_however_the_file_is_stored() {
    let folder = Folder::new();
    let draw = |labels: ArrayD<i32>, steps| {
        let costs = channels(&labels, 0.0, 9.0)
            .permuted_axes(vec![1, 2, 0])
            .insert_axis(Axis(2));
        folder.write("costs.nii", nifti(&costs, steps, [0.0; 3]));
        folder
            .run("segment --model model.toml --costs costs.nii -o out.nii --overlay out.png")
            .ok();
        folder.picture("out.png")
    };
    let picture = draw(truth(), [1.0, 2.0, 1.0]);
    let [[x, y], [width, height]] = core(&picture);
    assert_eq!(height, 2 * width);
    // The core lies left of the middle and toward the nose, which is up.
    assert!(
        x < 16 + 6 * width / 3 && y < 42 + 8 * height / 3,
        "{x}, {y}"
    );
    let flipped = truth().slice(s![..;-1, ..;-1]).to_owned().into_dyn();
    assert!(draw(flipped, [-1.0, -2.0, 1.0]) == picture);
}
