//! TIFF: every page, with its values as they are stored.

mod description;
mod plain_grey;
mod write;

use std::path::Path;

use tiff::decoder::{Decoder, DecodingSampleType};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::Format;
use super::picture::{unpack_bits, without_alpha};
use crate::error::{ErrorKind, Result, changed, damaged, unsupported};
use crate::geometry::Convention;
use crate::layout::Layout;
use crate::samples::Samples;
use crate::{DataType, Geometry, ImageFile};
use description::Description;
use plain_grey::PlainGrey;
pub(super) use write::encode;

/// What all the pages of a stack must share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Page {
    width: usize,
    height: usize,
    bits: usize,
    data_type: DataType,
    samples: usize,
    /// The samples without alpha.
    colours: usize,
    planar: bool,
}

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let mut decoder = decoder(path)?;
    let page = Page::of(&mut decoder)?;
    let description = Description::of(&mut decoder);
    let mut pages = 0;
    for_each_page(&mut decoder, page, |_| {
        pages += 1;
        Ok(())
    })?;
    let layout = page.layout(pages, &description)?;
    let shape = layout.shape();
    let spacing = description.spacing.iter().take(shape.len());
    let geometry = Geometry::bare(&shape, Convention::Picture)
        .with_default_spacing(&spacing.copied().collect::<Vec<_>>());
    let owned = path.to_owned();
    let load = move || load(&owned, page, pages);
    Ok(ImageFile::new(
        path,
        Format::Tiff,
        geometry,
        layout,
        page.data_type,
        load,
    ))
}

fn decoder(path: &Path) -> Result<Decoder<PlainGrey>> {
    Decoder::new(PlainGrey::open(path)?).map_err(refusal)
}

fn load(path: &Path, page: Page, pages: usize) -> Result<Samples> {
    let count = page.width * page.height * page.samples;
    let mut samples = Samples::zeroed(page.data_type, count * pages)?;
    let mut buffers = samples
        .bytes_mut()
        .chunks_mut(count * page.data_type.size());
    for_each_page(&mut decoder(path)?, page, |decoder| {
        let buffer = buffers.next().ok_or_else(changed)?;
        decoder.read_image_bytes(buffer).map_err(refusal)?;
        unpack_bits(buffer, page.width, page.bits);
        Ok(())
    })?;
    Ok(without_alpha(samples, page.samples, page.colours))
}

/// Visits the first page and each later one that is no thumbnail.
fn for_each_page(
    decoder: &mut Decoder<PlainGrey>,
    first: Page,
    mut visit: impl FnMut(&mut Decoder<PlainGrey>) -> Result<()>,
) -> Result<()> {
    visit(decoder)?;
    while decoder.more_images() {
        decoder.next_image().map_err(refusal)?;
        let kind = decoder
            .find_tag_unsigned::<u32>(Tag::NewSubfileType)
            .map_err(refusal)?;
        match Page::of(decoder) {
            Ok(page) if page == first => visit(decoder)?,
            _ if kind.is_some_and(|kind| kind & 1 == 1) => {}
            _ => {
                let what = "a TIFF whose pages differ in size or type";
                return Err(unsupported(what, "save the one stack that you want"));
            }
        }
    }
    Ok(())
}

impl Page {
    fn of(decoder: &mut Decoder<PlainGrey>) -> Result<Self> {
        let (width, height) = decoder.dimensions().map_err(refusal)?;
        let colour = decoder.colortype().map_err(refusal)?;
        let buffer = decoder.image_buffer_layout().map_err(refusal)?;
        let unusual = || unsupported(format!("a TIFF of {colour:?}"), "save it as grey or RGB");
        let (samples, planar) = (usize::from(colour.num_samples()), buffer.planes > 1);
        let colours = match colour {
            ColorType::RGBA(_) | ColorType::GrayA(_) if !planar => samples - 1,
            ColorType::Gray(_) | ColorType::RGB(_) | ColorType::RGBA(_) => samples,
            ColorType::Multiband { .. } => samples,
            _ => return Err(unusual()),
        };
        let data_type = buffer.sample_type.map(data_type).ok_or_else(unusual)?;
        let bits = usize::from(colour.bit_depth());
        let packed = matches!((bits, samples, data_type), (1 | 2 | 4, 1, DataType::U8));
        if (bits != 8 * data_type.size() && !packed) || (planar && buffer.planes != samples) {
            return Err(unusual());
        }
        Ok(Self {
            width: width as usize,
            height: height as usize,
            bits,
            data_type,
            samples,
            colours,
            planar,
        })
    }

    /// Pages are slices, unless the description says that they are channels too.
    fn layout(&self, pages: usize, description: &Description) -> Result<Layout> {
        let (channels, slices) = description.split(pages, self.samples)?;
        let mut dims = vec![self.width, self.height];
        dims.extend((slices > 1).then_some(slices));
        let (axis, channels) = match channels {
            1 => (if self.planar { 2 } else { 0 }, self.colours),
            _ if description.slices_first => (dims.len(), channels),
            _ => (2, channels),
        };
        dims.insert(axis, channels);
        Layout::new(&dims, Some(axis), self.data_type)
    }
}

fn data_type(sample: DecodingSampleType) -> DataType {
    match sample {
        DecodingSampleType::U8 => DataType::U8,
        DecodingSampleType::I8 => DataType::I8,
        DecodingSampleType::U16 => DataType::U16,
        DecodingSampleType::I16 => DataType::I16,
        DecodingSampleType::U32 => DataType::U32,
        DecodingSampleType::I32 => DataType::I32,
        DecodingSampleType::U64 => DataType::U64,
        DecodingSampleType::I64 => DataType::I64,
        DecodingSampleType::F16 => DataType::F16,
        DecodingSampleType::F32 => DataType::F32,
        DecodingSampleType::F64 => DataType::F64,
    }
}

fn refusal(error: TiffError) -> ErrorKind {
    match error {
        TiffError::IoError(error) => error.into(),
        TiffError::UnsupportedError(error) => {
            let remedy = "save it uncompressed, or with LZW or deflate";
            unsupported(format!("this TIFF ({error})"), remedy)
        }
        error => damaged(error),
    }
}
