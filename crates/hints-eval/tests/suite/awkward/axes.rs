//! Time is never read as depth or channels in silence, and no spacing is lost in silence.

use hints_eval::{Geometry, ImageFile, Output};

use crate::support::*;

fn nrrd(sizes: &str, lines: &str) -> Result<ImageFile, hints_eval::Error> {
    let lens = sizes.split(' ').map(|len| len.parse::<usize>().unwrap());
    let (rank, data) = (lens.clone().count(), "a".repeat(lens.product()));
    let header = format!("NRRD0005\ntype: uchar\nencoding: raw\ndimension: {rank}\nsizes: {sizes}");
    Scratch::new().open("a.nrrd", format!("{header}\n{lines}\n\n{data}"))
}

fn meta_image(lines: &str, count: usize) -> ImageFile {
    let data = "a".repeat(count);
    let file = format!("{lines}\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n{data}");
    Scratch::new().open("a.mha", file).unwrap()
}

#[test]
fn nrrd_has_its_spacing_however_it_states_it() {
    for lines in [
        "space dimension: 2\nspace directions: (2,0) (0,3)\nspace units: microns microns",
        "space dimension: 2\nspace directions: (2,0) (0,3000)\nspace units: \"um\" \"nm\"",
        "space dimension: 2\nspace directions: (2,0) (0,3)\nunits: \"um\" \"um\"",
        "spacings: 2 3\nunits: um um",
        "spacings: 2 3\nspace units: um",
        "axis mins: 0 1\naxis maxs: 8 7\ncenters: cell node\nunits: \"um\" \"um\"",
    ] {
        let file = nrrd("4 3", lines).unwrap();
        let spacing = file.geometry().spacing().unwrap();
        let error = (spacing[0] - 2e-3).abs() + (spacing[1] - 3e-3).abs();
        assert!(
            error < 1e-12 && file.warnings().is_empty(),
            "{lines}: {spacing:?}"
        );
    }
    assert_refused(
        nrrd("4 3", "spacings: 2 3\nunits: furlong furlong"),
        "furlong",
    );
    assert_warns(&nrrd("4 3 2", "spacings: 2 3 nan").unwrap(), "lacks a step");
    let slice = nrrd("4 3 1", "spacings: 2 3 nan").unwrap();
    assert_eq!(slice.geometry().spacing().unwrap(), [2.0, 3.0, 1.0]);
}

#[test]
fn nrrd_may_end_with_its_gzipped_data() {
    let header = b"NRRD0004\ntype: uchar\ndimension: 2\nsizes: 2 1\nencoding: gzip\nline skip: 1\nbyte skip: -1\n\nskipped\n";
    let scratch = Scratch::new();
    let file = scratch.open("a.nrrd", [&header[..], &gzip(&[9, 9, 9, 1, 2], 1)].concat());
    assert_eq!(
        file.unwrap().read_labels().unwrap().as_slice().unwrap(),
        [1, 2]
    );
}

#[test]
fn time_in_nrrd_is_channels_with_a_warning() {
    for lines in [
        "kinds: domain domain time",
        "labels: \"x\" \"y\" \"t\"",
        "spacings: 1 1 40\nunits: \"mm\" \"mm\" \"ms\"",
        "space: RAST\nspace directions: (1,0,0,0) (0,1,0,0) (0,0,0,2)\nspace units: mm mm mm s",
        "kinds: domain domain list\naxis 2 index type:=numeric",
    ] {
        let file = nrrd("4 3 2", lines).unwrap();
        assert_eq!(
            (file.geometry().shape(), file.channels()),
            (&[4, 3][..], 2),
            "{lines}"
        );
        assert_warns(&file, "is time");
    }
    assert_warns(
        &nrrd("4 3 2 2", "kinds: domain domain domain domain").unwrap(),
        "is time",
    );
    assert_refused(
        nrrd("3 4 3 2", "kinds: vector domain domain time"),
        "axis of time",
    );
    assert!(
        nrrd("3 4 3 2", "kinds: vector domain domain domain")
            .unwrap()
            .warnings()
            .is_empty()
    );
}

#[test]
fn nifti_says_when_its_fourth_axis_is_time() {
    let stack = |units: u8, step: f32| {
        let file = patched(bytes("awkward/plain.nii"), DIM, &[4i16, 5, 4, 1, 3]);
        let file = patched(patched(file, 123, &[units]), PIXDIM + 16, &[step]);
        Scratch::new().open("a.nii", file).unwrap()
    };
    assert_warns(&stack(2 | 8, 2.5), "time (3 volumes, 2.5 s apart)");
    assert_warns(&stack(2 | 16, 1.0), "1 ms apart");
    assert_warns(&stack(2, 2.5), "is time");
    let as_probabilities = |step| {
        stack(2 | 8, step)
            .with_channels(&[3], None)
            .warnings()
            .len()
    };
    assert_eq!([1.0, 2.5].map(as_probabilities), [0, 1]);
    assert!(stack(2, 1.0).warnings().is_empty() && stack(2 | 32, 2.5).warnings().is_empty());
    assert_warns(&stack(5, 1.0), "unknown code 5");
}

#[test]
fn meta_image_has_its_unit_and_says_when_an_axis_is_time() {
    let small = meta_image(
        "NDims = 2\nDimSize = 2 2\nElementSpacing = 500 250\nDistanceUnits = um",
        4,
    );
    assert_eq!(small.geometry().spacing().unwrap(), [0.5, 0.25]);
    assert_warns(
        &meta_image("NDims = 4\nDimSize = 2 2 2 3", 24),
        "read as channels",
    );
    let stamped = meta_image(
        "NDims = 3\nDimSize = 2 2 3\nSeq_Frame0000_Timestamp = 1.5",
        12,
    );
    assert_warns(&stamped, "read as depth");
}

#[test]
fn png_says_when_it_states_a_size_that_is_no_printers() {
    let with_chunk = |name: &[u8; 4], content: &[u8]| {
        let mut bytes = Vec::new();
        let mut writer = png::Encoder::new(&mut bytes, 1, 1).write_header().unwrap();
        writer
            .write_chunk(png::chunk::ChunkType(*name), content)
            .unwrap();
        writer.write_image_data(&[0]).unwrap();
        drop(writer);
        Scratch::new().open("a.png", bytes).unwrap()
    };
    let dots = |per_metre: u32| {
        with_chunk(
            b"pHYs",
            &[&per_metre.to_be_bytes()[..], &per_metre.to_be_bytes(), &[1]].concat(),
        )
    };
    assert_warns(&with_chunk(b"sCAL", b"\x010.5\x000.25"), "0.5 × 0.25");
    assert_warns(&dots(4_000_000), "0.00025 × 0.00025 mm");
    assert_warns(&dots(5000), "0.2 × 0.2 mm");
    for quiet in [
        dots(2835),
        dots(3779),
        dots(11811),
        with_chunk(b"sCAL", b"\x011\x001"),
    ] {
        assert!(quiet.warnings().is_empty(), "{:?}", quiet.warnings());
    }
}

#[test]
fn an_output_says_when_it_cannot_hold_the_spacing() {
    let scratch = Scratch::new();
    let warnings = |name, grid: &Geometry| {
        Output::new(scratch.path(name))
            .unwrap()
            .warnings(grid)
            .len()
    };
    assert_eq!(
        ["a.npy", "a.tif"].map(|name| warnings(name, &plain_grid())),
        [1, 0]
    );
    assert_eq!(warnings("a.npy", &Geometry::new(&[2, 2])), 0);
}
