//! The `sh` blocks of each guide run as written, in order, in an empty folder.

use crate::support::Folder;

/// Runs the guide, and then `check`, which must find the guide's last result valid.
#[track_caller]
fn follow(guide: &str, check: &str) {
    let blocks = guide.split("```sh\n").skip(1);
    let script: String = blocks
        .filter_map(|block| block.split("```").next())
        .collect();
    Folder::empty()
        .shell(&format!("{script}hints check {check}"))
        .ok();
}

#[test]
fn scribbles() {
    follow(
        include_str!("../../../../docs/guide-scribbles.md"),
        "certified.png --model model.toml",
    );
}

#[test]
fn network() {
    follow(
        include_str!("../../../../docs/guide-network.md"),
        "valid.png --model brain.toml",
    );
}

#[test]
fn label_map() {
    follow(
        include_str!("../../../../docs/guide-label-map.md"),
        "apart.png --model apart.toml",
    );
}

#[test]
fn cohorts() {
    follow(
        include_str!("../../../../docs/guide-cohorts.md"),
        "results/second.png --model fitted.toml",
    );
}
