//! Writes a deflated page for each slice, with the spacing as ImageJ keeps it.

use std::io::{self, Cursor};

use tiff::TiffResult;
use tiff::encoder::colortype::{self, ColorType};
use tiff::encoder::{Compression, DeflateLevel, Rational, TiffEncoder, TiffValue};
use tiff::tags::{ResolutionUnit, Tag};

use crate::io::error::{ErrorKind, Result};
use crate::io::geometry::Geometry;
use crate::io::samples::Samples;
use crate::vector::padded;

pub(in crate::io::formats) fn encode(
    grid: &Geometry,
    slowest_first: &[usize],
    samples: &Samples,
) -> Result<Vec<u8>> {
    let shape: Vec<_> = slowest_first.iter().rev().copied().collect();
    let mut spacing = grid.spacing.clone();
    if grid.is_array() {
        spacing.iter_mut().for_each(|spacing| spacing.reverse());
    }
    let stack = Stack {
        shape: padded(&shape, 1),
        spacing: spacing.map(|spacing| padded(&spacing, 1.0)),
    };
    let bytes = match samples {
        Samples::U8(values) => stack.encode::<colortype::Gray8>(values),
        Samples::I8(values) => stack.encode::<colortype::GrayI8>(values),
        Samples::U16(values) => stack.encode::<colortype::Gray16>(values),
        Samples::I16(values) => stack.encode::<colortype::GrayI16>(values),
        Samples::I32(values) => stack.encode::<colortype::GrayI32>(values),
        Samples::F32(values) => stack.encode::<colortype::Gray32Float>(values),
        _ => unreachable!("only labels and f32 are written"),
    };
    bytes.map_err(|cause| ErrorKind::Unwritable(io::Error::other(cause)))
}

struct Stack {
    shape: [usize; 3],
    spacing: Option<[f64; 3]>,
}

impl Stack {
    fn encode<C: ColorType>(&self, values: &[C::Inner]) -> TiffResult<Vec<u8>>
    where
        [C::Inner]: TiffValue,
    {
        let [width, height, pages] = self.shape;
        let mut out = Cursor::new(Vec::new());
        let deflate = Compression::Deflate(DeflateLevel::Fast);
        let mut encoder = TiffEncoder::new(&mut out)?.with_compression(deflate);
        for (index, values) in values.chunks(width * height).enumerate() {
            let mut page = encoder.new_image::<C>(width as u32, height as u32)?;
            if let Some([x, y, z]) = self.spacing {
                page.resolution_unit(ResolutionUnit::None);
                page.x_resolution(per_millimetre(x));
                page.y_resolution(per_millimetre(y));
                if index == 0 {
                    let text = format!(
                        "ImageJ=1.11a\nimages={pages}\nslices={pages}\nunit=mm\nspacing={z}\n"
                    );
                    page.encoder().write_tag(Tag::ImageDescription, &*text)?;
                }
            }
            page.write_data(values)?;
        }
        Ok(out.into_inner())
    }
}

/// Pixels to the millimetre, with nine digits in the larger term.
fn per_millimetre(spacing: f64) -> Rational {
    // Below a micron, the smaller term would keep too few digits of the spacing.
    if spacing < 1e-3 {
        let millimetres = 10f64.powf((9.0 + spacing.log10()).floor().max(0.0));
        return Rational {
            n: (millimetres / spacing).round() as u32,
            d: millimetres as u32,
        };
    }
    let pixels = 10f64.powf(9.0 - spacing.max(1.0).log10().ceil());
    Rational {
        n: pixels as u32,
        d: (pixels * spacing).round() as u32,
    }
}
