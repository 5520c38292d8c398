//! Every compression of DICOM and TIFF, against what other people's encoders were given.

use hints_eval::ErrorKind;
use ndarray::ArrayD;

use crate::support::*;

/// Files, their values, and how far a lossy codec may be off.
fn cases() -> Vec<(&'static str, ArrayD<f32>, f32)> {
    let groups = [
        (
            "j2k_signed.dcm ls_signed.dcm zstd.tif float_predictor.tif",
            texture(12, 1) - 2048.0,
            0.0,
        ),
        (
            "lzma.tif packbits.tif twelve_bits.tif j2k.tif",
            texture(12, 1),
            0.0,
        ),
        ("ls_near.dcm jpeg_12.dcm", texture(12, 1), 2.0),
        ("ls_16.dcm", texture(16, 1), 0.0),
        ("rle_colour.dcm", texture(16, 3), 0.0),
        (
            "j2k_colour.dcm ls_planes.dcm ls_lines.dcm ls_samples.dcm tiled_planes.tif",
            texture(8, 3),
            0.0,
        ),
        (
            "jpeg_rgb.dcm jpeg_ybr.dcm jpeg_jfif.dcm jpeg_ycbcr.tif jpeg_tables.tif",
            texture(8, 3),
            4.0,
        ),
        ("fax.tif", texture(1, 1), 0.0),
        ("fragments.dcm offset_table.dcm", ramps(&[5, 4, 3], 1), 0.0),
    ];
    let each = |(names, values, slack): (&'static str, ArrayD<f32>, f32)| {
        names
            .split(' ')
            .map(move |name| (name, values.clone(), slack))
    };
    groups.into_iter().flat_map(each).collect()
}

#[test]
fn each_codec_gives_back_its_picture() {
    for (name, values, slack) in cases() {
        assert_near(&scanned(name), &values, slack);
    }
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let scratch = Scratch::new();
    for (name, ..) in cases() {
        let file = bytes(&format!("scanners/{name}"));
        let cut = scratch.open(name, &file[..file.len() - 40]);
        let error = cut.and_then(|file| file.read_f32()).expect_err(name);
        let known = matches!(
            error.kind(),
            ErrorKind::Damaged { .. } | ErrorKind::Truncated { .. }
        );
        assert!(known, "{error}");
    }
}

#[test]
fn a_frame_that_ends_early_is_not_filled_in() {
    let scratch = Scratch::new();
    for name in [
        "j2k_signed.dcm",
        "ls_16.dcm",
        "jpeg_12.dcm",
        "rle_colour.dcm",
    ] {
        let file = bytes(&format!("scanners/{name}"));
        // The frame is the last item, and only the delimiter follows it.
        let start = file
            .windows(4)
            .rposition(|tag| tag == b"\xfe\xff\0\xe0")
            .unwrap()
            + 8;
        let (end, delimiter) = (file.len() - 108, &file[file.len() - 8..]);
        let cut = patched(
            [&file[..end], delimiter].concat(),
            start - 4,
            &[(end - start) as u32],
        );
        assert_refused(scratch.open(name, cut).unwrap().read_f32(), "is damaged");
    }
}

#[test]
fn a_sequential_jpeg_need_not_state_its_last_coefficient() {
    let file = replaced(
        &bytes("scanners/jpeg_12.dcm"),
        b"\x01\x01\0\0\x3f\0",
        b"\x01\x01\0\0\0\0",
    );
    assert_near(
        &Scratch::new().open("a.dcm", file).unwrap(),
        &texture(12, 1),
        2.0,
    );
}
