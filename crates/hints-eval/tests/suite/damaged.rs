//! Damaged and oversized files are refused with their cause, most from the header alone.

use std::fs;

use hints_eval::{ErrorKind, ImageFile};

use crate::support::*;

#[test]
fn bad_headers_are_refused_on_opening() {
    let plain = || bytes("awkward/plain.nii");
    let sized = |dim: [i16; 8]| patched(plain(), DIM, &dim);
    let cube = |side| sized([3, side, side, side, 1, 1, 1, 1]);
    let no_sform = || bytes("awkward/qform_only.nii");
    let nrrd = bytes("peers/gzip.nrrd");
    let scratch = Scratch::new();
    for (content, words) in [
        (cube(30000), "27000000000000 voxels are more than the limit"),
        (cube(1000), "1000000000 voxels are more than the limit"),
        (cube(800), "promises 1024000352 bytes"),
        (gzip(&cube(800), 6), "promises 1024000352 bytes"),
        (
            sized([7, 30000, 30000, 30000, 30000, 30000, 30000, 30000]),
            "more than one axis of channels",
        ),
        (
            sized([4, 512, 512, 512, 30000, 1, 1, 1]),
            "bytes of pixels are more than the limit",
        ),
        (
            replaced(&bytes("peers/raw.mha"), "0.75 2\n", "0.75 1e-320\n"),
            "singular",
        ),
        (cube(0), "holds no pixel"),
        (cube(-5), "dim is"),
        (plain()[..462].to_vec(), "promises 472 bytes"),
        (plain()[..100].to_vec(), "ends inside its header"),
        (Vec::new(), "it is empty"),
        (b"version = 1".to_vec(), "no image in a known format"),
        (
            patched(no_sform(), QUATERN_B, &[0.8f32, 0.8]),
            "is no rotation",
        ),
        (
            patched(plain(), VOX_OFFSET, &[f32::NAN]),
            "vox_offset is NaN",
        ),
        (
            patched(plain(), VOX_OFFSET, &[100f32]),
            "points into the header",
        ),
        (
            patched(plain(), SCL_SLOPE, &[2.0, f32::NAN]),
            "scl_inter is NaN",
        ),
        (patched(plain(), DATATYPE, &[32i16]), "datatype 32"),
        (patched(plain(), 344, b"oops"), "lacks the NIfTI signature"),
        (
            npy("<f4", &[1 << 40, 1 << 40], &[0f32]),
            "more than the limit",
        ),
        (npy("<f4", &[9000, 9000], &[0f32]), "promises"),
        (npy("<f4", &[2; 5], &[0f32; 32]), "4 dimensions"),
        (
            replaced(&nrrd, "sizes: 5 4 3", "sizes: 512 512 1000"),
            "promises",
        ),
        (
            replaced(&nrrd, "sizes: 5 4 3", "sizes: 5 4"),
            "its `sizes` is \"5 4\"",
        ),
        (
            replaced(&nrrd, "encoding: gzip", "encoding: bzip2"),
            "save it as raw or gzip",
        ),
        (
            replaced(&bytes("peers/raw.mha"), "MET_SHORT", "MET_INT"),
            "promises",
        ),
    ] {
        assert_refused(scratch.open("damaged", content), words);
    }
    assert_refused(
        scratch.open("lone.hdr", bytes("awkward/pair.hdr")),
        "lone.img",
    );
    assert_refused(
        scratch.open("only.img", bytes("awkward/pair.img")),
        "only.hdr",
    );
    assert_refused(
        ImageFile::open(scratch.path("absent.nii")),
        "absent.nii: cannot read it",
    );
}

#[test]
fn a_ct_of_a_thousand_slices_is_within_the_limits() {
    let scratch = Scratch::new();
    let header = patched(bytes("awkward/plain.nii"), DIM, &[3i16, 512, 512, 1000]);
    let path = scratch.put("ct.nii", header);
    let sparse = fs::File::options().write(true).open(&path).unwrap();
    sparse.set_len(352 + 2 * 512 * 512 * 1000).unwrap();
    assert_eq!(
        ImageFile::open(path).unwrap().geometry().shape(),
        [512, 512, 1000]
    );
}

#[test]
fn bad_compressed_data_are_refused_on_reading() {
    let flipped = |mut file: Vec<u8>, from_end: usize| {
        let at = file.len() - from_end;
        file[at] ^= 0x40;
        file
    };
    let cut = |file: Vec<u8>, count: usize| file[..file.len() - count].to_vec();
    let stored = gzip(&bytes("awkward/plain.nii"), 0);
    let scratch = Scratch::new();
    for content in [
        flipped(stored.clone(), 20),
        cut(stored, 4),
        cut(bytes("awkward/plain_gz.nii.gz"), 30),
        flipped(bytes("awkward/freesurfer.mgz"), 6),
        flipped(bytes("awkward/gray16.png"), 20),
        flipped(bytes("peers/gzip.nrrd"), 6),
        flipped(bytes("peers/zlib.mha"), 2),
        cut(bytes("peers/zlib.mha"), 4),
        cut(bytes("peers/grey.jpg"), 12),
        cut(bytes("peers/grey.bmp"), 12),
        cut(bytes("awkward/stack_u16.tif"), 30),
        replaced(&bytes("peers/gzip.nrrd"), "sizes: 5 4 3", "sizes: 5 4 2"),
    ] {
        let read = scratch
            .open("damaged", &content)
            .and_then(|file| file.read_f32());
        let error = read.expect_err(&String::from_utf8_lossy(&content));
        assert!(matches!(error.kind(), ErrorKind::Damaged { .. }), "{error}");
    }
}

#[test]
fn a_wrong_bitpix_is_ignored_only_if_the_length_agrees() {
    let scratch = Scratch::new();
    let file = scratch
        .open(
            "a.nii",
            patched(bytes("awkward/plain.nii"), BITPIX, &[8i16]),
        )
        .unwrap();
    assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]));
    assert_warns(&file, "bitpix is 8");
    let file = scratch.open(
        "a.nii",
        patched(bytes("awkward/plain.nii"), DATATYPE, &[2i16]),
    );
    assert_refused(
        file.unwrap().read_labels(),
        "more data than its header describes",
    );
}

#[test]
fn a_detached_header_names_only_data_in_its_folder() {
    let scratch = Scratch::new();
    let outside = scratch.put("outside.raw", bytes("peers/split.raw"));
    let mut names = vec![
        "../outside.raw",
        "a/../../outside.raw",
        "..\\outside.raw",
        "../absent.raw",
    ];
    names.push(outside.to_str().unwrap());
    scratch.put("case/a/inside.raw", bytes("peers/split.raw"));
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, scratch.path("case/link.raw")).unwrap();
        names.push("link.raw");
    }
    for (header, own) in [
        ("split.mhd", "split.raw"),
        ("detached.nhdr", "detached.raw"),
    ] {
        let naming = |name| {
            let content = replaced(&bytes(&format!("peers/{header}")), own, name);
            scratch.open(&format!("case/{header}"), content)
        };
        for &name in &names {
            assert_refused(naming(name), "outside the header's folder");
        }
        let inside = naming("./a/inside.raw").unwrap();
        assert_eq!(inside.read_labels().unwrap(), ramp(&[5, 4, 3]));
        assert!(inside.files()[1].ends_with("inside.raw"));
    }
}
