//! One DICOM file: the form of its pixels, and the place and scale of each slice.

use std::path::{Path, PathBuf};

use dicom_dictionary_std::tags;

use super::attributes::Attributes;
use super::dataset::Dataset;
use super::frames::{self, Visit};
use super::mosaic::Mosaic;
use super::multi_frame;
use super::pixels::{Photometric, Pixels};
use super::plane::{self, Plane};
use super::segments::Segmentation;
use super::syntax::Syntax;
use super::table::{self, Table};
use crate::io::error::{ErrorKind, Result, damaged, unsupported, within};
use crate::io::formats::codecs::{DECOMPRESS, WORKING_BYTES_PER_SAMPLE};
use crate::io::layout::Layout;
use crate::io::limits::MAX_PAGES;
use crate::io::samples::Samples;

pub(super) struct Instance {
    pub(super) path: PathBuf,
    pub(super) series: String,
    /// Its SOP class and instance.
    pub(super) uids: [String; 2],
    pub(super) description: String,
    pub(super) modality: Option<String>,
    pub(super) number: Option<f64>,
    /// Rises with its place in a time series.
    pub(super) time: Option<f64>,
    pub(super) pixels: Pixels,
    /// One for each frame, or for each tile of a mosaic.
    pub(super) planes: Vec<Plane>,
    /// Whether the slices stay in their stored order, even if that runs against the normal.
    pub(super) ordered: bool,
    pub(super) palette: Option<Vec<[u8; 3]>>,
    pub(super) modality_table: Option<Table>,
    pub(super) segmentation: Option<Segmentation>,
    pub(super) warnings: Vec<String>,
    frames: usize,
    pub(super) mosaic: Option<Mosaic>,
    syntax: Syntax,
}

/// What a DICOM file turns out to hold.
pub(super) enum Content {
    Image(Box<Instance>),
    /// A report, a plan or the like, with the refusal that it gets when it is opened alone.
    Other(ErrorKind),
}

impl Instance {
    pub(super) fn read(path: &Path) -> Result<Content> {
        let dataset = Dataset::read(path)?;
        let (attributes, syntax) = (&dataset.attributes, dataset.syntax);
        let described = attributes.has(tags::ROWS) || attributes.has(tags::BITS_ALLOCATED);
        let Some(data) = dataset.pixel_data.filter(|_| described) else {
            return without_pixels(attributes);
        };
        let pixels = Pixels::of(attributes, data)?;
        let frames = attributes.number(tags::NUMBER_OF_FRAMES)?;
        let frames = frames.map_or(1, |count| count.max(1.0) as usize);
        within(MAX_PAGES, frames as u128, "frames")?;
        let shape = [pixels.columns, pixels.rows];
        Layout::planar(&shape, pixels.samples * frames, pixels.data_type)?;
        let needed = (frames as u64 * pixels.native_bits()).div_ceil(8);
        match (data.len, syntax) {
            (Some(found), _) if found < needed => {
                return Err(ErrorKind::Truncated { needed, found });
            }
            (Some(_), _) => dataset.source.require(needed)?,
            (None, Syntax::Unread(what)) => return Err(unsupported(what, DECOMPRESS)),
            (None, _) => {}
        }
        let planes = (0..frames).map(|frame| Plane::of(attributes, frame));
        let mut instance = Self {
            path: path.to_owned(),
            series: attributes
                .text(tags::SERIES_INSTANCE_UID)
                .unwrap_or_default(),
            uids: [tags::SOP_CLASS_UID, tags::SOP_INSTANCE_UID]
                .map(|tag| attributes.text(tag).unwrap_or_default()),
            description: attributes
                .name(tags::SERIES_DESCRIPTION, attributes)
                .unwrap_or_default(),
            modality: attributes.text(tags::MODALITY),
            number: attributes.hint(tags::INSTANCE_NUMBER),
            time: [tags::TRIGGER_TIME, tags::TEMPORAL_POSITION_IDENTIFIER]
                .into_iter()
                .find_map(|tag| attributes.hint(tag)),
            planes: planes.collect::<Result<_>>()?,
            ordered: false,
            palette: None,
            modality_table: Table::modality(attributes, pixels)?,
            segmentation: Segmentation::of(attributes, frames)?,
            warnings: Vec::new(),
            mosaic: None,
            pixels,
            frames,
            syntax,
        };
        if instance.segmentation.is_none() {
            instance.read_colours(attributes)?;
            instance.place_slices(attributes)?;
        }
        Ok(Content::Image(Box::new(instance)))
    }

    fn read_colours(&mut self, attributes: &Attributes) -> Result<()> {
        match self.pixels.photometric {
            Photometric::Palette => self.palette = Some(table::palette(attributes, self.pixels)?),
            Photometric::InvertedGrey => self.warnings.push(
                "it is MONOCHROME1, so viewers show low values as white; \
                 they are read as stored, not inverted"
                    .into(),
            ),
            _ => {}
        }
        Ok(())
    }

    fn place_slices(&mut self, attributes: &Attributes) -> Result<()> {
        let warnings = &mut self.warnings;
        if self.planes[0].spacing.is_none() {
            warnings.extend(plane::unused_spacing(attributes));
        }
        self.ordered = multi_frame::spread(attributes, &mut self.planes, warnings)?;
        if !Mosaic::is_stated(attributes) {
            return Ok(());
        }
        self.mosaic = Mosaic::of(attributes, self.pixels).filter(|_| self.frames == 1);
        match self.mosaic {
            Some(mosaic) => {
                self.planes = mosaic.planes(self.planes[0], self.pixels, warnings);
                self.ordered = true;
            }
            None => warnings.push(
                "it is a mosaic whose count of slices is missing or does not fit it, \
                 so the whole sheet is read; convert it with dcm2niix"
                    .into(),
            ),
        }
        Ok(())
    }

    pub(super) fn name(&self) -> String {
        let name = self.path.file_name().unwrap_or_default();
        name.display().to_string()
    }

    /// The columns and rows of a slice.
    pub(super) fn shape(&self) -> [usize; 2] {
        let side = self.mosaic.map_or(1, |mosaic| mosaic.side);
        [self.pixels.columns / side, self.pixels.rows / side]
    }

    /// The most that [`Self::for_each_slice`] holds.
    pub(super) fn working_bytes(&self) -> u64 {
        let all = self.frames as u64 * self.pixels.native_bits() / 8;
        let at_once = match self.syntax {
            Syntax::Plain(_) | Syntax::Deflated if self.pixels.bits_allocated > 8 => 0,
            _ => all,
        };
        at_once + self.pixels.count() as u64 * WORKING_BYTES_PER_SAMPLE
    }

    /// Visits the values of each of the planes in turn.
    pub(super) fn for_each_slice(&self, visit: Visit) -> Result<()> {
        let (dataset, pixels) = (Dataset::read(&self.path)?, self.pixels);
        let Some(mosaic) = self.mosaic else {
            return frames::read(dataset, pixels, self.frames, visit);
        };
        let mut tile = Samples::zeroed(pixels.data_type, pixels.count() / mosaic.side.pow(2))?;
        frames::read(dataset, pixels, 1, &mut |_, sheet| {
            let row = sheet.bytes().len() / pixels.rows;
            (0..mosaic.slices).try_for_each(|slice| {
                mosaic.cut(sheet.bytes(), row, slice, tile.bytes_mut());
                visit(slice, &tile)
            })
        })
    }
}

fn without_pixels(attributes: &Attributes) -> Result<Content> {
    if attributes.has(tags::BITS_ALLOCATED) && attributes.has(tags::ROWS) {
        return Err(damaged("it describes an image but holds no pixel data"));
    }
    Ok(Content::Other(
        match attributes.has(tags::ROI_CONTOUR_SEQUENCE) {
            true => unsupported(
                "a DICOM structure set, which holds contours and no pixels,",
                "export it as a label map, with 3D Slicer or plastimatch",
            ),
            false => unsupported(
                "a DICOM file with no pixels",
                "give an image, or the folder of a series",
            ),
        },
    ))
}
