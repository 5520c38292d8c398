//! Appearance from nearby strokes: histograms on a coarse grid, blurred in space.

use std::array::from_fn;

use rayon::prelude::*;

use super::level::mapped;
use super::picture::{Picture, SHADES, Scales};
use super::{Evidence, Level, Planes};
use crate::Geometry;
use crate::cells::{Between, Cells, interpolate};
use crate::domain::Domain;
use crate::smooth::blur;
use crate::vector::{combine, ln};

/// How far a stroke counts, in units of the strokes' scale.
const REACH: f64 = 1.5;
/// The least side of a cell, in the finest pixels, which bounds the grid's memory.
const LEAST_CELL: usize = 4;
/// How much all of a label's strokes count beside the nearby ones, where those are densest.
const FAR_SHARE: f32 = 0.05;
/// A row in which a guess stays below this teaches nothing of the label.
const LEAST_GUESS: f32 = 0.05;
/// The probability of a shade that a label's strokes never had.
pub(super) const UNSEEN: f32 = 1e-3;

/// For each cell, the probability of each shade.
type Histograms = Vec<[f32; SHADES]>;

pub(crate) struct NearbyAppearance {
    cells: Cells,
    by_label: Vec<Histograms>,
    /// The sum of those.
    total: Histograms,
}

impl NearbyAppearance {
    /// From each label's pixels with their shades. A cell is at least twice as wide as a pixel of
    /// the coarsest level, which is `coarseness` fine ones.
    pub(super) fn learn(
        geometry: Geometry,
        scales: &Scales,
        samples: &[Vec<(usize, u8)>],
        scale: f64,
        coarseness: usize,
    ) -> Self {
        let (reach, least) = (REACH * scale, LEAST_CELL.max(2 * coarseness));
        let (cells, shares) = (cells_for(geometry, reach, least), scales.shares());
        let grid = Domain::whole(cells.coarse);
        let of_label = |samples: &Vec<(usize, u8)>| {
            let mut planes = vec![vec![0.0; grid.len()]; SHADES];
            let mut overall = [UNSEEN; SHADES];
            for &(pixel, shade) in samples {
                let cell = cells.of(pixel);
                for (shade, share) in shares[usize::from(shade)].into_iter().enumerate() {
                    planes[shade][cell] += share;
                    overall[shade] += share / samples.len() as f32;
                }
            }
            histograms(&grid, planes, overall, reach)
        };
        Self::new(cells, samples.par_iter().map(of_label).collect())
    }

    /// From all pixels of a whole level, each by the square of its probability in a `guess` and by
    /// the `trust` in its slice.
    pub(super) fn of_guess(
        Evidence {
            looks,
            level,
            picture,
            ..
        }: &Evidence,
        guess: &Planes,
        trust: impl Fn(usize) -> f32 + Sync,
        reach: f64,
    ) -> Self {
        let coarseness = level.pixel_size.into_iter().max().unwrap_or(1);
        let cells = cells_for(looks.nearby.cells.fine, reach, LEAST_CELL * coarseness);
        let (grid, shares) = (Domain::whole(cells.coarse), looks.scales.shares());
        let [slices, rows, columns] = nearest_cells(&cells, level);
        let of_label = |plane: &Vec<f32>| {
            let mut counts = vec![[0.0; SHADES]; grid.len()];
            let lines = plane
                .chunks(columns.len())
                .zip(picture.shades.chunks(columns.len()));
            for (line, (guess, shades)) in lines.enumerate() {
                let (slice, row) = (line / rows.len(), line % rows.len());
                if guess.iter().fold(false, |any, &p| any | (p > LEAST_GUESS)) {
                    let (counts, trust) = (&mut counts[slices[slice] + rows[row]..], trust(slice));
                    for ((&column, p), &shade) in columns.iter().zip(guess).zip(shades) {
                        counts[column][usize::from(shade) % SHADES] += trust * (p * p + 1e-12);
                    }
                }
            }
            let mut planes = vec![vec![0.0; grid.len()]; SHADES];
            let mut overall = [1e-6; SHADES];
            for (cell, counts) in counts.iter().enumerate() {
                let mut shared = [0.0; SHADES];
                for (count, shares) in counts.iter().zip(&shares).filter(|(n, _)| **n > 1e-4) {
                    shared = from_fn(|shade| shared[shade] + count * shares[shade]);
                }
                overall = from_fn(|shade| overall[shade] + shared[shade]);
                (planes.iter_mut().zip(shared)).for_each(|(plane, count)| plane[cell] = count);
            }
            let total: f32 = overall.iter().sum();
            histograms(&grid, planes, overall.map(|n| UNSEEN + n / total), reach)
        };
        Self::new(
            cells,
            guess.par_iter().with_max_len(1).map(of_label).collect(),
        )
    }

    fn new(cells: Cells, by_label: Vec<Histograms>) -> Self {
        let mut total = vec![[0.0; SHADES]; cells.coarse.pixels()];
        for own in &by_label {
            combine(total.as_flattened_mut(), own.as_flattened(), |sum, p| {
                *sum += p
            });
        }
        Self {
            cells,
            by_label,
            total,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.total[..]) * (self.by_label.len() + 1)
    }

    /// For each pixel of a whole `level`, a bit for each shade that is over `odds` times as likely
    /// for `label` as for its own of the `rivals`, by the nearest histograms.
    pub(crate) fn likelier_shades(
        &self,
        level: &Level,
        label: usize,
        odds: f32,
        rivals: &[u16],
    ) -> Vec<u32> {
        let [slices, rows, columns] = nearest_cells(&self.cells, level);
        // For each cell, the last rival that was met there and the bits against that.
        let mut known = vec![(label, 0); self.total.len()];
        let mut shades = Vec::with_capacity(rivals.len());
        let lines = slices
            .iter()
            .flat_map(|slice| rows.iter().map(move |row| slice + row));
        for (line, rivals) in lines.zip(rivals.chunks(columns.len())) {
            shades.extend(columns.iter().zip(rivals).map(|(column, &rival)| {
                let (cell, rival) = (line + column, usize::from(rival));
                if known[cell].0 != rival {
                    let [own, other] = [label, rival].map(|l| &self.by_label[l][cell]);
                    let bit = |shade: usize| u32::from(own[shade] > odds * other[shade]) << shade;
                    known[cell] = (rival, (0..SHADES).map(bit).sum());
                }
                known[cell].1
            }));
        }
        shades
    }

    /// Each label's share of the likelihood of the picture's shades.
    pub(super) fn probabilities(&self, level: &Level, picture: &Picture) -> Planes {
        let (neighbours, shades) = (level.neighbours(&self.cells), &picture.shades);
        let likelihood = |histograms: &Histograms, domain: &Domain, shades: &[u8]| {
            interpolate(&neighbours, histograms, domain, |place| {
                shades[place].into()
            })
        };
        let of_label =
            |l: usize| likelihood(&self.by_label[l], &level.own[l], &level.pick(l, shades));
        let (total, mut planes) = rayon::join(
            || likelihood(&self.total, &level.shared, shades),
            || level.each_label(of_label),
        );
        planes
            .par_iter_mut()
            .enumerate()
            .for_each(|(label, plane)| {
                combine(plane, &level.pick(label, &total), |p, total| *p /= total);
            });
        planes
    }
}

pub(super) fn planes(evidence: &mut Evidence) -> Planes {
    find_probabilities(evidence);
    mapped(evidence.probabilities.clone(), |p| -ln(p + UNSEEN))
}

pub(super) fn find_probabilities(evidence: &mut Evidence) {
    if evidence.probabilities.is_empty() {
        let nearby = &evidence.looks.nearby;
        evidence.probabilities = nearby.probabilities(evidence.level, &evidence.picture);
    }
}

/// Cells that suit a `reach`, and are at least so many pixels wide.
fn cells_for(geometry: Geometry, reach: f64, least: usize) -> Cells {
    let side = (reach / 2.0).max(least as f64 * geometry.finest());
    Cells::new(
        geometry,
        (geometry.step).map(|step| ((side / step).round() as usize).max(1)),
    )
}

/// For each position along each axis of a level, what its cell adds to the number of a cell.
fn nearest_cells(cells: &Cells, level: &Level) -> [Vec<usize>; 3] {
    let nearest = |&([low, high], share): &Between| if share < 0.5 { low } else { high };
    (level.neighbours(cells)).map(|own| own.iter().map(nearest).collect())
}

/// In each cell, the probability of each shade among the samples within about `reach` of it, which
/// `planes` count by shade and cell. Where there are few, it falls back on the `overall` one.
fn histograms(grid: &Domain, mut planes: Planes, overall: [f32; SHADES], reach: f64) -> Histograms {
    let mut totals = vec![0.0; grid.len()];
    for counts in &mut planes {
        blur(grid, counts, reach);
        combine(&mut totals, counts, |total, count| *total += count);
    }
    let far = FAR_SHARE * totals.iter().copied().fold(1e-12, f32::max);
    let of_cell = |(cell, total): (usize, f32)| {
        from_fn(|shade| (planes[shade][cell] + far * overall[shade]) / (total + far))
    };
    totals.into_iter().enumerate().map(of_cell).collect()
}
