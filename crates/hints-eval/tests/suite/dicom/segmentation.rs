//! Segmentation objects by highdicom, on a scan of six slices.

use hints_eval::{ImageFile, LabelTable, NamedLabel};
use ndarray::ArrayD;

use crate::support::*;

fn model() -> LabelTable {
    LabelTable::from_iter([
        NamedLabel::new("background", 0),
        NamedLabel::new("liver", 7).with_parent(0),
        NamedLabel::new("left_kidney", 5).with_parent(0),
        NamedLabel::new("tumour", 9).with_parent(7),
    ])
}

fn drawn(on_slice_4: i32) -> ArrayD<i32> {
    let mut labels = ArrayD::zeros(vec![5, 4, 6]);
    for (place, value) in [
        ([1, 1, 1], 7),
        ([2, 1, 1], 9),
        ([3, 1, 1], 7),
        ([4, 2, 3], 5),
    ] {
        labels[place] = value;
    }
    labels[[0, 0, 4]] = on_slice_4;
    labels
}

#[test]
fn segments_are_named_merged_and_put_on_their_scan() {
    let scan = scanned("scan");
    for (name, layers) in [
        ("seg_binary.dcm", 2),
        ("seg_fractional.dcm", 2),
        ("seg_labelmap.dcm", 1),
    ] {
        let file = scanned(name);
        let names: Vec<_> = file.segments().iter().map(|one| one.name()).collect();
        assert_eq!(names, ["Liver", "Left kidney", "tumour"]);
        assert_eq!(
            (file.geometry().shape(), file.channels()),
            (&[5, 4, 4][..], layers)
        );
        let file = file
            .onto(scan.geometry())
            .unwrap()
            .with_labels(&model())
            .unwrap();
        assert_eq!(file.read_labels().unwrap(), drawn(5), "{name}");
    }
    assert_warns(&scanned("seg_fractional.dcm"), "fractional");
    assert_refused(
        scanned("seg_binary.dcm").read_labels(),
        "`Liver` and `tumour` overlap",
    );
}

#[test]
fn a_segmentation_that_states_no_step_takes_its_scans() {
    let named = || scanned("seg_no_step.dcm").with_labels(&model()).unwrap();
    assert_spacing(&named(), &[0.5, 0.75, 4.0]);
    let scan = scanned("scan");
    for file in [named().onto(scan.geometry()), named().leading(&[&scan])] {
        assert_eq!(file.unwrap().read_labels().unwrap(), drawn(0));
    }
    assert_refused(named().onto(&plain_grid()), "another grid");
}

#[test]
fn a_segmentation_beside_its_scan_is_left_out_of_the_folder() {
    let scratch = Scratch::new();
    scratch.put("seg.dcm", bytes("scanners/seg_binary.dcm"));
    assert_eq!(
        ImageFile::open(scratch.path("")).unwrap().segments().len(),
        3
    );
    for name in names_in(&data("scanners/scan")) {
        scratch.put(&name, bytes(&format!("scanners/scan/{name}")));
    }
    let file = ImageFile::open(scratch.path("")).unwrap();
    assert_eq!(file.geometry(), scanned("scan").geometry());
    assert_warns(&file, "seg.dcm");
}
