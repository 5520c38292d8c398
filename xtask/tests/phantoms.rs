//! `bench-paper` as a new user meets it: with no data and no network.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::tempdir;

fn bench_paper(folder: &Path, options: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_xtask"))
        .arg("bench-paper")
        .args(options.split_whitespace())
        .current_dir(folder)
        .env_remove("HINTS_DATA")
        .envs([("HINTS_OFFLINE", "1"), ("RUST_BACKTRACE", "1")])
        .output()
        .unwrap()
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap()
}

#[test]
fn with_no_data_it_says_so_and_runs_every_method_on_phantoms() {
    let folder = tempdir().unwrap();
    let run = bench_paper(
        folder.path(),
        "--variant hedgehog --method expansion,qpbo,path-moves",
    );
    let said = String::from_utf8_lossy(&run.stderr);
    assert!(run.status.success(), "{said}");
    assert!(said.contains("phantoms are drawn in their place"), "{said}");

    let out = folder.path().join("target/paper/phantoms");
    let tables = read(out.join("tables.md"));
    let opening = Vec::from_iter(tables.lines().take(10)).join("\n");
    for words in ["These are phantoms", "| Path-Moves | *paper* |", "*0.95*"] {
        assert!(opening.contains(words), "{opening}");
    }
    let results: Value = serde_json::from_str(&read(out.join("results.json"))).unwrap();
    assert_eq!(results["phantoms"], true);
    let records = results["records"].as_array().unwrap();
    // Five studies of two phantoms, each by the three methods.
    assert_eq!(records.len(), 5 * 2 * 3);
    for [expansion, qpbo, path_moves] in records.as_chunks().0 {
        let number = |record: &Value, key: &str| record["report"][key].as_f64().unwrap();
        let energy = number(path_moves, "energy");
        assert!(number(qpbo, "lower_bound") <= energy + 1e-3, "{qpbo}");
        assert!(energy <= number(expansion, "energy") * 1.001, "{expansion}");
        for score in path_moves["scores"].as_object().unwrap().values() {
            assert!(score["f1"].as_f64().unwrap() > 0.7, "{path_moves}");
        }
    }
}

#[test]
fn phantoms_on_request_fetch_nothing_and_are_the_same_every_time() {
    let folder = tempdir().unwrap();
    let [first, second] = ["a", "b"].map(|out| {
        let options = format!("--phantoms --only heart --variant plain --method qpbo --out {out}");
        let run = bench_paper(folder.path(), &options);
        assert!(run.status.success());
        assert!(!String::from_utf8_lossy(&run.stderr).contains("network"));
        fs::read(
            folder
                .path()
                .join(out)
                .join("heart/inputs/image/phantom-acdc-1.npy"),
        )
        .unwrap()
    });
    assert_eq!(first, second);
    assert!(!folder.path().join("target").exists());
}

#[test]
fn an_error_is_a_message_and_no_backtrace() {
    let run = bench_paper(tempdir().unwrap().path(), "--phantoms --models nowhere");
    let said = String::from_utf8_lossy(&run.stderr);
    assert_eq!(run.status.code(), Some(1));
    assert!(
        said.contains("brain.toml") && !said.contains("backtrace"),
        "{said}"
    );
}
