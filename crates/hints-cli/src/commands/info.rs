//! `hints info`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use hints_eval::{ImageFile, Statistics};
use serde_json::{Value, json};

use crate::console::{self, decimal, join, warn};

/// Show how a file is read: its format, grid and range of values
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints info scan.nii.gz")]
pub(super) struct Info {
    /// An image file, or a folder with a DICOM series
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Info {
    pub(super) fn run(self) -> Result<()> {
        let file = ImageFile::open(&self.file)?;
        let values = file.read_statistics()?;
        warn(file.warnings());
        match self.json {
            true => console::print_json(&as_json(&file, values)),
            false => console::print(&describe(&file, values)),
        }
    }
}

fn as_json(file: &ImageFile, values: Statistics) -> Value {
    let grid = file.geometry();
    let segments = file
        .segments()
        .iter()
        .map(|s| json!({ "name": s.name(), "value": s.value() }));
    json!({
        "format": file.format().to_string(),
        "type": file.data_type().to_string(),
        "shape": file.stored_shape(),
        "channels": file.channels(),
        "spacing": grid.spacing().map_or_else(|| vec![1.0; grid.shape().len()], <[f64]>::to_vec),
        "has_spacing": grid.spacing().is_some(),
        "affine": grid.affine(),
        "has_affine": grid.is_oriented(),
        "min": values.min(),
        "max": values.max(),
        "sum": values.sum(),
        "not_finite": values.not_finite(),
        "segments": segments.collect::<Value>(),
        "warnings": file.warnings(),
    })
}

fn describe(file: &ImageFile, values: Statistics) -> String {
    let grid = file.geometry();
    let axes = if grid.is_array() {
        "array order"
    } else {
        &"x, y, z"[..3 * grid.shape().len().clamp(1, 3) - 2]
    };
    let affine = grid
        .affine()
        .map(|row| join(row.map(|x| format!("{:>10}", decimal(x + 0.0, 4))), " "));
    let range = values
        .min()
        .zip(values.max())
        .map(|(min, max)| format!("{min} to {max}, sum {}", values.sum()));
    let mut lines = vec![
        ("format", format!("{}, {}", file.format(), file.data_type())),
        (
            "shape",
            format!("{} ({axes})", join(file.stored_shape(), " × ")),
        ),
        ("channels", file.channels().to_string()),
        (
            "spacing",
            grid.spacing().map_or("none in the file".into(), |steps| {
                console::spacing(steps) + " mm"
            }),
        ),
        (
            "affine",
            if grid.is_oriented() {
                affine[..3].join("\n          ") + "  (to RAS mm)"
            } else {
                "none in the file".into()
            },
        ),
        ("values", range.unwrap_or("none is finite".into())),
    ];
    lines.extend((values.not_finite() > 0).then(|| ("NaN, inf", values.not_finite().to_string())));
    lines.extend(
        file.segments()
            .iter()
            .map(|s| ("segment", format!("{} {}", s.value(), s.name()))),
    );
    join(
        lines.iter().map(|(key, value)| format!("{key:<10}{value}")),
        "\n",
    )
}
