//! Label maps and scribbles that were painted in the colours of their labels.

use std::collections::HashMap;

use crate::io::error::{ErrorKind, Result};
use crate::io::file::ImageFile;
use crate::io::samples::{DataType, Samples, zeroed};
use crate::palette::Rgb;

const BLACK: Rgb = [0; 3];

/// The pixels of a picture as they are seen.
struct Paint<'a> {
    /// Three planes of colour, or one of indices.
    planes: &'a [i32],
    palette: Option<&'a [Rgb]>,
    /// 257 for 16 bits.
    step: i32,
    /// Non-zero where the picture is transparent, if it is anywhere.
    clear: Option<Vec<u8>>,
    pixels: usize,
}

impl Paint<'_> {
    /// `None` where nothing was painted.
    fn at(&self, pixel: usize) -> Option<Rgb> {
        if self.clear.as_ref().is_some_and(|clear| clear[pixel] != 0) {
            return None;
        }
        Some(match self.palette {
            Some(palette) => *palette.get(self.planes[pixel] as usize).unwrap_or(&BLACK),
            None => [0, 1, 2].map(|plane| {
                let part = self.planes[plane * self.pixels + pixel];
                ((part + self.step / 2) / self.step) as u8
            }),
        })
    }
}

impl ImageFile {
    /// Whether the caller's labels have colours, and the picture may have them too.
    pub(crate) fn may_be_painted(&self) -> bool {
        let is_rgb = self.layout.channels() == 3 && self.scaling.is_none();
        self.segments.is_empty()
            && (self.colours_of_indices().is_some()
                || (is_rgb && self.data_type.full_scale().is_some()))
            && self.meaning.table.own().any(|label| label.colour.is_some())
    }

    /// The label of each pixel's colour, or `None` if its greys or indices are the labels.
    pub(crate) fn labels_of_colours(&self, planes: &[i32]) -> Result<Option<Vec<i32>>> {
        let paint = self.paint(planes)?;
        let table = &self.meaning.table;
        let mut values = HashMap::new();
        for label in table.own().filter(|label| label.colour.is_some()) {
            // `None` marks a colour that two labels share.
            (values.entry(label.colour).and_modify(|value| *value = None))
                .or_insert(Some(label.value));
        }
        let blank = if self.meaning.is_strokes {
            0
        } else {
            table.background()
        };
        values.insert(None, Some(blank));
        // Strokes that lie on no clear layer lie on black.
        match paint.clear {
            None if self.meaning.is_strokes => drop(values.insert(Some(BLACK), Some(blank))),
            None => drop(values.entry(Some(BLACK)).or_insert(Some(blank))),
            Some(_) => {}
        }

        let mut labels = zeroed(paint.pixels)?;
        let (mut unknown, mut reads_as_numbers) = (None, true);
        let mut last = (None, Some(blank));
        for (pixel, label) in labels.iter_mut().enumerate() {
            let colour = paint.at(pixel);
            if colour != last.0 {
                last = (colour, values.get(&colour).copied().flatten());
            }
            *label = last.1.unwrap_or_default();
            let Some(colour @ [r, g, b]) = colour else {
                continue;
            };
            unknown = unknown.or(last.1.is_none().then_some((colour, pixel)));
            reads_as_numbers &= (r == g && g == b)
                || (paint.palette.is_some() && last.1.is_none_or(|value| value == planes[pixel]));
        }
        match unknown {
            None => Ok(Some(labels)),
            Some(_) if reads_as_numbers => Ok(None),
            Some((colour, pixel)) => Err(ErrorKind::UnknownColour {
                colour,
                position: self.position(pixel),
                known: (table.own())
                    .filter_map(|label| Some((label.name.clone(), label.colour?)))
                    .collect(),
            }),
        }
    }

    fn colours_of_indices(&self) -> Option<&[Rgb]> {
        self.palette.as_deref().or(self.colour_map.as_deref())
    }

    fn paint<'a>(&'a self, planes: &'a [i32]) -> Result<Paint<'a>> {
        let clear = match self.load_clear.as_ref().map(|load| load()).transpose()? {
            Some(Samples::U8(clear)) if clear.contains(&0) && clear.contains(&1) => {
                Some(self.layout.gather(&clear, |clear| clear)?)
            }
            _ => None,
        };
        Ok(Paint {
            planes,
            palette: self.colours_of_indices(),
            step: if self.data_type == DataType::U16 {
                257
            } else {
                1
            },
            clear,
            pixels: planes.len() / self.layout.channels(),
        })
    }
}
