//! `hints batch`.

use std::collections::HashMap;
use std::process::Stdio;

use crate::support::*;

const BATCH: &str = "batch cases.csv --model model.toml -o out";

pub(crate) fn summary(folder: &Folder, column: &str) -> Vec<String> {
    let rows = csv::Reader::from_path(folder.path("out/summary.csv"))
        .unwrap()
        .into_deserialize();
    rows.map(|row: csv::Result<HashMap<String, String>>| row.unwrap()[column].clone())
        .collect()
}

#[test]
fn a_bad_case_does_not_stop_the_rest() {
    let folder = Folder::new();
    folder.write("broken.npy", "not an array");
    folder.write("cases.csv", "case,image,costs,labels,truth\na,image.npy,broken.npy\nb,image.npy,costs.npy,,truth.npy\nc,,,flawed.npy\nB,,costs.npy\n");
    folder.run(&format!("{BATCH} --overlay")).exits(1).says(&[
        "broken.npy",
        "line 2",
        "2 done",
        "2 failed",
    ]);
    assert_eq!(
        summary(&folder, "status"),
        ["failed", "done", "done", "failed"]
    );
    assert_eq!(summary(&folder, "changed"), ["", "", "1", ""]);
    assert_eq!(summary(&folder, "mean_f1"), ["", "1.0", "", ""]);
    assert!(summary(&folder, "message")[3].contains("line 3 also writes it"));
    assert_eq!(
        [folder.labels("out/b.npy"), folder.labels("out/c.npy")],
        [truth(), truth()]
    );
    assert_eq!(folder.json("out/b.json")["violations"], 0);
    assert_eq!(folder.picture("out/b.overlay.png").shape()[0], 3);
}

#[test]
fn a_rerun_does_only_what_has_changed() {
    let folder = Folder::new();
    folder.write("cases.csv", "labels\ntruth.npy\nflawed.npy\n");
    let rerun =
        |flags: &str, done: &str| drop(folder.run(&format!("{BATCH} {flags}")).ok().says(&[done]));
    rerun("", "2 done");
    let table = folder.bytes("out/summary.csv");
    folder.write_labels("truth.npy", &truth());
    rerun("--maxflow bk --threads 1", "0 done");
    assert_eq!(folder.bytes("out/summary.csv"), table);
    folder.write_labels("flawed.npy", &truth());
    rerun("", "1 done");
    folder.write("out/truth.npy", "damaged");
    rerun("", "1 done");
    rerun("--force", "2 done");
    folder.write("model.toml", MODEL.replace("1.5", "2.5"));
    rerun("", "2 done");
    rerun("--spacing 2,2", "2 done");
}

#[test]
fn shards_run_at_once_and_share_one_table() {
    let folder = Folder::new();
    let rows: String = (0..7).map(|case| format!("{case},costs.npy\n")).collect();
    folder.write("cases.csv", format!("case,costs\n{rows}"));
    folder
        .run(&format!("{BATCH} --shard 1/3"))
        .ok()
        .says(&["3 done"]);
    assert_eq!(
        summary(&folder, "status")[..4],
        ["done", "pending", "pending", "done"]
    );
    let start = |shard| {
        folder
            .command(&format!("{BATCH} --shard {shard}"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    for job in ["2/3", "0/3"].map(start) {
        Ran::from(job.wait_with_output().unwrap())
            .ok()
            .says(&["2 done"]);
    }
    assert_eq!(summary(&folder, "status"), ["done"; 7]);
    folder
        .run(&format!("{BATCH} --shard 3/3"))
        .ok()
        .says(&["2 skipped"]);
    folder.refuses(&format!("{BATCH} --shard 4/3"), &["from 1 to N"]);
}

#[test]
fn names_stay_text_in_the_table_and_files_stay_in_the_folder() {
    let folder = Folder::new();
    folder.write(
        "cases.csv",
        "case,costs\n=1+1,costs.npy\n../up,costs.npy\nb,@absent.npy\n",
    );
    folder.run(&format!("{BATCH} --format nii.gz")).exits(1);
    assert_eq!(summary(&folder, "case"), ["'=1+1", "../up", "b"]);
    assert_eq!(
        summary(&folder, "output"),
        ["'=1+1.nii.gz", "_._up.nii.gz", ""]
    );
    assert!(summary(&folder, "message")[2].starts_with("'@absent"));
}

#[test]
fn a_spreadsheets_list_is_read_in_every_encoding() {
    for bytes in encodings("Case;Costs;Age;\n\nZoë;my scans\\é 1.npy;41,5;\n;;;\n") {
        let folder = Folder::new();
        folder.write("list/my scans/e\u{301} 1.npy", folder.bytes("costs.npy"));
        folder.write("list/cases.csv", bytes);
        folder
            .run("batch list/cases.csv --model model.toml -o out")
            .ok()
            .says(&["`Age` is ignored"]);
        assert_eq!(folder.labels("out/Zoë.npy"), truth());
        assert_eq!(summary(&folder, "case"), ["Zoë"]);
    }
}

#[test]
fn no_case_replaces_the_input_of_another_nor_the_table_the_list() {
    let folder = Folder::new();
    folder.write(
        "cases.csv",
        "case,labels\ntruth,flawed.npy\nother,truth.npy\n",
    );
    let before = folder.bytes("truth.npy");
    folder
        .run("batch cases.csv --model model.toml -o .")
        .exits(1)
        .says(&["would replace an input", "1 done"]);
    assert_eq!(folder.bytes("truth.npy"), before);
    folder.write("summary.csv", "labels\nflawed.npy\n");
    folder.refuses(
        "batch summary.csv --model model.toml -o .",
        &["would replace"],
    );
}

#[test]
fn a_case_over_the_memory_limit_fails_alone() {
    let folder = Folder::new();
    folder.write(
        "large.npy",
        npy("|u1", &[3, 2000, 2000], vec![0; 12_000_000]),
    );
    folder.write("cases.csv", "costs\nlarge.npy\ncosts.npy\n");
    folder
        .run(&format!("{BATCH} --max-memory 60M"))
        .exits(1)
        .says(&["large.npy", "memory"]);
    assert_eq!(summary(&folder, "status"), ["failed", "done"]);
}
