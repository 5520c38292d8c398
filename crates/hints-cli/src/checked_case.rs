//! One case from files to files, as `segment`, `correct`, `repair` and `batch` run it.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use clap::Args;
use hints_case::{Overlay, table_of};
use hints_eval::{ImageFile, NamedLabel, Output, Segment};
use hints_segment::{
    Input, Label, Method, Model, Options, Report, Segmentation, Session, UNLABELLED,
    available_memory, ensure_memory, estimate_memory_for_strokes, repair, segment, unit_warnings,
};
use ndarray::ArrayViewD;
use serde_json::Value;

use crate::case::Case;
use crate::changes;
use crate::console::{count, note, pixel_word, warn};
use crate::flags::{Segmenting, Solving};
use crate::memory::{PROGRAM_BYTES, Shortage, Stage, ensure_fit};
use crate::outputs::{Claims, write_json};
use crate::progress::Meter;

/// Where the results go.
#[derive(Clone, Debug, Args)]
pub(crate) struct Destinations {
    /// The label map to write: .nii, .nii.gz, .nrrd, .seg.nrrd, .mha, .png, .tif or .npy; for a DICOM scan also .dcm
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: PathBuf,
    /// Also write the run's figures, as JSON
    #[arg(long, value_name = "FILE")]
    pub(crate) report: Option<PathBuf>,
    /// Also write a PNG picture of the result, with a legend
    #[arg(long, value_name = "FILE")]
    pub(crate) overlay: Option<PathBuf>,
}

impl Destinations {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.output]
            .into_iter()
            .chain(&self.report)
            .chain(&self.overlay)
    }
}

/// A case that has passed every check that its headers allow. One with a label map is a repair,
/// unless it is a correction.
pub(crate) struct CheckedCase<'a> {
    model: &'a Model,
    case: &'a Case,
    certify: bool,
    max_memory: Option<u64>,
    options: Options,
    labels: Output,
    report: Option<Output>,
    overlay: Option<Output>,
    meter: Option<Arc<Meter>>,
    /// In a correction, the labels that are locked.
    locked: Option<Vec<Label>>,
}

impl<'a> CheckedCase<'a> {
    /// `texts` are the files that the run reads besides the case's own.
    pub(crate) fn prepare(
        model: &'a Model,
        case: &'a Case,
        (segmenting, solving): (&Segmenting, &Solving),
        destinations: &Destinations,
        texts: &[&PathBuf],
    ) -> Result<Self> {
        let mut claims = Claims::new(case.paths().chain(texts.iter().copied()));
        let run = Self {
            model,
            case,
            certify: solving.certify,
            max_memory: solving.max_memory,
            options: solving.options(segmenting.method),
            labels: (claims.file(&destinations.output)?)
                .with_labels(&table_of(model), case.file(Input::Labels))
                .with_terminology(case.files().map(|(_, file)| file))
                .with_scan(case.file(Input::Image)),
            report: claims.optional(destinations.report.as_deref())?,
            overlay: claims.picture(destinations.overlay.as_deref())?,
            meter: None,
            locked: None,
        };
        let most = model.channels().last().map_or(0, |(value, _)| value);
        run.labels.check_labels(case.grid(), 0..=most)?;
        if segmenting.method == Method::Qpbo {
            (run.labels.check_labels(case.grid(), UNLABELLED..=most))
                .context("QPBO marks undecided pixels with -1")?;
        }
        // A margin in the wrong unit may be why the run is refused.
        warn(unit_warnings(model, case.grid().shape(), case.spacing()));
        // What the solver needs depends on the data, so the pipeline counts that as it goes.
        let fit = ensure_fit(case.lead().path(), run.stages(), solving.max_memory);
        let is_whole = case
            .file(Input::Labels)
            .or(case.file(Input::Mask))
            .is_none();
        if let Some(bytes) = run.memory_for_strokes()?.filter(|_| fit.is_err()) {
            let stage = (
                "segmenting from strokes",
                bytes.saturating_sub(PROGRAM_BYTES),
            );
            ensure_fit(
                case.lead().path(),
                run.stages().chain([stage]),
                solving.max_memory,
            )?;
        } else if fit.is_err() && is_whole {
            // This refusal names a grid that would fit.
            ensure_memory(model, case.grid().shape(), case.spacing(), &run.options)
                .map_err(|error| case.blame(error))?;
        }
        fit?;
        Ok(run)
    }

    pub(crate) fn correcting(self, locked: Vec<Label>) -> Self {
        let locked = Some(locked);
        Self { locked, ..self }
    }

    /// What the pipeline will probably hold, if this is a large scan with strokes alone.
    pub(crate) fn memory_for_strokes(&self) -> Result<Option<u64>> {
        let is_plain = |(input, _)| matches!(input, Input::Image | Input::Scribbles | Input::Mask);
        let channels = self.case.images().map(ImageFile::channels).sum();
        if channels == 0 || !self.case.files().all(is_plain) {
            return Ok(None);
        }
        let (shape, spacing) = (self.case.grid().shape(), self.case.spacing());
        estimate_memory_for_strokes(self.model, shape, spacing, channels, &self.options)
            .map_err(|error| self.case.blame(error))
    }

    /// What the command does itself, before and after the pipeline, which counts its own memory.
    pub(crate) fn stages(&self) -> impl Iterator<Item = Stage> {
        let case = self.case;
        let segments = case
            .file(Input::Labels)
            .map_or(&[][..], ImageFile::segments);
        let values = case.table().labels().iter().map(NamedLabel::value);
        let most = values
            .chain(segments.iter().map(Segment::number))
            .max()
            .unwrap_or(0);
        // A repair keeps values that nothing names, whatever they are.
        let most = match case.file(Input::Labels) {
            Some(file) if file.data_type().size() > 1 => i32::MAX,
            _ => most,
        };
        let writing = case.maps_to_write() * case.map_bytes()
            + self
                .labels
                .memory_to_write(case.grid(), most, self.model.channels().len());
        let drawing = self.overlay.as_ref().map(|_| case.drawing_stage());
        [case.reading_stage(), ("writing the labels", writing)]
            .into_iter()
            .chain(drawing)
    }

    /// Those about the files, read and written.
    fn warnings(&self) -> impl Iterator<Item = String> {
        (self.case.warnings()).chain(self.labels.warnings(self.case.grid()))
    }

    /// Runs with a progress bar, and says how it went.
    pub(crate) fn run_with_progress(mut self) -> Result<Segmentation> {
        warn(self.warnings());
        let meter = Meter::start();
        self.options = self.options.observer(meter.observer(self.certify));
        self.meter = Some(Arc::clone(&meter));
        let result = self.run(None);
        meter.finish();
        let result = result?;
        warn(self.case.warnings());
        warn(&result.report.warnings);
        note(self.summary(&result.report));
        Ok(result)
    }

    /// `share` is the memory that it may use beside other runs, if that is less than the maximum.
    pub(crate) fn run(&self, share: Option<u64>) -> Result<Segmentation> {
        let (model, case) = (self.model, self.case);
        let options = share
            .into_iter()
            .fold(self.options.clone(), Options::max_memory);
        let limit = available_memory()
            .into_iter()
            .chain(share.or(self.max_memory))
            .min();
        let inputs = match case.read_inputs(limit.map(|limit| limit.saturating_sub(PROGRAM_BYTES)))
        {
            Err(error @ hints_case::Error::Memory { .. }) => bail!(Shortage(error.to_string())),
            inputs => inputs?,
        };
        let result = match case.read_labels(Input::Labels)? {
            Some(labels) if let Some(locked) = &self.locked => {
                let strokes = case.read_labels(Input::Scribbles)?.unwrap_or_default();
                Session::new(model, inputs.labels(labels), &options)
                    .and_then(|mut session| session.correct(strokes.view(), locked, &options))
            }
            Some(labels) => repair(model, labels, inputs, &options),
            None => segment(model, inputs, &options),
        };
        let result = result.map_err(|error| case.blame(error))?;
        self.meter.iter().for_each(|meter| meter.begin_writing());
        self.labels
            .write_labels(result.labels.view(), &case.output_grid(model))?;
        if let Some(output) = &self.report {
            write_json(output, &self.figures(&result.report)?)?;
        }
        if let Some(output) = &self.overlay {
            output.write_bytes(self.picture(result.labels.view())?)?;
        }
        Ok(result)
    }

    /// The result, after what it came from: the map before repair, or the scan with its scribbles.
    fn picture(&self, labels: ArrayViewD<i32>) -> Result<Vec<u8>> {
        let overlay = Overlay::of_case(self.model, self.case)?;
        if let Some(before) = self.case.read_labels(Input::Labels)? {
            return Ok(overlay.of_repair(before.view(), labels));
        }
        let scribbles = self.case.read_labels(Input::Scribbles)?;
        Ok(overlay.of_result(labels, scribbles.as_ref().map(|drawn| drawn.view())))
    }

    /// The report as JSON, with the warnings about the files among its own.
    pub(crate) fn figures(&self, report: &Report) -> Result<Value> {
        let mut figures = serde_json::to_value(report)?;
        let own = report.warnings.iter().map(ToString::to_string);
        figures["warnings"] = self.warnings().chain(own).collect();
        Ok(figures)
    }

    fn summary(&self, report: &Report) -> String {
        let pixels = |number| count(number, pixel_word(report.spacing.len()));
        let outcome = match (report.changed, report.energy) {
            (Some(changed), _) => format!("{} changed", pixels(changed)),
            (None, Some(energy)) => format!("energy {energy:.2}"),
            (None, None) => format!("{} unlabelled", pixels(report.unlabelled)),
        };
        let mut lines = vec![format!(
            "{}: {outcome}, {}, {}, {:.2} s",
            self.labels.path().display(),
            count(report.violations, "violation"),
            count(report.moves, "move"),
            report.seconds
        )];
        lines.extend(proof(report));
        lines.extend(
            (report.cancelled)
                .then(|| "the certificate was interrupted, so another run may differ".into()),
        );
        lines.extend(changes::tables(
            report,
            self.case.stated_spacing(Some(self.model)),
        ));
        lines.join("\n")
    }
}

/// What is proven about the result.
fn proof(report: &Report) -> Option<String> {
    let bound = report.lower_bound?;
    Some(match (report.changed, report.optimal, report.gap) {
        (Some(0), ..) => "it already kept every rule".into(),
        (Some(_), Some(true), _) => "proven optimal: no fewer changes will do".into(),
        (Some(_), ..) => {
            format!("not proven to be the fewest changes: the lower bound is {bound:.0}")
        }
        (None, Some(true), _) => format!("proven optimal: the lower bound is {bound:.2}"),
        (None, _, Some(gap)) => format!(
            "within {:.4}% of the optimum: the lower bound is {bound:.2}",
            100.0 * gap
        ),
        (None, ..) => format!("the lower bound is {bound:.2}"),
    })
}
