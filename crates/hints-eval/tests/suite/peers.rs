//! Files written by SimpleITK, pynrrd, NumPy, Pillow and tifffile (`scripts/make_fixtures.py`).

use hints_eval::ImageFile;
use ndarray::{Array3, ArrayD};

use crate::support::*;

fn peer(name: &str) -> ImageFile {
    open(&format!("peers/{name}"))
}

#[test]
fn volumes_have_the_values_and_the_place_of_the_nifti_file() {
    let single = "raw.nrrd gzip.nrrd detached.nhdr ras_ascii.nrrd big_endian.nrrd raw.mha zlib.mha \
                  split.mhd zsplit.mhd";
    let single = single.split_whitespace().map(|name| (name, 1));
    for (name, channels) in
        single.chain(["vector.nrrd", "vector.mha", "vector.nii"].map(|n| (n, 2)))
    {
        let file = peer(name);
        assert_eq!(
            file.read_f32().unwrap(),
            ramps(&[5, 4, 3], channels),
            "{name}"
        );
        assert!(
            same_affine(file.geometry().affine(), plain_grid().affine()),
            "{file:?}"
        );
        assert_eq!(file.warnings(), [""; 0]);
    }
}

#[test]
fn a_large_column_major_array_is_turned_and_stays_short_if_it_can() {
    // Several parts for the threads, blank tiles, and no side that is a whole number of tiles.
    let (shape, folder) = ([150, 131, 70], Scratch::new());
    let value =
        |x: usize, y: usize, z: usize| ((x * 7 + y * 3 + z * 211) * usize::from(x > 70)) as u16;
    for (most, is_short) in [(32767, true), (32768, false)] {
        let mut expected = Array3::from_shape_fn(shape, |(x, y, z)| value(x, y, z));
        expected[[149, 130, 69]] = most;
        let stored = npy("<u2", &shape, &Vec::from_iter(expected.t().iter().copied()));
        let file = folder
            .open("large.npy", replaced(&stored, "False", "True "))
            .unwrap();
        let read = file.read_i16_or_f32(
            |short| (true, short.mapv(f32::from)),
            |float| (false, float),
        );
        assert!(read.unwrap() == (is_short, file.read_f32().unwrap()));
        assert!(file.read_labels().unwrap() == expected.mapv(i32::from).into_dyn());
        assert!(
            file.read_f32()
                .unwrap()
                .iter()
                .map(|&v| v as u16)
                .eq(expected)
        );
    }
}

#[test]
fn arrays_read_in_any_order_and_type() {
    for name in ["c_order.npy", "fortran.npy"] {
        assert_eq!(
            peer(name).read_labels().unwrap(),
            ramp(&[5, 4, 3]),
            "{name}"
        );
    }
    let two = data("peers/two_arrays.npz");
    assert_refused(ImageFile::open(&two), r#"["first", "second"]"#);
    let second = ImageFile::open_member(&two, "second").unwrap();
    assert_eq!(second.read_labels().unwrap(), ramp(&[3]));
    assert_refused(ImageFile::open(data("peers/objects.npy")), "type `|O`");
}

#[test]
fn nnunet_probabilities_line_up_with_their_image() {
    let file = ImageFile::open_channels(data("peers/nnunet.npz")).unwrap();
    let file = file.onto(&plain_grid()).unwrap();
    assert_eq!(file.read_f32().unwrap(), ramps(&[5, 4, 3], 2));
    assert_eq!(file.warnings(), [""; 0]);
}

#[test]
fn pictures_give_their_stored_values() {
    let grey = "grey.bmp grey_as_colour.png clear.png palette.tif palette.bmp lzw_300dpi.tif";
    for name in grey.split(' ') {
        assert_eq!(peer(name).read_labels().unwrap(), ramp(&[5, 4]), "{name}");
        assert_eq!(peer(name).geometry().spacing(), None, "{name}");
    }
    for name in ["bits.bmp", "bits.tif"] {
        let expected = ramp(&[5, 4]).mapv(|v| i32::from(v % 3 == 0));
        assert_eq!(peer(name).read_labels().unwrap(), expected, "{name}");
    }
    for name in ["colour.bmp", "colour.png", "colour.tif"] {
        assert_eq!(peer(name).read_f32().unwrap(), ramps(&[5, 4], 3), "{name}");
    }
    let error = peer("grey.jpg").read_f32().unwrap() - ramps(&[5, 4], 1);
    assert!(error.iter().all(|error| error.abs() <= 1.0), "{error}");
}

#[test]
fn tiff_stacks_keep_their_channels_and_spacing() {
    assert_eq!(
        peer("big_white.tif").read_labels().unwrap(),
        ramp(&[5, 4, 3])
    );
    for name in ["imagej.tif", "ome.tif"] {
        assert_eq!(
            peer(name).read_f32().unwrap(),
            ramps(&[5, 4, 3], 2),
            "{name}"
        );
        assert_eq!(
            peer(name).geometry().spacing().unwrap(),
            [0.5, 0.75, 2.0],
            "{name}"
        );
    }
}

#[test]
fn text_headers_take_crlf_skips_and_units() {
    let scratch = Scratch::new();
    scratch.put("sub folder/a b.raw", b"a line\nxy\x01\x02\x03\x04");
    let nrrd = "NRRD0004\r\n# note\r\ntype: unsigned char\r\ndimension: 2\r\nsizes: 2 2\r\nencoding: raw\r\n\
                spacings: 500 2\r\nunits: \"um\" \"mm\"\r\ndata file: sub folder/a b.raw\r\n";
    let meta = "\u{feff}NDims = 2\r\nDimSize = 2 2\r\nElementType = MET_UCHAR\r\nElementSpacing = 0.5 2\r\n";
    let file = "ElementDataFile = sub folder\\a b.raw\r\n";
    for header in [
        format!("{nrrd}line skip: 1\r\nbyte skip: 2\r\n"),
        format!("\u{feff}{nrrd}byte skip: -1"),
        format!("{meta}HeaderSize = 9\r\n{file}"),
        format!("{meta}HeaderSize = -1\r\n{file}"),
        format!("{meta}BinaryData = False\r\nElementDataFile = LOCAL\r\n1 2\r\n3 4\r\n"),
    ] {
        let file = scratch.open("header", &header).unwrap();
        assert_eq!(
            file.read_labels().unwrap().as_slice().unwrap(),
            [1, 3, 2, 4],
            "{header}"
        );
        assert_eq!(file.geometry().spacing().unwrap(), [0.5, 2.0], "{header}");
    }
}

const NAMES: [(&str, i32); 3] = [("liver", 7), ("left_kidney", 255), ("tumour", 3)];

#[test]
fn slicer_segments_are_named_merged_and_uncropped() {
    let file = peer("layers.seg.nrrd").onto(&plain_grid()).unwrap();
    let file = file.with_segment_values(NAMES).unwrap();
    assert_eq!(
        (file.segments()[1].name(), file.segments()[1].value()),
        ("Left kidney", 255)
    );
    let mut expected = ArrayD::<i32>::zeros(vec![5, 4, 3]);
    (
        expected[[1, 1, 0]],
        expected[[3, 2, 2]],
        expected[[2, 1, 1]],
    ) = (7, 255, 3);
    assert_eq!(file.read_labels().unwrap(), expected);
}

#[test]
fn doubtful_slicer_segments_are_refused() {
    assert_refused(
        peer("layers.seg.nrrd").read_labels(),
        "for the segments `Liver` and `tumour`",
    );
    let some = peer("layers.seg.nrrd").with_segment_values(NAMES[..2].to_vec());
    assert_refused(some, "`tumour` names no label");

    let mut overlapping = bytes("peers/layers.seg.nrrd");
    let first_voxel = overlapping.len() - 36;
    overlapping[first_voxel + 1] = 1;
    let scratch = Scratch::new();
    let file = scratch
        .open("a.seg.nrrd", overlapping)
        .unwrap()
        .onto(&plain_grid())
        .unwrap();
    let labels = file.with_segment_values(NAMES).unwrap().read_labels();
    assert_refused(labels, "`Liver` and `tumour` overlap at [1, 1, 0]");
}

/// An MGH file of the ramp, with `frames` frames and the fields that may follow them.
fn mgh(version: u32, frames: u32, repetition_time: f32) -> Vec<u8> {
    let mut file = [version, 5, 4, 3, frames].map(u32::to_be_bytes).concat();
    file.resize(284, 0);
    file.extend((0..60 * frames).map(|value| value as u8));
    file.extend(repetition_time.to_be_bytes());
    gzip(&file, 1)
}

#[test]
fn mgz_may_state_its_intent_and_warns_of_time() {
    let scratch = Scratch::new();
    for version in [1, 0x101, 0xff_ff01] {
        let file = scratch.open("aseg.mgz", mgh(version, 1, 2300.0)).unwrap();
        assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]));
        assert_eq!(file.warnings(), [""; 0]);
    }
    let file = scratch.open("channels.mgz", mgh(1, 2, 0.0)).unwrap();
    assert_eq!(file.read_f32().unwrap(), ramps(&[5, 4, 3], 2));
    assert_eq!(file.warnings(), [""; 0]);
    let file = scratch.open("run.mgz", mgh(1, 2, 2000.0)).unwrap();
    assert_warns(&file, "may be time points");
}
