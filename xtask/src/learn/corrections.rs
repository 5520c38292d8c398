//! `cargo xtask learn-corrections`: the networks that judge how far a stroke's mistake reaches.
//!
//! A simulated user corrects a faulty map of each case a few times. Each stroke is filled by the
//! networks that there are, so the next also learns from the mistakes that they leave.

use std::path::PathBuf;

use anyhow::Result;
use fastrand::Rng;
use hints_priors::mistake::{Kin, STAGES, Stroke, Surroundings};
use hints_priors::training::{Cascade, lesson_of_stroke};
use hints_tree::Label;
use ndarray::ArrayD;
use rayon::prelude::*;

use super::faulty_maps::FaultyMap;
use super::{Args, Batch, Scan};
use crate::user::{Mistake, TRIM, mistakes};

/// The corrections of a case.
const CORRECTIONS: usize = 7;
/// About how many cells of each are learnt from.
const CELLS: usize = 390;

pub(crate) fn run(args: &Args) -> Result<()> {
    let output = args.output("mistake/cascade.bin")?;
    let with_map = |(number, folder): (usize, PathBuf)| {
        let map = FaultyMap::random(&Scan::read(&folder)?, &mut Rng::with_seed(number as u64))?;
        Ok((number, folder, map))
    };
    let cases = args
        .folders()?
        .into_par_iter()
        .enumerate()
        .with_max_len(1)
        .map(with_map);
    let cascade = args.learn(
        STAGES,
        &cases.collect::<Result<Vec<_>>>()?,
        |(number, folder, map), earlier| {
            let seed = (STAGES * number + earlier.networks().len()) as u64;
            batches(
                &Scan::read(folder)?,
                map,
                earlier,
                &mut Rng::with_seed(!seed),
            )
        },
    )?;
    Ok(output.write_bytes(cascade.to_bytes())?)
}

/// A map that is being corrected, as a stroke of one `label` finds it.
struct Draft<'a> {
    scan: &'a Scan,
    costs: &'a [Vec<u8>],
    has_image: bool,
    labels: Vec<i32>,
    is_corrected: Vec<bool>,
    label: i32,
    kin: Vec<Kin>,
}

impl Surroundings for Draft<'_> {
    fn channels(&self) -> usize {
        usize::from(self.has_image) * self.scan.values.len() / self.labels.len()
    }

    fn intensity(&self, channel: usize, pixel: usize) -> f32 {
        self.scan.values[channel * self.labels.len() + pixel]
    }

    fn label(&self, pixel: usize) -> (i32, Kin) {
        (self.labels[pixel], self.kin[self.labels[pixel] as usize])
    }

    fn is_corrected(&self, pixel: usize) -> bool {
        self.is_corrected[pixel]
    }

    fn odds_against(&self, pixel: usize) -> Option<f32> {
        let cost = |label: i32| Some(f32::from(self.costs.get(label as usize)?[pixel]) / 16.0);
        Some(cost(self.label)? - cost(self.labels[pixel])?)
    }
}

fn batches(
    scan: &Scan,
    map: &FaultyMap,
    earlier: &Cascade,
    random: &mut Rng,
) -> Result<Vec<Batch>> {
    let (shape, tree, networks) = (scan.geometry.shape(), &scan.tree, earlier.networks());
    let mut draft = Draft {
        costs: &map.costs,
        has_image: random.f32() > 0.02,
        labels: map.labels.iter().map(|&label| label.into()).collect(),
        is_corrected: vec![false; scan.truth.len()],
        label: 0,
        kin: Vec::new(),
        scan,
    };
    let mut pins = Vec::from_iter(
        scan.drawn
            .iter()
            .filter(|_| map.is_from_strokes)
            .map(|own| own.0),
    );
    let (truth, is_tidy, mut batches) = (
        ArrayD::from_shape_vec(shape, scan.truth.clone())?,
        random.f32() < 0.6,
        Vec::new(),
    );
    // Late in the work only small mistakes are left.
    let (is_late, fewer) = (random.f32() < 0.15, [1, 1, 1, 2, 5, 12][random.usize(..6)]);
    for _ in 0..CORRECTIONS {
        let labels = ArrayD::from_shape_vec(shape, draft.labels.clone())?;
        let mut found = if random.f32() < 0.9 {
            mistakes(&truth, &labels, true)?
        } else {
            Vec::new()
        };
        if found.is_empty() {
            found = mistakes(&truth, &labels, false)?;
        }
        let rank = random.usize(..if is_late { 25 } else { 1 })
            + random.usize(..6) * usize::from(random.f32() < 0.25);
        let Some(mistake) = found.get(rank).or(found.last()) else {
            break;
        };
        let pixels = match is_tidy {
            true => mistake.piece(mistake.slices()[0]).centre_line([TRIM; 2]),
            false => untidy(scan, mistake, random),
        };
        let label = Label::new(mistake.value as usize);
        let kin = |other| match () {
            () if other == label => Kin::Same,
            () if other == tree.root() => Kin::Root,
            () if tree.contains(label, other) => Kin::Inner,
            () => Kin::Other,
        };
        (draft.label, draft.kin) = (mistake.value, tree.labels().map(kin).collect());
        let stroke = Stroke {
            geometry: scan.geometry,
            pixels: &pixels,
            is_root: label == tree.root(),
            others: &Vec::from_iter(
                pins.iter()
                    .map(|&pixel| (pixel, draft.labels[pixel] == mistake.value)),
            ),
            surroundings: &draft,
        };
        let is_true =
            |pixel: usize| (scan.truth[pixel] >= 0).then(|| scan.truth[pixel] == mistake.value);
        let (guess, lesson) = lesson_of_stroke(&stroke, networks, is_true, (CELLS, fewer))?;
        batches.extend(lesson.iter().flat_map(Batch::split));
        let filled = match networks.is_empty() {
            true => mistake.pixels().collect(),
            false => guess.spread(&pixels, |pixel| draft.labels[pixel] != mistake.value),
        };
        for &pixel in filled.iter().chain(&pixels) {
            draft.is_corrected[pixel] |=
                std::mem::replace(&mut draft.labels[pixel], mistake.value) != mistake.value;
        }
        pins.extend(pixels);
    }
    Ok(batches)
}

/// On any of the fuller slices: a line that stops early, a straight one or a dab, by any brush.
fn untidy(scan: &Scan, mistake: &Mistake, random: &mut Rng) -> Vec<usize> {
    let slices = mistake.slices();
    let piece = mistake.piece(slices[random.usize(..slices.len().div_ceil(3))]);
    let (shape, inside) = (scan.geometry.shape(), piece.pixels());
    let (columns, depth) = (shape[1], shape.get(2).copied().unwrap_or(1));
    let point = |pixel: usize| [pixel / depth / columns, pixel / depth % columns].map(|x| x as f32);
    let pixel = |[row, column]: [f32; 2]| {
        let [row, column] = [(row, shape[0]), (column, columns)]
            .map(|(x, side)| ((x + 0.5) as usize).min(side - 1));
        (row * columns + column) * depth + inside[0] % depth
    };
    let mut line = piece.centre_line([(); 2].map(|()| 0.35 * random.f32()));
    let middle = line[line.len() / 2];
    let is_right = |pixel: &usize| scan.truth[*pixel] == mistake.value;
    match random.f32() {
        ..0.12 => line = vec![middle],
        ..0.45 => {
            let (from, to) = (point(middle), point(inside[random.usize(..inside.len())]));
            let steps = (0..2)
                .map(|axis| (to[axis] - from[axis]).abs())
                .fold(1.0, f32::max);
            let toward = |sign: f32| {
                let at = move |step| {
                    pixel([0, 1].map(|axis| {
                        from[axis] + sign * step as f32 / steps * (to[axis] - from[axis])
                    }))
                };
                (0..=steps as usize).map(at).take_while(is_right)
            };
            line = toward(1.0).chain(toward(-1.0)).collect();
        }
        _ => {}
    }
    let brush = [0i32, 0, 1, 1, 2, 3][random.usize(..6)];
    let offsets = (-brush..=brush).flat_map(|y| (-brush..=brush).map(move |x| [y, x]));
    let offsets = Vec::from_iter(offsets.filter(|[y, x]| y * y + x * x <= brush * brush));
    let dab = |own: usize| {
        offsets
            .iter()
            .map(move |step| pixel([0, 1].map(|axis| point(own)[axis] + step[axis] as f32)))
    };
    let mut pixels = Vec::from_iter(line.into_iter().flat_map(dab).filter(is_right));
    pixels.sort_unstable();
    pixels.dedup();
    pixels
}
