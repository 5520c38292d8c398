//! One more stroke in a session, beside a cold solve with the same strokes.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use hints_eval::{ImageFile, Text};
use hints_segment::{Error, Image, Inputs, Model, Options, Session, Starter, segment};
use ndarray::{ArrayD, Axis, Zip};

use super::Bench;
use super::workload::Workload;
use crate::bench_scribbles::Case;
use crate::table::Table;

/// The strokes that are timed.
const STROKES: usize = 15;
/// The pixels of a correction.
const LENGTH: usize = 12;

pub(super) fn run(bench: &Bench, failures: &mut Vec<String>) -> Result<()> {
    let mut table = Table::new([
        "problem",
        "cold ms",
        "update ms",
        "slowest",
        "share of cold",
        "pixels that differ",
    ]);
    if bench.concerns(&[Workload::Abdomen]) {
        eprintln!("abdomen: strokes");
        let replay = corrections(&bench.problem(Workload::Abdomen)?)?;
        table.row(replay.measure("abdomen, costs given", failures)?);
    }
    if bench.concerns(&[Workload::HeartVolume]) {
        eprintln!("scribbled heart: strokes");
        let (folder, python) = (bench.folder.join("scribbled"), &bench.args.python.program);
        let cases = crate::bench_scribbles::hearts(python, &bench.args.data.data, &folder)?;
        let case = Case::read(cases.first().context("there is no heart")?)?;
        let model = Starter::Heart.model();
        let inputs = Inputs::new().image(case.image()).spacing(&case.spacing);
        let replay = last_strokes(case.scribbles(&model), model, inputs);
        table.row(replay.measure("scribbled heart, costs included", failures)?);
    }
    if bench.concerns(&[Workload::LiverCt])
        && let Some(folder) = super::ct::whole_case(bench, Workload::LiverCt)?
    {
        eprintln!("liver_ct: strokes");
        table.row(last_strokes_of_ct(&folder)?.measure("liver_ct, costs included", failures)?);
    }
    println!(
        "## One more stroke\n\nMedians of {STROKES} strokes, from arrays to labels. The last column \
         is the most by which an update differed from the cold solve.\n\n{table}"
    );
    Ok(())
}

struct Replay {
    model: Model,
    inputs: Inputs,
    /// All strokes as they stand at each update. The first is not timed.
    drawings: Vec<ArrayD<i32>>,
}

impl Replay {
    fn measure(&self, name: &str, failures: &mut Vec<String>) -> Result<[String; 6]> {
        let options = Options::new();
        let mut session = Session::new(&self.model, self.inputs.clone(), &options)?;
        let (mut cold, mut warm, mut most_apart) = (Vec::new(), Vec::new(), 0);
        session.update(self.drawings[0].view(), &options)?;
        for drawing in &self.drawings[1..] {
            let inputs = self.inputs.clone().scribbles(drawing.clone());
            let updated = timed(&mut warm, || session.update(drawing.view(), &options))?;
            let fresh = timed(&mut cold, || segment(&self.model, inputs, &options))?;
            if updated.report.violations > 0 {
                failures.push(format!("{name}: an update breaks a rule"));
            }
            let pairs = updated.labels.iter().zip(&fresh.labels);
            most_apart = most_apart.max(pairs.filter(|(a, b)| a != b).count());
        }
        cold.sort_by(f64::total_cmp);
        warm.sort_by(f64::total_cmp);
        let [cold, update, slowest] = [
            cold[cold.len() / 2],
            warm[warm.len() / 2],
            warm[warm.len() - 1],
        ];
        Ok([
            name.into(),
            format!("{cold:.0}"),
            format!("{update:.1}"),
            format!("{slowest:.1}"),
            format!("{:.3}", update / cold),
            most_apart.to_string(),
        ])
    }
}

fn timed<T>(times: &mut Vec<f64>, work: impl FnOnce() -> Result<T, Error>) -> Result<T> {
    let start = Instant::now();
    let result = work()?;
    times.push(1e3 * start.elapsed().as_secs_f64());
    Ok(result)
}

/// Strokes that each carry a label over its outline, at places spread evenly along all outlines.
fn corrections(folder: &Path) -> Result<Replay> {
    let model = Model::from_toml(Text::read(folder.join("model.toml"))?.as_str())?;
    let image = Image::channels_first(ImageFile::open(folder.join("image.npy"))?.read_f32()?);
    let costs = ImageFile::open_channels(folder.join("costs.npy"))?.read_f32()?;
    let inputs = Inputs::new().image(image).costs(costs);
    let labels = segment(&model, inputs.clone(), &Options::new())?.labels;
    let outline: Vec<_> = (labels.indexed_iter())
        .filter(|(at, label)| {
            **label > 0
                && at[1] + LENGTH < labels.shape()[1]
                && labels[[at[0], at[1] + 1]] != **label
        })
        .collect();
    let mut drawings = vec![ArrayD::zeros(labels.shape())];
    for (at, label) in outline
        .iter()
        .skip(outline.len() / STROKES / 2)
        .step_by(outline.len() / STROKES)
    {
        let mut drawing = drawings[drawings.len() - 1].clone();
        (at[1]..at[1] + LENGTH).for_each(|column| drawing[[at[0], column]] = **label);
        drawings.push(drawing);
    }
    Ok(Replay {
        model,
        inputs,
        drawings,
    })
}

fn last_strokes_of_ct(folder: &Path) -> Result<Replay> {
    let model = Model::from_toml(Text::read(folder.join("model.toml"))?.as_str())?;
    let scan = ImageFile::open(folder.join("image.nii.gz"))?;
    let image = scan.read_i16_or_f32(Image::channels_first_i16, Image::channels_first)?;
    let spacing = scan.geometry().spacing().context("the CT has no spacing")?;
    let strokes = ImageFile::open(folder.join("strokes.nii.gz"))?.read_labels()?;
    Ok(last_strokes(
        strokes,
        model,
        Inputs::new().image(image).spacing(spacing),
    ))
}

/// The way to `all` strokes, one label of one slice at a time.
fn last_strokes(all: ArrayD<i32>, model: Model, inputs: Inputs) -> Replay {
    let mut drawings = vec![all];
    let strokes = (0..drawings[0].len_of(Axis(2)))
        .flat_map(|slice| [255, 1, 2, 3].map(|value| (slice, value)));
    for (slice, value) in strokes {
        let is_drawn = drawings[0]
            .index_axis(Axis(2), slice)
            .iter()
            .any(|&drawn| drawn == value);
        if is_drawn && drawings.len() <= STROKES {
            let mut drawing = drawings[0].clone();
            Zip::from(drawing.index_axis_mut(Axis(2), slice))
                .for_each(|drawn| *drawn *= i32::from(*drawn != value));
            drawings.insert(0, drawing);
        }
    }
    Replay {
        model,
        inputs,
        drawings,
    }
}
