//! One DICOM file: the form of its pixels, and the place and scale of each frame.

use std::path::{Path, PathBuf};

use dicom_dictionary_std::tags;
use dicom_object::{InMemDicomObject, Tag};
use dicom_transfer_syntax_registry::TransferSyntax;
use dicom_transfer_syntax_registry::entries::EXPLICIT_VR_BIG_ENDIAN;

use super::compressed;
use super::dataset::{DECOMPRESS, Dataset, PixelData, text};
use crate::DataType;
use crate::error::{ErrorKind, Result, damaged, unsupported, within};
use crate::file::Scaling;
use crate::formats::stream::{Compression, Stream};
use crate::geometry::Vector;
use crate::limits::MAX_PAGES;
use crate::samples::{Endian, Samples};

pub(super) struct Instance {
    pub(super) path: PathBuf,
    pub(super) series: String,
    pub(super) description: String,
    pub(super) number: Option<f64>,
    pub(super) pixels: Pixels,
    pub(super) frames: Vec<Plane>,
    syntax: &'static TransferSyntax,
    data: PixelData,
}

/// The form of one frame, which all the slices of a volume must share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pixels {
    pub(super) columns: usize,
    pub(super) rows: usize,
    pub(super) samples: usize,
    pub(super) planar: bool,
    pub(super) data_type: DataType,
    pub(super) endian: Endian,
    unused_bits: u32,
}

/// Where a frame lies, in LPS millimetres, and how its values are scaled.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    pub(super) position: Option<Vector>,
    /// The directions in which the column and the row number rise.
    pub(super) directions: Option<[Vector; 2]>,
    /// Between columns, and between rows.
    pub(super) spacing: Option<[f64; 2]>,
    pub(super) thickness: Option<f64>,
    pub(super) scaling: Scaling,
}

impl Instance {
    /// `None` for a file that is no image, such as a report or a DICOMDIR.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let Dataset {
            attributes,
            syntax,
            pixel_data,
        } = Dataset::read(path)?;
        let Some(data) = pixel_data else {
            return match attributes.get(tags::ROWS) {
                Some(_) => Err(damaged("it describes an image but holds no pixel data")),
                None => Ok(None),
            };
        };
        let pixels = Pixels::of(&attributes, syntax, data)?;
        let frames = number(&attributes, tags::NUMBER_OF_FRAMES)?.map_or(1, |n| n.max(1.0) as u64);
        within(MAX_PAGES, frames.into(), "frames")?;
        let needed = frames * pixels.bytes() as u64;
        match data {
            PixelData::Native { len, .. } if len < needed => {
                return Err(ErrorKind::Truncated { needed, found: len });
            }
            PixelData::Compressed if syntax.pixel_data_reader().is_none() => {
                return Err(unsupported(syntax.name(), DECOMPRESS));
            }
            _ => {}
        }
        let frames = (0..frames as usize).map(|frame| Plane::of(&attributes, frame));
        Ok(Some(Self {
            path: path.to_owned(),
            series: text(&attributes, tags::SERIES_INSTANCE_UID).unwrap_or_default(),
            description: text(&attributes, tags::SERIES_DESCRIPTION).unwrap_or_default(),
            number: number(&attributes, tags::INSTANCE_NUMBER).unwrap_or_default(),
            frames: frames.collect::<Result<_>>()?,
            pixels,
            syntax,
            data,
        }))
    }

    pub(super) fn name(&self) -> String {
        self.path
            .file_name()
            .unwrap_or_default()
            .display()
            .to_string()
    }

    /// Reads each numbered frame into its place.
    pub(super) fn fill(&self, places: Vec<(usize, &mut [u8])>) -> Result<()> {
        if let PixelData::Native { start, .. } = self.data {
            return places.into_iter().try_for_each(|(frame, place)| {
                let start = start + (frame * place.len()) as u64;
                Stream::at(&self.path, start, Compression::None).fill(place)
            });
        }
        compressed::fill(&self.path, self.syntax, self.pixels, places)
    }
}

impl Pixels {
    fn of(attributes: &InMemDicomObject, syntax: &TransferSyntax, data: PixelData) -> Result<Self> {
        let get = |tag| Ok::<_, ErrorKind>(number(attributes, tag)?.map(|n| n as u16));
        let required =
            |tag| get(tag)?.ok_or_else(|| damaged(format!("it lacks the attribute {tag}")));
        let bits = required(tags::BITS_ALLOCATED)?;
        let data_type = match (bits, get(tags::PIXEL_REPRESENTATION)? == Some(1)) {
            (8, false) => DataType::U8,
            (8, true) => DataType::I8,
            (16, false) => DataType::U16,
            (16, true) => DataType::I16,
            (32, false) => DataType::U32,
            (32, true) => DataType::I32,
            _ => {
                return Err(unsupported(
                    format!("{bits}-bit DICOM"),
                    "convert it to NIfTI or NRRD",
                ));
            }
        };
        let native = matches!(data, PixelData::Native { .. });
        let samples = get(tags::SAMPLES_PER_PIXEL)?.unwrap_or(1);
        let colour = text(attributes, tags::PHOTOMETRIC_INTERPRETATION).unwrap_or_default();
        if !matches!(samples, 1 | 3)
            || colour == "PALETTE COLOR"
            || (native && colour.ends_with("422"))
        {
            let what = format!(
                "DICOM in {:?} with {samples} samples",
                format!("{colour:.16}")
            );
            return Err(unsupported(what, "convert it to grey or RGB"));
        }
        let stored = get(tags::BITS_STORED)?.filter(|&stored| stored > 0);
        Ok(Self {
            columns: required(tags::COLUMNS)?.into(),
            rows: required(tags::ROWS)?.into(),
            samples: samples.into(),
            planar: native && samples > 1 && get(tags::PLANAR_CONFIGURATION)? == Some(1),
            data_type,
            endian: Endian::big_if(syntax.uid() == EXPLICIT_VR_BIG_ENDIAN.uid()),
            unused_bits: bits.saturating_sub(stored.unwrap_or(bits)).into(),
        })
    }

    pub(super) fn count(&self) -> usize {
        self.columns * self.rows * self.samples
    }

    pub(super) fn bytes(&self) -> usize {
        self.count() * self.data_type.size()
    }

    /// The bits above those stored may hold an overlay, or lack the sign.
    pub(super) fn drop_unused_bits(&self, samples: &mut Samples) {
        let shift = self.unused_bits;
        macro_rules! drop_in {
            ($($variant:ident)*) => {
                match samples {
                    $(Samples::$variant(values) if shift > 0 => {
                        values.iter_mut().for_each(|value| *value = *value << shift >> shift);
                    })*
                    _ => {}
                }
            };
        }
        drop_in!(U8 I8 U16 I16 U32 I32);
    }
}

impl Plane {
    fn of(attributes: &InMemDicomObject, frame: usize) -> Result<Self> {
        // An enhanced multi-frame file keeps these in groups, for each frame or shared.
        let holder = |group| {
            let own = item(
                attributes,
                tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE,
                frame,
            );
            let shared = item(attributes, tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, 0);
            let mut groups = [own, shared].into_iter().flatten();
            groups
                .find_map(|groups| item(groups, group, 0))
                .unwrap_or(attributes)
        };
        let measures = holder(tags::PIXEL_MEASURES_SEQUENCE);
        let rescale = holder(tags::PIXEL_VALUE_TRANSFORMATION_SEQUENCE);
        let orientation = holder(tags::PLANE_ORIENTATION_SEQUENCE);
        let directions = numbers(orientation, tags::IMAGE_ORIENTATION_PATIENT)?;
        let spacing = numbers(measures, tags::PIXEL_SPACING)?.or(numbers(
            attributes,
            tags::IMAGER_PIXEL_SPACING,
        )
        .unwrap_or_default());
        let thickness = [tags::SPACING_BETWEEN_SLICES, tags::SLICE_THICKNESS].into_iter();
        let mut thickness = thickness.filter_map(|tag| number(measures, tag).ok()?);
        Ok(Self {
            position: numbers(
                holder(tags::PLANE_POSITION_SEQUENCE),
                tags::IMAGE_POSITION_PATIENT,
            )?,
            directions: directions.map(|[a, b, c, d, e, f]| [[a, b, c], [d, e, f]]),
            spacing: spacing
                .map(|[y, x]| [x, y])
                .filter(|&[x, y]| x > 0.0 && y > 0.0),
            thickness: thickness.find(|&h| h != 0.0).map(f64::abs),
            scaling: Scaling {
                slope: number(rescale, tags::RESCALE_SLOPE)?
                    .filter(|&s| s != 0.0)
                    .unwrap_or(1.0),
                intercept: number(rescale, tags::RESCALE_INTERCEPT)?.unwrap_or(0.0),
            },
        })
    }
}

fn item(object: &InMemDicomObject, sequence: Tag, index: usize) -> Option<&InMemDicomObject> {
    object.get(sequence)?.items()?.get(index)
}

/// The `N` finite numbers of an attribute, unless it is absent or empty.
fn numbers<const N: usize>(object: &InMemDicomObject, tag: Tag) -> Result<Option<[f64; N]>> {
    let parse = |text: String| {
        let finite = |word: &str| word.trim().parse().ok().filter(|n: &f64| n.is_finite());
        let all = text.split('\\').map(finite).collect::<Option<Vec<_>>>();
        let all = all.and_then(|all| all.try_into().ok());
        all.ok_or_else(|| {
            damaged(format!(
                "its attribute {tag} is {:?}",
                format!("{text:.80}")
            ))
        })
    };
    text(object, tag).map(parse).transpose()
}

fn number(object: &InMemDicomObject, tag: Tag) -> Result<Option<f64>> {
    Ok(numbers(object, tag)?.map(|[one]| one))
}
