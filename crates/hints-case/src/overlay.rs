//! Pictures of a result or of a map's faults, over the scan.

mod slices;

use hints_eval::picture::{Figure, Legend, Panel};
use hints_eval::{Geometry, ImageFile};
use hints_segment::{Input, Model};
use ndarray::{ArrayD, ArrayViewD, Axis, Zip};

use crate::{Case, Error, table_of};
use slices::Slice;

/// Draws label maps as PNG pictures with a legend. A volume is shown at the slices that show most,
/// and upright if its grid knows its place in the world.
///
/// Every method panics if it is given an array that does not have the grid's shape.
#[derive(Clone, Debug)]
#[must_use]
pub struct Overlay<'a> {
    model: &'a Model,
    grid: &'a Geometry,
    spacing: Vec<f64>,
    scan: Option<ArrayD<f32>>,
}

impl<'a> Overlay<'a> {
    /// With no scan under the labels. Only the ratios of `spacing` count.
    pub fn new(model: &'a Model, grid: &'a Geometry, spacing: &[f64]) -> Self {
        assert_eq!(spacing.len(), grid.shape().len(), "one step for each axis");
        Self {
            model,
            grid,
            spacing: spacing.to_vec(),
            scan: None,
        }
    }

    /// Over the case's scan. Reading that again spares a copy during the solve.
    pub fn of_case(model: &'a Model, case: &'a Case) -> Result<Self, Error> {
        let overlay = Self::new(model, case.grid(), &case.spacing_used(Some(model)));
        Ok(match case.file(Input::Image) {
            Some(file) => overlay.with_scan(file.read_f32()?.view()),
            None => overlay,
        })
    }

    /// The most bytes that a picture of `case` takes, with the maps that it is drawn from.
    pub fn memory_for(case: &Case) -> u64 {
        let map = case.map_bytes();
        // The map before repair or the scribbles, the result, the marks, and what chooses the slices.
        let source = case.file(Input::Labels).or(case.file(Input::Scribbles));
        let maps = 3 * map + source.map_or(0, ImageFile::memory_to_read_labels);
        let scan = (case.file(Input::Image)).map_or(0, |scan| scan.memory_to_read_f32() + map);
        let mut sides = case.grid().shape().to_vec();
        sides.sort_unstable_by(|a, b| b.cmp(a));
        let panels = if sides.len() > 2 { 6 } else { 2 };
        let figure = Figure::memory_for(panels, sides[0], sides.get(1).copied().unwrap_or(1));
        maps + scan + figure
    }

    /// Shows a scan, whose channels come first, in grey under the labels.
    pub fn with_scan(mut self, channels: ArrayViewD<f32>) -> Self {
        self.scan = Some(channels.sum_axis(Axis(0)));
        self
    }

    /// A result, after the scan with its scribbles.
    pub fn of_result(
        &self,
        labels: ArrayViewD<i32>,
        scribbles: Option<ArrayViewD<i32>>,
    ) -> Vec<u8> {
        let slices = self.slices_of_structures(&labels);
        let source = match scribbles {
            Some(scribbles) => Some(self.row(&slices, "scribbles", |panel, slice| {
                let drawn = slice.cut(scribbles.view());
                panel.with_strokes(drawn.mapv(|drawn| stroke(self.model, drawn)).view())
            })),
            None => (self.scan.as_ref()).map(|_| self.row(&slices, "scan", |panel, _| panel)),
        };
        let result = self.row(&slices, "result", coloured(&labels));
        arrange(
            legend(self.model),
            source.into_iter().chain([result]).collect(),
        )
    }

    /// A map with the pixels marked that a repair changed, and the repaired map.
    pub fn of_repair(&self, before: ArrayViewD<i32>, repaired: ArrayViewD<i32>) -> Vec<u8> {
        let changed = Zip::from(&before)
            .and(&repaired)
            .map_collect(|a, b| i32::from(a != b));
        let changed = changed.view();
        let slices = self.slices_of_marks(&repaired, &changed);
        let rows = vec![
            self.row(&slices, "before", marked(&before, &changed)),
            self.row(&slices, "repaired", coloured(&repaired)),
        ];
        arrange(legend(self.model).with_marks("changed"), rows)
    }

    /// A label map, and the same with the pixels that are non-zero in `faults` marked.
    pub fn of_violations(&self, labels: ArrayViewD<i32>, faults: ArrayViewD<i32>) -> Vec<u8> {
        let slices = self.slices_of_marks(&labels, &faults);
        let rows = vec![
            self.row(&slices, "labels", coloured(&labels)),
            self.row(&slices, "violations", marked(&labels, &faults)),
        ];
        arrange(legend(self.model).with_marks("breaks a rule"), rows)
    }

    fn slices_of_marks(&self, labels: &ArrayViewD<i32>, marks: &ArrayViewD<i32>) -> Vec<Slice> {
        match marks.iter().any(|&mark| mark != 0) {
            true => Slice::choose(self.grid, &self.spacing, marks.view()),
            false => self.slices_of_structures(labels),
        }
    }

    fn slices_of_structures(&self, labels: &ArrayViewD<i32>) -> Vec<Slice> {
        let root = self.model.tree().root();
        let structure = |value| self.model.label_of(value).filter(|&label| label != root);
        let shown =
            labels.mapv(|value| structure(value).map_or(0, |label| label.index() as i32 + 1));
        Slice::choose(self.grid, &self.spacing, shown.view())
    }

    fn row(
        &self,
        slices: &[Slice],
        title: &str,
        layers: impl Fn(Panel, &Slice) -> Panel,
    ) -> Vec<Panel> {
        let panel = |(place, slice): (usize, &Slice)| {
            let title = match (place, slice.name()) {
                (0, name) if name.is_empty() => title.to_owned(),
                (0, name) => format!("{title}: {name}"),
                (_, name) => name,
            };
            let panel = Panel::new(title).with_spacing(slice.spacing(&self.spacing));
            let scan = self.scan.iter().map(|scan| slice.cut(scan.view()));
            layers(scan.fold(panel, Panel::with_image), slice)
        };
        slices.iter().enumerate().map(panel).collect()
    }
}

fn coloured(labels: &ArrayViewD<i32>) -> impl Fn(Panel, &Slice) -> Panel {
    |panel, slice| panel.with_labels(slice.cut(labels.view()))
}

fn marked(labels: &ArrayViewD<i32>, marks: &ArrayViewD<i32>) -> impl Fn(Panel, &Slice) -> Panel {
    |panel, slice| {
        let marks = slice.cut(marks.view()).mapv(|mark| mark != 0);
        coloured(labels)(panel, slice).with_marks(marks.view())
    }
}

/// Rows of a single slice stand side by side.
fn arrange(legend: Legend, mut rows: Vec<Vec<Panel>>) -> Vec<u8> {
    if rows.iter().all(|row| row.len() == 1) {
        rows = vec![rows.concat()];
    }
    rows.into_iter()
        .fold(Figure::new(legend), Figure::with_row)
        .to_png()
}

fn legend(model: &Model) -> Legend {
    Legend::of(&table_of(model))
}

/// The value of the label that is scribbled as `drawn`, or −1.
fn stroke(model: &Model, drawn: i32) -> i32 {
    if drawn == 0 {
        return -1;
    }
    let found = model
        .channels()
        .find(|&(_, label)| model.scribble(label) == Some(drawn));
    found.map_or(drawn, |(value, _)| value)
}
