//! One slice, with what is drawn over it.

use ndarray::{Array2, ArrayView2, s};

use super::canvas::{Canvas, blend};
use super::legend::{Legend, MARK};
use crate::palette::Rgb;

const FILL_OPACITY: f32 = 0.6;
/// How much darker all else is drawn, so that strokes and marks stand out.
const DIMMING: f32 = 0.35;
/// The share of pixels at each end of the grey scale that may be clipped.
const CLIPPED: f64 = 0.005;

/// A titled slice. Its layers are indexed by row from the top, then column from the left.
///
/// The methods that add a layer panic if its shape differs from an earlier layer's.
#[derive(Clone, Debug)]
pub struct Panel {
    title: String,
    shape: Option<[usize; 2]>,
    spacing: [f64; 2],
    greys: Option<Array2<u8>>,
    labels: Option<Array2<i32>>,
    strokes: Option<Array2<i32>>,
    marks: Option<Array2<bool>>,
}

impl Panel {
    /// A panel with no layers yet, and square pixels.
    pub fn new(title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            shape: None,
            spacing: [1.0; 2],
            greys: None,
            labels: None,
            strokes: None,
            marks: None,
        }
    }

    /// Shows a scan in grey, with a window that fits its values.
    #[must_use]
    pub fn with_image(mut self, image: ArrayView2<f32>) -> Self {
        self.take_shape(image.dim());
        let (black, white) = window(image);
        self.greys = Some(image.mapv(|value| (255.0 * (value - black) / (white - black)) as u8));
        self
    }

    /// Colours label values: translucent and outlined over a scan, solid without one.
    #[must_use]
    pub fn with_labels(mut self, labels: ArrayView2<i32>) -> Self {
        self.take_shape(labels.dim());
        self.labels = Some(labels.to_owned());
        self
    }

    /// Paints scribbles, given as label values, in solid colour. Negative values are no stroke.
    #[must_use]
    pub fn with_strokes(mut self, strokes: ArrayView2<i32>) -> Self {
        self.take_shape(strokes.dim());
        self.strokes = Some(strokes.to_owned());
        self
    }

    /// Paints pixels bright red.
    #[must_use]
    pub fn with_marks(mut self, marks: ArrayView2<bool>) -> Self {
        self.take_shape(marks.dim());
        self.marks = Some(marks.to_owned());
        self
    }

    /// Sets the distance between rows and between columns. It is ignored unless both are positive.
    #[must_use]
    pub fn with_spacing(mut self, spacing: [f64; 2]) -> Self {
        if spacing.iter().all(|step| step.is_normal() && *step > 0.0) {
            self.spacing = spacing;
        }
        self
    }

    pub(super) fn shape(&self) -> [usize; 2] {
        self.shape.unwrap_or_default()
    }

    pub(super) fn extent(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.shape()[axis] as f64 * self.spacing[axis])
    }

    pub(super) fn has_unlabelled(&self) -> bool {
        self.labels.iter().flatten().any(|&value| value < 0)
    }

    pub(super) fn draw(&self, legend: &Legend, scale: f64) -> Canvas {
        let title = Canvas::text(&self.title);
        if self.shape().contains(&0) {
            return title;
        }
        let [height, width] = self
            .extent()
            .map(|side| ((side * scale).round() as usize).max(1));
        let mut canvas = self.draw_regions(legend, height, width);
        if self.strokes.is_some() || self.marks.is_some() {
            canvas
                .pixels
                .mapv_inplace(|colour| blend(colour, [0; 3], DIMMING));
        }
        let strokes = self.strokes.iter().flat_map(|layer| layer.indexed_iter());
        for (pixel, &value) in strokes.filter(|(_, value)| **value >= 0) {
            self.paint(&mut canvas, pixel, legend.stroke_colour(value));
        }
        if let Some(marks) = &self.marks {
            for (pixel, _) in marks.indexed_iter().filter(|(_, marked)| **marked) {
                self.paint(&mut canvas, pixel, MARK);
            }
        }
        Canvas::above(&[title, canvas], 0)
    }

    fn draw_regions(&self, legend: &Legend, height: usize, width: usize) -> Canvas {
        let [rows, columns] = self.shape();
        let source = |y: usize, x: usize| {
            (
                y.min(height - 1) * rows / height,
                x.min(width - 1) * columns / width,
            )
        };
        let pixel = |(y, x): (usize, usize)| {
            let grey = self.greys.as_ref().map(|greys| [greys[source(y, x)]; 3]);
            let value = |y, x| self.labels.as_ref().map(|labels| labels[source(y, x)]);
            let around = [
                (y.saturating_sub(1), x),
                (y + 1, x),
                (y, x.saturating_sub(1)),
                (y, x + 1),
            ];
            let on_edge = || around.iter().any(|&(v, u)| value(v, u) != value(y, x));
            match (grey, value(y, x).and_then(|value| legend.colour(value))) {
                (Some(grey), Some(colour)) if !on_edge() => blend(grey, colour, FILL_OPACITY),
                (grey, colour) => colour.or(grey).unwrap_or([24; 3]),
            }
        };
        Canvas {
            pixels: Array2::from_shape_fn((height, width), pixel),
        }
    }

    /// Fills all that a pixel of the slice touches, so that it shows even in a reduced picture.
    fn paint(&self, canvas: &mut Canvas, (row, column): (usize, usize), colour: Rgb) {
        let span =
            |at: usize, from: usize, to: usize| at * to / from..((at + 1) * to).div_ceil(from);
        let rows = span(row, self.shape()[0], canvas.height());
        let columns = span(column, self.shape()[1], canvas.width());
        canvas.pixels.slice_mut(s![rows, columns]).fill(colour);
    }

    fn take_shape(&mut self, shape: (usize, usize)) {
        let first = *self.shape.get_or_insert(shape.into());
        assert_eq!(
            first,
            <[usize; 2]>::from(shape),
            "the layers of a panel differ in shape"
        );
    }
}

/// The values that are shown as black and as white.
fn window(image: ArrayView2<f32>) -> (f32, f32) {
    let mut values: Vec<f32> = image.iter().copied().filter(|v| v.is_finite()).collect();
    values.sort_unstable_by(f32::total_cmp);
    let clipped = (values.len() as f64 * CLIPPED) as usize;
    let inner = &values[clipped..values.len() - clipped];
    let ends = |values: &[f32]| Some((*values.first()?, *values.last()?)).filter(|(a, b)| a < b);
    ends(inner).or(ends(&values)).unwrap_or((0.0, 1.0))
}
