use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use approx::assert_abs_diff_eq;
use clap::Parser;
use hints_eval::{Comparison, ImageFile, f1_of};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::data::miniatures;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: super::Args,
}

/// Runs the command. Gives its outcome, its folder and its records.
fn bench(data: &Path, options: &str) -> (anyhow::Result<()>, TempDir, Vec<Value>) {
    let out = tempdir().unwrap();
    let start = [
        "bench-paper",
        "--data",
        data.to_str().unwrap(),
        "--out",
        out.path().to_str().unwrap(),
    ];
    let outcome =
        super::run(&Line::parse_from(start.into_iter().chain(options.split_whitespace())).args);
    let results: Value =
        serde_json::from_slice(&fs::read(out.path().join("results.json")).unwrap()).unwrap();
    (outcome, out, results["records"].as_array().unwrap().clone())
}

fn miniatures() -> TempDir {
    let data = tempdir().unwrap();
    miniatures::write_all(data.path()).unwrap();
    data
}

#[test]
fn every_experiment_runs_on_miniatures_and_saves_what_it_scored() {
    let (outcome, out, records) = bench(miniatures().path(), "--time-limit 1");
    outcome.unwrap();
    // Two subjects in 5 + 2 + 2 + 2 variants and one liver in 2, by four methods.
    assert_eq!(records.len(), 24 * 4);
    let mut bounds = BTreeMap::new();
    for record in records.iter().rev() {
        let [experiment, set, case, variant, method] =
            ["experiment", "set", "case", "variant", "method"]
                .map(|key| record[key].as_str().unwrap());
        let folder = out.path().join(experiment);
        let read = |within: &str| {
            ImageFile::open(folder.join(format!("{within}/{case}.npy")))
                .unwrap()
                .read_labels()
                .unwrap()
        };
        let (labels, truth) = (read(&format!("{variant}/{method}")), read("truth"));
        let comparison = Comparison::new(labels.view(), truth.view()).unwrap();
        let study = super::study::STUDIES
            .iter()
            .find(|study| study.set == set)
            .unwrap();
        for (column, values) in study.scored {
            let f1 = comparison.weighted(values).unwrap().f1();
            assert_abs_diff_eq!(
                f1,
                record["scores"][column]["f1"].as_f64().unwrap(),
                epsilon = 1e-12
            );
            assert!(
                f1 > 0.8 || (variant, method) != ("hedgehog", "path-moves"),
                "{record}"
            );
        }
        // The certificate comes last, and so first here.
        let bound = *bounds
            .entry((set, case, variant))
            .or_insert_with(|| record["report"]["lower_bound"].as_f64().unwrap());
        assert!(
            record["report"]["energy"]
                .as_f64()
                .is_none_or(|energy| energy >= bound - 1e-6),
            "{record}"
        );
        assert!(folder.join(format!("pictures/{case}.png")).exists());
    }
    let tables = fs::read_to_string(out.path().join("tables.md")).unwrap();
    for words in [
        "### Liver, 1 slice",
        "*0.85 (0.78, 0.93)*",
        "certified gap",
        "proven optimal",
    ] {
        assert!(tables.contains(words), "{tables}");
    }
}

#[test]
fn a_damaged_case_is_named_and_spares_the_others() {
    let data = miniatures();
    fs::write(data.path().join("brain/tune/c_glm.nii.gz"), "no scan").unwrap();
    let (outcome, _, records) = bench(
        data.path(),
        "--only brain --split tune --method path-moves --variant plain",
    );
    assert!(outcome.unwrap_err().to_string().contains("c_glm.nii.gz"));
    assert_eq!(
        records
            .iter()
            .map(|record| &record["case"])
            .collect::<Vec<_>>(),
        ["d"]
    );
}

#[test]
fn a_set_that_cannot_be_had_is_named_as_skipped() {
    let data = miniatures();
    fs::remove_dir_all(data.path().join("heart/acdc")).unwrap();
    // Tests are refused every download but from loopback.
    let (outcome, out, records) = bench(data.path(), "--only heart --method qpbo");
    outcome.unwrap();
    assert_eq!(records.len(), 4);
    let tables = fs::read_to_string(out.path().join("tables.md")).unwrap();
    assert!(
        tables.contains("could not be had: Heart (ACDC)"),
        "{tables}"
    );
}

#[test]
#[ignore = "needs HINTS_DATA, a folder of data sets"]
fn real_brains_come_near_the_papers_scores() {
    let data = std::env::var_os("HINTS_DATA").expect("set HINTS_DATA to a folder of data sets");
    let (outcome, _, records) = bench(
        Path::new(&data),
        "--only brain --split tune --method path-moves --variant hedgehog",
    );
    outcome.unwrap();
    for (column, least) in [
        ("grey", 0.89),
        ("white", 0.89),
        ("CSF", 0.82),
        ("sub-cortical grey", 0.80),
    ] {
        let mean = |key: &str| {
            records
                .iter()
                .map(|record| record["scores"][column][key].as_f64().unwrap())
                .sum::<f64>()
                / records.len() as f64
        };
        let f1 = f1_of(mean("precision"), mean("recall"));
        assert!(f1 >= least, "{column} has an F1 of {f1}");
    }
}
