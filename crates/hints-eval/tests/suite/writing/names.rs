//! Label tables, folders of masks and segmentations: read by name, and written with their names.

use hints_eval::{Geometry, ImageFile, LabelTable, NamedLabel, Output};
use ndarray::{ArrayD, array};
use proptest::prelude::*;

use crate::mutations::{mutate, mutations};
use crate::support::*;

fn row<const N: usize>(values: [i32; N]) -> ArrayD<i32> {
    ArrayD::from_shape_vec(vec![N, 1, 1], values.into()).unwrap()
}

/// A background of 0, and labels inside it.
fn table(labels: &[(&str, i32)]) -> LabelTable {
    let inside = (labels.iter()).map(|&(name, value)| NamedLabel::new(name, value).with_parent(0));
    [NamedLabel::new("background", 0)]
        .into_iter()
        .chain(inside)
        .collect()
}

/// A NIfTI map of the spleen as 1, a kidney as 2 and the liver as 5.
fn tabled(scratch: &Scratch, values: &ArrayD<i32>) -> Vec<u8> {
    let mut xml = br#"<?xml version="1.0"?> <CaretExtension><VolumeInformation><LabelTable>
        <Label Key="0">???</Label> <Label Key="1">spleen &amp; hilum</Label>
        <Label Key="2" Red="1" Green="0.5" Blue="0" Alpha="1"><![CDATA[kidney_right]]></Label>
        <Label Key="5"><![CDATA[liver]]></Label></LabelTable></VolumeInformation></CaretExtension>"#
        .to_vec();
    xml.resize(504, 0);
    let plain = scratch.write("plain.nii", values, &Geometry::new(values.shape()));
    let plain = patched(std::fs::read(plain.path()).unwrap(), VOX_OFFSET, &[864f32]);
    [
        &plain[..348],
        bytemuck::cast_slice(&[1, 512, 0]),
        &xml,
        &plain[352..],
    ]
    .concat()
}

fn names(file: &ImageFile) -> Vec<(&str, i32)> {
    (file.segments().iter().map(|s| (s.name(), s.value()))).collect()
}

fn write(
    scratch: &Scratch,
    name: &str,
    labels: &ArrayD<i32>,
    table: &LabelTable,
    source: Option<&ImageFile>,
) -> ImageFile {
    let output = Output::new(scratch.path(name))
        .unwrap()
        .with_labels(table, source);
    (output.write_labels(labels.view(), &Geometry::new(labels.shape()))).unwrap();
    ImageFile::open(output.path()).unwrap()
}

#[test]
fn a_label_table_is_matched_by_name_and_kept_with_its_values() {
    let (scratch, stored) = (Scratch::new(), row([0, 1, 2, 5, 99]));
    let model = table(&[("Liver", 1), ("right kidney", 3), ("tumour", 2)]);
    let file = scratch.open("a.nii", tabled(&scratch, &stored)).unwrap();
    assert_eq!(file.segments()[1].colour(), Some([255, 128, 0]));
    let file = file.with_labels(&model).unwrap();
    assert_warns(&file, "nothing `tumour`");
    let mut labels = file.read_labels().unwrap();
    assert_eq!(labels, row([0, 4, 3, 1, 99]));

    labels[[0, 0, 0]] = 2;
    let kept = write(&scratch, "b.nii.gz", &labels, &model, Some(&file));
    assert_eq!(kept.read_labels().unwrap(), row([4, 1, 2, 5, 99]));
    let expected = [
        ("spleen & hilum", 1),
        ("kidney_right", 2),
        ("tumour", 4),
        ("liver", 5),
    ];
    assert_eq!(names(&kept), expected);
    assert_eq!(kept.segments()[1].colour(), Some([255, 128, 0]));
}

#[test]
fn a_table_whose_names_move_no_value_is_read_by_number() {
    let scratch = Scratch::new();
    let open = |stored| scratch.open("a.nii", tabled(&scratch, &stored)).unwrap();
    let file = open(row([1, 2, 5]))
        .with_labels(&table(&[("liver", 5), ("ren", 2)]))
        .unwrap();
    assert_warns(&file, "2 is `kidney_right` there and `ren` here");
    assert_eq!(file.read_labels().unwrap(), row([1, 2, 5]));
    let clash = open(row([3, 5, 5]))
        .with_labels(&table(&[("liver", 3)]))
        .unwrap();
    assert_refused(
        clash.read_labels(),
        "the value 3, which its label table lacks",
    );
}

fn masks(scratch: &Scratch, masks: &[(&str, [i32; 5])]) -> ImageFile {
    scratch.put("masks/statistics.json", "{}");
    for (name, values) in masks {
        scratch.write(
            &format!("masks/{name}"),
            &row(*values),
            &Geometry::new(&[5, 1, 1]),
        );
    }
    ImageFile::open(scratch.path("masks")).unwrap()
}

#[test]
fn a_folder_of_masks_is_one_map() {
    let scratch = Scratch::new();
    let all = [
        ("body.nii.gz", [0, 1, 1, 1, 1]),
        ("fat.nii", [0, 0, 0, 0, 255]),
        ("cyst.nii.gz", [0, 1, 0, 0, 0]),
        ("liver.NII.GZ", [0, 1, 1, 0, 0]),
    ];
    let cyst = NamedLabel::new("cyst", 2).with_parent(1);
    let nested = table(&[("liver", 1)])
        .labels()
        .iter()
        .cloned()
        .chain([cyst])
        .collect();
    let file = masks(&scratch, &all).with_labels(&nested).unwrap();
    assert_eq!(
        names(&file),
        [("body", 4), ("cyst", 2), ("fat", 3), ("liver", 1)]
    );
    let labels = file.read_labels().unwrap();
    assert_eq!(labels, row([0, 2, 1, 4, 3]));
    let written = write(&scratch, "a.nii", &labels, &nested, Some(&file));
    assert_eq!(
        names(&written),
        [("liver", 1), ("cyst", 2), ("fat", 3), ("body", 4)]
    );

    let siblings = masks(&scratch, &[]).with_labels(&table(&[("liver", 1), ("cyst", 2)]));
    assert_refused(
        siblings.unwrap().read_labels(),
        "`cyst` and `liver` overlap at [1, 0, 0]",
    );
    assert_refused(
        masks(&scratch, &[]).with_labels(&table(&[("lung", 1)])),
        "no mask is named",
    );
    let scan = masks(&scratch, &[("ct.nii", [3, 0, 7, 7, 7])]);
    assert_refused(scan.read_labels(), "ct.nii: a mask with the values 3 and 7");
}

#[test]
fn a_segmentation_has_three_axes_and_a_name_and_colour_for_every_value() {
    let scratch = Scratch::new();
    let model = LabelTable::from_iter([
        NamedLabel::new("air", 4),
        NamedLabel::new("wall \\ é", 0).with_parent(4),
        NamedLabel::new("core", 1)
            .with_parent(0)
            .with_colour([38, 184, 128]),
    ]);
    let labels = array![[4, 0], [1, 1]].into_dyn();
    let file = write(&scratch, "a.seg.nrrd", &labels, &model, None);
    assert_eq!(names(&file), [("core", 1), ("wall \\ é", 4)]);
    let colours = Vec::from_iter(file.segments().iter().map(|s| s.colour().unwrap()));
    assert!(colours[0] == [38, 184, 128] && colours[1] != colours[0]);
    assert_eq!(file.geometry().shape(), [2, 2, 1]);
    let back = file.with_labels(&model).unwrap().read_labels().unwrap();
    assert_eq!(back.as_slice(), labels.as_slice());

    let odd = write(
        &scratch,
        "b.seg.nrrd",
        &row([0, 9]),
        &table(&[("core", 1)]),
        None,
    );
    assert_eq!(names(&odd), [("core", 1), ("value 9", 9)]);
    assert!(
        write(&scratch, "c.nii", &labels, &model, None)
            .segments()
            .is_empty()
    );
}

#[test]
fn a_tilted_grid_gets_a_square_qform_beside_its_sheared_sform() {
    let scratch = Scratch::new();
    let header = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 1 1 9\nencoding: raw\nspace: RAS\n\
        space directions: (1,0,0) (0,1,0) (0,3,4)\n\n123456789";
    let tilted = scratch.open("a.nrrd", header).unwrap();
    let file = scratch.write("a.nii", &tilted.read_labels().unwrap(), tilted.geometry());
    assert!(same_affine(
        file.geometry().affine(),
        tilted.geometry().affine()
    ));
    assert!(file.warnings().is_empty());
    let no_sform = patched(std::fs::read(file.path()).unwrap(), QFORM_CODE + 2, &[0i16]);
    let square = scratch.open("b.nii", no_sform).unwrap().geometry().affine();
    assert_eq!(square.map(|row| row[2]), [0.0, 0.0, 5.0, 0.0]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn mutations_of_named_maps_are_read_whole_or_refused(mutations in mutations(), kind in 0..3) {
        let (scratch, stored) = (Scratch::new(), row([0, 1, 2, 5, 5]));
        let model = table(&[("liver", 1), ("kidney_right", 2)]);
        let (original, part) = match kind {
            0 => (tabled(&scratch, &stored), "a.nii"),
            1 => (std::fs::read(write(&scratch, "a.seg.nrrd", &row([0, 1, 2]), &model, None).path()).unwrap(), "a.seg.nrrd"),
            _ => (tabled(&scratch, &row([0, 0, 0, 5, 5])), "masks/liver.nii"),
        };
        let folder = masks(&scratch, &[("aorta.nii", [1, 0, 0, 0, 1])]);
        let path = scratch.put(part, mutate(original, &mutations));
        let file = ImageFile::open(if kind == 2 { folder.path() } else { &path });
        if let Ok(file) = file.and_then(|file| file.uncropped().with_labels(&model))
            && file.memory_to_read_labels() < 1 << 20
            && let Ok(labels) = file.read_labels()
        {
            prop_assert_eq!(labels.shape(), file.geometry().shape());
            let written = write(&scratch, "out.seg.nrrd", &labels, &model, Some(&file));
            prop_assert_eq!(written.read_labels().unwrap().len(), labels.len());
        }
    }
}
