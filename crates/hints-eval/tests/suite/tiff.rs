//! What the pages of a TIFF mean: series, axes, file sets, spacing and calibration.

use hints_eval::{Error, ImageFile};

use crate::support::*;

const SPACING: [f64; 3] = [0.5, 0.75, 2.0];

/// A fixture with `old` replaced by `new`, which is padded so that no offset moves.
fn edited(name: &str, old: &str, new: impl AsRef<[u8]>) -> Vec<u8> {
    let mut new = new.as_ref().to_vec();
    assert!(new.len() <= old.len());
    new.resize(old.len(), b' ');
    replaced(&bytes(&format!("scanners/{name}")), old, new)
}

fn open_edited(name: &str, old: &str, new: impl AsRef<[u8]>) -> Result<ImageFile, Error> {
    Scratch::new().open(name, edited(name, old, new))
}

#[test]
fn pages_go_to_their_slices_and_channels() {
    for (names, channels) in [
        (
            "thumbnail.tif one_directory.tif calibrated.tif lsm.tif per_cm.tif",
            1,
        ),
        (
            "zcyx.tif zyxc.tif slices_first.tif part0.ome.tif part1.ome.tif bare1.ome.tif",
            2,
        ),
        ("bands.tif", 5),
    ] {
        for file in names.split(' ').map(scanned) {
            assert_near(&file, &ramps(&[5, 4, 3], channels), 0.0);
            assert_eq!(file.warnings(), [""; 0]);
        }
    }
}

#[test]
fn a_guess_comes_with_a_warning() {
    for (name, channels, words) in [
        ("time.tif", 1, "3 frames are time points"),
        ("two_series.tif", 1, "several series"),
        ("two_series.ome.tif", 1, "2 series"),
        ("unnamed_axes.tif", 2, "taken as channels"),
        ("fine_resolution.tif", 1, "0.0005 by 0.0005 mm"),
    ] {
        assert_near(&scanned(name), &ramps(&[5, 4, 3], channels), 0.0);
        assert_warns(&scanned(name), words);
    }
    assert_warns(
        &open_edited("calibrated.tif", "cf=0", "cf=4").unwrap(),
        "no straight line",
    );
    assert_warns(
        &open_edited("zcyx.tif", "ZCYX", "TCYX").unwrap(),
        "time points",
    );
    assert_warns(
        &open_edited("part0.ome.tif", "</OME>", "").unwrap(),
        "OME-XML is broken",
    );
}

#[test]
fn pages_that_the_xml_leaves_out_are_mentioned() {
    let file = open_edited("volumes.ome.tif", "SizeT=\"2\"", "").unwrap();
    assert_eq!(file.geometry().shape(), [5, 4, 3]);
    assert_warns(&file, "the other 3 page(s)");
}

#[test]
fn a_spacing_of_picometres_survives_writing() {
    let spacing = [1.3e-9, 4.7e-8, 3.3e-4];
    let grid = scanned("thumbnail.tif").geometry().clone();
    let file = Scratch::new().write(
        "a.tif",
        &ramp(&[5, 4, 3]),
        &grid.with_default_spacing(&spacing),
    );
    assert_spacing(&file, &spacing);
}

#[test]
fn a_time_series_of_volumes_is_refused() {
    let words = "a time series of volumes";
    assert_refused(ImageFile::open(data("scanners/volumes.ome.tif")), words);
    assert_refused(open_edited("zcyx.tif", "ZCYX", "ZTYX"), words);
    assert_refused(
        open_edited("slices_first.tif", "channels=2", "frames=2"),
        words,
    );
}

#[test]
fn spacing_is_converted_from_its_unit() {
    for name in [
        "part0.ome.tif",
        "bare0.ome.tif",
        "per_cm.tif",
        "lsm.tif",
        "micro_manager.ome.tif",
    ] {
        assert_spacing(&scanned(name), &SPACING);
    }
    let units: [(&[u8], f64); 6] = [
        (b"pm", 1e-9),
        (b"\\u00C5", 1e-7),
        ("Å".as_bytes(), 1e-7),
        (b"\xb5m", 1e-3),
        (b"microns", 1e-3),
        (b"inch", 25.4),
    ];
    for (unit, millimetres) in units {
        let file = open_edited("time.tif", "\\u00B5m", unit).unwrap();
        assert_spacing(&file, &[500.0, 750.0, 500.0].map(|step| step * millimetres));
    }
}

#[test]
fn no_spacing_is_dropped_in_silence() {
    let file = open_edited("time.tif", "\\u00B5m", "cubit").unwrap();
    assert_spacing(&file, &[]);
    assert_warns(&file, "unit \"cubit\"");
    let file = open_edited("part0.ome.tif", "PhysicalSizeZ='2000'", "").unwrap();
    assert_spacing(&file, &[0.5, 0.75, 0.5]);
    assert_warns(&file, "no step in depth");
    let file = open_edited("part0.ome.tif", "PhysicalSizeX=\"500\"", "").unwrap();
    assert_spacing(&file, &[]);
    assert_warns(&file, "no pixel size");
    assert_eq!(open("peers/lzw_300dpi.tif").warnings(), [""; 0]);
}

#[test]
fn a_file_set_names_its_files_and_says_which_are_missing() {
    let files = scanned("bare0.ome.tif").files().to_vec();
    for name in ["bare0.ome.tif", "bare1.ome.tif", "bare.companion.ome"] {
        assert!(files.iter().any(|file| file.ends_with(name)), "{files:?}");
    }
    let scratch = Scratch::new();
    for (name, words) in [
        ("part0.ome.tif", "`part1.ome.tif`"),
        ("bare0.ome.tif", "`bare.companion.ome`"),
    ] {
        let file = scratch
            .open("renamed.tif", bytes(&format!("scanners/{name}")))
            .unwrap();
        assert_near(&file, &ramps(&[5, 4, 3], 1), 0.0);
        assert_warns(&file, words);
    }
    let outside = open_edited("part0.ome.tif", "part1.ome.tif", "../p1.ome.tif");
    assert_refused(outside, "outside the header's folder");
}

#[test]
fn headers_obey_the_limits_and_name_what_is_not_read() {
    // The value of a field with one SHORT or LONG.
    let with = |name: &str, tag: u16, value: u32| {
        let file = bytes(&format!("scanners/{name}"));
        let is_field =
            |field: &[u8]| field[..2] == tag.to_le_bytes() && field[3..] == [0, 1, 0, 0, 0];
        let at = file.windows(8).position(is_field).unwrap();
        Scratch::new().open(name, patched(file, at + 8, &[value]))
    };
    for (file, words) in [
        (
            with("packbits.tif", 256, 1 << 30),
            "voxels are more than the limit",
        ),
        (
            with("packbits.tif", 256, 1 << 20),
            "too small for its pixels",
        ),
        (with("tiled_planes.tif", 322, 1 << 30), "its tiles are"),
        (with("packbits.tif", 259, 34887), "compressed with LERC"),
        (with("packbits.tif", 262, 5), "CMYK"),
        (
            open_edited("one_directory.tif", "images=3", "images=9"),
            "describes 9 pages",
        ),
        (
            open_edited(
                "volumes.ome.tif",
                "SizeZ=\"3\" SizeT=\"2\"",
                "SizeZ=\"999999\"",
            ),
            "planes are more than the limit",
        ),
    ] {
        assert_refused(file, words);
    }
}
