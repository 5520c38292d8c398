//! nnU-Net's probabilities lie on their scan, whatever its reader did to that.

use hints_eval::{AxisOrder, Geometry, ImageFile, LabelTable, NamedLabel};
use ndarray::{ArrayD, s};
use proptest::prelude::*;
use proptest::sample::select;

use crate::mutations::{mutate, mutations};
use crate::support::*;

const WHOLE: [&str; 7] = [
    "nibabel",
    "nibabel_turned_2",
    "nibabel_turned_3",
    "nibabel_turned_4",
    "nibabel_turned_5",
    "itk",
    "itk_turned",
];

fn scan() -> Geometry {
    open("nnunet/scan.nii").geometry().clone()
}

fn saved(name: &str) -> ImageFile {
    ImageFile::open_channels(data(&format!("nnunet/{name}.npz"))).unwrap()
}

fn with_sidecar(scratch: &Scratch, name: &str, sidecar: &[u8]) -> ImageFile {
    scratch.put("a.pkl", sidecar);
    (scratch.open("a.npz", bytes(&format!("nnunet/{name}.npz")))).unwrap()
}

#[test]
fn every_reader_is_undone_beside_the_scan_and_alone() {
    for name in WHOLE {
        for file in [saved(name).onto(&scan()).unwrap(), saved(name).restored()] {
            assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]), "{name}");
            assert!(
                same_affine(file.geometry().affine(), scan().affine()),
                "{name}"
            );
            assert_eq!(
                (file.warnings(), file.files().len()),
                (&[][..], 2),
                "{name}"
            );
        }
    }
}

#[test]
fn a_turn_is_undone_beside_a_scan_that_has_no_position() {
    let scratch = Scratch::new();
    let unplaced = scratch.write("a.nrrd", &ramp(&[5, 4, 3]), &Geometry::new(&[5, 4, 3]));
    let file = saved("itk_turned").onto(unplaced.geometry()).unwrap();
    assert_eq!(file.read_labels().unwrap(), ramp(&[5, 4, 3]));
}

#[test]
fn the_box_of_version_1_is_put_back() {
    let mut expected = ArrayD::zeros(vec![5, 4, 3]);
    let inside = s![2..4, 1..4, 0..2];
    (expected.slice_mut(inside)).assign(&ramp(&[5, 4, 3]).slice(inside));
    for file in [
        saved("cropped").onto(&scan()).unwrap(),
        saved("cropped").restored(),
    ] {
        assert_eq!(file.read_labels().unwrap(), expected);
    }
    let beside_array = saved("cropped").onto(&Geometry::new(&[3, 4, 5])).unwrap();
    assert_eq!(beside_array.read_labels().unwrap(), expected.t());
}

#[test]
fn what_cannot_be_undone_or_checked_is_said() {
    let scratch = Scratch::new();
    let alone = scratch.open("b.npz", bytes("nnunet/itk.npz")).unwrap();
    assert_warns(&alone.with_channels(&[1], Some(&scan())), "reoriented");
    assert_warns(&with_sidecar(&scratch, "itk", b"no pickle"), "left out");
    let elsewhere = saved("itk").onto(&plain_grid()).unwrap();
    assert_warns(&elsewhere, "belong together");
    let stated = saved("itk_turned").onto_in_order(&Geometry::new(&[4, 5, 3]), AxisOrder::Same);
    assert_warns(&stated.unwrap(), "not undone");
}

#[test]
fn a_call_in_the_pickle_is_only_data() {
    let scratch = Scratch::new();
    let folder = scratch.path("made").display().to_string();
    let argument = [
        &[b'X'][..],
        &(folder.len() as u32).to_le_bytes(),
        folder.as_bytes(),
    ]
    .concat();
    let call = [b"\x80\x02cos\nmkdir\n", &argument[..], b"\x85R0"].concat();
    let sidecar = [call, bytes("nnunet/nibabel_turned_2.pkl")].concat();
    let file = with_sidecar(&scratch, "nibabel_turned_2", &sidecar).onto(&scan());
    assert_eq!(file.unwrap().read_labels().unwrap(), ramp(&[5, 4, 3]));
    assert_eq!(scratch.names(), ["a.npz", "a.pkl"]);
}

const DATASETS: [&str; 3] = [
    r#"{"labels": {"background": 0, "whole": [1, 2, 3], "core": [1, 3], "rim": 3, "ignore": 4},
        "regions_class_order": [2, 1, 3]}"#,
    r#"{"labels": {"tumour": "2", "background": 0, "liver": 1}}"#,
    r#"{"labels": {"0": "background", "1": "liver", "2": "tumour"}}"#,
];

fn dataset(text: &str) -> Result<Vec<(String, i32, Option<i32>)>, hints_eval::Error> {
    let table = LabelTable::read(Scratch::new().put("dataset.json", text))?;
    let line = |label: &NamedLabel| (label.name().to_owned(), label.value(), label.parent());
    Ok(table.labels().iter().map(line).collect())
}

#[test]
fn a_dataset_gives_its_labels_and_how_its_regions_nest() {
    let line = |name: &str, value, parent| (name.to_owned(), value, Some(parent));
    let nested = [line("whole", 2, 0), line("core", 1, 2), line("rim", 3, 1)];
    assert_eq!(dataset(DATASETS[0]).unwrap()[1..], nested);
    for flat in &DATASETS[1..] {
        assert_eq!(
            dataset(flat).unwrap()[1..],
            [line("liver", 1, 0), line("tumour", 2, 0)]
        );
    }
    assert_refused(
        dataset(&DATASETS[0].replace("[1, 3]", "[3, 5]")),
        "neither lies inside",
    );
    assert_refused(
        dataset(&DATASETS[0].replace("[2, 1, 3]", "[2]")),
        "regions_class_order",
    );
    assert_refused(dataset("{}"), "no `labels`");
}

#[test]
fn regions_follow_the_dataset_beside_them() {
    let scratch = Scratch::new();
    scratch.put("dataset.json", DATASETS[0]);
    let mut zip = zip::ZipWriter::new(std::fs::File::create(scratch.path("a.npz")).unwrap());
    (zip.start_file(
        "probabilities.npy",
        zip::write::SimpleFileOptions::default(),
    ))
    .unwrap();
    std::io::Write::write_all(&mut zip, &npy("|u1", &[3, 1, 1], &[10u8, 20, 30])).unwrap();
    zip.finish().unwrap();
    let read = |chain: [(&str, i32); 3]| {
        let parents = [0].into_iter().chain(chain.map(|(_, value)| value));
        let labels = chain
            .iter()
            .zip(parents)
            .map(|(&(n, v), p)| NamedLabel::new(n, v).with_parent(p));
        let table = labels.chain([NamedLabel::new("air", 0)]).collect();
        let file = ImageFile::open(scratch.path("a.npz"))
            .unwrap()
            .with_channels_ordered(&table);
        file.read_f32().unwrap().into_raw_vec_and_offset().0
    };
    assert_eq!(read([("a", 2), ("b", 1), ("c", 3)]), [20.0, 10.0, 30.0]);
    assert_eq!(
        read([("whole", 3), ("core", 1), ("rim", 2)]),
        [20.0, 30.0, 10.0]
    );
    assert_eq!(read([("a", 1), ("b", 2), ("c", 3)]), [10.0, 20.0, 30.0]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn mutations_of_a_sidecar_leave_an_array_on_its_grid(
        name in select([&WHOLE[..], &["cropped"]].concat()),
        mutations in mutations(),
    ) {
        let (scratch, sidecar) = (Scratch::new(), bytes(&format!("nnunet/{name}.pkl")));
        let sidecar = mutate(sidecar, &mutations);
        let file = || with_sidecar(&scratch, name, &sidecar);
        for file in file().onto(&scan()).into_iter().chain([file().restored()]) {
            if file.memory_to_read_labels() < 1 << 20 {
                let labels = file.read_labels().unwrap();
                prop_assert_eq!(labels.shape(), file.geometry().shape());
            }
        }
    }

    #[test]
    fn mutations_of_a_dataset_give_a_tree_or_an_error(text in select(&DATASETS), mutations in mutations()) {
        let text = mutate(text.into(), &mutations);
        if let Ok(table) = LabelTable::read(Scratch::new().put("dataset.json", text)) {
            let mut parents = table.labels()[1..].iter().map(NamedLabel::parent);
            prop_assert!(parents.all(|parent| table.label(parent.unwrap()).is_some()));
        }
    }
}
