//! Which colour stands for which label.

use std::collections::HashMap;

use super::canvas::{Canvas, LINE};
use crate::label_table::LabelTable;
use crate::palette::{Rgb, nth_colour, unused_colours};

pub(super) const MARK: Rgb = [255, 0, 64];
/// Strokes of the clear label must still be seen.
pub(super) const CLEAR_STROKE: Rgb = [190, 150, 255];
const UNLABELLED: Rgb = [255, 255, 255];
const LONGEST_NAME: usize = 40;

/// The names and colours of label values.
#[derive(Clone, Debug)]
pub struct Legend {
    /// Each line's colour and text.
    keys: Vec<(Rgb, String)>,
    colours: HashMap<i32, Rgb>,
}

impl Legend {
    /// Gives each value a colour, by its place in the list.
    ///
    /// The first is the background and stays clear, as do values that are not listed. Negative
    /// values are drawn white, as unlabelled.
    pub fn new<N: Into<String>>(labels: impl IntoIterator<Item = (i32, N)>) -> Self {
        let (mut keys, mut colours) = (Vec::new(), HashMap::new());
        for (place, (value, name)) in labels.into_iter().enumerate() {
            let colour = place.checked_sub(1).map(nth_colour);
            colours.extend(colour.map(|colour| (value, colour)));
            keys.push((colour.unwrap_or_default(), name.into()));
        }
        Self { keys, colours }
    }

    /// As [`Self::new`], in the colours that the table has. Its background comes first.
    pub fn of(table: &LabelTable) -> Self {
        let mut labels: Vec<_> = table.own().collect();
        labels.sort_by_key(|label| label.value != table.background());
        let mut legend = Self::new(labels.iter().map(|label| (label.value, label.name())));
        let structures = labels.iter().skip(1);
        let colours = unused_colours(structures.clone().map(|label| label.colour));
        for ((label, colour), key) in structures.zip(colours).zip(legend.keys.iter_mut().skip(1)) {
            key.0 = colour;
            legend.colours.insert(label.value, colour);
        }
        legend
    }

    /// Says what the pixels of [`Panel::with_marks`](super::Panel::with_marks) are.
    #[must_use]
    pub fn with_marks(mut self, meaning: impl Into<String>) -> Self {
        self.keys.push((MARK, meaning.into()));
        self
    }

    /// The colour of a value's strokes: that of its label, or a light violet if that stays clear.
    pub fn stroke_colour(&self, value: i32) -> [u8; 3] {
        self.colour(value).unwrap_or(CLEAR_STROKE)
    }

    pub(super) fn colour(&self, value: i32) -> Option<Rgb> {
        match value {
            ..0 => Some(UNLABELLED),
            _ => self.colours.get(&value).copied(),
        }
    }

    /// The keys, in lines no longer than `width`.
    pub(super) fn draw(&self, width: usize, unlabelled: bool) -> Canvas {
        let extra = unlabelled.then(|| (UNLABELLED, "unlabelled".to_owned()));
        let mut lines: Vec<Vec<Canvas>> = Vec::new();
        for key in self.keys.iter().chain(&extra).map(draw_key) {
            let used = |line: &[Canvas]| line.iter().map(|key| key.width() + LINE).sum::<usize>();
            match lines.last_mut() {
                Some(line) if used(line) + key.width() <= width => line.push(key),
                _ => lines.push(vec![key]),
            }
        }
        let lines: Vec<_> = lines
            .iter()
            .map(|line| Canvas::beside(line, LINE))
            .collect();
        Canvas::above(&lines, 0)
    }
}

fn draw_key((colour, name): &(Rgb, String)) -> Canvas {
    let rim = if *colour == Rgb::default() {
        CLEAR_STROKE
    } else {
        *colour
    };
    let mut swatch = Canvas::filled(16, 16, rim);
    swatch
        .pixels
        .slice_mut(ndarray::s![2..14, 2..14])
        .fill(*colour);
    let name: String = name.chars().take(LONGEST_NAME).collect();
    Canvas::beside(&[swatch.framed(2), Canvas::text(&name)], 6)
}
