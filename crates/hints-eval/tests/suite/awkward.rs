//! Awkward but ordinary files read as nibabel and Pillow read them.

mod axes;
mod channels;
mod colours;

use approx::{assert_abs_diff_eq, relative_eq};
use hints_eval::{DataType, ImageFile};
use ndarray::Axis;
use serde_json::{Value, from_value};

use crate::support::*;

#[test]
fn all_48_read_as_expected() {
    let expected: Value = serde_json::from_slice(&bytes("awkward/expected.json")).unwrap();
    let expected = expected.as_object().unwrap();
    assert_eq!(expected.len(), 48);
    for (name, expected) in expected {
        check(name, &open(&format!("awkward/{name}")), expected);
    }
}

fn check(name: &str, file: &ImageFile, expected: &Value) {
    let close = |got: f64, want: &Value| {
        let want = want.as_f64().unwrap();
        assert!(
            relative_eq!(got, want, max_relative = 1e-6),
            "{name}: {got} is not {want}"
        );
    };
    assert_eq!(
        serde_json::json!(file.stored_shape()),
        expected["shape"],
        "{name}"
    );
    close(file.read_statistics().unwrap().sum(), &expected["sum"]);
    let values = match name.starts_with("palette") {
        true => file.read_labels().unwrap().mapv(f64::from),
        false => file.read_f64().unwrap().sum_axis(Axis(0)),
    };
    let weighted = values
        .t()
        .into_iter()
        .zip(1..)
        .map(|(v, place)| v * f64::from(place));
    close(weighted.sum(), &expected["weighted_sum"]);
    let Some(spacing) = expected["spacing_mm"].as_array() else {
        return assert_eq!(file.geometry().spacing(), None, "{name}");
    };
    let own = file.geometry().spacing().unwrap();
    assert_eq!(own.len(), spacing.len(), "{name}");
    own.iter()
        .zip(spacing)
        .for_each(|(&got, want)| close(got, want));
    let affine = from_value(expected["affine_mm"].clone()).unwrap();
    assert!(
        same_affine(file.geometry().affine(), affine),
        "{name}: {file:?}"
    );
}

#[test]
fn labels_are_scaled_then_rounded_and_never_clipped() {
    let base = ramp(&[5, 4, 3]);
    let labels = |name: &str| open(&format!("awkward/{name}")).read_labels().unwrap();
    assert_eq!(labels("labels_scaled.nii"), &base % 8);
    assert_eq!(labels("labels_float.nii"), &base % 8);
    assert_eq!(labels("labels_over_255.nii"), &base * 35);
    assert_eq!(labels("slope_ct.nii"), &base * 500 - 1024);
    assert_eq!(labels("labels16.png"), ramp(&[5, 4]) % 4);
    let nearly = Scratch::new();
    let file = nearly.open("a.npy", npy("<f4", &[1, 3], &[2.99995f32, -0.99995, 1e-5]));
    assert_eq!(
        file.unwrap().read_labels().unwrap().as_slice().unwrap(),
        [3, -1, 0]
    );
}

#[test]
fn what_is_no_label_is_refused_with_its_position() {
    let scratch = Scratch::new();
    for value in [0.5, f64::NAN, f64::INFINITY, 3e9] {
        let file = scratch.open("a.npy", npy("<f8", &[2, 2], &[0.0, 1.0, value, 2.0]));
        assert_refused(
            file.unwrap().read_labels(),
            &format!(
                "{value} at [1, 0] is {}",
                if value == 3e9 {
                    "too large"
                } else {
                    "no label"
                }
            ),
        );
    }
    assert_refused(
        open("awkward/rgb24.nii").read_labels(),
        "3 channels or colours differ",
    );
    assert_refused(
        open("peers/grey.jpg").read_labels(),
        "save the original as PNG",
    );
}

#[test]
fn colours_are_channels() {
    let sums = |name| {
        let image = open(name).read_f32().unwrap();
        image
            .outer_iter()
            .map(|channel| channel.sum())
            .collect::<Vec<_>>()
    };
    assert_eq!(sums("awkward/rgb24.nii"), [1770.0, 3540.0, 13530.0]);
    // As a scan, a palette picture has its colours: five pixels each of red, green and olive.
    assert_eq!(sums("awkward/palette2.png"), [1280.0, 1280.0, 0.0]);
}

#[test]
fn doubtful_headers_warn_and_sound_ones_do_not() {
    assert_warns(&open("awkward/sform_pixdim_disagree.nii"), "pixdim is used");
    assert_warns(
        &open("awkward/qform_sform_disagree.nii"),
        "the sform is used",
    );
    for name in [
        "plain.nii",
        "two_d.nii",
        "units_micron.nii",
        "no_xform.nii",
        "analyze75.hdr",
    ] {
        assert_eq!(
            open(&format!("awkward/{name}")).warnings(),
            [""; 0],
            "{name}"
        );
    }
    let scratch = Scratch::new();
    let zero = scratch.open(
        "a.nii",
        patched(bytes("awkward/sform_only.nii"), PIXDIM + 4, &[0f32]),
    );
    let zero = zero.unwrap();
    assert_warns(&zero, "pixdim[1] is 0");
    assert_abs_diff_eq!(zero.geometry().spacing().unwrap()[0], 0.5, epsilon = 1e-6);
    let flat = scratch.open(
        "a.nii",
        patched(bytes("awkward/plain.nii"), SROW_X, &[0f32; 12]),
    );
    assert_warns(&flat.unwrap(), "the qform is used");
}

#[test]
fn gzip_may_be_padded_and_the_offset_left_zero() {
    let scratch = Scratch::new();
    let padded = [bytes("awkward/plain_gz.nii.gz"), vec![0; 100]].concat();
    for content in [
        padded,
        patched(bytes("awkward/plain.nii"), VOX_OFFSET, &[0f32]),
    ] {
        let labels = scratch.open("a.nii", content).unwrap().read_labels();
        assert_eq!(labels.unwrap(), ramp(&[5, 4, 3]));
    }
}

#[test]
fn costs_keep_their_precision_infinities_and_nans() {
    let scratch = Scratch::new();
    let costs = [0.1, f64::INFINITY, -1e-300, f64::NAN];
    let file =
        ImageFile::open_channels(scratch.put("a.npy", npy("<f8", &[2, 1, 2], &costs))).unwrap();
    assert_eq!((file.channels(), file.geometry().shape()), (2, &[1, 2][..]));
    assert_eq!((file.data_type(), file.fits_f32()), (DataType::F64, false));
    let read: Vec<_> = file
        .read_f64()
        .unwrap()
        .iter()
        .map(|v| v.to_bits())
        .collect();
    assert_eq!(read, costs.map(f64::to_bits));
    let single = file.read_f32().unwrap();
    assert!(single[[0, 0, 1]] == f32::INFINITY && single[[1, 0, 1]].is_nan());
    let statistics = file.read_statistics().unwrap();
    assert_eq!((statistics.max(), statistics.not_finite()), (Some(0.1), 2));
}

#[test]
fn a_colour_array_may_have_its_channels_last() {
    let file = open("peers/c_order.npy").with_channels_last().unwrap();
    let expected = ramp(&[5, 4, 3]).permuted_axes(vec![2, 0, 1]);
    assert_eq!(file.read_f64().unwrap(), expected.mapv(f64::from));
    assert_refused(
        open("awkward/plain.nii").with_channels_last(),
        "give a NumPy array",
    );
}

#[test]
fn a_file_of_several_pieces_is_read_whole_and_in_order() {
    let values: Vec<_> = (0..1500 * 1501).map(|index| index as f32).collect();
    let scratch = Scratch::new();
    let file = scratch.open("large.npy", npy("<f4", &[1500, 1501], &values));
    assert!(file.unwrap().read_f32().unwrap().iter().eq(&values));
}
