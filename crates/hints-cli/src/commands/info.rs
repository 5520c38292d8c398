//! `hints info`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use hints_case::Opener;
use hints_eval::{ImageFile, Statistics};
use hints_segment::Input;
use serde_json::{Value, json};

use crate::console::{self, count, decimal, join, warn};
use crate::length::Unit;
use crate::memory::ensure_fit;

/// Show how a file is read: its format, grid and range of values
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints info scan.nii.gz")]
pub(super) struct Info {
    /// An image file, or a folder with a DICOM series or with masks
    file: PathBuf,
    /// Show this frame of a time series, counted from 0
    #[arg(long, value_name = "N")]
    frame: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Info {
    pub(super) fn run(self) -> Result<()> {
        let file = match self.frame {
            None => ImageFile::open(&self.file)?,
            frame => (Opener::new(None).frame(frame)).open_one(Input::Image, &self.file, None)?,
        };
        let bytes = match file.palette() {
            Some(_) => file.memory_to_read_f32(),
            None => file.memory_to_load(),
        };
        ensure_fit(&self.file, [("reading it", bytes)], None)?;
        let values = file.read_statistics()?;
        let colours = (file.palette().map(|_| file.read_colour_statistics())).transpose()?;
        warn(file.warnings());
        match self.json {
            true => console::print_json(&as_json(&file, values, colours)),
            false => console::print(&describe(&file, values, colours)),
        }
    }
}

fn as_json(file: &ImageFile, values: Statistics, colours: Option<Statistics>) -> Value {
    let grid = file.geometry();
    let segments = file
        .segments()
        .iter()
        .map(|s| json!({ "name": s.name(), "value": s.value() }));
    let palette = file.palette().zip(colours).map(|(palette, colours)| {
        json!({ "entries": palette.len(), "min": colours.min(), "max": colours.max(), "sum": colours.sum() })
    });
    json!({
        "format": file.format().to_string(),
        "type": file.data_type().to_string(),
        "shape": file.stored_shape(),
        "channels": file.channels(),
        "frames": file.frames(),
        "spacing": grid.spacing().map_or_else(|| vec![1.0; grid.shape().len()], <[f64]>::to_vec),
        "has_spacing": grid.spacing().is_some(),
        "affine": grid.affine(),
        "has_affine": grid.is_oriented(),
        "min": values.min(),
        "max": values.max(),
        "sum": values.sum(),
        "not_finite": values.not_finite(),
        "palette": palette,
        "segments": segments.collect::<Value>(),
        "warnings": file.warnings(),
    })
}

fn describe(file: &ImageFile, values: Statistics, colours: Option<Statistics>) -> String {
    let grid = file.geometry();
    let axes = if grid.is_array() {
        "array order"
    } else {
        &"x, y, z"[..3 * grid.shape().len().clamp(1, 3) - 2]
    };
    let unit = Unit::fitting(grid.spacing().unwrap_or_default());
    let affine = grid.affine().map(|row| {
        join(
            row.map(|x| format!("{:>10}", decimal(unit.of(x) + 0.0, 4))),
            " ",
        )
    });
    let range = |values: Statistics| match values.min().zip(values.max()) {
        Some((min, max)) => format!("{min} to {max}, sum {}", values.sum()),
        None => "none is finite".into(),
    };
    let mut lines = vec![
        ("format", format!("{}, {}", file.format(), file.data_type())),
        (
            "shape",
            format!("{} ({axes})", join(file.stored_shape(), " × ")),
        ),
        ("channels", file.channels().to_string()),
        (
            "spacing",
            grid.spacing()
                .map_or("none in the file".into(), |steps| unit.lengths(steps)),
        ),
        (
            "affine",
            if grid.is_oriented() {
                affine[..3].join("\n          ") + &format!("  (to RAS {})", unit.name())
            } else {
                "none in the file".into()
            },
        ),
    ];
    match file.palette().zip(colours) {
        Some((palette, colours)) => lines.extend([
            ("palette", count(palette.len(), "colour")),
            ("indices", range(values) + "  (as a label map)"),
            ("colours", range(colours) + "  (as a scan)"),
        ]),
        None => lines.push(("values", range(values))),
    }
    lines.extend(file.frames().map(|count| ("frames", count.to_string())));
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
