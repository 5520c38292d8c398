//! The command's own stages are refused before they allocate.

use ndarray::{ArrayD, Dimension};

use crate::support::*;

#[test]
fn reading_counts_the_stored_values_beside_the_converted_ones() {
    let folder = Folder::new();
    folder.write("wide.npy", npy("<f8", &[1000, 1000], vec![0; 8_000_000]));
    let repair = "repair wide.npy -m model.toml -o out.npy --max-memory 19M";
    folder.refuses(
        repair,
        &["wide.npy", "of memory, over the limit of 19.0 MB"],
    );
    folder.write("cases.csv", "labels\nwide.npy\nflawed.npy\n");
    let batch = folder.run("batch cases.csv -m model.toml -o results --max-memory 19M");
    batch.exits(1).says(&["1 done", "1 failed", "of memory"]);
}

#[test]
fn an_overlay_counts() {
    let (folder, command) = (
        Folder::new(),
        format!("{SEGMENT} -o out.npy --max-memory 12M"),
    );
    folder.refuses(
        &format!("{command} --overlay out.png"),
        &["drawing the overlay needs"],
    );
    folder.run(&command).ok();
}

#[cfg(target_os = "linux")]
#[test]
fn every_command_finishes_or_refuses_under_a_limit_on_data() {
    let folder = Folder::new();
    folder.write_labels("blank.nii.gz", &ArrayD::zeros(vec![300, 300, 200]));
    let board = ArrayD::from_shape_fn(vec![700, 700], |at| {
        (at.slice()[0] + at.slice()[1]) as i32 % 2
    });
    folder.write_labels("board.npy", &board);
    let limited = |command| folder.shell(&format!("ulimit -d 60000; hints {command} --threads 2"));
    limited("info blank.nii.gz").ok();
    for command in [
        "check blank.nii.gz -m model.toml",
        "repair blank.nii.gz -m model.toml -o out.nii",
        "eval blank.nii.gz blank.nii.gz",
        "eval board.npy board.npy",
    ] {
        limited(command).exits(2).says(&["of memory"]);
    }
}
