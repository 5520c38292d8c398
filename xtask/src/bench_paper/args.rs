//! The command line.

use std::num::NonZero;
use std::path::{Path, PathBuf};

use super::record::Solver;
use super::study::{self, Experiment};
use crate::data::{DataArgs, Split};

const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../datasets/paper");

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub(super) data: DataArgs,
    /// Run on drawn phantoms, which need no data and no network
    #[arg(long)]
    pub(super) phantoms: bool,
    /// Run only these experiments
    #[arg(long, value_name = "EXPERIMENT", value_delimiter = ',')]
    pub(super) only: Vec<Experiment>,
    /// The subjects to run
    #[arg(long, default_value = "report")]
    pub(super) split: Split,
    /// Where tables, pictures and label maps go [default: target/paper/SPLIT, or target/paper/phantoms]
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Run only these methods
    #[arg(long, value_delimiter = ',')]
    pub(super) method: Vec<Solver>,
    /// Run only these variants
    #[arg(long, value_delimiter = ',', value_parser = study::VARIANTS)]
    pub(super) variant: Vec<String>,
    /// Learn the brain's appearance from intensity alone, as the paper does, without the gradient
    #[arg(long)]
    pub(super) intensity_only: bool,
    /// A folder of model files to use in place of datasets/paper
    #[arg(long, value_name = "DIR", default_value = MODELS, hide_default_value = true)]
    pub(super) models: PathBuf,
    /// The time that one certificate may take [default: 2 to 10, by data set]
    #[arg(long, value_name = "SECONDS")]
    pub(super) time_limit: Option<u32>,
    /// How many cases run at once, each on one thread [default: all cores]
    #[arg(long, value_name = "N")]
    pub(super) jobs: Option<NonZero<usize>>,
}

impl Args {
    pub(super) fn out(&self, on_phantoms: bool) -> PathBuf {
        let name = match on_phantoms {
            true => "phantoms".to_owned(),
            false => self.split.to_string(),
        };
        (self.out.clone()).unwrap_or_else(|| Path::new("target/paper").join(name))
    }
}

/// Whether a filter of the command line, which is empty if it was not given, lets `item` through.
pub(super) fn passes<A: PartialEq<B>, B>(filter: &[A], item: B) -> bool {
    filter.is_empty() || filter.iter().any(|wanted| *wanted == item)
}
