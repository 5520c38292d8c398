//! What viewers and painting programs save, and what is written for them.

use hints_eval::{ImageFile, Output};
use ndarray::{ArrayD, Axis, s};

use crate::support::*;

/// A segmentation of two layers, cropped to the box that is drawn on a grid of 12 × 16 × 11.
fn cropped(labels: &ArrayD<i32>) -> String {
    let part = labels.slice(s![2..7, 5..12, 3..10]);
    let layers = part
        .t()
        .into_iter()
        .map(|&label| format!("{} {} ", label.min(1), label / 2));
    format!(
        "NRRD0004\ntype: uchar\ndimension: 4\nsizes: 2 5 7 7\nencoding: ascii\nspace: RAS\n\
         space directions: none (1,0,0) (0,1,0) (0,0,1)\nspace origin: (2,5,3)\n\
         Segment0_Name:=Wall\nSegment0_LabelValue:=1\nSegment1_Name:=Core\nSegment1_LabelValue:=1\n\
         Segmentation_ConversionParameters:=Reference image geometry|1;0;0;0;0;1;0;0;0;0;1;0;0;0;0;1;0;11;0;15;0;10;|&\n\n{}",
        layers.collect::<String>()
    )
}

#[test]
fn a_cropped_segmentation_in_layers_is_the_whole_map() {
    let (folder, mut labels) = (Folder::new(), cell(&[12, 16, 11]));
    labels.slice_mut(s![7.., .., ..]).fill(0);
    folder.write("drawn.seg.nrrd", cropped(&labels));
    folder.write(
        "whole.nii",
        nifti(&labels.mapv(|v| v as f32), [1.0; 3], [0.0; 3]),
    );
    let check = |map| {
        folder
            .run(&format!("check {map} -m model.toml --json"))
            .exits(1)
            .json()
    };
    assert_eq!(check("drawn.seg.nrrd"), check("whole.nii"));
    for maps in ["drawn.seg.nrrd whole.nii", "whole.nii drawn.seg.nrrd"] {
        let scores = folder
            .run(&format!("eval {maps} -m model.toml --json"))
            .ok()
            .json();
        assert_eq!(scores["mean"]["f1"], 1.0);
    }
    folder.run("repair whole.nii -m model.toml -o a.nii").ok();
    folder
        .run("repair drawn.seg.nrrd --image whole.nii -m model.toml -o b.seg.nrrd")
        .ok();
    assert_eq!(folder.labels("a.nii"), folder.labels("b.seg.nrrd"));
    folder
        .run("info b.seg.nrrd")
        .ok()
        .prints(&["1 wall", "2 core"]);
}

#[test]
fn the_models_colours_read_a_painted_map_and_colour_what_is_written() {
    let folder = Folder::new();
    let model = MODEL.replace("name = \"wall\"", "name = \"wall\"\ncolour = \"#ff0000\"");
    folder.write("model.toml", model + "colour = \"#0000ff\"\n");
    let paint = |core| {
        let colours = flawed().mapv(|value| [[0; 3], [255, 0, 0], core][value as usize]);
        let output = Output::new(folder.path("painted.png")).unwrap();
        (output.write_rgb_png(16, 12, colours.as_slice().unwrap().as_flattened())).unwrap();
    };
    let repair = "repair painted.png -m model.toml -o out.seg.nrrd --overlay out.png";
    paint([0, 10, 255]);
    folder.refuses(repair, &["painted.png", "#000aff", "#0000ff for `core`"]);
    paint([0, 0, 255]);
    folder.run(repair).ok();
    assert_eq!(
        folder.labels("out.seg.nrrd"),
        truth().t().insert_axis(Axis(2))
    );
    let written = ImageFile::open(folder.path("out.seg.nrrd")).unwrap();
    assert_eq!(written.segments()[1].colour(), Some([0, 0, 255]));
    let picture = folder.picture("out.png");
    assert!((picture.lanes(Axis(0)).into_iter()).any(|pixel| pixel.to_vec() == [0.0, 0.0, 255.0]));
}

#[test]
fn info_gives_both_the_indices_and_the_colours_of_a_palette() {
    let folder = Folder::empty();
    folder.write(
        "a.png",
        include_bytes!("../../../hints-eval/tests/data/awkward/palette2.png"),
    );
    let info = folder.run("info a.png --json").ok().json();
    assert_eq!([&info["sum"], &info["palette"]["sum"]], [30.0, 2560.0]);
    folder
        .run("info a.png")
        .ok()
        .prints(&["indices   0 to 3", "sum 2560"]);
}
