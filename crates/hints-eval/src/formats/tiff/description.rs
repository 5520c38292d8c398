//! What ImageJ and OME say about a stack in its first page's description.
//!
//! A resolution with no such description is a printer's, 72 or 300 dots an inch, and no spacing.

use tiff::decoder::Decoder;
use tiff::decoder::ifd::Value;
use tiff::tags::Tag;

use super::PlainGrey;
use crate::error::{Result, damaged, unsupported};
use crate::formats::millimetres_in;

#[derive(Default)]
pub(super) struct Description {
    /// In millimetres along x, y and perhaps z; empty if it is not known.
    pub(super) spacing: Vec<f64>,
    /// Whether all the slices of one channel come before the next channel.
    pub(super) slices_first: bool,
    images: Option<usize>,
    channels: Option<usize>,
    slices: Option<usize>,
    frames: Option<usize>,
}

impl Description {
    pub(super) fn of(decoder: &mut Decoder<PlainGrey>) -> Self {
        let text = decoder
            .get_tag_ascii_string(Tag::ImageDescription)
            .unwrap_or_default();
        if text.starts_with("ImageJ=") {
            let pixel =
                [Tag::XResolution, Tag::YResolution].map(|tag| match decoder.find_tag(tag) {
                    Ok(Some(Value::Rational(pixels, units))) => {
                        f64::from(units) / f64::from(pixels)
                    }
                    _ => 1.0,
                });
            return Self::image_j(&text, pixel);
        }
        let pixels = text
            .split_once("<Pixels ")
            .filter(|_| text.contains("<OME"));
        let attributes = pixels.and_then(|(_, rest)| rest.split('>').next());
        attributes.map(Self::ome).unwrap_or_default()
    }

    fn image_j(text: &str, [x, y]: [f64; 2]) -> Self {
        let field =
            |name: &str| (text.lines()).find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        let count = |name| field(name)?.parse().ok();
        let z = field("spacing").and_then(|z| z.parse().ok()).unwrap_or(1.0);
        let in_mm = |(step, unit): (f64, &str)| {
            Some(step.abs() * millimetres_in(field(unit).or(field("unit"))?)?)
        };
        let steps = [(x, "unit"), (y, "yunit"), (z, "zunit")];
        Self {
            spacing: steps.into_iter().map_while(in_mm).collect(),
            slices_first: false,
            images: count("images"),
            channels: count("channels"),
            slices: count("slices"),
            frames: count("frames"),
        }
    }

    fn ome(attributes: &str) -> Self {
        let attributes = format!(" {attributes}");
        let field = |name: &str| {
            attributes
                .split_once(&format!(" {name}=\""))?
                .1
                .split('"')
                .next()
        };
        let count = |name| field(name)?.parse().ok();
        let in_mm = |axis: &str| {
            let size: f64 = field(&format!("PhysicalSize{axis}"))?.parse().ok()?;
            let unit = field(&format!("PhysicalSize{axis}Unit")).unwrap_or("um");
            Some(size * millimetres_in(unit)?)
        };
        let order = field("DimensionOrder").unwrap_or_default();
        let (slices, frames) = (count("SizeZ"), count("SizeT"));
        let depth = if frames > Some(1) { 'T' } else { 'Z' };
        Self {
            spacing: ["X", "Y", "Z"].into_iter().map_while(in_mm).collect(),
            slices_first: order.find(depth) < order.find('C'),
            images: None,
            channels: count("SizeC"),
            slices,
            frames,
        }
    }

    /// The channels and slices among `pages` pages, each of which has `samples` samples a pixel.
    pub(super) fn split(&self, pages: usize, samples: usize) -> Result<(usize, usize)> {
        if let Some(images) = self.images.filter(|&images| images > pages) {
            let what = format!("a stack that describes {images} images but lists {pages}");
            return Err(unsupported(
                what,
                "copy it again, or export it as OME-TIFF or NRRD",
            ));
        }
        // OME counts the colours of a pixel as channels.
        let channels = self.channels.filter(|&count| count != samples).unwrap_or(1);
        if (self.slices > Some(1) && self.frames > Some(1)) || (channels > 1 && samples > 1) {
            return Err(unsupported(
                "a series of volumes in one TIFF",
                "save one volume",
            ));
        }
        if !pages.is_multiple_of(channels) {
            return Err(damaged(format!(
                "{pages} pages cannot hold {channels} channels"
            )));
        }
        Ok((channels, pages / channels))
    }
}
