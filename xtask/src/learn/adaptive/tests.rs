use std::fs;

use clap::Parser;
use hints_eval::Output;
use hints_priors::{Geometry, Image, Mix, Role, Strokes};
use ndarray::{Array2, Axis};

use super::*;
use crate::bench_scribbles::Case;

const SIDE: usize = 48;
const MODEL: &str =
    "version = 1\nlocal = true\n[[label]]\nname = 'a'\n[[label]]\nname = 'b'\nparent = 'a'";

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: Args,
}

fn distance((y, x): (usize, usize)) -> usize {
    y.abs_diff(SIDE / 2).max(x.abs_diff(SIDE / 2))
}

/// A bright square, whose truth reaches three pixels beyond it. No shipped network would guess that.
fn write_case(folder: &Path, radius: usize) {
    fs::create_dir_all(folder).unwrap();
    let plane = |value: &dyn Fn(usize) -> i32| {
        Array2::from_shape_fn((SIDE, SIDE), |at| value(distance(at))).into_dyn()
    };
    let strokes = plane(&|own| if own < 2 { 1 } else { i32::from(own == 22) - 1 });
    let image = plane(&|own| i32::from(own < radius)).insert_axis(Axis(0));
    let truth = plane(&|own| i32::from(own < radius + 3));
    for (name, array) in [("image", image), ("strokes", strokes), ("truth", truth)] {
        let output = Output::new(folder.join(format!("{name}.npy"))).unwrap();
        let grid = hints_eval::Geometry::new(array.shape());
        output.write_labels(array.view(), &grid).unwrap();
    }
    fs::write(folder.join("spacing.json"), "[1, 1]").unwrap();
    fs::write(folder.join("model.toml"), MODEL).unwrap();
}

#[test]
fn the_cascade_learns_what_its_cases_teach() {
    let folder = tempfile::tempdir().unwrap();
    let (cases, out) = (
        folder.path().join("cases"),
        folder.path().join("cascade.bin"),
    );
    write_case(&cases.join("square-1"), 10);
    write_case(&cases.join("square-2-large"), 12);
    fs::create_dir(cases.join("damaged-3")).unwrap();
    let words = [
        "",
        "--steps",
        "20",
        "--without",
        "damaged",
        "--cases",
        cases.to_str().unwrap(),
        "--out",
    ];
    run(&Line::parse_from(words.into_iter().chain(out.to_str())).args).unwrap();
    let cascade = Cascade::from_bytes(&fs::read(out).unwrap());
    assert_eq!(cascade.networks().len(), ADAPTIVE_STAGES);

    let case = Case::read(&cases.join("square-1")).unwrap();
    let (geometry, values) = (
        Geometry::new(&[SIDE; 2], &[1.0; 2]).unwrap(),
        case.channels.as_slice().unwrap(),
    );
    let drawn = case
        .strokes
        .iter()
        .enumerate()
        .filter_map(|(p, &v)| Some((p, usize::try_from(v).ok()?)));
    let strokes = Strokes::new(
        geometry,
        &[Role::default(), Role::inside(0).local(true)],
        drawn,
    )
    .unwrap();
    let wrong = |strokes: Strokes| {
        let costs = strokes
            .costs(&Image::new(geometry, values).unwrap(), &[Mix::ADAPTIVE; 2])
            .unwrap();
        let is_wrong =
            |&(p, &truth): &(usize, &i32)| i32::from(costs[SIDE * SIDE + p] < costs[p]) != truth;
        case.truth.iter().enumerate().filter(is_wrong).count()
    };
    let (shipped, learnt) = (
        wrong(strokes.clone()),
        wrong(with_cascade(strokes, cascade.into())),
    );
    assert!(2 * learnt < shipped, "{learnt} against {shipped}");
}
