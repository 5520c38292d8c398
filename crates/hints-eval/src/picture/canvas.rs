//! A rectangle of RGB pixels, with text and tiling.

use ndarray::{Array2, s};
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

use crate::palette::Rgb;

const PAPER: Rgb = [0, 0, 0];
const INK: Rgb = [232, 232, 232];
const WEIGHT: FontWeight = FontWeight::Regular;
const SIZE: RasterHeight = RasterHeight::Size20;
const LETTER_WIDTH: usize = get_raster_width(WEIGHT, SIZE);
/// The height of a line of text, with the space below it.
pub(super) const LINE: usize = SIZE.val() + 6;

pub(super) struct Canvas {
    pub(super) pixels: Array2<Rgb>,
}

impl Canvas {
    pub(super) fn filled(height: usize, width: usize, colour: Rgb) -> Self {
        Self {
            pixels: Array2::from_elem((height, width), colour),
        }
    }

    /// One line of text. Letters that the font lacks become question marks.
    pub(super) fn text(text: &str) -> Self {
        let glyph = |letter| get_raster(letter, WEIGHT, SIZE);
        let glyphs: Vec<_> = text
            .chars()
            .filter_map(|c| glyph(c).or(glyph('?')))
            .collect();
        let pixel = |(row, column): (usize, usize)| {
            let cover = glyphs[column / LETTER_WIDTH].pixel(column % LETTER_WIDTH, row);
            blend(PAPER, INK, f32::from(cover.unwrap_or(0)) / 255.0)
        };
        Self {
            pixels: Array2::from_shape_fn((LINE, glyphs.len() * LETTER_WIDTH), pixel),
        }
    }

    /// The parts from left to right, aligned at the top.
    pub(super) fn beside(parts: &[Self], gap: usize) -> Self {
        let height = parts.iter().map(Self::height).max().unwrap_or(0);
        let width: usize = parts.iter().map(|part| part.width() + gap).sum();
        let mut whole = Self::filled(height, width.saturating_sub(gap), PAPER);
        let mut left = 0;
        for part in parts {
            whole.paste(part, 0, left);
            left += part.width() + gap;
        }
        whole
    }

    /// The parts from top to bottom, aligned at the left.
    pub(super) fn above(parts: &[Self], gap: usize) -> Self {
        let turned: Vec<_> = parts.iter().map(Self::transposed).collect();
        Self::beside(&turned, gap).transposed()
    }

    pub(super) fn framed(&self, border: usize) -> Self {
        let mut whole = Self::filled(self.height() + 2 * border, self.width() + 2 * border, PAPER);
        whole.paste(self, border, border);
        whole
    }

    pub(super) fn height(&self) -> usize {
        self.pixels.nrows()
    }

    pub(super) fn width(&self) -> usize {
        self.pixels.ncols()
    }

    pub(super) fn to_png(&self) -> Vec<u8> {
        let samples: Vec<u8> = self.pixels.iter().flatten().copied().collect();
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width() as u32, self.height() as u32);
        encoder.set_color(png::ColorType::Rgb);
        (encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&samples)))
        .expect("a framed canvas is not empty, and memory takes every write");
        file
    }

    fn transposed(&self) -> Self {
        Self {
            pixels: self.pixels.t().to_owned(),
        }
    }

    fn paste(&mut self, part: &Self, top: usize, left: usize) {
        let place = s![top..top + part.height(), left..left + part.width()];
        self.pixels.slice_mut(place).assign(&part.pixels);
    }
}

pub(super) fn blend(under: Rgb, over: Rgb, opacity: f32) -> Rgb {
    let mix = |i: usize| f32::from(under[i]) * (1.0 - opacity) + f32::from(over[i]) * opacity;
    std::array::from_fn(|i| mix(i).round() as u8)
}
