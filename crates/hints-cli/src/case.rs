//! The image files of one case, lined up on one grid.

mod load;
mod open;

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use hints_eval::{Format, Geometry, ImageFile, LabelTable};
use hints_segment::{Error, Input, Model};

use crate::console::join;
use crate::flags::{Reading, Segmenting};
use crate::labels::table_of;
use crate::length::Unit;
use crate::memory::Shortage;
use open::Opener;

/// A file, and its role in the case.
type Member = (Input, ImageFile);

/// Opened files, of which only the headers have been read.
pub(crate) struct Case {
    /// The first has the grid.
    files: Vec<Member>,
    /// From the flag, or else from the files.
    spacing: Option<Vec<f64>>,
    /// The model's labels, and those that only the files name.
    table: LabelTable,
    has_logits: bool,
    /// Whether the probabilities are of subtrees, as one sigmoid for two labels also is.
    has_regions: bool,
}

impl Case {
    /// Opens a case that has no probabilities.
    pub(crate) fn open(
        paths: &[(Input, PathBuf)],
        model: Option<&Model>,
        reading: &Reading,
    ) -> Result<Self> {
        Self::open_to_segment(paths, model, reading, &Segmenting::default())
    }

    pub(crate) fn open_to_segment(
        paths: &[(Input, PathBuf)],
        model: Option<&Model>,
        reading: &Reading,
        segmenting: &Segmenting,
    ) -> Result<Self> {
        let mut opener = Opener {
            model,
            reading,
            segmenting,
            table: model.map(table_of).unwrap_or_default(),
        };
        let files = opener.open_all(paths)?;
        let stated = files.iter().find_map(|(_, file)| file.geometry().spacing());
        let is_sigmoid = |(input, file): &Member| {
            let labels = model.map(|model| model.channels().len());
            (*input, file.channels(), labels) == (Input::Probabilities, 1, Some(2))
        };
        let case = Self {
            spacing: reading.spacing.as_deref().or(stated).map(<[f64]>::to_vec),
            table: opener.table,
            has_logits: segmenting.logits,
            has_regions: segmenting.regions || files.iter().any(is_sigmoid),
            files,
        };
        case.check_spacing(model)?;
        Ok(case)
    }

    fn check_spacing(&self, model: Option<&Model>) -> Result<()> {
        let (axes, steps) = (self.grid().shape().len(), self.spacing_used(model).len());
        let source = if self.spacing.is_some() {
            "--spacing"
        } else {
            "the model's `spacing`"
        };
        let path = self.lead().path().display();
        ensure!(
            steps == axes,
            "{path}: it has {axes} axes, but {source} has {steps} numbers; give one for each axis"
        );
        Ok(())
    }

    pub(crate) fn lead(&self) -> &ImageFile {
        &self.files[0].1
    }

    pub(crate) fn grid(&self) -> &Geometry {
        self.lead().geometry()
    }

    pub(crate) fn table(&self) -> &LabelTable {
        &self.table
    }

    pub(crate) fn spacing(&self) -> Option<&[f64]> {
        self.spacing.as_deref()
    }

    pub(crate) fn spacing_used(&self, model: Option<&Model>) -> Vec<f64> {
        let stated = self.spacing().or(model.and_then(Model::spacing));
        stated.map_or_else(|| vec![1.0; self.grid().shape().len()], <[f64]>::to_vec)
    }

    /// The unit in which to show distances.
    pub(crate) fn unit(&self, model: Option<&Model>) -> Unit {
        let stated = self.spacing().or(model.and_then(Model::spacing));
        stated.map_or(Unit::PIXELS, Unit::fitting)
    }

    /// The grid as outputs state it: with the spacing that was used, where the file had none.
    pub(crate) fn output_grid(&self, model: &Model) -> Geometry {
        let stated = self.spacing().or(model.spacing());
        stated
            .into_iter()
            .fold(self.grid().clone(), Geometry::with_default_spacing)
    }

    pub(crate) fn file(&self, input: Input) -> Option<&ImageFile> {
        self.files
            .iter()
            .find(|(role, _)| *role == input)
            .map(|(_, file)| file)
    }

    /// Every file on disk, such as both halves of a pair.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().flat_map(|(_, file)| file.files())
    }

    /// What several files have in common is said once, after all their names.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let mut remarks: Vec<(Vec<String>, &str)> = Vec::new();
        for (_, file) in &self.files {
            let name = file.path().display().to_string();
            for warning in file.warnings() {
                let remark = warning
                    .strip_prefix(&format!("{name}: "))
                    .unwrap_or(warning);
                match remarks.iter_mut().find(|(_, earlier)| *earlier == remark) {
                    Some((names, _)) if names.contains(&name) => {}
                    Some((names, _)) => names.push(name.clone()),
                    None => remarks.push((vec![name.clone()], remark)),
                }
            }
        }
        let (role, lead) = &self.files[0];
        if (*role, lead.format()) == (Input::Probabilities, Format::Npz) && self.grid().is_array() {
            let remark = "the result keeps this file's axis order (z, y, x from nnU-Net) and has no place in the world; give the scan too";
            remarks.push((vec![lead.path().display().to_string()], remark));
        }
        (remarks.into_iter()).map(|(names, remark)| format!("{}: {remark}", names.join(", ")))
    }

    /// Puts the file at fault before the pipeline's message, and the flag that mends it after.
    pub(crate) fn blame(&self, error: Error) -> anyhow::Error {
        let files = match error.input().and_then(|input| self.file(input)) {
            Some(file) => file.path().display().to_string(),
            None => join(
                self.files.iter().map(|(_, file)| file.path().display()),
                ", ",
            ),
        };
        let flag = match &error {
            Error::Memory { .. } => return Shortage(format!("{files}: {error}")).into(),
            Error::Channels {
                input: Input::Probabilities,
                found,
                labels,
            } if found + 1 == labels.len() && !self.has_regions => {
                "; if each channel is a label with all inside it, add --regions"
            }
            Error::LooksLikeLogits { .. } => " with --logits",
            Error::NoData => " (--scribbles, --examples, --probabilities, --costs, or `hints fit`)",
            _ => "",
        };
        anyhow!("{files}: {error}{flag}")
    }
}
