//! One case through every variant and method.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hints_eval::{Comparison, Geometry};
use hints_segment::{Image, Inputs, Model, Options, Segmentation, segment};
use ndarray::ArrayD;

use super::picture::Picture;
use super::record::{Record, Solver};
use super::study::{Study, Variant};
use super::{Args, output, passes, scribbles};
use crate::data::{Case, Scan};

pub(super) struct Trial<'a> {
    pub(super) args: &'a Args,
    pub(super) study: &'static Study,
    pub(super) model: Model,
    pub(super) case: Case,
}

impl Trial<'_> {
    /// Solves, scores and saves the case, and draws its picture.
    pub(super) fn run(&self) -> Result<Vec<Record>> {
        let scan = (self.study.load)(&self.case)?;
        let truth = scan.truth.view().into_dimensionality()?;
        let strokes = scribbles::simulate(truth, &scan.spacing, &self.model, self.study.scribbled)?
            .into_dyn();
        self.save_inputs(&scan, &strokes)?;

        let mut picture = Picture::new(&scan, &self.model)?;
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
            case: self.case.name.clone(),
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
        let image = output(&self.path(&["inputs", "image"], ".npy"))?;
        Ok(image.write_f32(scan.image.view(), &Geometry::new(scan.image.shape()))?)
    }

    fn save(&self, folders: &[&str], labels: &ArrayD<i32>) -> Result<()> {
        Ok(output(&self.path(folders, ".npy"))?
            .write_labels(labels.view(), &Geometry::new(labels.shape()))?)
    }

    fn path(&self, folders: &[&str], extension: &str) -> PathBuf {
        let mut path = self.args.out().join(self.study.experiment.name());
        path.extend(folders);
        path.join(format!("{}{extension}", self.case.name))
    }
}

/// As in the paper, appearance is known beforehand: it is learnt from the case's own truth.
fn inputs(scan: &Scan, scribbles: Option<ArrayD<i32>>) -> Inputs {
    let mut inputs = Inputs::new()
        .image(Image::grey(scan.image.clone()))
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
