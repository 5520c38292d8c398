//! Sorts cells into a few shades, so that what two regions look like can be counted and compared.

use super::view::Plane;
use crate::vector::{exp_of_minus, ln};

/// What keeps the log odds of a shade within about ±3.5, and near 0 where neither region has it.
const DOUBT: [f32; 2] = [0.03, 1e-3];

pub(super) struct Palette {
    shades: Vec<u8>,
    /// From 0 to 1, for each pair of shades.
    likeness: Vec<Vec<f32>>,
}

impl Palette {
    /// Halves a `sample` of the cells `depth` times, each time at the mean of the plane that varies most.
    pub(super) fn new(planes: &[&Plane], sample: &[usize], depth: usize) -> Self {
        let mean = |plane: &Plane, cells: &[usize]| {
            cells.iter().map(|&cell| plane[cell]).sum::<f32>() / cells.len().max(1) as f32
        };
        let (mut groups, mut splits) = (vec![sample.to_vec()], Vec::new());
        for node in 0..(1 << depth) - 1 {
            let cells = std::mem::take(&mut groups[node]);
            let spread = |&plane: &&Plane| {
                let mean = mean(plane, &cells);
                (
                    cells
                        .iter()
                        .map(|&cell| (plane[cell] - mean).powi(2))
                        .sum::<f32>(),
                    mean,
                )
            };
            let each = planes.iter().map(spread).zip(planes);
            let ((_, mean), &plane) = each
                .max_by(|a, b| a.0.0.total_cmp(&b.0.0))
                .expect("there is a plane");
            let (high, low) = cells.iter().partition(|&&cell| plane[cell] > mean);
            groups.extend([low, high]);
            splits.push((&plane[..], mean));
        }
        let shade = |cell: usize| {
            let child =
                |node: usize, _| 2 * node + 1 + usize::from(splits[node].0[cell] > splits[node].1);
            ((0..depth).fold(0, child) - splits.len()) as u8
        };
        let leaves = &groups[splits.len()..];
        let centres = Vec::from_iter(
            leaves
                .iter()
                .map(|cells| Vec::from_iter(planes.iter().map(|plane| mean(plane, cells)))),
        );
        let squares = |a: &Vec<f32>| {
            let square = |(b, cells): (&Vec<f32>, &Vec<usize>)| match cells.is_empty() {
                true => 1e6,
                false => a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f32>(),
            };
            Vec::from_iter(centres.iter().zip(leaves).map(square))
        };
        let mut likeness = Vec::from_iter(centres.iter().map(squares));
        // A shade is as like its neighbours as the nearest lie close together.
        let nearest = |row: &Vec<f32>| {
            row.iter()
                .copied()
                .filter(|&square| square > 0.0)
                .fold(0.1, f32::min)
        };
        let mut gaps = Vec::from_iter(likeness.iter().map(nearest));
        gaps.sort_by(f32::total_cmp);
        let variance = gaps[gaps.len() / 2].max(1e-4);
        (likeness.iter_mut().flatten())
            .for_each(|own| *own = exp_of_minus((*own / (2.0 * variance)).min(30.0).into()));
        Self {
            shades: (0..planes[0].len()).map(shade).collect(),
            likeness,
        }
    }

    /// At each cell, the log odds that its shade is of the first region and not of the second.
    pub(super) fn odds(&self, regions: [&[f32]; 2]) -> Plane {
        let [first, second] = regions.map(|weights| {
            let mut counts = vec![0.0; self.likeness.len()];
            (self.shades.iter().zip(weights))
                .for_each(|(&shade, weight)| counts[usize::from(shade)] += weight);
            let total = counts.iter().sum::<f32>() + 1e-6;
            let density = |row: &Vec<f32>| {
                row.iter()
                    .zip(&counts)
                    .map(|(like, count)| like * count)
                    .sum::<f32>()
                    / total
            };
            Vec::from_iter(self.likeness.iter().map(density))
        });
        let odds = |(a, b): (&f32, &f32)| {
            let doubt = DOUBT[0] * (a + b) + DOUBT[1];
            ln((a + doubt) / (b + doubt))
        };
        let odds = Vec::from_iter(first.iter().zip(&second).map(odds));
        self.shades
            .iter()
            .map(|&shade| odds[usize::from(shade)])
            .collect()
    }
}
