//! The ways in which a data set and its pixels may be encoded.

use hints_eval::ImageFile;

use crate::support::*;

#[test]
fn grey_is_read_from_every_encoding() {
    let names = "deflated.dcm gzipped.dcm.gz float.dcm double.dcm big_endian.dcm high_bit.dcm \
                 big_endian_bytes.dcm modality_table.dcm unknown_sequence.dcm";
    for file in names.split_whitespace().map(scanned) {
        assert_near(&file, &ramps(&[5, 4], 1), 0.0);
        assert_eq!(file.warnings(), [""; 0]);
    }
    let bits = ramp(&[5, 4, 3]).mapv(|value| i32::from(value % 3 == 0));
    assert_eq!(scanned("bits.dcm").read_labels().unwrap(), bits);
}

#[test]
fn monochrome1_is_read_as_stored_with_a_warning() {
    let file = scanned("monochrome1.dcm");
    assert_near(&file, &ramps(&[5, 4], 1), 0.0);
    assert_warns(&file, "MONOCHROME1");
}

#[test]
fn colour_is_rgb_however_it_is_stored() {
    for file in ["ybr.dcm", "ybr_422.dcm"].map(scanned) {
        assert_near(&file, &ramps(&[5, 4], 3), 1.0);
    }
    for file in ["palette.dcm", "palette_segmented.dcm"].map(scanned) {
        assert_near(&file, &ramps(&[5, 4], 3), 0.0);
        assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4]) + 7);
    }
}

#[test]
fn a_folder_may_hold_gzipped_slices() {
    let scratch = Scratch::new();
    for name in ["a", "b", "c.dcm"] {
        scratch.put(&format!("{name}.gz"), gzip(&super::slice(name), 1));
    }
    let file = ImageFile::open(scratch.path("")).unwrap();
    assert_near(
        &file.onto(&plain_grid()).unwrap(),
        &ramps(&[5, 4, 3], 1),
        0.0,
    );
}

#[test]
fn a_wrong_checksum_of_a_gzipped_file_is_refused() {
    let mut file = bytes("scanners/gzipped.dcm.gz");
    let checksum = file.len() - 6;
    file[checksum] ^= 1;
    let scratch = Scratch::new();
    assert_refused(
        scratch.open("a", file).and_then(|file| file.read_f32()),
        "checksum",
    );
}

#[test]
fn headers_obey_the_limits() {
    let (file, scratch) = (bytes("scanners/ls_16.dcm"), Scratch::new());
    let huge = replaced(&file, b"US\x02\0\x12\0", b"US\x02\0\xff\xff");
    let huge = replaced(&huge, b"US\x02\0\x23\0", b"US\x02\0\xff\xff");
    let before_series =
        |new: &[u8]| replaced(&file, b"\x20\0\x0e\0", [new, b"\x20\0\x0e\0"].concat());
    let nested = b"\x09\0\x01\x10SQ\0\0\xff\xff\xff\xff\xfe\xff\0\xe0\xff\xff\xff\xff".repeat(99);
    let long = before_series(b"\x09\0\x01\x10OB\0\0\0\0\0\x05");
    for (content, words) in [
        (huge, "voxels are more than the limit"),
        (before_series(&nested), "nest too deeply"),
        (
            gzip(&[&long[..], &[0; 99_999]].concat(), 0),
            "bytes of header are more than the limit",
        ),
        (long, "the header promises"),
    ] {
        assert_refused(scratch.open("a", content), words);
    }
}
