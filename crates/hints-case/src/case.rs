//! The image files of one case, lined up on one grid.

mod load;

use std::path::PathBuf;

use hints_eval::{Format, Geometry, ImageFile, LabelTable};
use hints_segment::{Input, Model};

/// A file, and its role in the case.
pub(crate) type Member = (Input, ImageFile);

/// Files from an [`Opener`](crate::Opener), of which only the headers have been read.
#[derive(Debug)]
pub struct Case {
    /// The first has the grid.
    pub(crate) files: Vec<Member>,
    pub(crate) spacing: Option<Vec<f64>>,
    pub(crate) table: LabelTable,
    pub(crate) has_logits: bool,
    pub(crate) has_regions: bool,
}

impl Case {
    /// Each file with its role, the lead first.
    pub fn files(&self) -> impl Iterator<Item = (Input, &ImageFile)> {
        self.files.iter().map(|(input, file)| (*input, file))
    }

    /// Whether the probabilities are of subtrees, as one sigmoid for two labels also is.
    pub fn has_regions(&self) -> bool {
        self.has_regions
    }

    /// The file that gives the grid.
    pub fn lead(&self) -> &ImageFile {
        &self.files[0].1
    }

    /// The grid that all files are read on.
    pub fn grid(&self) -> &Geometry {
        self.lead().geometry()
    }

    /// The model's labels, and those that only the files name.
    pub fn table(&self) -> &LabelTable {
        &self.table
    }

    /// The spacing that was stated, or else that of the files, in mm.
    pub fn spacing(&self) -> Option<&[f64]> {
        self.spacing.as_deref()
    }

    /// That, or else the model's, or else 1.
    pub fn spacing_used(&self, model: Option<&Model>) -> Vec<f64> {
        let stated = self.spacing().or(model.and_then(Model::spacing));
        stated.map_or_else(|| vec![1.0; self.grid().shape().len()], <[f64]>::to_vec)
    }

    /// The grid as outputs state it: with the spacing that was used, where the file had none.
    pub fn output_grid(&self, model: &Model) -> Geometry {
        self.spaced_grid(Some(model))
    }

    /// The same, with or without a model.
    pub fn spaced_grid(&self, model: Option<&Model>) -> Geometry {
        let stated = self.spacing().or(model.and_then(Model::spacing));
        stated
            .into_iter()
            .fold(self.grid().clone(), Geometry::with_default_spacing)
    }

    /// The files of the image, whose channels follow one another.
    pub fn images(&self) -> impl Iterator<Item = &ImageFile> {
        (self.files().filter(|(input, _)| *input == Input::Image)).map(|(_, file)| file)
    }

    /// The first file that has this role.
    pub fn file(&self, input: Input) -> Option<&ImageFile> {
        self.files
            .iter()
            .find(|(role, _)| *role == input)
            .map(|(_, file)| file)
    }

    /// Every file on disk, such as both halves of a pair.
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().flat_map(|(_, file)| file.files())
    }

    /// What a user should be told about the files. What several have in common is said once.
    /// Overlapping structures are among it once the labels have been read.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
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
        let overlaps = (self.files.iter()).filter_map(|(_, file)| file.overlap_warning());
        let line = |(names, remark): (Vec<String>, _)| format!("{}: {remark}", names.join(", "));
        remarks.into_iter().map(line).chain(overlaps)
    }
}
