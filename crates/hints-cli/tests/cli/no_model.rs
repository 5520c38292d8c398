//! Scribbles with no model file: a flat model is assumed, or a shipped one is named.

use crate::support::*;

const SEGMENT: &str = "segment image.npy --scribbles strokes.npy";

fn drawn() -> Folder {
    let folder = Folder::new();
    folder.write_labels("strokes.npy", &strokes(&truth()));
    folder
}

#[test]
fn the_result_is_that_of_the_model_that_is_offered() {
    let folder = drawn();
    for (flag, place) in [("", "around its own"), (" --scattered", "wherever")] {
        let offer = format!("models --scribbles strokes.npy{flag}");
        let ran = folder.run(&format!("{SEGMENT}{flag} -o a.npy --report a.json"));
        let ran = ran.ok().says(&["`label_2` inside `label_1`"]);
        let line = ran.stderr.lines().next().unwrap();
        assert!(
            [place, &offer, "`label_1` and `label_2`"]
                .iter()
                .all(|own| line.contains(own))
        );
        folder.write("flat.toml", folder.run(&offer).ok().stdout);
        let ran = folder.run(&format!("{SEGMENT} -m flat.toml -o b.npy --report b.json"));
        assert!(!ran.ok().stderr.contains("no model"));
        assert_eq!(
            [folder.labels("a.npy"), folder.labels("b.npy")],
            [truth(), truth()]
        );
        assert_eq!(
            folder.json("a.json")["energy"],
            folder.json("b.json")["energy"]
        );
    }
}

#[test]
fn labels_side_by_side_get_no_advice_to_nest() {
    let folder = Folder::new();
    let mut halves = truth();
    (halves.indexed_iter_mut()).for_each(|(at, v)| *v = (*v).min(1) * (1 + i32::from(at[1] > 8)));
    folder.write_f32("image.npy", &scan(&halves));
    folder.write_labels("strokes.npy", &strokes(&halves));
    let ran = folder.run(&format!("{SEGMENT} -o a.npy")).ok();
    assert!(!ran.stderr.contains("inside"), "{}", ran.stderr);
    assert_eq!(folder.labels("a.npy"), halves);
}

#[test]
fn labels_are_named_as_the_segments_are_in_whatever_layer() {
    let folder = Folder::new();
    let layers = |&drawn: &i32| match drawn {
        255 => "1 0 ",
        1 => "2 0 ",
        2 => "0 1 ",
        _ => "0 0 ",
    };
    let header = "NRRD0004\ntype: uchar\ndimension: 4\nsizes: 2 12 16 1\nencoding: ascii\nspace: RAS\n\
        space directions: none (1,0,0) (0,1,0) (0,0,1)\nspace origin: (0,0,0)\n\
        Segment0_Name:=Background\nSegment0_LabelValue:=1\nSegment0_Layer:=0\n\
        Segment1_Name:=Wall\nSegment1_LabelValue:=2\nSegment1_Layer:=0\n\
        Segment2_Name:=Core\nSegment2_LabelValue:=1\nSegment2_Layer:=1\n\n";
    let values: String = strokes(&truth()).t().iter().map(layers).collect();
    folder.write("drawn.seg.nrrd", format!("{header}{values}"));
    let image = scan(&truth()).insert_axis(ndarray::Axis(2));
    folder.write("scan.nii", nifti(&image, [1.0; 3], [0.0; 3]));
    let ran = folder.run("segment scan.nii --scribbles drawn.seg.nrrd -o out.seg.nrrd");
    ran.ok().says(&["`Core` inside `Wall`"]);
    folder
        .run("info out.seg.nrrd")
        .ok()
        .prints(&["2 Wall", "3 Core"]);
    let expected = truth().mapv(|value| [0, 2, 3][value as usize]);
    assert!(folder.labels("out.seg.nrrd").iter().eq(&expected));
}

#[test]
fn scribbles_that_imply_no_model_are_refused() {
    let folder = drawn();
    let segment = format!("{SEGMENT} -o a.npy");
    folder.refuses(&format!("{segment} --costs costs.npy"), &["give --model"]);
    folder.refuses("segment image.npy -o a.npy", &["give --model"]);
    folder.refuses(
        &format!("{segment} -m model.toml --scattered"),
        &["--scattered"],
    );
    let mut ramp = truth();
    ramp.iter_mut()
        .zip(0..)
        .for_each(|(value, place)| *value = place);
    for (map, cause) in [
        (strokes(&truth()).mapv(|v| v / 255 * 255), "no object"),
        (truth() - 1, "the value -1"),
        (ramp, "over 100 values"),
    ] {
        folder.write_labels("strokes.npy", &map);
        folder.refuses(&segment, &["strokes.npy", cause]);
    }
}

#[test]
fn every_command_takes_a_shipped_model_by_name_unless_a_file_has_it() {
    let folder = drawn();
    folder.write("cases.csv", "labels\ntruth.npy\n");
    for command in [
        "segment image.npy --scribbles strokes.npy -o a.npy",
        "check truth.npy",
        "repair truth.npy -o a.npy",
        "fit image.npy truth.npy -o fitted.toml",
        "batch cases.csv -o out",
    ] {
        folder.run(&format!("{command} --model cell")).ok();
    }
    folder
        .run("eval a.npy truth.npy -m Cell")
        .ok()
        .prints(&["nucleus"]);
    folder
        .run("measure truth.npy -m cell")
        .ok()
        .prints(&["nucleus"]);
    folder.write("cell", MODEL);
    folder
        .run("measure truth.npy -m cell")
        .ok()
        .prints(&["core"]);
    folder.refuses("check truth.npy -m hart", &["hart", "heart", "retina"]);
}
