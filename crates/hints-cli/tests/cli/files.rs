//! `info`, `maxflow`, and text as other programs save it.

use serde_json::json;

use crate::support::*;

const GRAPH: &str =
    "c café\np max 4 5\nn 1 s\nn 4 t\n\na 1 2 3\na 1 3 2\na 2 3 5\na 2 4 2\na 3 4 9\n";

#[test]
fn info_gives_the_grid_and_the_scaled_values() {
    let folder = Folder::empty();
    let mut file = nifti(
        &cell(&[12, 16, 11]).mapv(|v| v as f32),
        [-0.5, 1.0, 2.0],
        [1.0, 2.0, 3.0],
    );
    file[112..120].copy_from_slice([2f32, -1.0].map(f32::to_le_bytes).as_flattened());
    folder.write("scan.nii", file);
    let info = folder.run("info scan.nii --json").ok().json();
    assert_eq!(
        [&info["shape"], &info["spacing"]],
        [&json!([12, 16, 11]), &json!([0.5, 1.0, 2.0])]
    );
    assert_eq!(info["affine"][0], json!([-0.5, 0.0, 0.0, 1.0]));
    assert_eq!(
        [&info["min"], &info["max"], &info["sum"]],
        [-1.0, 3.0, 2.0 * (343.0 + 27.0) - 2112.0]
    );
    folder.run("info scan.nii").ok().prints(&[
        "NIfTI-1",
        "12 × 16 × 11",
        "0.5 × 1 × 2 mm",
        "-1 to 3",
    ]);
}

#[test]
fn every_engine_finds_the_flow_in_every_encoding() {
    let folder = Folder::empty();
    for (bytes, engine) in encodings(GRAPH)
        .into_iter()
        .zip(["auto", "bk", "push-relabel"].iter().cycle())
    {
        folder.write("graph.max", bytes);
        assert_eq!(
            folder
                .run(&format!("maxflow graph.max --maxflow {engine} --json"))
                .ok()
                .json()["flow"],
            5
        );
    }
    folder.run("maxflow graph.max").ok().prints(&["flow 5"]);
    folder.write("graph.max", GRAPH.replace("a 2 3", "a 2 7"));
    folder.refuses("maxflow graph.max", &["graph.max", "line 8", "no node 7"]);
}

#[test]
fn a_model_keeps_its_accents_in_every_encoding() {
    let folder = Folder::new();
    for bytes in encodings(&MODEL.replace("wall", "paroi épaisse")) {
        folder.write("model.toml", bytes);
        folder
            .run("check flawed.npy --model model.toml")
            .exits(1)
            .prints(&["paroi épaisse"]);
    }
    folder.refuses(
        "check flawed.npy --model image.npy",
        &["image.npy", "not text"],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn damaged_files_are_refused_under_a_cap_on_memory_and_time() {
    let folder = Folder::new();
    let plain = nifti(&scan(&truth()), [1.0; 3], [0.0; 3]);
    folder.write_labels("sound.nii.gz", &truth());
    let zipped = folder.bytes("sound.nii.gz");
    let patched = |file: &[u8], at: usize, bytes: &[u8]| {
        [&file[..at], bytes, &file[at + bytes.len()..]].concat()
    };
    let sized = |dims: &[i16]| {
        patched(
            &plain,
            40,
            &dims
                .iter()
                .flat_map(|d| d.to_le_bytes())
                .collect::<Vec<_>>(),
        )
    };
    for (name, bytes) in [
        ("terabytes.nii", sized(&[3, 30000, 30000, 30000])),
        ("gigabytes.nii", sized(&[3, 1000, 1000, 1000])),
        (
            "overflow.nii",
            sized(&[7, 30000, 30000, 30000, 30000, 30000, 30000, 30000]),
        ),
        ("short_data.nii", plain[..plain.len() - 10].to_vec()),
        ("short_header.nii", plain[..100].to_vec()),
        ("short.nii.gz", zipped[..zipped.len() - 30].to_vec()),
        (
            "checksum.nii.gz",
            patched(&zipped, zipped.len() - 8, &[!zipped[zipped.len() - 8]]),
        ),
        ("empty.nii", Vec::new()),
        ("terabytes.npy", npy("<f4", &[30000, 30000, 30000], [])),
    ] {
        folder.write(name, bytes);
        for command in [
            "info",
            "check --model model.toml",
            "repair --model model.toml -o out.nii",
            "eval truth.npy",
            "segment --model model.toml --costs costs.npy -o out.nii",
        ] {
            let script =
                format!("ulimit -v 1000000; ulimit -t 10; hints {command} {name} --threads 1");
            folder.shell(&script).exits(2).says(&[name]);
        }
    }
    assert!(!folder.path("out.nii").exists());
}
