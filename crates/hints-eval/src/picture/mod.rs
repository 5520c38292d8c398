//! Pictures of label maps for people: colours over the scan, titles and a legend.
//!
//! ```
//! use hints_eval::picture::{Figure, Legend, Panel};
//! use ndarray::array;
//!
//! let (scan, labels) = (array![[0.0, 9.0], [1.0, 8.0]], array![[0, 1], [0, 1]]);
//! let legend = Legend::new([(0, "background"), (1, "cell")]);
//! let panel = Panel::new("result").with_image(scan.view()).with_labels(labels.view());
//! let png = Figure::new(legend).with_row([panel]).to_png();
//! assert!(png.starts_with(b"\x89PNG"));
//! ```

mod canvas;
mod legend;
mod panel;

use canvas::{Canvas, LINE};
pub use legend::Legend;
pub use panel::Panel;

const PADDING: usize = 16;
/// Small scans are enlarged until the longer side of a panel has this many pixels.
const LEAST_SIDE: usize = 480;
/// Large scans are reduced to this.
const MOST_SIDE: usize = 1600;

/// Rows of panels at one scale, above their legend.
#[derive(Clone, Debug)]
pub struct Figure {
    legend: Legend,
    rows: Vec<Vec<Panel>>,
    side: Option<usize>,
}

impl Figure {
    /// A figure with no panels yet.
    pub fn new(legend: Legend) -> Self {
        Self {
            legend,
            rows: Vec::new(),
            side: None,
        }
    }

    /// Adds a row of panels below the others.
    #[must_use]
    pub fn with_row(mut self, panels: impl IntoIterator<Item = Panel>) -> Self {
        self.rows.push(panels.into_iter().collect());
        self
    }

    /// Sets the longest side of any panel, in pixels. By default it follows the size of the scan.
    #[must_use]
    pub fn with_panel_size(self, pixels: usize) -> Self {
        Self {
            side: Some(pixels.clamp(1, 4 * MOST_SIDE)),
            ..self
        }
    }

    /// Draws the figure and returns the bytes of a PNG file.
    pub fn to_png(&self) -> Vec<u8> {
        self.draw().to_png()
    }

    /// About the most bytes that a figure of so many panels holds until it is a PNG file, if no
    /// panel has more `rows` or `columns`.
    pub fn memory_for(panels: usize, rows: usize, columns: usize) -> u64 {
        let side = natural_side(rows.max(columns).max(1)) as u64;
        // A panel's layers, and the copies of its picture as it is framed and set beside others.
        panels as u64 * (14 * (rows * columns) as u64 + 16 * side * side)
    }

    fn draw(&self) -> Canvas {
        let scale = self.scale();
        let draw_row = |row: &Vec<Panel>| {
            let panels = row.iter().map(|panel| panel.draw(&self.legend, scale));
            Canvas::beside(&panels.collect::<Vec<_>>(), PADDING)
        };
        let mut rows: Vec<_> = self.rows.iter().map(draw_row).collect();
        let width = rows.iter().map(Canvas::width).max().unwrap_or(0);
        let unlabelled = self.panels().any(Panel::has_unlabelled);
        rows.push(self.legend.draw(width.max(LEAST_SIDE), unlabelled));
        Canvas::above(&rows, LINE / 2).framed(PADDING)
    }

    /// Pixels of the picture for each unit of spacing.
    fn scale(&self) -> f64 {
        let extent = self.panels().flat_map(Panel::extent).fold(0.0, f64::max);
        let pixels = self
            .panels()
            .flat_map(Panel::shape)
            .max()
            .unwrap_or(0)
            .max(1);
        self.side.unwrap_or(natural_side(pixels)) as f64 / extent.max(f64::MIN_POSITIVE)
    }

    fn panels(&self) -> impl Iterator<Item = &Panel> {
        self.rows.iter().flatten()
    }
}

/// A whole zoom keeps all pixels of the scan the same size.
fn natural_side(pixels: usize) -> usize {
    (LEAST_SIDE.div_ceil(pixels) * pixels).min(MOST_SIDE)
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;

    fn legend() -> Legend {
        Legend::new([(0, "outside"), (7, "inside")])
    }

    #[test]
    fn a_label_is_drawn_in_its_colour_where_it_lies_and_at_its_aspect() {
        let panel = Panel::new("").with_labels(array![[0, 7], [0, 0]].view());
        let drawn = panel.with_spacing([3.0, 1.0]).draw(&legend(), 10.0);
        let colour = legend().colour(7);
        let cells = drawn.pixels.indexed_iter();
        let filled: Vec<_> = cells.filter(|(_, pixel)| Some(**pixel) == colour).collect();
        assert_eq!(filled.len(), 30 * 10);
        assert_eq!(filled[0].0, (LINE, 10));
    }

    #[test]
    fn one_marked_pixel_survives_reduction() {
        let mut marks = Array2::from_elem((300, 300), false);
        marks[(101, 203)] = true;
        let drawn = Panel::new("").with_marks(marks.view()).draw(&legend(), 0.1);
        assert_eq!(drawn.pixels[(LINE + 10, 20)], legend::MARK);
    }

    #[test]
    fn two_hundred_labels_have_two_hundred_colours() {
        let legend = Legend::new((0..=200).map(|value| (value, "")));
        let colours: std::collections::HashSet<_> = (1..=200).map(|v| legend.colour(v)).collect();
        assert_eq!(colours.len(), 200);
    }

    #[test]
    fn odd_content_still_gives_a_picture() {
        let scan = array![[f32::NAN, f32::INFINITY]];
        let panels = [
            Panel::new("empty"),
            Panel::new("肝臓 é")
                .with_image(scan.view())
                .with_spacing([0.0, f64::NAN]),
            Panel::new("unlabelled").with_labels(array![[-1, 99]].view()),
        ];
        let png = Figure::new(legend()).with_row(panels).to_png();
        let decoder = png::Decoder::new(std::io::Cursor::new(png));
        assert!(decoder.read_info().unwrap().info().width as usize > LEAST_SIDE);
    }
}
