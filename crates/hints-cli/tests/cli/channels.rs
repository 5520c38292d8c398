//! Several files as one image, folders of cases, and sparse label maps.

use ndarray::{Axis, stack};

use crate::batch::summary;
use crate::support::*;

/// `a.npy` shows only the cell and `b.npy` only its core; `both.npy` has the two, last.
fn sequences() -> Folder {
    let folder = Folder::new();
    let planes = [0, 1].map(|least| truth().mapv(|value| 90.0 * f32::from(value > least)));
    folder.write_f32("a.npy", &planes[0]);
    folder.write_f32("b.npy", &planes[1]);
    let both = stack(Axis(2), &[planes[0].view(), planes[1].view()]).unwrap();
    folder.write_f32("both.npy", &both);
    folder.write_labels("strokes.npy", &strokes(&truth()));
    folder
}

#[test]
fn files_are_channels_in_their_order_in_every_command() {
    let folder = sequences();
    let fit = "fit -m model.toml";
    folder
        .run(&format!(
            "{fit} -o one.toml --channels-last both.npy truth.npy"
        ))
        .ok();
    folder
        .run(&format!(
            "{fit} -o two.toml --channels 2 a.npy b.npy truth.npy"
        ))
        .ok();
    assert_eq!(folder.bytes("one.toml"), folder.bytes("two.toml"));
    folder
        .run("segment a.npy b.npy -m two.toml -o c.npy --overlay c.png")
        .ok();
    assert_eq!(folder.labels("c.npy"), truth());
    folder.refuses("segment a.npy -m two.toml -o c.npy", &["a.npy", "channel"]);
    folder.refuses("segment a.npy b.npy -m two.toml -o b.npy", &["b.npy"]);
    let odd = format!("{fit} -o x.toml --channels 2 a.npy truth.npy");
    folder.refuses(&odd, &["a.npy", "2 images"]);

    let rows = "case,Image 2,image,image_3\nx,b.npy,a.npy\ny,a.npy,b.npy\nz,,a.npy,b.npy\n";
    folder.write("cases.csv", rows);
    folder
        .run("batch cases.csv -m two.toml -o out")
        .exits(1)
        .says(&["no image 2"]);
    assert_eq!(folder.labels("out/x.npy"), truth());
    assert_ne!(
        folder.json("out/x.json")["energy"],
        folder.json("out/y.json")["energy"]
    );
}

#[test]
fn a_channel_is_turned_onto_the_first_grid_or_refused_with_both_names() {
    let (folder, labels) = (Folder::new(), cell(&[12, 16, 11]));
    let mut core = labels.mapv(|value| 90.0 * f32::from(value > 1));
    folder.write("t1.nii", nifti(&scan(&labels), [1.0; 3], [0.0; 3]));
    folder.write("t2.nii", nifti(&core, [1.0; 3], [0.0; 3]));
    folder.write("moved.nii", nifti(&core, [1.0; 3], [0.0, 3.5, 0.0]));
    core.invert_axis(Axis(0));
    folder.write(
        "flipped.nii",
        nifti(&core, [-1.0, 1.0, 1.0], [11.0, 0.0, 0.0]),
    );
    folder.write_labels("truth.npy", &labels);
    let fit = |second: &str| {
        format!("fit -m model.toml -o {second}.toml --channels 2 t1.nii {second}.nii truth.npy")
    };
    folder.run(&fit("t2")).ok();
    folder.run(&fit("flipped")).ok();
    assert_eq!(folder.bytes("t2.toml"), folder.bytes("flipped.toml"));
    folder.refuses(&fit("moved"), &["t1.nii", "moved.nii"]);
    folder.refuses(
        "segment t1.nii moved.nii -m t2.toml -o a.nii",
        &["t1.nii", "moved.nii"],
    );
}

#[test]
fn a_folder_is_a_list_of_cases_by_the_names_of_its_files() {
    let folder = sequences();
    for (name, source) in [
        ("anna.npy", "image.npy"),
        ("anna_Scribbles.npy", "strokes.npy"),
        ("anna-gt.npy", "truth.npy"),
        ("ben_0000.npy", "a.npy"),
        ("ben_0001.npy", "b.npy"),
        ("ben_strokes.npy", "strokes.npy"),
        ("cem/scan.npy", "a.npy"),
        ("cem/image_2.npy", "b.npy"),
        ("cem/scribbles.npy", "strokes.npy"),
        ("dee/t1.npy", "a.npy"),
        ("dee/t2.npy", "b.npy"),
        ("dee/scribbles.npy", "strokes.npy"),
        ("notes.txt", "model.toml"),
        (".hidden.npy", "a.npy"),
    ] {
        folder.write(&format!("in/{name}"), folder.bytes(source));
    }
    folder
        .run("batch in -m model.toml -o out")
        .exits(1)
        .says(&["t2.npy have the same role"]);
    assert_eq!(summary(&folder, "case"), ["anna", "ben", "cem", "dee"]);
    assert_eq!(summary(&folder, "mean_f1"), ["1.0", "", "", ""]);
    assert_eq!(
        [folder.labels("out/ben.npy"), folder.labels("out/cem.npy")],
        [truth(), truth()]
    );
    for outcome in ["4 cases: 3 done", "4 cases: 0 done"] {
        folder
            .run("batch in -m model.toml -o in/results")
            .exits(1)
            .says(&[outcome]);
    }
}

#[test]
fn numbered_scans_are_cases_unless_the_model_takes_as_many_channels() {
    let folder = sequences();
    folder.write("in/scan_0000.npy", folder.bytes("a.npy"));
    folder.write("in/scan_0001.npy", folder.bytes("b.npy"));
    for (examples, cases) in [
        ("image.npy truth.npy", &["scan_0000", "scan_0001"][..]),
        ("--channels 2 a.npy b.npy truth.npy", &["scan"]),
    ] {
        folder
            .run(&format!("fit -m model.toml -o fitted.toml {examples}"))
            .ok();
        folder.run("batch in -m fitted.toml -o out").ok();
        assert_eq!(summary(&folder, "case"), cases);
    }
    folder.write("empty/notes.txt", "");
    folder.refuses("batch empty -m model.toml -o out", &["empty", "no scan"]);
}

#[test]
fn a_sparse_map_teaches_only_its_strokes() {
    let folder = sequences();
    let values = strokes(&truth()).mapv(|drawn| if drawn == 0 { -1 } else { drawn % 255 });
    folder.write_labels("ignoring.npy", &values);
    let fit = |output: &str, map: &str| {
        folder
            .run(&format!("fit -m model.toml -o {output} image.npy {map}"))
            .ok()
    };
    assert!(!fit("a.toml", "ignoring.npy").stderr.contains("--sparse"));
    assert!(
        !fit("b.toml", "strokes.npy --sparse")
            .stderr
            .contains("--sparse")
    );
    assert_eq!(folder.bytes("a.toml"), folder.bytes("b.toml"));
    assert!(!fit("c.toml", "truth.npy").stderr.contains("--sparse"));
    fit("c.toml", "strokes.npy").says(&["looks like strokes", "--sparse"]);
    let mut lines = truth().mapv(|_| 0);
    (lines[[5, 5]], lines[[5, 7]], lines[[5, 8]]) = (1, 2, 2);
    folder.write_labels("lines.npy", &lines);
    fit("c.toml", "lines.npy").says(&["--sparse"]);
}
