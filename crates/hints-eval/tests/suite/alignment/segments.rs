//! Segmentations that a viewer cropped or layered, and volumes that have no position.

use hints_eval::{Geometry, ImageFile, LabelTable, NamedLabel};
use ndarray::{ArrayD, Axis, s};
use proptest::prelude::*;

use super::{nrrd, plain_frame};
use crate::support::*;

/// A box of ones that starts at `corner` of the plain grid, stored with its first axis flipped.
fn drawn(scratch: &Scratch, corner: [i32; 3], ones: &ArrayD<i32>, says_grid: bool) -> ImageFile {
    let (mut steps, origin) = plain_frame();
    let mut first = corner.map(f64::from);
    first[0] += ones.shape()[0] as f64 - 1.0;
    let origin = [0, 1, 2].map(|w| origin[w] + (0..3).map(|a| first[a] * steps[a][w]).sum::<f64>());
    steps[0] = steps[0].map(|x| -x);
    let mut stored = ones.clone();
    stored.invert_axis(Axis(0));
    let affine: String = (plain_grid()
        .affine()
        .as_flattened()
        .iter()
        .map(|x| format!("{x};")))
    .collect();
    let mut keys = format!(
        "\nSegment0_Name:=liver\nSegmentation_ReferenceImageExtentOffset:={} 0 0\n",
        corner[0]
    );
    if says_grid {
        keys += &format!(
            "Segmentation_ConversionParameters:=Smoothing|0|.&Reference image geometry|{affine}0;4;0;3;0;2;|.&\n"
        );
    }
    let file = nrrd(&stored, steps, origin).replace("\n\n", &format!("{keys}\n"));
    (scratch.open(&format!("{corner:?}.seg.nrrd"), file)).unwrap()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_box_lands_where_it_was_drawn_by_any_route(
        corner in [0..4, 0..3, 0..2],
        values in prop::collection::vec(0..2, 8),
        route in 0..3,
    ) {
        let scratch = Scratch::new();
        let part = ArrayD::from_shape_vec(vec![2; 3], values).unwrap();
        let (file, scan) = (drawn(&scratch, corner, &part, true), open("awkward/plain.nii"));
        let file = match route {
            0 => file.leading(&[&scan]).unwrap(),
            1 => file.leading(&[]).unwrap(),
            _ => file,
        };
        prop_assert!(route == 2 || file.geometry().shape() == [5, 4, 3]);
        let mut expected = ArrayD::zeros(vec![5, 4, 3]);
        let [x, y, z] = corner;
        expected.slice_mut(s![x..x + 2, y..y + 2, z..z + 2]).assign(&part);
        prop_assert_eq!(file.onto(&plain_grid()).unwrap().read_labels().unwrap(), expected);
    }
}

#[test]
fn the_masks_of_a_folder_may_be_stored_in_any_direction() {
    let (scratch, (mut steps, origin)) = (Scratch::new(), plain_frame());
    let labels = ramp(&[5, 4, 3]).mapv(|value| value % 7 % 3);
    let mask = |value| labels.mapv(|label| i32::from(label == value));
    scratch.put("masks/a.nrrd", nrrd(&mask(1), steps, origin));
    let far = [0, 1, 2].map(|w| origin[w] + 4.0 * steps[0][w]);
    steps = [steps[2], steps[0].map(|x| -x), steps[1]];
    let mut turned = mask(2);
    turned.invert_axis(Axis(0));
    scratch.put(
        "masks/b.nrrd",
        nrrd(&turned.permuted_axes(vec![2, 0, 1]), steps, far),
    );
    let folder = ImageFile::open(scratch.path("masks")).unwrap();
    assert_eq!(folder.read_labels().unwrap(), labels);
}

#[test]
fn two_boxes_that_state_no_grid_share_one_around_both() {
    let (scratch, ones) = (Scratch::new(), ArrayD::ones(vec![2; 3]));
    let [first, second] =
        [[0, 0, 0], [3, 1, 0]].map(|corner| drawn(&scratch, corner, &ones, false));
    let first = first.leading(&[&second]).unwrap();
    let second = second
        .onto(first.geometry())
        .unwrap()
        .read_labels()
        .unwrap();
    let first = first.read_labels().unwrap();
    assert_eq!(first.shape(), [5, 3, 2]);
    assert_eq!(
        [first.sum(), second.sum(), (first * second).sum()],
        [8, 8, 0]
    );
}

#[test]
fn a_box_alone_that_states_no_grid_is_warned_of() {
    let (scratch, ones) = (Scratch::new(), ArrayD::ones(vec![2; 3]));
    let alone = |says_grid| {
        drawn(&scratch, [1; 3], &ones, says_grid)
            .leading(&[])
            .unwrap()
    };
    assert_warns(&alone(false), "it is cropped");
    assert!(alone(true).warnings().is_empty());
}

#[test]
fn only_what_is_empty_may_lie_outside_the_scan() {
    let (scratch, mut part) = (Scratch::new(), ArrayD::ones(vec![2; 3]));
    let read = |corner, part: &ArrayD<i32>| {
        drawn(&scratch, corner, part, false)
            .onto(&plain_grid())?
            .read_labels()
    };
    assert_refused(read([0, 0, -1], &part), "leaves the scan's grid");
    assert_refused(read([9, 0, 0], &part), "another grid");
    part.slice_mut(s![.., .., 0]).fill(0);
    assert_eq!(
        read([0, 0, -1], &part)
            .unwrap()
            .slice(s![..2, ..2, 0])
            .sum(),
        4
    );
    assert_eq!(
        read([70, 0, 0], &ArrayD::zeros(vec![1; 3])).unwrap(),
        ArrayD::<i32>::zeros(vec![5, 4, 3])
    );
}

#[test]
fn a_child_wins_over_its_parent_and_a_sibling_over_nothing() {
    let mut overlapping = bytes("peers/layers.seg.nrrd");
    let first_voxel = overlapping.len() - 36;
    overlapping[first_voxel + 1] = 1;
    let scratch = Scratch::new();
    let file = || scratch.open("a.seg.nrrd", &overlapping).unwrap();
    let read = |liver_in, tumour_in| {
        let table = LabelTable::from_iter([
            NamedLabel::new("air", 0),
            NamedLabel::new("liver", 5).with_parent(liver_in),
            NamedLabel::new("kidney left", 6).with_parent(0),
            NamedLabel::new("tumour", 7).with_parent(tumour_in),
        ]);
        Ok(file().with_labels(&table)?.read_labels()?[[0, 0, 0]])
    };
    assert_eq!((read(0, 5).unwrap(), read(7, 0).unwrap()), (7, 5));
    assert_refused(read(0, 0), "overlap at [0, 0, 0]");
    assert!(file().read_mask().unwrap()[[0, 0, 0]]);
}

#[test]
fn a_volume_with_no_position_beside_one_that_has_one_is_warned_of() {
    let scratch = Scratch::new();
    let unplaced = |name| scratch.write(name, &ramp(&[5, 4, 3]), &Geometry::new(&[5, 4, 3]));
    assert_warns(
        &unplaced("a.mha").onto(&plain_grid()).unwrap(),
        "no position",
    );
    let placed = open("awkward/plain.nii").onto(unplaced("a.nrrd").geometry());
    assert_warns(&placed.unwrap(), "no position");
    assert!(
        unplaced("a.npy")
            .onto(&plain_grid())
            .unwrap()
            .warnings()
            .is_empty()
    );
}
