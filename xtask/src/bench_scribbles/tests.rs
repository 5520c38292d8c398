use clap::Parser;
use hints_eval::Geometry;
use ndarray::{Array2, Axis};

use super::*;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: Args,
}

/// A cell with a dark nucleus, a stroke in each label, and `wrong` pixels of nucleus that the
/// truth calls cytoplasm.
fn write_cell(folder: &Path, wrong: usize) {
    let radius = |(y, x): (usize, usize)| y.abs_diff(24).max(x.abs_diff(24));
    let value = |pixel| i32::from(radius(pixel) < 16) + i32::from(radius(pixel) < 8);
    let mut truth = Array2::from_shape_fn((48, 48), value);
    let image = truth
        .mapv(|value| 200.0 - 70.0 * value as f32)
        .insert_axis(Axis(0));
    let is_drawn =
        |pixel: (usize, usize)| pixel.0 == 24 && [2, 3, 11, 12, 20, 21].contains(&radius(pixel));
    let strokes = Array2::from_shape_fn((48, 48), |p| if is_drawn(p) { value(p) } else { -1 });
    (17..17 + wrong).for_each(|x| truth[(17, x)] = 1);
    fs::create_dir_all(folder).unwrap();
    let output = Output::new(folder.join("image.npy")).unwrap();
    let grid = Geometry::new(image.shape());
    output.write_f32(image.view().into_dyn(), &grid).unwrap();
    case::write_labels(&folder.join("strokes.npy"), &strokes.into_dyn()).unwrap();
    case::write_labels(&folder.join("truth.npy"), &truth.into_dyn()).unwrap();
    fs::write(folder.join("spacing.json"), "[1, 1]").unwrap();
}

#[test]
fn cases_that_are_there_are_learnt_from_scored_and_drawn() {
    let out = tempfile::tempdir().unwrap();
    write_cell(&out.path().join("cells/tune/a"), 0);
    let reported = out.path().join("cells/report/b");
    write_cell(&reported, 15);
    let words = ["", "--only", "cells", "--no-peers", "--learn", "--out"];
    let line = Line::parse_from(words.into_iter().chain(out.path().to_str()));
    run(&line.args).unwrap();

    let found = case::read_labels(&reported.join("hints.npy")).unwrap();
    let truth = case::read_labels(&reported.join("truth.npy")).unwrap();
    let dice = |value| {
        let count = |map: &ndarray::ArrayD<i32>| map.iter().filter(|&&v| v == value).count();
        let both = found
            .iter()
            .zip(&truth)
            .filter(|&(&a, &b)| a == value && b == value);
        2.0 * both.count() as f64 / (count(&found) + count(&truth)) as f64
    };
    let mean = (dice(1) + dice(2)) / 2.0;
    assert!((0.95..0.99).contains(&mean), "{mean}");
    let report = fs::read_to_string(out.path().join("report.md")).unwrap();
    assert!(
        report.contains(&format!("| HINTS           | {mean:.3} |")),
        "{report}"
    );
    let learnt = fs::read_to_string(out.path().join("models/cell.toml")).unwrap();
    assert!(learnt.starts_with("# Cells") && learnt != Starter::Cell.text());
    assert!(reported.join("picture.png").exists());
}

#[test]
fn a_set_with_no_shipped_model_gets_its_curve_of_corrections() {
    let out = tempfile::tempdir().unwrap();
    let case = out.path().join("echo-quick/report/a");
    write_cell(&case, 15);
    fs::write(
        case.join("model.toml"),
        bare(&Starter::Cell.model(), false).unwrap().to_toml(),
    )
    .unwrap();
    let words = ["", "--only", "echo-quick", "--no-peers", "--out"];
    run(&Line::parse_from(words.into_iter().chain(out.path().to_str())).args).unwrap();

    let report = fs::read_to_string(out.path().join("report.md")).unwrap();
    let row = report
        .lines()
        .rfind(|line| line.starts_with("| HINTS"))
        .unwrap();
    let dice = Vec::from_iter(
        row.split('|')
            .filter_map(|cell| cell.trim().parse::<f64>().ok()),
    );
    assert!(dice[0] < 0.99 && dice[2] > 0.995, "{report}");
    let plot = fs::read_to_string(out.path().join("report-corrections.svg")).unwrap();
    assert_eq!(plot.matches("<polyline").count(), 1);
}
