//! One case through every variant and method.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hints_eval::{Comparison, Geometry, Output};
use hints_segment::{Image, Inputs, Model, Options, Segmentation, segment};
use ndarray::{ArrayD, Axis, stack};

use super::args::{Args, passes};
use super::edges::edge_strength;
use super::picture::Picture;
use super::record::{Record, Solver};
use super::scribbles;
use super::study::{Study, Variant};
use super::subjects::Subject;
use crate::data::Scan;

pub(super) struct Trial<'a> {
    pub(super) args: &'a Args,
    pub(super) out: &'a Path,
    pub(super) study: &'static Study,
    pub(super) model: Model,
    pub(super) subject: Subject,
    pub(super) name: String,
}

impl Trial<'_> {
    /// Solves, scores and saves the case, and draws its picture.
    pub(super) fn run(&self) -> Result<Vec<Record>> {
        let scan = self.subject.load(self.study)?;
        let truth = scan.truth.view().into_dimensionality()?;
        let strokes = scribbles::simulate(truth, &scan.spacing, &self.model, self.study.scribbled)?
            .into_dyn();
        self.save_inputs(&scan, &strokes)?;
        let image = self.image(&scan)?;

        let is_phantom = matches!(self.subject, Subject::Phantom { .. });
        let mut picture = Picture::new(&scan, &self.model, is_phantom)?;
        let mut records = Vec::new();
        for variant in self
            .study
            .variants
            .iter()
            .filter(|variant| passes(&self.args.variant, variant.name))
        {
            let strokes = variant.strokes(&self.model, &strokes);
            picture.start_row(variant.name, strokes.as_ref())?;
            let model = variant.apply(&self.model)?;

            for solver in Solver::ALL
                .into_iter()
                .filter(|&solver| passes(&self.args.method, solver))
            {
                let inputs = inputs(
                    &scan,
                    image.clone(),
                    strokes.as_ref().map(|strokes| self.scribbles(strokes)),
                );
                let result = self
                    .solve(&model, inputs, solver)
                    .with_context(|| format!("{}, {}", variant.name, solver.name()))?;
                self.save(&[variant.name, solver.name()], &result.labels)?;
                if solver != Solver::Certified {
                    picture.add(solver.name(), &result.labels)?;
                }
                records.push(self.score(&scan, variant, solver, result)?);
            }
        }
        output(&self.path(&["pictures"], ".png"))?.write_bytes(picture.into_png())?;
        Ok(records)
    }

    /// What appearance is learnt from. It is saved if it is more than the scan.
    fn image(&self, scan: &Scan) -> Result<Image> {
        if !self.study.sees_edges || self.args.intensity_only {
            return Ok(Image::grey(scan.image.clone()));
        }
        let edges = edge_strength(scan.image.view().into_dimensionality()?).into_dyn();
        let channels = [scan.image.view(), edges.view()];
        self.save_image("channels", &stack(Axis(2), &channels)?)?;
        Ok(Image::channels_first(stack(Axis(0), &channels)?))
    }

    fn solve(&self, model: &Model, inputs: Inputs, solver: Solver) -> Result<Segmentation> {
        let mut options = Options::new().method(solver.method()).threads(1);
        if solver == Solver::Certified {
            let seconds = self.args.time_limit.unwrap_or(self.study.time_limit);
            options = options
                .certify(true)
                .time_limit(Duration::from_secs(seconds.into()));
        }
        let result = segment(model, inputs, &options)?;
        let sound = result.report.violations == 0 && result.report.unlabelled == 0;
        ensure!(
            sound || solver == Solver::Qpbo,
            "the labelling is incomplete or breaks a rule"
        );
        Ok(result)
    }

    fn score(
        &self,
        scan: &Scan,
        variant: &Variant,
        method: Solver,
        result: Segmentation,
    ) -> Result<Record> {
        let comparison = Comparison::new(result.labels.view(), scan.truth.view())?;
        let columns = self.study.scored.iter();

        Ok(Record {
            experiment: self.study.experiment.name(),
            set: self.study.set,
            case: self.name.clone(),
            variant: variant.name,
            method,
            pixels: scan.truth.len(),
            scores: columns
                .filter_map(|&(name, values)| Some((name, comparison.weighted(values)?.into())))
                .collect(),

            report: result.report,
        })
    }

    /// Strokes as a file of scribbles has them.
    fn scribbles(&self, strokes: &ArrayD<i32>) -> ArrayD<i32> {
        let drawn = |value| self.model.scribble(self.model.label_of(value)?);
        strokes.mapv(|value| drawn(value).unwrap_or(0))
    }

    /// Saves all that `hints segment` needs to solve the case again.
    fn save_inputs(&self, scan: &Scan, strokes: &ArrayD<i32>) -> Result<()> {
        self.save(&["truth"], &scan.truth)?;
        self.save(&["inputs", "scribbles"], &self.scribbles(strokes))?;
        if let Some(mask) = &scan.mask {
            self.save(&["inputs", "mask"], &mask.mapv(i32::from))?;
        }
        self.save_image("image", &scan.image)
    }

    fn save_image(&self, folder: &str, image: &ArrayD<f32>) -> Result<()> {
        let file = output(&self.path(&["inputs", folder], ".npy"))?;
        Ok(file.write_f32(image.view(), &Geometry::new(image.shape()))?)
    }

    fn save(&self, folders: &[&str], labels: &ArrayD<i32>) -> Result<()> {
        Ok(output(&self.path(folders, ".npy"))?
            .write_labels(labels.view(), &Geometry::new(labels.shape()))?)
    }

    fn path(&self, folders: &[&str], extension: &str) -> PathBuf {
        let mut path = self.out.join(self.study.experiment.name());
        path.extend(folders);
        path.join(format!("{}{extension}", self.name))
    }
}

/// As in the paper, appearance is known beforehand: it is learnt from the case's own truth.
fn inputs(scan: &Scan, image: Image, scribbles: Option<ArrayD<i32>>) -> Inputs {
    let mut inputs = Inputs::new()
        .image(image)
        .examples(scan.truth.clone())
        .spacing(&scan.spacing);
    if let Some(mask) = &scan.mask {
        inputs = inputs.mask(mask.clone());
    }
    if let Some(scribbles) = scribbles {
        inputs = inputs.scribbles(scribbles);
    }
    inputs
}

/// A place to write, in a folder that is made if need be.
pub(super) fn output(path: &Path) -> Result<Output> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    }
    Ok(Output::new(path)?)
}
