//! Bad input gets exit status 2 and a message that names the cause, and nothing is written.

use ndarray::ArrayD;

use crate::support::*;

#[test]
fn a_bad_model_is_refused_with_its_line() {
    let folder = Folder::new();
    for (from, to, words) in [
        ("margin", "margn", ["line 10", "margn"]),
        ("1.5", "-1", ["line 10", "-1"]),
        ("1.5", "nan", ["line 10", "NaN"]),
        (
            "parent = \"outside\"",
            "parent = \"core\"",
            ["line 9", "cycle"],
        ),
        ("parent = \"outside\"", "", ["line 5", "no parent"]),
        ("name = \"core\"", "name = \"wall\"", ["line 8", "wall"]),
    ] {
        folder.write("model.toml", MODEL.replace(from, to));
        folder.refuses(
            &format!("{SEGMENT} -o out.npy"),
            &[&["model.toml"], &words[..]].concat(),
        );
    }
    folder.refuses(
        "check truth.npy --model haert",
        &["haert", "heart, abdomen"],
    );
}

#[test]
fn arrays_that_do_not_belong_together_are_refused() {
    let folder = Folder::new();
    folder.write_labels("small.npy", &cell(&[12, 15]));
    folder.refuses(
        &format!("{SEGMENT} --scribbles small.npy -o out.npy"),
        &["small.npy", "image.npy", "[12, 15]", "[12, 16]"],
    );
    folder.refuses(
        &format!("{SEGMENT} --spacing 1,1,1 -o out.npy"),
        &["--spacing", "2 axes"],
    );
    folder.write_f32("costs.npy", &ArrayD::zeros(vec![4, 12, 16]));
    folder.refuses(
        &format!("{SEGMENT} -o out.npy"),
        &["costs.npy", "4 channels", "3 labels"],
    );
}

#[test]
fn a_nan_is_refused_with_its_pixel() {
    let (folder, mut costs) = (Folder::new(), channels(&truth(), 0.0, 1.0));
    costs[[1, 7, 11]] = f32::NAN;
    folder.write_f32("nan.npy", &costs);
    for flag in ["--costs", "--probabilities"] {
        folder.refuses(
            &format!("segment --model model.toml {flag} nan.npy -o out.npy"),
            &["nan.npy", "NaN", "[7, 11]", "wall"],
        );
    }
}

#[test]
fn contradictory_and_unknown_scribbles_are_refused_with_their_pixels() {
    let (folder, mut scribbles) = (Folder::new(), ArrayD::zeros(truth().shape()));
    let command = format!("{SEGMENT} --scribbles scribbles.npy -o out.npy");
    (scribbles[[5, 8]], scribbles[[5, 9]]) = (2, 255);
    folder.write_labels("scribbles.npy", &scribbles);
    folder.refuses(&command, &["scribbles.npy", "[5, 8]", "[5, 9]", "core"]);
    scribbles[[5, 9]] = 7;
    folder.write_labels("scribbles.npy", &scribbles);
    folder.refuses(&command, &["scribbles.npy", "[5, 9]", "255 for `outside`"]);
}

#[test]
fn flags_that_make_no_sense_are_refused() {
    let folder = Folder::new();
    for (flags, word) in [
        ("--examples truth.npy", "--costs"),
        ("--logits", "--probabilities"),
        ("--time-limit 3", "--certify"),
        ("--certify --target-gap 7", "0 to 1"),
        ("--spacing 0,1", "positive"),
        ("--max-memory lots", "4G"),
        ("--method magic", "path-moves"),
        ("--mask absent.npy", "absent.npy"),
    ] {
        folder.refuses(&format!("{SEGMENT} -o out.npy {flags}"), &[word]);
    }
    folder.refuses(
        "segment image.npy --model model.toml -o out.npy",
        &["--scribbles"],
    );
    folder.refuses("segment --model model.toml -o out.npy", &["--scribbles"]);
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let folder = Folder::new();
    folder.write_labels("map.png", &truth());
    for command in [
        &format!("{SEGMENT} -o ./image.npy"),
        &format!("{SEGMENT} -o out.npy --report model.toml"),
        &format!("{SEGMENT} -o out.npy --report out.npy"),
        &format!("{SEGMENT} -o out.png --overlay ./out.png"),
        "repair flawed.npy --model model.toml -o flawed.npy",
        "check map.png --model model.toml --overlay map.png",
        "check flawed.npy --model model.toml --map flawed.npy",
        "fit --model model.toml -o model.toml image.npy truth.npy",
        "fit --model model.toml -o fitted.toml --report truth.npy image.npy truth.npy",
    ] {
        folder.refuses(command, &["would replace"]);
    }
}

#[test]
fn outputs_and_memory_are_checked_before_any_pixel_is_looked_at() {
    let folder = Folder::new();
    folder.write_f32("costs.npy", &channels(&truth(), f32::NAN, f32::NAN));
    for (flags, words) in [
        ("-o absent/out.npy", ["absent/out.npy", "cannot write"]),
        (
            "-o out.npy --report absent/r.json",
            ["absent/r.json", "cannot write"],
        ),
        (
            "-o out.npy --overlay absent/o.png",
            ["absent/o.png", "cannot write"],
        ),
        ("-o out.npy --overlay o.jpg", ["o.jpg", ".png"]),
        ("-o out.xyz", ["out.xyz", ".nii.gz"]),
        ("-o out.npy --max-memory 1K", ["memory", "12×16"]),
        (
            "-o out.npy --max-memory 1K --mask truth.npy",
            ["memory", "would fit"],
        ),
    ] {
        folder.refuses(&format!("{SEGMENT} {flags}"), &words);
    }
}
