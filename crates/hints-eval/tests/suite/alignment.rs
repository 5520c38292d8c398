//! Files are lined up with a grid by turning them, or refused with both grids shown.

mod segments;
mod sidecar;

use std::io::Write;

use hints_eval::{AxisOrder, ErrorKind, Geometry, ImageFile};
use ndarray::{ArrayD, Axis};
use proptest::prelude::*;

use crate::support::*;

/// A row-major array as an NRRD file with the given steps and origin in RAS.
fn nrrd(values: &ArrayD<i32>, steps: [[f64; 3]; 3], origin: [f64; 3]) -> String {
    let vector = |[x, y, z]: [f64; 3]| format!("({x},{y},{z})");
    let words = |words: Vec<String>| words.join(" ");
    format!(
        "NRRD0004\ntype: int\ndimension: 3\nsizes: {}\nencoding: ascii\nspace: RAS\n\
         space directions: {}\nspace origin: {}\n\n{}",
        words(values.shape().iter().map(usize::to_string).collect()),
        words(steps.map(vector).into()),
        vector(origin),
        words(values.t().iter().map(i32::to_string).collect()),
    )
}

fn plain_frame() -> ([[f64; 3]; 3], [f64; 3]) {
    let affine = plain_grid().affine();
    let column = |c: usize| [0, 1, 2].map(|row| affine[row][c]);
    ([0, 1, 2].map(column), column(3))
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_order_and_direction_of_the_same_grid_is_turned_back(
        shape in [1..40usize, 1..4usize, 1..40usize],
        order in Just(vec![0, 1, 2]).prop_shuffle(),
        flips in any::<[bool; 3]>(),
    ) {
        let scratch = Scratch::new();
        let values = ArrayD::from_shape_vec(&shape[..], (0..).take(shape.iter().product()).collect()).unwrap();
        let (mut steps, mut origin) = plain_frame();
        let reference = scratch.open("a.nrrd", nrrd(&values, steps, origin)).unwrap();
        let mut turned = values.clone();
        for axis in (0..3).filter(|&axis| flips[axis]) {
            turned.invert_axis(Axis(axis));
            origin = [0, 1, 2].map(|w| origin[w] + steps[axis][w] * (shape[axis] - 1) as f64);
            steps[axis] = steps[axis].map(|x| -x);
        }
        let steps = [0, 1, 2].map(|axis| steps[order[axis]]);
        let file = scratch.open("b.nrrd", nrrd(&turned.permuted_axes(order), steps, origin)).unwrap();
        prop_assert_eq!(file.onto(reference.geometry()).unwrap().read_labels().unwrap(), values);
    }
}

#[test]
fn the_same_grid_is_recognised_across_formats_and_units() {
    let names = "peers/turned.nrrd peers/series peers/c_order.npy awkward/freesurfer.mgz \
                 awkward/units_metre.nii awkward/qform_only.nii awkward/trailing_one.nii awkward/no_xform.nii";
    for name in names.split_whitespace() {
        let file = open(name).onto(&plain_grid()).unwrap();
        assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]), "{name}");
        assert_eq!(file.geometry(), &plain_grid());
    }
    let file = open("awkward/sform_pixdim_disagree.nii").onto(&plain_grid());
    assert_warns(&file.unwrap(), "another spacing");
}

#[test]
fn rounding_is_the_same_grid_and_a_real_difference_is_not() {
    let scratch = Scratch::new();
    let (steps, [x, y, z]) = plain_frame();
    let onto = |shape: &[usize], stretch: f64, shift: f64| {
        let steps = steps.map(|step| step.map(|s| s * stretch));
        let file = scratch.open("a.nrrd", nrrd(&ramp(shape), steps, [x + shift, y, z]));
        file.unwrap().onto(&plain_grid())
    };
    assert!(onto(&[5, 4, 3], 1.0001, 1e-3).is_ok());
    assert_refused(onto(&[5, 4, 3], 1.0, 0.1), "origin [10.1, -20.0, 30.0]");
    assert_refused(
        onto(&[5, 4, 3], 1.02, 0.0),
        "expected: shape [5, 4, 3], spacing [0.5, 0.75, 2.0]",
    );
    assert_refused(onto(&[4, 4, 3], 1.0, 0.0), "found:    shape [4, 4, 3]");
    assert_refused(onto(&[6, 4, 3], 1.0, 0.0), "another grid");
    let other_spacing = Geometry::new(&[5, 4, 3]).with_default_spacing(&[1.0; 3]);
    assert_refused(
        open("awkward/plain.nii").onto(&other_spacing),
        "another grid",
    );
}

#[test]
fn arrays_beside_a_picture_are_rows_first() {
    let scratch = Scratch::new();
    let picture = open("peers/grey.bmp");
    let square = scratch.write("square.png", &ramp(&[4, 4]), &Geometry::new(&[4, 4]));
    for (picture, name) in [(picture, "wide.npy"), (square, "square.npy")] {
        let labels = picture.read_labels().unwrap();
        let array = scratch.write(name, &labels, picture.geometry());
        assert_eq!(array.read_labels().unwrap(), labels.t());
        assert_eq!(
            array
                .onto(picture.geometry())
                .unwrap()
                .read_labels()
                .unwrap(),
            labels
        );
    }
}

#[test]
fn a_reversed_array_is_taken_with_a_warning_beside_a_scan_but_not_beside_an_array() {
    let scratch = Scratch::new();
    let reversed = || {
        scratch.write(
            "a.npy",
            &ramp(&[5, 4, 3]).reversed_axes(),
            &Geometry::new(&[3, 4, 5]),
        )
    };
    let file = reversed().onto(&plain_grid()).unwrap();
    assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]));
    assert_warns(&file, "reverse order");
    assert_refused(reversed().onto(&Geometry::new(&[5, 4, 3])), "another grid");
    assert_refused(
        reversed().onto_in_order(&plain_grid(), AxisOrder::Same),
        "another grid",
    );
}

#[test]
fn a_cube_follows_its_convention_or_asks() {
    let scratch = Scratch::new();
    let cube = ramp(&[2, 2, 2]);
    let scan = scratch.write("scan.nii", &cube, &Geometry::new(&[2, 2, 2]));
    let stored = npy("<i4", &[1, 2, 2, 2], cube.as_slice().unwrap());
    let archive = |key: &str| {
        let path = scratch.path("a.npz");
        let mut zip = zip::ZipWriter::new(std::fs::File::create(&path).unwrap());
        zip.start_file(
            format!("{key}.npy"),
            zip::write::SimpleFileOptions::default(),
        )
        .unwrap();
        zip.write_all(&stored).unwrap();
        zip.finish().unwrap();
        ImageFile::open_channels(path).unwrap()
    };
    let nnunet = archive("probabilities").onto(scan.geometry()).unwrap();
    assert_eq!(nnunet.read_labels().unwrap(), cube.t());
    assert_warns(&nnunet, "fits both ways");
    let plain = scratch
        .open("a.npy", &stored)
        .unwrap()
        .onto(scan.geometry())
        .unwrap();
    assert_eq!(plain.read_labels().unwrap(), cube);

    let unknown = archive("arr_0").onto(scan.geometry()).unwrap_err();
    assert!(
        matches!(unknown.kind(), ErrorKind::AmbiguousAxes { .. }),
        "{unknown}"
    );
    let stated = archive("arr_0").onto_in_order(scan.geometry(), AxisOrder::Reversed);
    assert_eq!(stated.unwrap().read_labels().unwrap(), cube.t());
}

#[test]
fn the_fourth_axis_of_nifti_holds_the_channels_of_a_slice() {
    let scratch = Scratch::new();
    let stack = scratch.put(
        "a.nii",
        patched(bytes("awkward/plain.nii"), DIM, &[4i16, 5, 4, 1, 3]),
    );
    let file = ImageFile::open_channels(stack).unwrap();
    let costs = file
        .onto(open("awkward/two_d.nii").geometry())
        .unwrap()
        .read_f64()
        .unwrap();
    assert_eq!(
        costs,
        ramp(&[5, 4, 3])
            .permuted_axes(vec![2, 0, 1])
            .mapv(f64::from)
    );
}

#[test]
fn a_stated_order_leaves_scribbles_of_the_images_own_kind_alone() {
    let scratch = Scratch::new();
    for name in ["a.png", "a.npy"] {
        let file = scratch.write(name, &ramp(&[4, 4]), &Geometry::new(&[4, 4]));
        let (grid, labels) = (file.geometry().clone(), file.read_labels().unwrap());
        let file = file.onto_in_order(&grid, AxisOrder::Reversed).unwrap();
        assert_eq!(file.read_labels().unwrap(), labels, "{name}");
    }
}
