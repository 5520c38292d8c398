//! A full disk, a signal or a closed pipe loses nothing.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use ndarray::ArrayD;

use crate::support::*;

#[test]
fn a_write_that_is_cut_short_leaves_the_earlier_result() {
    let folder = Folder::new();
    folder.write_labels("big.npy", &cell(&[90, 90]));
    folder.write("out.npy", "earlier");
    let before = folder.snapshot();
    folder
        .shell("ulimit -f 2; hints repair big.npy --model model.toml -o out.npy")
        .exits(2)
        .says(&["out.npy", "cannot write"]);
    assert!(folder.snapshot() == before);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_device_is_an_error() {
    let folder = Folder::new();
    folder
        .shell("hints info image.npy --json > /dev/full")
        .exits(2)
        .says(&["standard output"]);
    folder
        .shell(&format!("hints {SEGMENT} -o out.npy 2> /dev/full"))
        .ok();
}

#[test]
fn a_closed_pipe_changes_no_exit_status() {
    let folder = Folder::new();
    for (command, status) in [
        ("completions bash", 0),
        ("models brain", 0),
        ("check flawed.npy --model model.toml", 1),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = Ran::from(folder.command(command).stdout(writer).output().unwrap());
        assert_eq!(ran.exits(status).stderr, "");
    }
}

/// Starts on noise with many labels, whose certificate does not close, and waits until it has a bound.
fn start_hard_case(folder: &Folder) -> Child {
    let label =
        |k| format!("[[label]]\nname = \"{k}\"\nparent = \"root\"\nmargin = 2.5\nweight = 0.01\n");
    let labels: String = (1..6).map(label).collect();
    folder.write(
        "hard.toml",
        format!("version = 1\n[[label]]\nname = \"root\"\n{labels}"),
    );
    let mut state = 1_u32;
    let mut costs = ArrayD::from_shape_simple_fn(vec![6, 64, 64], || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ((state >> 8) as f32 / 16_777_216.0).powi(8) * -10.0
    });
    costs.index_axis_mut(ndarray::Axis(0), 0).fill(-1.5);
    folder.write_f32("hard.npy", &costs);
    let words = "segment --model hard.toml --costs hard.npy -o out.npy --report r.json --certify --time-limit 100";
    let mut child = folder
        .command(words)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(lines.any(|said| said.unwrap().contains("Ctrl-C")));
    child
}

#[test]
fn ctrl_c_during_the_certificate_returns_the_best_so_far() {
    let folder = Folder::new();
    let mut child = start_hard_case(&folder);
    folder.shell(&format!("kill -INT {}", child.id())).ok();
    assert!(child.wait().unwrap().success());
    let report = folder.json("r.json");
    assert_eq!([&report["optimal"], &report["cancelled"]], [false, true]);
    assert!(
        report["seconds"].as_f64() < Some(100.0),
        "only the time limit stopped it"
    );
    assert!(report["lower_bound"].as_f64().unwrap() < report["energy"].as_f64().unwrap());
    folder.run("check out.npy --model hard.toml").ok();
}

#[test]
fn a_kill_during_the_solve_leaves_the_earlier_result_and_no_litter() {
    let folder = Folder::new();
    folder.write("out.npy", "earlier");
    let files = folder.snapshot().len();
    let mut child = start_hard_case(&folder);
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(9));
    assert_eq!(folder.bytes("out.npy"), b"earlier");
    assert_eq!(
        folder.snapshot().len(),
        files + 2,
        "more than the hard case's two files are new"
    );
}
