//! The public data sets, a module each. `cases` lists what a folder holds and `load` reads one.

pub(crate) mod acdc;
pub(crate) mod brain;
pub(crate) mod btcv;
pub(crate) mod ircad;
#[cfg(test)]
pub(crate) mod miniatures;
mod scan;
pub(crate) mod sunnybrook;

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use hints_eval::{ImageFile, Text};
use hints_segment::Model;
use ndarray::{Array2, ArrayD, Axis};

pub(crate) use scan::Scan;

#[derive(clap::Args)]
pub(crate) struct DataArgs {
    /// The folder of data sets
    #[arg(
        long,
        env = "HINTS_DATA",
        value_name = "DIR",
        default_value = "target/data"
    )]
    pub(crate) data: PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Split {
    /// The subjects that the tables report
    Report,
    /// The subjects that settings are chosen on
    Tune,
}

impl fmt::Display for Split {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::Report {
            "report"
        } else {
            "tune"
        })
    }
}

/// One subject or slice, whose files lie in `folder`.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) folder: PathBuf,
}

impl Case {
    /// The file that is named as the case is, and then `suffix`.
    pub(crate) fn file(&self, suffix: &str) -> PathBuf {
        self.folder.join(format!("{}{suffix}", self.name))
    }
}

/// The sorted names in a folder, without hidden ones. A folder that does not exist has none.
pub(crate) fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = match folder
        .read_dir()
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
    {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        entries => entries.with_context(|| format!("cannot list {}", folder.display()))?,
    };
    let names = entries
        .iter()
        .map(|entry| entry.file_name().to_string_lossy().into_owned());
    let mut names: Vec<_> = names.filter(|name| !name.starts_with('.')).collect();
    names.sort();
    Ok(names)
}

/// A case for each file of `folder` that ends in `suffix`.
fn cases_ending(folder: &Path, suffix: &str) -> Result<Vec<Case>> {
    let case = |file: &String| {
        Some(Case {
            name: file.strip_suffix(suffix)?.to_owned(),
            folder: folder.to_owned(),
        })
    };
    Ok(names_in(folder)?.iter().filter_map(case).collect())
}

/// The mean of an image's channels, and its spacing.
fn read_grey(path: &Path) -> Result<(ArrayD<f32>, Vec<f64>)> {
    let file = ImageFile::open(path)?;
    let grey = file
        .read_f32()?
        .mean_axis(Axis(0))
        .context("an image has a channel")?;
    let spacing = file
        .geometry()
        .spacing()
        .map_or_else(|| vec![1.0; grey.ndim()], <[f64]>::to_vec);
    Ok((grey, spacing))
}

pub(crate) fn read_labels(path: &Path) -> Result<ArrayD<i32>> {
    Ok(ImageFile::open(path)?.read_labels()?)
}

/// A picture or a single slice, which is read as `[x, y]`, by row and column.
fn by_rows<T: Clone>(array: ArrayD<T>) -> Result<Array2<T>> {
    let shape = array.shape().to_vec();
    let flat = if let [_, _, 1] = shape[..] {
        array.remove_axis(Axis(2))
    } else {
        array
    };
    let rows = flat
        .t()
        .as_standard_layout()
        .into_owned()
        .into_dimensionality();
    rows.with_context(|| format!("expected one slice, but the shape is {shape:?}"))
}

pub(crate) fn read_model(path: &Path) -> Result<Model> {
    Model::from_toml(Text::read(path)?.as_str()).with_context(|| path.display().to_string())
}
