//! The command's own stages are refused before they allocate.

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
