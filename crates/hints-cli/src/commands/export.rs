//! `hints export`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use hints_segment::Input;

use crate::case::Case;
use crate::console::{join, note, warn};
use crate::flags::{Reading, given};
use crate::memory::ensure_fit;
use crate::outputs::Claims;
use crate::text::read_model;

/// Write a label map as a DICOM segmentation, an RT structure set or meshes
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  hints export labels.nii.gz --model abdomen --image series/ -o labels.dcm
  hints export labels.nii.gz --model abdomen --image series/ --rtstruct -o contours.dcm
  hints export labels.nii.gz --model abdomen -o organs.stl   # organs-liver.stl and so on")]
pub(super) struct Export {
    /// The label map, or a folder with a mask for each label
    labels: PathBuf,
    /// A model file or a shipped model's name, for names, colours and what lies inside what
    #[arg(short, long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// The scan. DICOM output needs the DICOM series that the labels are of
    #[arg(long, value_name = "SCAN")]
    image: Option<PathBuf>,
    /// Write contours for radiotherapy, in place of a segmentation
    #[arg(long)]
    rtstruct: bool,
    /// A name that ends in .dcm, .stl, .ply or .obj, or in any format of label maps
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

impl Export {
    pub(super) fn run(self) -> Result<()> {
        let model = self.model.as_deref().map(read_model).transpose()?;
        let paths = given([
            (Input::Labels, &Some(self.labels)),
            (Input::Image, &self.image),
        ]);
        let case = Case::open(&paths, model.as_ref(), &self.reading)?;
        let spared = Vec::from_iter(case.paths().chain(&self.model).cloned());
        let mut output = (Claims::new(&spared).file(&self.output)?)
            .with_labels(case.table(), case.file(Input::Labels))
            .with_scan(case.file(Input::Image));
        if self.rtstruct {
            ensure!(
                output.is_dicom(),
                "{}: a structure set is DICOM; end its name in .dcm, or leave out --rtstruct",
                self.output.display()
            );
            output = output.as_structure_set();
        }
        let grid = case.spaced_grid(model.as_ref());
        if !output.is_mesh() {
            output.check_labels(&grid, 0..=1)?;
        }
        let writing =
            case.map_bytes() + output.memory_to_write(&grid, i32::MAX, case.table().labels().len());
        ensure_fit(
            case.lead().path(),
            [case.reading_stage(), ("writing", writing)],
            None,
        )?;
        let labels = case
            .read_labels(Input::Labels)?
            .context("there is no label map")?;
        warn(case.warnings().chain(output.warnings(&grid)));
        let written = match output.is_mesh() {
            true => output.write_meshes(labels.view(), &grid, case.table(), &spared)?,
            false => output
                .write_labels(labels.view(), &grid)
                .map(|()| vec![self.output])?,
        };
        note(format_args!(
            "wrote {}",
            join(written.iter().map(|path| path.display()), ", ")
        ));
        Ok(())
    }
}
