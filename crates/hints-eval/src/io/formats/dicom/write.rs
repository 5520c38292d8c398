//! Labels as a DICOM object that refers to their scan: what a segmentation and a structure set share.

mod contours;
mod item;
mod segmentation;
mod structure_set;

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};
use dicom_object::FileMetaTableBuilder;
use ndarray::ArrayView3;
use uuid::Uuid;

use self::item::Item;
use super::attributes::Attributes;
use super::dataset::Dataset;
use super::series::{Series, SourceSlice};
use super::volume::in_slice;
use crate::io::error::{Result, unsupported};
use crate::label_table::NamedLabel;

/// Of the patient and the study. The first must be there, even if they are empty.
const REQUIRED: [Tag; 9] = [
    tags::PATIENT_NAME,
    tags::PATIENT_ID,
    tags::PATIENT_BIRTH_DATE,
    tags::PATIENT_SEX,
    tags::STUDY_DATE,
    tags::STUDY_TIME,
    tags::REFERRING_PHYSICIAN_NAME,
    tags::STUDY_ID,
    tags::ACCESSION_NUMBER,
];
const OPTIONAL: [Tag; 4] = [
    tags::ISSUER_OF_PATIENT_ID,
    tags::STUDY_DESCRIPTION,
    tags::PATIENT_AGE,
    tags::TIMEZONE_OFFSET_FROM_UTC,
];

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum DicomObject {
    #[default]
    Segmentation,
    StructureSet,
}

/// What is to be written.
pub(crate) struct Structures<'a> {
    /// By slice, row and column.
    pub(crate) map: ArrayView3<'a, i32>,
    /// Each with its colour. They are numbered from 1 in this order.
    pub(crate) labels: &'a [NamedLabel],
}

/// The scan, and what its first file says.
struct Source<'a> {
    series: &'a Series,
    attributes: Attributes,
}

impl DicomObject {
    /// Whether it can refer to the series.
    pub(crate) fn check(self, series: &Series) -> Result<()> {
        self.source(series).map(drop)
    }

    pub(crate) fn encode(self, series: &Series, structures: &Structures) -> Result<Vec<u8>> {
        if !(1..=usize::from(u16::MAX)).contains(&structures.labels.len()) {
            let what = format!("a DICOM object of {} structures", structures.labels.len());
            return Err(unsupported(what, "give from 1 to 65535, or write NIfTI"));
        }
        let source = self.source(series)?;
        let digest = self.digest(&source, structures);
        let uid = |role: &str| format!("2.25.{}", Uuid::new_v5(&digest, role.as_bytes()).as_u128());
        let common = source
            .patient_and_study()
            .text(tags::SPECIFIC_CHARACTER_SET, "ISO_IR 192")
            .text(tags::SOP_INSTANCE_UID, uid("instance"))
            .text(tags::SERIES_INSTANCE_UID, uid("series"))
            .text(tags::SERIES_NUMBER, "300")
            .text(tags::INSTANCE_NUMBER, "1")
            .text(tags::MANUFACTURER, "HINTS")
            .text(tags::MANUFACTURER_MODEL_NAME, "HINTS")
            .text(tags::DEVICE_SERIAL_NUMBER, "0")
            .text(tags::SOFTWARE_VERSIONS, env!("CARGO_PKG_VERSION"));
        // An explicit length of 16 bits is too short for a long contour.
        let (object, syntax) = match self {
            Self::Segmentation => (
                segmentation::fill(common, &source, structures, &uid("dimensions"))?,
                uids::EXPLICIT_VR_LITTLE_ENDIAN,
            ),
            Self::StructureSet => (
                structure_set::fill(common, &source, structures),
                uids::IMPLICIT_VR_LITTLE_ENDIAN,
            ),
        };
        let mut bytes = Vec::new();
        let file = object
            .0
            .with_meta(FileMetaTableBuilder::new().transfer_syntax(syntax));
        (file.map_err(std::io::Error::other)?.write_all(&mut bytes))
            .map_err(std::io::Error::other)?;
        Ok(bytes)
    }

    fn source(self, series: &Series) -> Result<Source<'_>> {
        series.check()?;
        let attributes = Dataset::read(&series.first)
            .map_err(|kind| in_slice(kind, &series.first))?
            .attributes;
        let source = Source { series, attributes };
        if source.text(tags::STUDY_INSTANCE_UID).is_none() {
            Err(unsupported(
                "DICOM that refers to a scan without its study's UID",
                "export the scan again, or write NIfTI",
            ))
        } else if matches!(self, Self::StructureSet) && source.frame_of_reference().is_none() {
            Err(unsupported(
                "a structure set on a scan that has no position",
                "write a DICOM segmentation",
            ))
        } else {
            Ok(source)
        }
    }

    /// UIDs follow from all that is written, so the same labels make the same file, and others another.
    fn digest(self, source: &Source, structures: &Structures) -> Uuid {
        let about = (
            self,
            env!("CARGO_PKG_VERSION"),
            &source.series.slices,
            structures.labels,
        );
        let first = Uuid::new_v5(&Uuid::NAMESPACE_OID, format!("{about:?}").as_bytes());
        let values = structures.map.as_slice().expect("the layout is standard");
        let runs = values
            .chunk_by(|a, b| a == b)
            .flat_map(|run| [run[0] as u32, run.len() as u32]);
        Uuid::new_v5(&first, &Vec::from_iter(runs.flat_map(u32::to_le_bytes)))
    }
}

impl Source<'_> {
    fn text(&self, tag: Tag) -> Option<String> {
        self.attributes.name(tag, &self.attributes)
    }

    /// Anonymisers drop it, and positions need one. Then all that we write of a series gets the same.
    fn frame_of_reference(&self) -> Option<String> {
        let of_series = || {
            let series = self.text(tags::SERIES_INSTANCE_UID)?;
            Some(format!(
                "2.25.{}",
                Uuid::new_v5(&Uuid::NAMESPACE_OID, series.as_bytes()).as_u128()
            ))
        };
        (self.series.frame()).and(self.text(tags::FRAME_OF_REFERENCE_UID).or_else(of_series))
    }

    fn patient_and_study(&self) -> Item {
        let present = OPTIONAL.into_iter().filter(|&tag| self.text(tag).is_some());
        let frame = self.frame_of_reference();
        let place = frame.as_ref().map(|_| tags::POSITION_REFERENCE_INDICATOR);
        let all = REQUIRED
            .into_iter()
            .chain([tags::STUDY_INSTANCE_UID])
            .chain(present)
            .chain(place);
        all.fold(Item::new(), |item, tag| {
            item.text(tag, self.text(tag).unwrap_or_default())
        })
        .with(frame, |item, uid| {
            item.text(tags::FRAME_OF_REFERENCE_UID, uid)
        })
    }

    /// Each of its files once.
    fn instances(&self) -> Vec<Item> {
        let mut uids = Vec::from_iter(self.series.slices.iter().map(|slice| &slice.uids));
        uids.sort_unstable();
        uids.dedup();
        uids.into_iter().map(reference).collect()
    }

    /// A series that has these items under a tag.
    fn series_with(&self, tag: Tag) -> Item {
        let uid = self.text(tags::SERIES_INSTANCE_UID).unwrap_or_default();
        Item::new()
            .text(tags::SERIES_INSTANCE_UID, uid)
            .items(tag, self.instances())
    }
}

fn reference([class, instance]: &[String; 2]) -> Item {
    Item::new()
        .text(tags::REFERENCED_SOP_CLASS_UID, class)
        .text(tags::REFERENCED_SOP_INSTANCE_UID, instance)
}

impl SourceSlice {
    fn reference(&self) -> Item {
        let with_frame =
            |item: Item, frame: usize| item.text(tags::REFERENCED_FRAME_NUMBER, frame.to_string());
        self.frame
            .into_iter()
            .fold(reference(&self.uids), with_frame)
    }
}
