//! The label table that a file states.

use std::path::Path;

use super::dataset;
use super::index::plain;
use crate::io::error::{Error, unsupported};
use crate::io::file::ImageFile;
use crate::label_table::{LabelTable, NamedLabel};

impl LabelTable {
    /// Reads the labels of nnU-Net's `dataset.json`, or the [segments](ImageFile::segments) of a
    /// label map inside a background of 0. Regions come in the order of the network's channels.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let extension = path.extension().unwrap_or_default();
        if extension.eq_ignore_ascii_case("json") {
            return dataset::read(path);
        }
        let file = ImageFile::open(path)?;
        if file.segments.is_empty() {
            let remedy = "give a dataset.json, a .seg.nrrd, a NIfTI file with a label table or a folder of masks";
            return Err(unsupported("taking labels from a file that names none", remedy).at(path));
        }
        let mut table = Self::from_iter([NamedLabel::new("background", 0)]);
        let mut spare = 1..;
        for segment in &file.segments {
            // Slicer numbers each layer from 1.
            let mut values = std::iter::once(segment.value).chain(&mut spare);
            let value = values.find(|&value| table.label(value).is_none());
            let label = NamedLabel::new(&segment.name, value.unwrap_or_default());
            if label.value != segment.value {
                table.omissions.push(format!(
                    "`{}` shares the value {} with another segment, so it gets {}",
                    label.name, segment.value, label.value
                ));
            }
            match plain(&segment.name) == "background" {
                true => table.labels[0].colour = segment.colour,
                false => table.add(label.with_parent(0).with_colour(segment.colour)),
            }
        }
        Ok(table)
    }

    /// Adds the segments of `file` that the table lacks, so that they get the same values in the
    /// next file that is read with it.
    pub fn adopt(&mut self, file: &ImageFile) {
        for segment in &file.segments {
            self.add(NamedLabel {
                colour: segment.colour,
                borrowed: true,
                ..NamedLabel::new(&segment.name, segment.value)
            });
        }
    }
}
