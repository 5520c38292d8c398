//! What networks save: layouts and scales of probabilities, regions, sidecars and named maps.

use ndarray::{ArrayD, Axis, stack};

use crate::support::*;

const FIXTURES: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../hints-eval/tests/data/nnunet"
);

#[track_caller]
fn gives(folder: &Folder, flags: &str, expected: &ArrayD<i32>) {
    let command = "segment image.npy -m model.toml --probabilities p.npy -o out.npy";
    folder.run(&format!("{command} {flags}")).ok();
    assert_eq!(&folder.labels("out.npy"), expected, "{flags}");
}

fn sigmoid_of(least: i32) -> ArrayD<f32> {
    truth().mapv(|value| if value >= least { 0.999 } else { 0.001 })
}

#[test]
fn channels_may_come_last_and_scaled_to_integers() {
    let folder = Folder::new();
    let last = channels(&truth(), 1.0, 0.0).permuted_axes(vec![1, 2, 0]);
    folder.write_f32("p.npy", &last);
    gives(&folder, "", &truth());
    folder.write(
        "p.npy",
        npy("|u1", last.shape(), last.iter().map(|&p| 255 * p as u8)),
    );
    gives(&folder, "", &truth());
    let words = last
        .iter()
        .flat_map(|&p| (65000 * p as u16 + 1).to_le_bytes());
    folder.write("p.npy", npy("<u2", last.shape(), words));
    gives(&folder, "", &truth());
}

#[test]
fn one_sigmoid_serves_two_labels() {
    let folder = Folder::new();
    folder.write(
        "model.toml",
        MODEL.split("[[label]]\nname = \"core\"").next().unwrap(),
    );
    let expected = truth().mapv(|value| value.min(1));
    folder.write_f32("p.npy", &sigmoid_of(1));
    gives(&folder, "", &expected);
    folder.write_f32("p.npy", &(20.0 * sigmoid_of(1) - 10.0).insert_axis(Axis(2)));
    gives(&folder, "--logits", &expected);
}

#[test]
fn regions_need_their_flag_and_a_dataset_gives_their_model() {
    let folder = Folder::new();
    let dataset = r#"{"labels": {"background": 0, "cell": [1, 2], "core": 2}, "regions_class_order": [1, 2]}"#;
    folder.write("dataset.json", dataset);
    let model = folder.run("models --from dataset.json").ok();
    folder.write(
        "model.toml",
        model.prints(&["--regions", "parent = \"cell\""]).stdout,
    );
    folder.write_f32("p.npy", &stack![Axis(0), sigmoid_of(1), sigmoid_of(2)]);
    folder.refuses(
        "segment -m model.toml --probabilities p.npy -o out.npy",
        &["add --regions"],
    );
    gives(&folder, "--regions", &truth());
    folder.write(
        "cases.csv",
        "case,image,probabilities,mask\na,image.npy,p.npy,NA\n",
    );
    folder
        .run("batch cases.csv -m model.toml -o results --regions")
        .ok();
    assert_eq!(folder.labels("results/a.npy"), truth());
}

#[test]
fn nnunets_result_lies_on_its_scan_even_without_it() {
    let folder = Folder::empty();
    folder.write(
        "model.toml",
        "lambda = 0\nlabel = [{ name = 'a' }, { name = 'b', parent = 'a' }]",
    );
    for name in ["scan.nii", "itk_turned.npz", "itk_turned.pkl"] {
        folder.write(name, std::fs::read(format!("{FIXTURES}/{name}")).unwrap());
    }
    // The fixture's one channel is the scan, which is 0 in just one corner.
    let command = "segment -m model.toml --probabilities itk_turned.npz --logits -o out.nii -q";
    for scan in ["", "scan.nii"] {
        assert_eq!(folder.run(&format!("{command} {scan}")).ok().stderr, "");
        assert_eq!(
            folder.labels("out.nii"),
            folder.labels("scan.nii").mapv(|value| value.min(1))
        );
        folder.run("eval out.nii scan.nii").ok();
    }
}

#[test]
fn a_folder_of_masks_is_checked_repaired_scored_and_modelled_by_name() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("masks")).unwrap();
    let mask = |value| flawed().mapv(|label| i32::from(label == value));
    let mut bone = ArrayD::zeros(vec![12, 16]);
    bone[[11, 15]] = 1;
    for (name, mask) in [("wall", mask(1)), ("core", mask(2)), ("bone", bone.clone())] {
        folder.write_labels(&format!("masks/{name}.nii.gz"), &mask);
    }
    let violations = |map| {
        folder
            .run(&format!("check {map} -m model.toml --json"))
            .exits(1)
            .json()["violations"]
            .clone()
    };
    assert_eq!(violations("masks"), violations("flawed.npy"));

    folder.run("repair masks -m model.toml -o out.nii.gz").ok();
    assert_eq!(folder.labels("out.nii.gz"), truth() + 3 * bone);
    folder
        .run("info out.nii.gz")
        .ok()
        .prints(&["1 wall", "2 core", "3 bone"]);
    folder
        .run("repair masks -m model.toml -o out.mha")
        .ok()
        .says(&["no names of labels"]);

    let scores = folder.run("eval masks out.nii.gz --json").ok().json();
    assert_eq!(
        (&scores["labels"][3]["name"], &scores["labels"][3]["f1"]),
        (&"bone".into(), &1.0.into())
    );
    folder
        .run("eval masks truth.npy")
        .ok()
        .says(&["give a model"]);
    let model = folder
        .run("models --from out.nii.gz")
        .ok()
        .prints(&["name = \"bone\"", "value = 3"]);
    folder.write("started.toml", model.stdout);
    folder.run("check masks -m started.toml").ok();
}

#[test]
fn many_channels_are_read_one_by_one_in_any_type_and_scale() {
    let (folder, shape) = (Folder::empty(), [9, 5, 6, 18]);
    let organs = (1..9).map(|value| format!("[[label]]\nname = \"{value}\"\nparent = \"0\"\n"));
    folder.write(
        "model.toml",
        format!(
            "lambda = 0.1\n[[label]]\nname = \"0\"\n{}",
            String::from_iter(organs)
        ),
    );
    let expected = ArrayD::from_shape_fn(&shape[1..], |at| ((at[0] + at[2] / 2) % 9) as i32);
    let softmax = ArrayD::from_shape_fn(&shape[..], |at| {
        f32::from(expected[[at[1], at[2], at[3]]] == at[0] as i32)
    });
    let floats = |scale: f32| softmax.iter().flat_map(move |p| (scale * p).to_be_bytes());
    let command = "segment -m model.toml -o out.npy --probabilities";
    for (name, bytes) in [
        ("p.npy", npy(">f4", &shape, floats(1.0))),
        ("p.npy", npy(">f4", &shape, floats(255.0))),
        (
            "p.npy",
            npy("|u1", &shape, softmax.iter().map(|&p| 255 * p as u8)),
        ),
        (
            "p.nii",
            nifti(
                &softmax.clone().permuted_axes(vec![1, 2, 3, 0]),
                [1.0; 3],
                [0.0; 3],
            ),
        ),
    ] {
        folder.write(name, bytes);
        folder.run(&format!("{command} {name}")).ok();
        assert_eq!(folder.labels("out.npy"), expected, "{name}");
    }
    folder.write("p.npy", npy(">f4", &shape, floats(7.0)));
    folder.refuses(&format!("{command} p.npy"), &["p.npy", "--logits"]);
}
