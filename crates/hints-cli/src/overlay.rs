//! The pictures that `--overlay` writes.

use anyhow::Result;
use hints_eval::ImageFile;
use hints_eval::picture::{Figure, Legend, Panel};
use hints_segment::{Input, Model};
use ndarray::{ArrayD, ArrayViewD, Axis, Zip};

use crate::case::Case;
use crate::labels::table_of;
use crate::memory::Stage;
use crate::slices::Slice;

/// What either picture takes, with the maps that it is drawn from.
pub(crate) fn stage(case: &Case) -> Stage {
    let map = case.map_bytes();
    // The map before repair or the scribbles, the result, the marks, and what chooses the slices.
    let source = case.file(Input::Labels).or(case.file(Input::Scribbles));
    let maps = 3 * map + source.map_or(0, ImageFile::memory_to_read_labels);
    let scan = (case.file(Input::Image)).map_or(0, |scan| scan.memory_to_read_f32() + map);
    let mut sides = case.grid().shape().to_vec();
    sides.sort_unstable_by(|a, b| b.cmp(a));
    let panels = if sides.len() > 2 { 6 } else { 2 };
    let figure = Figure::memory_for(panels, sides[0], sides.get(1).copied().unwrap_or(1));
    ("drawing the overlay", maps + scan + figure)
}

/// The result, after what it came from: the scan with its scribbles, or the map before repair.
pub(crate) fn of_result(model: &Model, case: &Case, labels: ArrayViewD<i32>) -> Result<Vec<u8>> {
    let result = |panel: Panel, slice: &Slice| panel.with_labels(slice.cut(labels.view()));
    if let Some(before) = case.read_labels(Input::Labels)? {
        let changed = Zip::from(&before)
            .and(&labels)
            .map_collect(|a, b| i32::from(a != b));
        let backdrop = Backdrop::new(model, case, labels.view(), Some(changed.view()))?;
        let marked = backdrop.row("before", |panel, slice| {
            marked(panel, slice, &before, &changed)
        });
        return Ok(arrange(
            legend(model).with_marks("changed"),
            vec![marked, backdrop.row("repaired", result)],
        ));
    }
    let backdrop = Backdrop::new(model, case, labels.view(), None)?;
    let source = match case.read_labels(Input::Scribbles)? {
        Some(scribbles) => Some(backdrop.row("scribbles", |panel, slice| {
            panel.with_strokes(
                slice
                    .cut(scribbles.view())
                    .mapv(|drawn| stroke(model, drawn))
                    .view(),
            )
        })),
        None => backdrop
            .scan
            .as_ref()
            .map(|_| backdrop.row("scan", |panel, _| panel)),
    };
    let rows = source.into_iter().chain([backdrop.row("result", result)]);
    Ok(arrange(legend(model), rows.collect()))
}

/// A label map, and the same with the pixels that are non-zero in `faults` marked.
pub(crate) fn of_violations(
    model: &Model,
    case: &Case,
    labels: &ArrayD<i32>,
    faults: &ArrayD<i32>,
) -> Result<Vec<u8>> {
    let backdrop = Backdrop::new(model, case, labels.view(), Some(faults.view()))?;
    let rows = vec![
        backdrop.row("labels", |panel, slice| {
            panel.with_labels(slice.cut(labels.view()))
        }),
        backdrop.row("violations", |panel, slice| {
            marked(panel, slice, labels, faults)
        }),
    ];
    Ok(arrange(legend(model).with_marks("breaks a rule"), rows))
}

/// What all rows of a picture share.
struct Backdrop {
    slices: Vec<Slice>,
    spacing: Vec<f64>,
    scan: Option<ArrayD<f32>>,
}

impl Backdrop {
    /// Shows where the `marks` are, or else where the model's labels are.
    fn new(
        model: &Model,
        case: &Case,
        labels: ArrayViewD<i32>,
        marks: Option<ArrayViewD<i32>>,
    ) -> Result<Self> {
        let spacing = case.spacing_used(Some(model));
        let slices = match marks.filter(|marks| marks.iter().any(|&mark| mark != 0)) {
            Some(marks) => Slice::choose(case.grid(), &spacing, marks),
            None => {
                let structure = |value| {
                    model
                        .label_of(value)
                        .filter(|&label| label != model.tree().root())
                };
                let shown = labels
                    .mapv(|value| structure(value).map_or(0, |label| label.index() as i32 + 1));
                Slice::choose(case.grid(), &spacing, shown.view())
            }
        };
        // Reading the scan again spares a copy during the solve, when memory is scarcest.
        let channels = case
            .file(Input::Image)
            .map(ImageFile::read_f32)
            .transpose()?;
        let scan = channels.map(|channels| channels.sum_axis(Axis(0)));
        Ok(Self {
            slices,
            spacing,
            scan,
        })
    }

    fn row(&self, title: &str, layers: impl Fn(Panel, &Slice) -> Panel) -> Vec<Panel> {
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
        self.slices.iter().enumerate().map(panel).collect()
    }
}

fn marked(panel: Panel, slice: &Slice, labels: &ArrayD<i32>, marks: &ArrayD<i32>) -> Panel {
    let marks = slice.cut(marks.view()).mapv(|mark| mark != 0);
    panel
        .with_labels(slice.cut(labels.view()))
        .with_marks(marks.view())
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
