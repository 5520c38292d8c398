//! Outputs keep their grid, take the smallest type, and never lose an earlier file.

mod names;

use std::fs;

use hints_eval::{DataType, Geometry, ImageFile, Output};
use ndarray::{Axis, array};

use crate::support::*;

const ORIENTED: [&str; 5] = ["a.nii", "a.NII.GZ", "a.seg.nrrd", "a.mha", "a.mhd"];

#[test]
fn every_format_returns_its_labels_in_the_smallest_type() {
    let scratch = Scratch::new();
    let grid = plain_grid();
    for (low, high, data_type) in [
        (0, 255, DataType::U8),
        (-1, 127, DataType::I8),
        (0, 256, DataType::U16),
        (-1, 128, DataType::I16),
        (0, 65536, DataType::I32),
    ] {
        let mut labels = ramp(&[5, 4, 3]);
        (labels[[1, 0, 0]], labels[[0, 2, 1]]) = (low, high);
        for name in ORIENTED.into_iter().chain(["a.tif", "a.npy"]) {
            let file = scratch.write(name, &labels, &grid);
            assert_eq!(file.data_type(), data_type, "{name}");
            assert_eq!(
                file.onto(&grid).unwrap().read_labels().unwrap(),
                labels,
                "{name}"
            );
        }
    }
    let slice = open("awkward/gray16.png");
    let written = scratch.write("a.png", &slice.read_labels().unwrap(), slice.geometry());
    assert_eq!(written.read_labels().unwrap(), ramp(&[5, 4]) * 100);
}

#[test]
fn the_place_in_the_world_survives_every_pair_of_formats() {
    let scratch = Scratch::new();
    let sources = "awkward/units_micron.nii awkward/nifti2.nii awkward/two_d.nii \
                   awkward/freesurfer.mgz peers/turned.nrrd peers/series peers/bare.dcm";
    for source in sources.split_whitespace().map(open) {
        for name in ORIENTED {
            let file = scratch.write(name, &source.read_labels().unwrap(), source.geometry());
            assert!(
                same_affine(file.geometry().affine(), source.geometry().affine()),
                "{source:?} {name}"
            );
            assert_eq!(file.warnings(), [""; 0]);
        }
    }
}

#[test]
fn nifti_keeps_both_transforms_and_drops_scaling_and_display_range() {
    let scratch = Scratch::new();
    let scan = patched(
        bytes("awkward/qform_sform_disagree.nii"),
        QFORM_CODE,
        &[2i16, 4],
    );
    let scan = patched(
        patched(scan, SCL_SLOPE, &[2f32, 7.0]),
        CAL_MAX,
        &[900f32, 100.0],
    );
    let grid = scratch.open("scan.nii", &scan).unwrap().geometry().clone();
    scratch.write("out.nii", &ramp(&[5, 4, 3]), &grid);
    let out = fs::read(scratch.path("out.nii")).unwrap();
    assert_eq!(out[QFORM_CODE..SROW_X + 48], scan[QFORM_CODE..SROW_X + 48]);
    assert_eq!(out[PIXDIM..][..16], scan[PIXDIM..][..16]);
    assert_eq!(
        out,
        patched(
            patched(out.clone(), SCL_SLOPE, &[1f32, 0.0]),
            CAL_MAX,
            &[0f32; 2]
        )
    );

    let trailing = open("awkward/trailing_one.nii");
    let written = scratch.write("out.nii", &ramp(&[5, 4, 3]), trailing.geometry());
    assert_eq!(written.stored_shape(), [5, 4, 3, 1]);
}

#[test]
fn a_spacing_is_written_for_an_array_that_had_none() {
    let scratch = Scratch::new();
    let grid = Geometry::new(&[5, 4]).with_default_spacing(&[0.5, 4.0]);
    for name in ORIENTED {
        assert_eq!(
            scratch
                .write(name, &ramp(&[5, 4]), &grid)
                .geometry()
                .spacing(),
            grid.spacing()
        );
    }
    let picture = scratch.write("a.tif", &ramp(&[5, 4]), &grid);
    assert_eq!(picture.geometry().spacing().unwrap(), [4.0, 0.5]);
}

#[test]
fn a_flipped_view_is_written_as_it_looks_under_exactly_its_name() {
    let scratch = Scratch::new();
    let mut labels = ramp(&[3, 4, 5]).reversed_axes();
    labels.invert_axis(Axis(1));
    let file = scratch.write("sub.01.seg.nii", &labels, &plain_grid());
    assert_eq!(file.read_labels().unwrap(), labels);
    assert_eq!(scratch.names(), ["sub.01.seg.nii"]);
}

#[test]
fn real_values_and_colour_pictures_are_written() {
    let scratch = Scratch::new();
    let values = array![[0.1, f32::INFINITY], [-3.5, 7.0]].into_dyn();
    let grid = Geometry::new(&[2, 2]);
    for name in ["a.nii", "a.nrrd", "a.mha", "a.tif", "a.npy"] {
        Output::new(scratch.path(name))
            .unwrap()
            .write_f32(values.view(), &grid)
            .unwrap();
        let file = ImageFile::open(scratch.path(name))
            .unwrap()
            .onto(&grid)
            .unwrap();
        assert_eq!(
            file.read_f32().unwrap().index_axis(Axis(0), 0),
            values,
            "{name}"
        );
    }
    let picture = Output::new(scratch.path("a.png")).unwrap();
    picture.write_rgb_png(2, 1, &[1, 2, 3, 4, 5, 6]).unwrap();
    let read = ImageFile::open(picture.path()).unwrap().read_f32().unwrap();
    assert_eq!(read.as_slice().unwrap(), [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
}

#[test]
fn what_cannot_be_written_is_found_beforehand() {
    let scratch = Scratch::new();
    assert_refused(Output::new(scratch.path("absent/a.nii")), "cannot write it");
    assert_refused(Output::new(scratch.path("absent/")), "names no file");
    assert_refused(Output::new(scratch.path("")), "it is a folder");
    let check = |name, shape: &[usize], values| {
        Output::new(scratch.path(name))?.check_labels(&Geometry::new(shape), values)
    };
    assert_refused(check("a.jpg", &[2, 2], 0..=1), "end it in .nii");
    assert_refused(check("a.png", &[2, 2, 2], 0..=1), "a volume as PNG");
    assert_refused(check("a.png", &[2, 2], -1..=1), "from 0 to 65535");
    assert_refused(check("a.nii", &[40000, 2], 0..=1), "more than 32767");
    assert!(check("a.png", &[2, 2, 1], 0..=300).is_ok());
    assert_eq!(scratch.names(), [""; 0]);

    let locked = scratch.put("locked.nii", "earlier");
    let mut permissions = locked.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&locked, permissions).unwrap();
    assert_refused(Output::new(locked), "read-only");
}

#[test]
fn an_input_is_never_replaced_under_any_name() {
    let scratch = Scratch::new();
    let input = scratch.put("case/scan.nii", "scan");
    fs::hard_link(&input, scratch.path("hard.nii")).unwrap();
    let mut names = vec!["case/scan.nii", "case/../case/./scan.nii", "hard.nii"];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&input, scratch.path("soft.nii")).unwrap();
        names.push("soft.nii");
    }
    let output = |name| Output::new(scratch.path(name)).unwrap();
    for name in names {
        assert_refused(output(name).sparing([&input]), "would replace");
    }
    assert_refused(
        output("new.nii").sparing([scratch.path("case/../new.nii")]),
        "would replace",
    );
    assert!(output("new.nii").sparing([&input]).is_ok());
    assert!(
        open("awkward/pair.hdr")
            .files()
            .contains(&data("awkward/pair.img"))
    );
}

#[test]
fn a_refused_write_leaves_the_earlier_result() {
    let scratch = Scratch::new();
    let output = Output::new(scratch.put("a.png", "earlier")).unwrap();
    assert_refused(
        output.write_labels(ramp(&[5, 4]).view(), &plain_grid()),
        "of shape [5, 4]",
    );
    assert_refused(
        output.write_labels(ramp(&[5, 4, 3]).view(), &plain_grid()),
        "a volume",
    );
    assert_eq!(fs::read(output.path()).unwrap(), b"earlier");
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{PermissionsExt, symlink};
    use std::process::Command;

    use super::*;

    #[test]
    fn links_are_followed_and_permissions_kept() {
        let scratch = Scratch::new();
        let mode = |name| scratch.path(name).metadata().unwrap().permissions().mode();
        let write = |name| {
            Output::new(scratch.path(name))
                .unwrap()
                .write_bytes("new")
                .unwrap()
        };
        scratch.put("usual", "");
        symlink("real", scratch.path("link")).unwrap();
        write("link");
        assert_eq!(mode("real"), mode("usual"));
        fs::set_permissions(scratch.path("real"), PermissionsExt::from_mode(0o640)).unwrap();
        write("link");
        assert!(scratch.path("link").is_symlink());
        assert_eq!(mode("real") & 0o777, 0o640);
    }

    /// Runs again in a child that may write only small files, which is a full disk to it. With
    /// the signal for that ignored its write fails; otherwise it is killed in the middle of it.
    #[test]
    fn a_full_disk_or_a_kill_leaves_the_earlier_result() {
        if let Some(path) = std::env::var_os("HINTS_TEST_OUTPUT") {
            let written = Output::new(path).unwrap().write_bytes(vec![7; 1 << 20]);
            return assert_refused(written, "cannot write it");
        }
        for (trap, survives) in [("trap '' XFSZ", true), ("ulimit -c 0", false)] {
            let scratch = Scratch::new();
            let path = scratch.put("result", "earlier");
            let child = Command::new("sh")
                .args([
                    "-c",
                    &format!("{trap}; ulimit -f 8; exec \"$0\" a_full_disk_or_a_kill"),
                ])
                .arg(std::env::current_exe().unwrap())
                .env("HINTS_TEST_OUTPUT", &path)
                .output();
            assert_eq!(child.unwrap().status.success(), survives);
            assert_eq!(fs::read(&path).unwrap(), b"earlier");
            assert_eq!(scratch.names() == ["result"], survives);
        }
    }
}
