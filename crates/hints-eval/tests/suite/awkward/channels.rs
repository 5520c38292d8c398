//! Probabilities in the layouts and scales that frameworks save.

use hints_eval::{ChannelAxis, DataType, Geometry, ImageFile, unscale_probabilities};
use ndarray::{ArrayD, Axis};

use crate::support::*;

#[test]
fn the_shape_and_the_grid_tell_where_the_channels_are() {
    use ChannelAxis::{Absent, First, Last};
    let find = |shape: &[usize], grid: &[usize]| {
        ChannelAxis::find(shape, &[2, 1], (!grid.is_empty()).then_some(grid))
    };
    assert_eq!(
        [
            find(&[2, 9, 2], &[]),
            find(&[1, 8, 9], &[]),
            find(&[3, 8, 9, 7], &[])
        ],
        [First; 3]
    );
    assert_eq!(
        [
            find(&[8, 9, 2], &[9, 8]),
            find(&[7, 8, 9, 1], &[]),
            find(&[8, 9, 2], &[5, 5])
        ],
        [Last; 3]
    );
    assert_eq!(
        [find(&[2, 9], &[]), find(&[2, 8, 9], &[9, 8, 2])],
        [Absent; 2]
    );
}

#[test]
fn an_array_is_read_with_its_channels_first() {
    let (scratch, values) = (Scratch::new(), ramp(&[5, 4, 3]));
    let path = scratch.put(
        "a.npy",
        npy("<i4", values.shape(), values.as_slice().unwrap()),
    );
    let read = |channels, grid: &[usize]| {
        let file = ImageFile::open_channels(&path).unwrap();
        let file = file.with_channels(&[channels], Some(&Geometry::new(grid)));
        file.read_f32().unwrap().mapv(|value| value as i32)
    };
    assert_eq!(read(5, &[4, 3]), values);
    assert_eq!(
        read(3, &[5, 4]),
        values.clone().permuted_axes(vec![2, 0, 1])
    );
    assert_eq!(read(1, &[5, 4, 3]), values.clone().insert_axis(Axis(0)));
    let slices = open("awkward/plain.nii").with_channels(&[3], Some(&Geometry::new(&[5, 4])));
    assert_eq!(slices.read_f32().unwrap().shape(), [3, 5, 4]);
}

#[test]
fn a_batch_of_one_is_its_one_member() {
    let scratch = Scratch::new();
    for (stored, read) in [
        (&[1, 2, 4, 15][..], &[2, 4, 15][..]),
        (&[1, 4, 15, 2], &[2, 4, 15]),
        (&[1, 2, 4, 5, 3], &[2, 4, 5, 3]),
        (&[1, 4, 5, 6], &[1, 4, 5, 6]),
    ] {
        let path = scratch.put("a.npy", npy("|u1", stored, &[0u8; 120]));
        let file = ImageFile::open_channels(path)
            .unwrap()
            .with_channels(&[2, 1], None);
        assert_eq!(file.read_f32().unwrap().shape(), read);
    }
}

#[test]
fn a_softmax_of_too_many_channels_is_no_volume() {
    let scratch = Scratch::new();
    let path = scratch.put("a.npy", npy("<f4", &[4, 3, 3], &[0.25f32; 36]));
    let file = ImageFile::open_channels(path)
        .unwrap()
        .with_channels(&[2, 1], None);
    assert_refused(file.read_probabilities(), "softmax of 4 channels");
}

#[test]
fn the_scale_of_probabilities_is_found() {
    let divisor = |values: &[f32], stored| {
        let mut planes = ArrayD::from_shape_vec(vec![values.len(), 1], values.into()).unwrap();
        unscale_probabilities(planes.view_mut(), stored);
        (values[0] / planes[[0, 0]]).round()
    };
    let (byte, word) = (Some(DataType::U8), Some(DataType::U16));
    assert_eq!(
        [
            divisor(&[200.0, 54.0], None),
            divisor(&[200.0, 55.0], word),
            divisor(&[90.0], byte)
        ],
        [255.0; 3]
    );
    assert_eq!(
        [divisor(&[6e4, 5535.0], None), divisor(&[90.0], word)],
        [65535.0; 2]
    );
    assert_eq!(
        [
            divisor(&[1.0, 0.0], byte),
            divisor(&[9.0, 3.0], None),
            divisor(&[255.0, -1.0], None)
        ],
        [1.0; 3]
    );
}
