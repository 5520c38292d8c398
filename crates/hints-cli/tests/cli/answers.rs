//! From labels to answers: objects, thickness and scores by object.

use approx::assert_relative_eq;
use ndarray::{Array2, ArrayD};

use crate::support::*;

const FIBRES: &str = r#"label = [
    { name = "background" },
    { name = "myelin", parent = "background" },
    { name = "axon", parent = "myelin" },
]"#;

/// Axons of radius 10 in 5 pixels of myelin, at these columns.
fn fibres(columns: &[usize]) -> ArrayD<i32> {
    let value = |(row, column): (usize, usize)| {
        let radii =
            (columns.iter()).map(|&own| (row as f64 - 20.0).hypot(column as f64 - own as f64));
        let radius = radii.fold(f64::INFINITY, f64::min);
        i32::from(radius < 15.0) + i32::from(radius < 10.0)
    };
    Array2::from_shape_fn((40, 80), value).into_dyn()
}

fn folder() -> Folder {
    let folder = Folder::empty();
    folder.write("fibres.toml", FIBRES);
    folder.write_labels("two.npy", &fibres(&[20, 60]));
    folder.write_labels("one.npy", &fibres(&[22]));
    folder
}

fn rows(folder: &Folder, name: &str) -> Vec<String> {
    let text = String::from_utf8(folder.bytes(name)).unwrap();
    text.lines().map(String::from).collect()
}

#[test]
fn a_batch_gathers_the_tables_of_its_cases() {
    let folder = folder();
    folder.write("cases.csv", "case,labels\n=a,two.npy\nb,one.npy\n");
    // The cases are done already, but have no tables yet.
    folder.run("batch cases.csv -m fibres.toml -o out").ok();
    folder
        .run("batch cases.csv -m fibres.toml -o out --objects axon")
        .ok();
    folder
        .run("objects two.npy -m fibres.toml --of axon -o ids.npy --table two.csv")
        .ok();
    let (gathered, own) = (rows(&folder, "out/objects.csv"), rows(&folder, "two.csv"));
    assert_eq!(gathered.len(), 4);
    assert_eq!(gathered[2], format!("'=a,{}", own[2]));
    assert!(gathered[3].starts_with("b,1,20,22,"), "{gathered:?}");
    folder.refuses(
        "batch cases.csv -m fibres.toml -o other --objects axons",
        &["axons"],
    );
}

#[test]
fn measure_gives_a_walls_thickness_in_the_unit_of_the_spacing() {
    let folder = folder();
    let command = "measure two.npy -m fibres.toml --spacing 2,2";
    folder.run(command).ok().prints(&["thickness (mm)"]);
    let found = folder.run(&format!("{command} --json")).ok().json();
    let labels = found["labels"].as_array().unwrap();
    let myelin = labels
        .iter()
        .find(|label| label["name"] == "myelin")
        .unwrap();
    let median = myelin["thickness"]["median"].as_f64().unwrap();
    assert_relative_eq!(median, 10.0, max_relative = 0.03);
}

#[test]
fn eval_counts_objects_and_scores_surfaces_at_a_tolerance() {
    let folder = folder();
    let axons = |tolerance: f64| {
        let command = format!("eval one.npy two.npy --json --tolerance {tolerance}");
        let scores = folder.run(&command).ok().json();
        scores["labels"].as_array().unwrap().last().unwrap().clone()
    };
    let loose = axons(2.0);
    let counts = ["found", "missed", "false"].map(|key| loose["objects"][key].as_u64());
    assert_eq!(counts, [1, 1, 0].map(Some));
    assert_relative_eq!(
        loose["surface_dice"].as_f64().unwrap(),
        2.0 / 3.0,
        epsilon = 1e-9
    );
    assert!(axons(0.5)["surface_dice"].as_f64().unwrap() < 0.4);
    folder.refuses("eval one.npy two.npy --tolerance -1", &["tolerance"]);
}

#[test]
fn a_greatest_thickness_that_cannot_hold_is_refused_with_its_line() {
    let folder = folder();
    let thick = FIBRES.replace(
        r#""background" },
    { name = "axon""#,
        r#""background", max_thickness = 2 },
    { name = "axon", margin = 3"#,
    );
    folder.write("under.toml", thick);
    folder.refuses(
        "check two.npy -m under.toml",
        &["under.toml", "line 3", "max_thickness"],
    );
    folder.write(
        "leaf.toml",
        FIBRES.replace(r#""axon""#, r#""axon", max_thickness = 2"#),
    );
    folder.refuses(
        "check two.npy -m leaf.toml",
        &["leaf.toml", "line 4", "max_thickness"],
    );
}
