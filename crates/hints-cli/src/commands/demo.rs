//! `hints demo`.

mod network;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{Args, Parser};
use hints_case::DEMO_FILES;
use hints_eval::{Geometry, ImageFile, Output};
use ndarray::{Array2, ArrayView2, s};

use super::segment::Segment;
use crate::console::{self, join};
use crate::outputs::create_folder;

const RESULTS: [&str; 7] = [
    "labels.png",
    "overlay.png",
    "report.json",
    "probabilities.npy",
    "flawed.png",
    "missed.png",
    "missed-stroke.png",
];

/// Segment a slice of a real brain from a few scribbles; needs no files and no network
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  hints demo -o my-demo")]
pub(super) struct Demo {
    /// The folder for its inputs and results
    #[arg(short, long, value_name = "DIR", default_value = "hints-demo")]
    output: PathBuf,
}

impl Demo {
    pub(super) fn run(self) -> Result<()> {
        let folder = &self.output;
        ensure_nothing_is_lost(folder)?;
        create_folder(folder)?;
        for (name, bytes) in DEMO_FILES {
            Output::new(folder.join(name))?.write_bytes(bytes)?;
        }
        let arguments = arguments(folder);
        let result = Segment::try_parse_from(&arguments)?.run()?;
        let labels = result.labels.view().into_dimensionality()?;
        write_network_output(folder, labels)?;
        write_mistake(folder, labels)?;
        console::print(&format!(
            "\
Look at {overlay}. The folder also holds:
  t1.png             a slice of the ICBM 2009c brain template (see NOTICE.txt)
  scribbles.png      a few strokes for each label
  model.toml         the rules: background > grey > white > {{ csf, deep_grey }}
  labels.png         the result, as values 0 to 4; report.json has its figures
  probabilities.npy  a simulated network's output, to try --probabilities on
  flawed.png         its most likely labels, to try `hints check` and `hints repair` on
  missed.png         the result without part of a ventricle, for `hints correct` and missed-stroke.png

This command gives the same result:
  hints {command}",
            overlay = folder.join("overlay.png").display(),
            command = join(arguments.iter().map(quoted), " "),
        ))
    }
}

/// A rerun may replace the demo's own files, but not ones that the user has edited or put there.
fn ensure_nothing_is_lost(folder: &Path) -> Result<()> {
    let differs = |&(name, bytes): &(&str, &[u8])| {
        std::fs::read(folder.join(name)).is_ok_and(|found| found != bytes)
    };
    let is_rerun = folder.join(DEMO_FILES[0].0).exists();
    let foreign = RESULTS
        .into_iter()
        .filter(|name| !is_rerun && folder.join(name).exists());
    let edited = DEMO_FILES.into_iter().filter(differs).map(|(name, _)| name);
    let at_risk: Vec<_> = edited.chain(foreign).collect();
    ensure!(
        at_risk.is_empty(),
        "{}: the demo would replace your {}; choose another folder with -o",
        folder.display(),
        at_risk.join(", ")
    );
    Ok(())
}

/// The demo runs the very command line that it prints.
fn arguments(folder: &Path) -> Vec<OsString> {
    let like_a_flag = folder.to_string_lossy().starts_with('-');
    let folder = Path::new(if like_a_flag { "." } else { "" }).join(folder);
    let words = "segment t1.png --model model.toml --scribbles scribbles.png -o labels.png --overlay overlay.png --report report.json";
    let placed = |word: &str| {
        if word.contains('.') {
            folder.join(word).into()
        } else {
            word.into()
        }
    };
    words.split(' ').map(placed).collect()
}

fn quoted(word: &OsString) -> String {
    let word = word.to_string_lossy();
    let is_plain =
        |c: char| c.is_alphanumeric() || "-_.:".contains(c) || std::path::is_separator(c);
    match word.chars().all(is_plain) {
        true => word.into_owned(),
        false if cfg!(windows) => format!("\"{word}\""),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

fn write_network_output(folder: &Path, labels: ArrayView2<i32>) -> Result<()> {
    // NumPy holds a picture by rows, whereas its grid runs by columns.
    let probabilities = network::probabilities(labels.t());
    let array = Geometry::new(probabilities.shape());
    Output::new(folder.join("probabilities.npy"))?
        .write_f32(probabilities.view().into_dyn(), &array)?;
    let (flawed, scan) = (
        network::most_likely(&probabilities),
        ImageFile::open(folder.join("t1.png"))?,
    );
    Ok(Output::new(folder.join("flawed.png"))?
        .write_labels(flawed.t().into_dyn(), scan.geometry())?)
}

/// The result with the back of one ventricle as white matter, and a stroke along that.
fn write_mistake(folder: &Path, labels: ArrayView2<i32>) -> Result<()> {
    let (mut missed, mut stroke, [white, csf]) =
        (labels.to_owned(), Array2::zeros(labels.dim()), [2, 3]);
    (missed.slice_mut(s![100..120, 112..145]))
        .mapv_inplace(|own| if own == csf { white } else { own });
    (121..130).for_each(|y| stroke[(105 + (y - 121) / 3, y)] = csf);
    let scan = ImageFile::open(folder.join("t1.png"))?;
    for (name, map) in [("missed.png", missed), ("missed-stroke.png", stroke)] {
        Output::new(folder.join(name))?.write_labels(map.view().into_dyn(), scan.geometry())?;
    }
    Ok(())
}
