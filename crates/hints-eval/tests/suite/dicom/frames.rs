//! Files of several frames that no functional group places.

use hints_eval::ImageFile;

use crate::support::*;

#[test]
fn doses_nuclear_medicine_and_mosaics_keep_their_order_place_and_signed_step() {
    let downwards = [
        [-0.5, 0.0, 0.0, -10.0],
        [0.0, -0.75, 0.0, -20.0],
        [0.0, 0.0, -2.0, 30.0],
        [0.0, 0.0, 0.0, 1.0],
    ];
    for file in ["dose.dcm", "nuclear.dcm", "unnumbered.dcm", "mosaic.dcm"].map(scanned) {
        assert_near(&file, &ramps(&[5, 4, 3], 1), 0.0);
        assert!(same_affine(file.geometry().affine(), downwards), "{file:?}");
        assert_eq!(file.warnings(), [""; 0]);
    }
}

#[test]
fn uneven_doses_are_refused() {
    let uneven = replaced(&bytes("scanners/dose.dcm"), "28.0\\26.0", "28.0\\21.0");
    assert_refused(Scratch::new().open("a", uneven), "spacing is uneven");
}

#[test]
fn a_mosaic_without_its_private_header_is_a_sheet_with_a_warning() {
    let stripped = replaced(&bytes("scanners/mosaic.dcm"), "SIEMENS", "NOBODYS");
    let file = Scratch::new().open("a", stripped).unwrap();
    assert_eq!(file.geometry().shape(), [10, 8]);
    assert_warns(&file, "mosaic");
}

#[test]
fn what_is_no_depth_is_not_stacked_in_silence() {
    let cine = scanned("cine.dcm");
    assert_near(&cine, &ramps(&[5, 4, 3], 1), 0.0);
    assert_warns(&cine, "time points (cine)");
    assert_warns(&scanned("projections.dcm"), "are projections");
    assert_warns(&scanned("bits.dcm"), "may be time points");
    assert_refused(
        ImageFile::open(data("scanners/gated.dcm")),
        "both slices and time points",
    );
}

#[test]
fn ultrasound_keeps_the_spacing_of_its_region() {
    let cine = scanned("cine.dcm");
    assert_spacing(&cine, &[0.5, 0.75, 0.5]);
    assert_warns(&cine, "no step in depth");
}
