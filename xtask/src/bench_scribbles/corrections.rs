//! Dice against the number of corrections that a simulated user makes, beside GrowCut's.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use hints_eval::Comparison;
use hints_segment::{Inputs, Model, Options, Session};
use ndarray::ArrayD;

use super::case::{Case, read_labels, write_labels};
use super::python::Tools;
use super::summary::mean;
use crate::table::Table;
use crate::user::correction;

const CORRECTIONS: usize = 10;
/// A fall in Dice that counts.
const SETBACK: f64 = 0.002;
const GROW_CUT: &str = "GrowCut, in a box";
/// Of a panel of the plot, and of its rim.
const SIDES: [f64; 2] = [200.0, 160.0];
const RIM: f64 = 44.0;
const COLOURS: [&str; 3] = ["#1971c2", "#2f9e44", "#e8590c"];
const COLUMNS: usize = 4;

/// For each method and case, the Dice before and after each correction.
pub(super) struct Curves {
    name: String,
    methods: Vec<(&'static str, Vec<Vec<f64>>)>,
}

impl Curves {
    /// GrowCut grows again from all strokes. HINTS corrects its own result, and GrowCut's first.
    pub(super) fn new(
        name: String,
        folders: &[PathBuf],
        (model, scored): (&Model, &[i32]),
        mut tools: Option<&mut Tools>,
    ) -> Result<Self> {
        let names = ["HINTS", "HINTS, on GrowCut's map", "GrowCut"];
        let mut methods = Vec::from(names.map(|name| (name, Vec::new())));
        for folder in folders {
            let (case, options) = (Case::read(folder)?, Options::new());
            let inputs = || Inputs::new().image(case.image()).spacing(&case.spacing);
            let corrected = |mut session: Session, first| {
                curve(&case, scored, first, |value, pixels| {
                    let drawn_as = model
                        .label_of(value)
                        .and_then(|label| model.scribble(label));
                    let mut stroke = ArrayD::zeros(case.truth.shape());
                    draw(&mut stroke, pixels, drawn_as.unwrap_or(0));
                    Ok(session.correct(stroke.view(), &[], &options)?.labels)
                })
            };
            let mut session = Session::new(model, inputs(), &options)?;
            let first = session
                .update(case.scribbles(model).view(), &options)?
                .labels;
            methods[0].1.push(corrected(session, first)?);
            if let Some(tools) = tools.as_deref_mut() {
                let (scratch, mut strokes) = (
                    tempfile::tempdir()?,
                    case.strokes.as_standard_layout().into_owned(),
                );
                for name in ["image.npy", "spacing.json"] {
                    fs::copy(folder.join(name), scratch.path().join(name))?;
                }
                let first = grow(tools, scratch.path(), &strokes)?;
                let session = Session::new(model, inputs().labels(first.clone()), &options)?;
                methods[1].1.push(corrected(session, first.clone())?);
                methods[2]
                    .1
                    .push(curve(&case, scored, first, |value, pixels| {
                        draw(&mut strokes, pixels, value);
                        grow(tools, scratch.path(), &strokes)
                    })?);
            }
        }
        methods.retain(|(_, cases)| !cases.is_empty());
        Ok(Self { name, methods })
    }

    pub(super) fn table(&self) -> Table {
        let mut table = Table::new([
            "corrected by",
            "Dice at first",
            "after 5",
            "after 10",
            "setbacks",
        ]);
        for (method, cases) in &self.methods {
            let steps = cases.iter().flat_map(|dice| dice.windows(2));
            let setbacks = mean(steps.map(|step| f64::from(step[1] < step[0] - SETBACK)));
            let [first, fifth, last] =
                [0, 5, CORRECTIONS].map(|step| format!("{:.3}", mean_at(cases, step)));
            table.row([
                (*method).into(),
                first,
                fifth,
                last,
                format!("{:.0}%", 100.0 * setbacks),
            ]);
        }
        table
    }
}

fn mean_at(cases: &[Vec<f64>], step: usize) -> f64 {
    mean(cases.iter().map(|dice| dice[step]))
}

fn draw(strokes: &mut ArrayD<i32>, pixels: &[usize], value: i32) {
    let flat = strokes.as_slice_mut().expect("it is row-major");
    pixels.iter().for_each(|&pixel| flat[pixel] = value);
}

fn grow(tools: &mut Tools, folder: &Path, strokes: &ArrayD<i32>) -> Result<ArrayD<i32>> {
    write_labels(&folder.join("strokes.npy"), strokes)?;
    tools.run(GROW_CUT, folder, &folder.join("grown.npy"))?;
    Ok(read_labels(&folder.join("grown.npy"))?.mapv_into(|value| value.max(0)))
}

fn curve(
    case: &Case,
    scored: &[i32],
    mut labels: ArrayD<i32>,
    mut correct: impl FnMut(i32, &[usize]) -> Result<ArrayD<i32>>,
) -> Result<Vec<f64>> {
    let mut curve = Vec::new();
    loop {
        let comparison = Comparison::new(labels.view(), case.truth.view())?;
        let overlaps = scored.iter().map(|&value| comparison.overlap(&[value]));
        curve.push(mean(
            overlaps
                .filter(|own| own.truth() > 0)
                .map(|own| own.f1().unwrap_or(0.0)),
        ));
        if curve.len() > CORRECTIONS {
            return Ok(curve);
        } else if let Some((value, pixels)) = correction(&case.truth, &labels)? {
            labels = correct(value, &pixels)?;
        }
    }
}

/// A panel for each set, as SVG.
pub(super) fn plot(sets: &[Curves]) -> Result<String> {
    let [width, height] = SIDES.map(|side| side + RIM);
    let whole = [
        COLUMNS as f64 * width + RIM / 2.0,
        sets.len().div_ceil(COLUMNS) as f64 * height + 1.5 * RIM,
    ];
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {} {}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="{RIM}" y="20">Dice against corrections:</text>
"#,
        whole[0], whole[1]
    );
    for (place, (method, _)) in sets.iter().take(1).flat_map(|set| &set.methods).enumerate() {
        let (x, colour) = (RIM + 190.0 * (place + 1) as f64, COLOURS[place]);
        writeln!(
            svg,
            r#"<text x="{x}" y="20" fill="{colour}" font-weight="bold">{method}</text>"#
        )?;
    }
    for (place, set) in sets.iter().enumerate() {
        let (left, top) = (
            RIM + (place % COLUMNS) as f64 * width,
            1.3 * RIM + (place / COLUMNS) as f64 * height,
        );
        let x = |step: usize| left + SIDES[0] * step as f64 / CORRECTIONS as f64;
        let y = |dice: f64| top + SIDES[1] * (1.0 - dice);
        writeln!(
            svg,
            r#"<text x="{left}" y="{:.1}">{}</text>"#,
            top - 6.0,
            set.name
        )?;
        for dice in [0.0, 0.25, 0.5, 0.75, 1.0] {
            let (y, label) = (y(dice), left - 4.0);
            writeln!(
                svg,
                r#"<path d="M{left} {y:.1}h{}" stroke="lightgrey"/><text x="{label}" y="{:.1}" text-anchor="end">{dice}</text>"#,
                SIDES[0],
                y + 4.0
            )?;
        }
        for step in [0, 5, CORRECTIONS] {
            writeln!(
                svg,
                r#"<text x="{}" y="{:.1}" text-anchor="middle">{step}</text>"#,
                x(step),
                y(0.0) + 15.0
            )?;
        }
        for ((_, cases), colour) in set.methods.iter().zip(COLOURS) {
            let points =
                (0..=CORRECTIONS).map(|step| format!("{},{:.1}", x(step), y(mean_at(cases, step))));
            writeln!(
                svg,
                r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
                Vec::from_iter(points).join(" ")
            )?;
        }
    }
    Ok(svg + "</svg>\n")
}
