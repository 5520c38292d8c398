//! What ITK, nnU-Net, pydicom, tifffile and Slicer leave behind.

use std::io::Cursor;

use hints_eval::{Geometry, ImageFile, LabelTable, NamedLabel, Output};
use ndarray::{ArrayD, Axis};

use crate::support::*;

fn table(labels: &[(&str, i32, i32)]) -> LabelTable {
    let inside = (labels.iter())
        .map(|&(name, value, parent)| NamedLabel::new(name, value).with_parent(parent));
    [NamedLabel::new("background", 0)]
        .into_iter()
        .chain(inside)
        .collect()
}

/// As pydicom and Pillow index it.
fn as_array(scratch: &Scratch, labels: &ArrayD<i32>) -> ImageFile {
    scratch.write(
        "a.npy",
        &labels.t().to_owned(),
        &Geometry::new(labels.t().shape()),
    )
}

fn written(
    scratch: &Scratch,
    name: &str,
    labels: &ImageFile,
    output: impl Fn(Output) -> Output,
) -> ImageFile {
    let output = output(Output::new(scratch.path(name)).unwrap());
    (output.write_labels(labels.read_labels().unwrap().view(), labels.geometry())).unwrap();
    ImageFile::open(output.path()).unwrap()
}

/// The enhanced file with its positions in such an order that they descend, and its frames as stored.
fn descending(scratch: &Scratch) -> (ImageFile, ArrayD<i32>) {
    let positions = [
        r"-10.00000000\20.00000000\30.00000000",
        r"-9.80033317\20.58808768\31.90112757 ",
        r"-9.60066635\21.17617535\33.80225514 ",
    ];
    let mut file = bytes("peers/enhanced.dcm");
    for (old, new) in [(1, 2), (0, 1), (2, 0)] {
        file = replaced(&file, positions[old], positions[new]);
    }
    (
        scratch.open("scan.dcm", file).unwrap(),
        ramp(&[5, 4, 3]).select(Axis(2), &[2, 0, 1]),
    )
}

#[test]
fn an_array_follows_frames_that_descend_in_and_out() {
    let scratch = Scratch::new();
    let shuffled =
        as_array(&scratch, &ramp(&[5, 4, 3])).onto(open("peers/enhanced.dcm").geometry());
    assert_warns(&shuffled.unwrap(), "sorted by position");
    let scan = || descending(&scratch).0;
    let (stored, sorted) = (descending(&scratch).1, scan().read_labels().unwrap());
    assert_ne!(stored, sorted);
    let array = as_array(&scratch, &stored).onto(scan().geometry()).unwrap();
    assert_warns(&array, "frames descend");
    assert_eq!(array.read_labels().unwrap(), sorted);
    let saved = scratch.write("b.npy", &sorted, scan().geometry());
    assert_eq!(saved.read_labels().unwrap(), stored.t());
    assert_eq!(
        scan()
            .onto(saved.geometry())
            .unwrap()
            .read_labels()
            .unwrap(),
        stored.t()
    );
}

#[test]
fn labels_with_no_position_are_written_where_their_scan_is() {
    let scratch = Scratch::new();
    for (scan, stored) in [
        descending(&scratch),
        (open("peers/series/b"), ramp(&[5, 4])),
    ] {
        let labels = as_array(&scratch, &stored);
        let turned = ImageFile::open(scan.path())
            .unwrap()
            .onto(labels.geometry())
            .unwrap();
        let write = |name| {
            written(&scratch, name, &labels, |output| {
                output.with_scan(Some(&turned))
            })
        };
        for placed in ["o.nii", "o.nrrd", "o.mha"].map(write) {
            assert!(placed.geometry().is_oriented());
            let placed = placed.onto(scan.geometry()).unwrap();
            assert_eq!(placed.read_labels().unwrap(), scan.read_labels().unwrap());
        }
        assert_eq!(write("o.npy").read_labels().unwrap(), stored.t());
    }
}

#[test]
fn a_slice_that_is_not_axial_has_three_axes_in_nifti() {
    let (scratch, oblique) = (Scratch::new(), open("peers/series/b"));
    let file = written(&scratch, "o.nii", &oblique, |output| output);
    assert_eq!(file.stored_shape(), [5, 4, 1]);
    assert!(same_affine(
        file.geometry().affine(),
        oblique.geometry().affine()
    ));
}

#[test]
fn what_was_drawn_on_the_qform_lies_on_a_scan_that_has_another_sform() {
    let scratch = Scratch::new();
    let both = scratch.write(
        "both.nii",
        &ramp(&[5, 4, 3]),
        open("peers/raw.nrrd").geometry(),
    );
    let moved = patched(std::fs::read(both.path()).unwrap(), SROW_X + 12, &[500f32]);
    let scan = scratch.open("scan.nii", moved).unwrap();
    assert_warns(&scan, "disagree");
    assert_eq!(
        both.onto(scan.geometry()).unwrap().read_labels().unwrap(),
        ramp(&[5, 4, 3])
    );
}

#[test]
fn a_fourth_stain_is_a_channel_and_alpha_is_none() {
    use tiff::encoder::{TiffEncoder, colortype};

    let scratch = Scratch::new();
    let noise = |sample: u32| (sample.wrapping_mul(2_654_435_761) >> 24) as u8 | 1;
    let stains = Vec::from_iter((0..4 * 400).map(noise));
    let cut_out = Vec::from_iter((0..4 * 400).map(|at| {
        if at % 4 == 3 {
            255 * u8::from(at > 99)
        } else {
            noise(at)
        }
    }));
    let one_hot = Vec::from_iter((0..4 * 400).map(|at| 255 * u8::from(at % 4 == at / 400)));
    for (samples, channels) in [(stains, 4), (one_hot, 4), (cut_out, 3)] {
        let (mut tif, mut png) = (Cursor::new(Vec::new()), Vec::new());
        (TiffEncoder::new(&mut tif)
            .unwrap()
            .write_image::<colortype::RGBA8>(20, 20, &samples))
        .unwrap();
        let mut encoder = png::Encoder::new(&mut png, 20, 20);
        encoder.set_color(png::ColorType::Rgba);
        (encoder.write_header().unwrap().write_image_data(&samples)).unwrap();
        for content in [tif.into_inner(), png] {
            let file = scratch.open("a", content).unwrap();
            let last = file.read_f32().unwrap()[[channels - 1, 19, 19]];
            assert_eq!(
                (file.channels(), last),
                (channels, samples[1595 + channels].into())
            );
            assert_eq!(file.warnings().len(), channels - 3);
        }
    }
}

#[test]
fn tiles_may_be_listed_under_the_tags_of_strips() {
    let mut file = bytes("scanners/tiled_planes.tif");
    let first = u32::from_le_bytes(file[4..8].try_into().unwrap()) as usize;
    let count = usize::from(file[first]);
    for entry in file[first + 2..].chunks_mut(12).take(count) {
        let tag = match u16::from_le_bytes([entry[0], entry[1]]) {
            324 => 273,
            325 => 279,
            tag => tag,
        };
        entry[..2].copy_from_slice(&tag.to_le_bytes());
    }
    assert_ne!(file, bytes("scanners/tiled_planes.tif"));
    let expected = scanned("tiled_planes.tif").read_f32().unwrap();
    assert_near(&Scratch::new().open("a", file).unwrap(), &expected, 0.0);
}

#[test]
fn a_jpeg_that_claims_more_pixels_than_it_holds_is_refused() {
    let (scratch, file) = (Scratch::new(), bytes("peers/grey.jpg"));
    let frame = file
        .windows(2)
        .position(|pair| pair == [0xff, 0xc0])
        .unwrap();
    for side in [40u16, 4000] {
        let larger = patched(file.clone(), frame + 5, &[side.to_be(); 2]);
        assert_refused(
            scratch
                .open("a.jpg", larger)
                .and_then(|file| file.read_f32()),
            "damaged",
        );
    }
}

#[test]
fn a_tiff_takes_the_spacing_of_its_json() {
    let scratch = Scratch::new();
    scratch.put("case.json", r#"{"spacing": [3, 0.5, 0.4]}"#);
    for name in ["case.tif", "case_0000.tif"] {
        let file = scratch.write(name, &ramp(&[3, 4, 5]), &Geometry::new(&[3, 4, 5]));
        assert_spacing(&file, &[0.4, 0.5, 3.0]);
        assert_warns(&file, "case.json");
    }
}

#[test]
fn a_sidecar_may_hold_megabytes_of_other_things() {
    let (scratch, sidecar) = (Scratch::new(), bytes("nnunet/itk_turned.pkl"));
    // Bytes that are pushed and popped, before the last opcode.
    let filler = [&b"B\0\0\x30\0"[..], &vec![7; 3 << 20], b"0."].concat();
    scratch.put("a.pkl", [&sidecar[..sidecar.len() - 1], &filler].concat());
    let file = scratch
        .open("a.npz", bytes("nnunet/itk_turned.npz"))
        .unwrap();
    assert_eq!(file.restored().read_labels().unwrap(), ramp(&[5, 4, 3]));
}

#[test]
fn regions_in_a_validation_folder_follow_the_dataset_above_by_their_depth() {
    let scratch = Scratch::new();
    let path = scratch.put("fold_0/validation/a.npz", "");
    let mut zip = zip::ZipWriter::new(std::fs::File::create(&path).unwrap());
    (zip.start_file(
        "probabilities.npy",
        zip::write::SimpleFileOptions::default(),
    ))
    .unwrap();
    std::io::Write::write_all(&mut zip, &npy("|u1", &[3, 1, 1], &[10u8, 20, 30])).unwrap();
    zip.finish().unwrap();
    let brats = table(&[("oedema", 2, 0), ("core", 1, 2), ("enhancing", 4, 1)]);
    let open = |table: &LabelTable| ImageFile::open(&path).unwrap().with_channels_ordered(table);
    assert_warns(&open(&brats), "no dataset.json");

    let dataset = r#"{"labels": {"background": 0.0, "wt": [1, 2, 3], "tc": [2, 3], "et": 3.0}, "regions_class_order": [1, 2, 3]}"#;
    scratch.put("dataset.json", dataset.replace(' ', "\u{a0}"));
    assert_eq!(
        open(&brats).read_f32().unwrap().as_slice().unwrap(),
        [20.0, 10.0, 30.0]
    );
    assert_warns(
        &open(&table(&[("a", 1, 0), ("b", 2, 0), ("c", 3, 0)])),
        "are not the model's",
    );
    scratch.put("dataset.json", dataset.replace("3]}", "3,]}"));
    assert_warns(&open(&brats), "no valid JSON");
}

#[test]
fn a_value_that_no_region_is_written_as_is_named() {
    let text = r#"{"labels": {"background": 0, "whole": [1, 2, 3, 4], "core": [2, 3, 4], "rim": 4}, "regions_class_order": [1, 2, 4]}"#;
    let table = LabelTable::read(Scratch::new().put("dataset.json", text)).unwrap();
    assert!(matches!(table.omissions(), [line] if line.contains("value 3 of the region `core`")));
}

#[test]
fn a_segmentation_may_have_more_segments_than_the_model() {
    let model = table(&[("liver", 2, 0), ("tumour", 1, 2)]);
    for open in [
        || scanned("seg_binary.dcm"),
        || open("peers/layers.seg.nrrd"),
    ] {
        let file = open().with_labels(&model).unwrap();
        let values = Vec::from_iter(file.segments().iter().map(|segment| segment.value()));
        assert_eq!(values, [2, 3, 1]);
        assert!(file.read_labels().unwrap().iter().any(|&value| value == 3));
        assert_refused(open().with_strokes(&model), "names no label");
    }
}

#[test]
fn of_segments_that_overlap_the_smaller_wins_and_the_loss_is_told() {
    let file = scanned("seg_binary.dcm")
        .with_labels(&LabelTable::default())
        .unwrap()
        .allowing_overlaps();
    assert_eq!(
        file.read_labels().unwrap().index_axis(Axis(2), 0)[[2, 1]],
        3
    );
    assert!((file.overlap_warning().unwrap()).contains("`tumour` takes 1 from `Liver`"));
}

#[test]
fn codes_of_a_terminology_are_kept_or_missed() {
    let (scratch, model) = (Scratch::new(), table(&[("liver", 1, 0), ("tumour", 2, 1)]));
    // The first is the liver's category, and the second its type.
    let coded = (0..2).fold(bytes("scanners/seg_binary.dcm"), |file, _| {
        replaced(&file, "Tissue", "Liver ")
    });
    let mut file = scratch
        .open("a.dcm", coded)
        .unwrap()
        .with_labels(&model)
        .unwrap();
    for name in ["a.seg.nrrd", "b.seg.nrrd"] {
        let named = |output: Output| output.with_labels(&model, Some(&file));
        let nifti = named(Output::new(scratch.path("o.nii")).unwrap());
        assert!(nifti.warnings(file.geometry())[0].contains("terminology"));
        file = written(&scratch, name, &file, named)
            .with_labels(&model)
            .unwrap();
        let header = String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).into_owned();
        assert!(header.contains("Segment0_Tags:=TerminologyEntry:") && header.contains("~SCT^"));
    }
}

#[test]
fn any_name_is_found_again_in_what_was_written() {
    let scratch = Scratch::new();
    let source = scanned("seg_labelmap.dcm");
    for name in [
        "<Label 2>",
        "</LabelTable>",
        "a]]>b",
        "<![CDATA[",
        "a\u{fffe}",
        "a\nb:=c",
        "a\\n",
        "&amp;",
        "=1+1",
    ] {
        let model = table(&[("liver", 1, 0), (name, 9, 0)]);
        for path in ["o.nii", "o.seg.nrrd"] {
            let file = written(&scratch, path, &source, |output| {
                output.with_labels(&model, Some(&source))
            });
            assert_eq!(file.warnings(), [""; 0], "{name}");
            let file = file
                .with_labels(&table(&[("liver", 1, 0), (name, 20, 0)]))
                .unwrap();
            assert_eq!(file.segments()[3].value(), 20, "{name} in {path}");
        }
    }
}

#[test]
fn channels_that_are_no_label_map_are_told_apart() {
    let scratch = Scratch::new();
    let read = |values: [f32; 4]| {
        scratch
            .open("a.npy", npy("<f4", &[2, 2, 1, 1], &values))?
            .read_labels()
    };
    assert_refused(read([1.0, 0.0, 0.0, 1.0]), "one-hot");
    assert_refused(read([310.5, 20.0, 7.0, 99.0]), "sequences");
}
