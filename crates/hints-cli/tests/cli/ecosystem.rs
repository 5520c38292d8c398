//! Commands on what other programs leave behind.

use hints_eval::{Geometry, ImageFile, Output};
use ndarray::{ArrayD, s};

use crate::support::*;

/// With the spacing and origin that ITK gives an array.
fn uncalibrated(labels: &ArrayD<i32>) -> Vec<u8> {
    nifti(
        &labels.mapv(|value| value as f32),
        [-1.0, -1.0, 1.0],
        [0.0; 3],
    )
}

fn write_in_microns(folder: &Folder, name: &str, labels: &ArrayD<i32>) {
    let grid = Geometry::new(labels.shape()).with_default_spacing(&[0.0005; 2]);
    (Output::new(folder.path(name))
        .unwrap()
        .write_labels(labels.view(), &grid))
    .unwrap();
}

#[test]
fn a_spacing_of_1_yields_to_the_scans_and_the_models_or_is_warned_of() {
    let folder = Folder::new();
    folder.write("s.nii", uncalibrated(&strokes(&truth()).reversed_axes()));
    folder.write_labels("bare.png", &truth());
    write_in_microns(&folder, "scan.tif", &truth());
    folder.write("own.toml", format!("spacing = [0.75, 0.75]\n{MODEL}"));
    folder.write(
        "um.toml",
        format!("unit = \"um\"\n{}", MODEL.replace("1.5", "0.7")),
    );
    for (flags, step) in [("bare.png -m own.toml", 0.75), ("scan.tif -m um.toml", 0.5)] {
        folder
            .run(&format!(
                "segment {flags} --scribbles s.nii -o o.tif --report r.json"
            ))
            .ok();
        assert!((folder.json("r.json")["spacing"][0].as_f64().unwrap() - step).abs() < 1e-6);
    }
    folder.write("l.nii", uncalibrated(&truth()));
    folder
        .run("check l.nii -m own.toml")
        .ok()
        .says(&["overrides the model's [0.75, 0.75] mm"]);
}

#[test]
fn an_array_is_repaired_to_where_its_scan_lies() {
    let folder = Folder::new();
    folder.write(
        "scan.nii",
        nifti(&scan(&truth()).reversed_axes(), [1.0; 3], [5.0, 6.0, 0.0]),
    );
    folder
        .run("repair truth.npy --image scan.nii -m model.toml -o o.nii")
        .ok();
    let [written, scan] =
        ["o.nii", "scan.nii"].map(|name| ImageFile::open(folder.path(name)).unwrap());
    assert_eq!(written.geometry().affine(), scan.geometry().affine());
    assert_eq!(folder.labels("o.nii"), truth().t());
}

#[test]
fn masks_that_overlap_keep_their_own_volumes_and_are_repaired_with_a_warning() {
    let folder = Folder::new();
    for (name, least) in [("wall", 1), ("vessel", 2)] {
        folder.write(
            &format!("masks/{name}.nii"),
            uncalibrated(&truth().mapv(|value| i32::from(value >= least))),
        );
    }
    let found = folder
        .run("measure masks --json")
        .ok()
        .says(&["overlap"])
        .json();
    assert_eq!(
        [&found["labels"][1]["voxels"], &found["labels"][2]["voxels"]],
        [9, 49]
    );
    folder.write(
        "m.toml",
        MODEL
            .replace("core", "vessel")
            .replace("parent = \"wall\"\nmargin = 1.5", "parent = \"outside\""),
    );
    folder
        .run("repair masks -m m.toml -o o.nii")
        .ok()
        .says(&["`vessel` takes 9 from `wall`"]);
    assert_eq!(folder.labels("o.nii"), truth());
}

#[test]
fn sizes_are_shown_in_a_unit_that_fits() {
    let (folder, mut labels) = (Folder::new(), truth());
    labels.slice_mut(s![10.., ..2]).fill(1);
    write_in_microns(&folder, "l.tif", &labels);
    folder.run("measure l.tif").ok().prints(&["um2", "2.25"]);
    folder.write(
        "m.toml",
        MODEL
            .replace("margin = 1.5", "")
            .replace("name = \"wall\"", "name = \"wall\"\nparts = 1"),
    );
    folder.run("repair l.tif -m m.toml -o o.tif").ok().says(&[
        "removed um2",
        "parts removed",
        "7.5%",
    ]);
}

#[test]
fn a_refused_repair_claims_about_what_it_needs() {
    let (folder, mut labels) = (Folder::new(), ArrayD::zeros(vec![100; 3]));
    labels.slice_mut(s![20..40, 20..40, 20..40]).fill(1);
    labels[[5, 5, 5]] = 1;
    folder.write_labels("l.npy", &labels);
    let refusals = (12..).map(|cap| {
        folder
            .run(&format!(
                "repair l.npy -m totalsegmentator -o o.npy --max-memory {cap}M"
            ))
            .stderr
    });
    let claim = |message: String| {
        let mut words = message.split_once("needs up to ")?.1.split(' ');
        Some(
            (words.next()?.parse::<f64>().unwrap() * if words.next()? == "GB" { 1e3 } else { 1.0 })
                as usize,
        )
    };
    let claims = Vec::from_iter(
        refusals
            .take_while(|message| message.contains("error"))
            .filter_map(claim),
    );
    assert!(
        folder.path("o.npy").exists()
            && (1..=3 * (12 + claims.len())).contains(claims.iter().max().unwrap()),
        "{claims:?}"
    );
}

#[test]
fn the_terminology_of_strokes_goes_into_the_result() {
    let folder = Folder::new();
    let values = Vec::from_iter(strokes(&truth()).t().iter().map(i32::to_string)).join(" ");
    let tags = "Tags:=TerminologyEntry:Organs~SCT^1^Structure~SCT^10200004^Liver~^^|";
    let segments = [("Wall", 1), ("core", 2), ("outside", 255)].iter().zip(0..);
    let keys = segments.map(|((name, value), place)| {
        format!("Segment{place}_Name:={name}\nSegment{place}_LabelValue:={value}\n")
    });
    let header = "NRRD0004\ntype: uchar\ndimension: 2\nsizes: 12 16\nencoding: text\n";
    folder.write(
        "s.seg.nrrd",
        format!(
            "{header}{}Segment0_{tags}\n\n{values}",
            String::from_iter(keys)
        ),
    );
    let command = format!("{SEGMENT} --scribbles s.seg.nrrd -o");
    folder.run(&format!("{command} o.seg.nrrd")).ok();
    assert!(
        String::from_utf8_lossy(&folder.bytes("o.seg.nrrd")).contains(&format!("Segment0_{tags}"))
    );
    folder
        .run(&format!("{command} o.nii"))
        .ok()
        .says(&["terminology"]);
}

#[test]
fn a_one_hot_slice_is_not_sent_to_be_resampled() {
    let folder = Folder::new();
    folder.write_f32("hot.npy", &channels(&truth(), 1.0, 0.0));
    folder.refuses("eval hot.npy truth.npy --ignore 255.0", &["one-hot"]);
}
