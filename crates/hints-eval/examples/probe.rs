//! Reads, converts and scores files from the command line, for `scripts/cross_check.py`.
//!
//! ```text
//! probe show FILE [GRID]           the header and the values as JSON, lined up with GRID
//! probe channels FILE [GRID]       the same for costs or probabilities
//! probe convert LABELS OUT         writes a label map in another format
//! probe score PREDICTION TRUTH     the scores of each value as JSON
//! ```

use std::error::Error;
use std::process::ExitCode;

use hints_eval::{Comparison, ImageFile, Output};
use serde_json::{Value, json};

type Outcome = Result<Value, Box<dyn Error>>;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(value) => {
            println!("{value}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: &[&str]) -> Outcome {
    match *arguments {
        ["show", path, ref grid @ ..] => show(ImageFile::open(path)?, grid),
        ["channels", path, ref grid @ ..] => show(ImageFile::open_channels(path)?, grid),
        ["convert", from, to] => {
            let file = ImageFile::open(from)?;
            let output = Output::new(to)?.sparing(file.files())?;
            output.write_labels(file.read_labels()?.view(), file.geometry())?;
            Ok(json!(to))
        }
        ["score", prediction, truth] => score(prediction, truth),
        _ => Err("usage: probe show|channels FILE [GRID], convert LABELS OUT, score A B".into()),
    }
}

fn show(mut file: ImageFile, grid: &[&str]) -> Outcome {
    if let [grid] = grid {
        file = file.onto(ImageFile::open(grid)?.geometry())?;
    }
    let values = file.read_f64()?;
    Ok(json!({
        "shape": values.shape(),
        "spacing": file.geometry().spacing(),
        "affine": file.geometry().affine(),
        "warnings": file.warnings(),
        "values": values.as_slice(),
    }))
}

fn score(prediction: &str, truth: &str) -> Outcome {
    let file = ImageFile::open(truth)?;
    let prediction = ImageFile::open(prediction)?
        .onto(file.geometry())?
        .read_labels()?;
    let truth = file.read_labels()?;
    let mut comparison = Comparison::new(prediction.view(), truth.view())?;
    if let Some(spacing) = file.geometry().spacing() {
        comparison = comparison.with_spacing(spacing)?;
    }
    let scores = |value| {
        let (overlap, surface) = (comparison.overlap(&[value]), comparison.surface(&[value]));
        json!({
            "value": value,
            "precision": overlap.precision(),
            "recall": overlap.recall(),
            "dc": overlap.f1(),
            "hd95": surface.map(|distances| distances.hd95()),
            "assd": surface.map(|distances| distances.mean()),
            "hd": surface.map(|distances| distances.max()),
        })
    };
    Ok(comparison.values().into_iter().map(scores).collect())
}
