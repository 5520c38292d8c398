//! Folders of DICOM slices that do not make one regular volume, and some that do.

mod frames;
mod pixels;
mod segmentation;

use hints_eval::{Error, ImageFile};
use ndarray::Axis;

use crate::support::*;

fn slice(name: &str) -> Vec<u8> {
    bytes(&format!("peers/series/{name}"))
}

/// The series with other content in place of its first slice.
fn series_with(scratch: &Scratch, first: Vec<u8>) -> Result<ImageFile, Error> {
    scratch.put("patient/study/a", slice("a"));
    scratch.put("patient/study/b", first);
    scratch.put("patient/study/c.dcm", slice("c.dcm"));
    ImageFile::open(scratch.path("patient"))
}

#[test]
fn one_file_is_a_rescaled_2d_image() {
    for (name, z) in [
        ("series/b", 0),
        ("series/c.dcm", 1),
        ("series/a", 2),
        ("bare.dcm", 0),
        ("lossless.dcm", 0),
    ] {
        let labels = open(&format!("peers/{name}")).read_labels().unwrap();
        assert_eq!(labels, ramp(&[5, 4, 3]).index_axis(Axis(2), z), "{name}");
    }
}

#[test]
fn slices_are_sorted_along_their_normal() {
    // The fixtures' grid is left-handed, so the normal runs against its third axis.
    let mut expected = ramp(&[5, 4, 3]);
    expected.invert_axis(Axis(2));
    for file in ["peers/series", "peers/enhanced.dcm"].map(open) {
        assert_eq!(file.read_labels().unwrap(), expected);
        assert_eq!(file.warnings(), [""; 0]);
        let turned = file.onto(&plain_grid()).unwrap();
        assert_eq!(turned.read_labels().unwrap(), ramp(&[5, 4, 3]));
    }
}

#[test]
fn a_series_is_found_below_its_folder_and_among_other_files() {
    let scratch = Scratch::new();
    scratch.put("patient/study/notes.txt", "seen on Monday");
    let records = b"DICM\x04\0\x20\x12SQ\0\0\xff\xff\xff\xffbroken";
    scratch.put(
        "patient/study/the DICOMDIR",
        [&[0; 128], &records[..]].concat(),
    );
    let file = series_with(&scratch, slice("b")).unwrap();
    let file = file.onto(&plain_grid()).unwrap();
    assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]));
    assert_warns(&file, "notes.txt");
    assert!(file.files().contains(&scratch.path("patient/study/c.dcm")));
}

#[test]
fn bits_above_those_stored_are_dropped() {
    let mut file = slice("b");
    let first_pixel = file.len() - 40;
    // The stored -10 keeps only its 12 bits, and the next pixel's are filled with an overlay.
    file[first_pixel + 1] &= 0x0f;
    *file.last_mut().unwrap() |= 0x50;
    let scratch = Scratch::new();
    assert_eq!(
        scratch.open("b", file).unwrap().read_labels().unwrap(),
        ramp(&[5, 4])
    );
}

#[test]
fn irregular_series_are_refused_with_the_cause() {
    let first = slice("b");
    for (content, words) in [
        (
            replaced(&first, "1.2.3.4\0", "1.2.3.9\0"),
            "holds 2 DICOM series",
        ),
        (
            replaced(&first, "30.00000000", "27.00000000"),
            "spacing is uneven, from 2.000 to 4.852",
        ),
        (slice("a"), "a and b lie at the same position"),
        (
            replaced(&first, "0.97517", "0.17517"),
            "differ in orientation",
        ),
        (
            replaced(&first, "0.75\\0.5", "0.95\\0.5"),
            "differ in pixel spacing",
        ),
        (
            first[..first.len() - 9].to_vec(),
            "study/b: the header promises",
        ),
        (first[..first.len() - 52].to_vec(), "holds no pixel data"),
    ] {
        assert_refused(series_with(&Scratch::new(), content), words);
    }
    assert_refused(ImageFile::open(Scratch::new().path("")), "no DICOM images");
}

#[test]
fn an_unknown_compression_says_how_to_remove_it() {
    let rle = slice("a");
    let jpeg_xl = replaced(
        &rle,
        "\x14\x001.2.840.10008.1.2.5\0",
        "\x18\x001.2.840.10008.1.2.4.110\0",
    );
    assert_refused(
        Scratch::new().open("a", jpeg_xl),
        "JPEG XL is not supported; decompress it first",
    );
}

#[test]
fn a_compressed_frame_may_not_claim_more_than_the_image() {
    let (jpeg, rle) = (bytes("peers/lossless.dcm"), slice("a"));
    for content in [
        replaced(&jpeg, b"\x10\0\x04\0\x05", b"\x10\xff\xff\xff\xff"),
        replaced(&rle, b"\x02\0\0\0\x40\0\0\0", b"\xff\xff\xff\xff\x40\0\0\0"),
        replaced(&rle, b"\x02\0\0\0\x40\0\0\0", b"\x02\0\0\0\x45\0\0\0"),
        replaced(
            &bytes("scanners/ls_16.dcm"),
            b"\x10\0\x12\0\x23",
            b"\x10\xff\xff\xff\xff",
        ),
        replaced(
            &bytes("scanners/j2k_signed.dcm"),
            b"\0\0\0\x23\0",
            b"\x7f\0\0\x23\0",
        ),
    ] {
        let scratch = Scratch::new();
        let labels = scratch.open("a", content).unwrap().read_labels();
        assert_refused(labels, "does not fit the image");
    }
}
