//! `hints objects`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use hints_case::{model_for_objects, objects_csv};
use hints_segment::{Input, Model, ObjectFinder, Options, Warning};
use ndarray::ArrayViewD;

use crate::case::Case;
use crate::console::{count, note, warn};
use crate::flags::{Grouping, Reading, given};
use crate::outputs::Claims;
use crate::text::read_model;

/// Number the parts of one label, give each the nearest of what lies around it, and measure them
#[derive(Debug, Args)]
#[command(
    after_help = "Example:\n  hints objects labels.png --model axons --of axon -o fibres.tif --table fibres.csv"
)]
pub(super) struct Objects {
    /// The label map, or a folder with a mask for each label
    labels: PathBuf,
    /// A model file or a shipped model's name, which says what lies around what
    #[arg(short, long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// The label whose parts are the objects, by its name or its value
    #[arg(long, value_name = "NAME", id = "objects")]
    of: String,
    #[command(flatten)]
    grouping: Grouping,
    /// A scan, whose mean in each label of each object goes into the table
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    /// The map of ids to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also write a table with a row for each object, as CSV
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Objects {
    pub(super) fn run(self) -> Result<()> {
        let stated = self.model.as_deref().map(read_model).transpose()?;
        let paths = given([
            (Input::Labels, &Some(self.labels.clone())),
            (Input::Image, &self.image),
        ]);
        let case = Case::open(&paths, stated.as_ref(), &self.reading)?;
        let mut claims = Claims::new(case.paths().chain(&self.model));
        let ids = claims
            .file(&self.output)?
            .with_scan(case.file(Input::Image));
        let table = claims.optional(self.table.as_deref())?;
        ids.check_labels(case.grid(), 0..=1)?;
        let model = match stated {
            Some(model) => model,
            None => model_for_objects(case.table(), &self.of, self.grouping.within.as_deref())
                .with_context(|| self.labels.display().to_string())?,
        };
        case.ensure_arrays_fit(None)?;
        let labels = case
            .read_labels(Input::Labels)?
            .context("there is no label map")?;
        warn(case.warnings());
        let mut found = find(
            &case,
            &model,
            (&self.of, &self.grouping),
            labels.view(),
            None,
        )?;
        found.warnings.retain(|warning| {
            self.model.is_some() || !matches!(warning, Warning::UnnamedValues { .. })
        });
        warn(&found.warnings);
        // The table goes first, since a format may have too few values for the ids.
        table
            .map(|table| table.write_bytes(objects_csv(&found)))
            .transpose()?;
        let grid = case.output_grid(&model);
        warn(ids.warnings(&grid));
        ids.write_labels(found.ids.view(), &grid)?;
        note(format_args!(
            "{}: {}",
            self.output.display(),
            count(found.count, "object")
        ));
        Ok(())
    }
}

pub(super) fn finder<'a>(
    model: &'a Model,
    of: &'a str,
    grouping: &'a Grouping,
) -> ObjectFinder<'a> {
    ObjectFinder::new(model, of)
        .within(grouping.within.as_deref())
        .split(grouping.split)
}

/// In a map on the case's grid.
pub(super) fn find(
    case: &Case,
    model: &Model,
    (of, grouping): (&str, &Grouping),
    labels: ArrayViewD<i32>,
    max_memory: Option<u64>,
) -> Result<hints_segment::Objects> {
    let (image, options) = (
        case.read_channels()?,
        max_memory
            .into_iter()
            .fold(Options::new(), Options::max_memory),
    );
    let finder = finder(model, of, grouping)
        .spacing(case.spacing())
        .image(image.as_ref().map(|image| image.view()));
    finder
        .find(labels, &options)
        .map_err(|error| case.blame(error))
}
