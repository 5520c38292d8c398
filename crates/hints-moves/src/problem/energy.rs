//! The energy of a labelling.

use std::ops::Range;

use hints_tree::Label;
use rayon::prelude::*;

use super::Problem;
use super::cost_plane::TILE;
use super::data_term::DataTerm;
use super::planes::Planes;
use crate::Error;
use crate::passes::{BLOCK, bits, for_each_difference, ones};

impl Problem {
    /// The data and smoothness terms of Eq. 1, on the costs as given. It is infinite if a pixel has
    /// a forbidden or artificial label. Whether the rules hold is for [`Rules::check`](crate::Rules::check).
    pub fn energy(&self, labels: &[Label]) -> Result<f64, Error> {
        self.rules.check_fit(labels)?;
        Ok(self.floor_sum + self.energy_above_floor(labels))
    }

    pub(crate) fn energy_above_floor(&self, labels: &[Label]) -> f64 {
        let [energy] = self.sum_terms(labels, |term| [term]);
        energy
    }

    /// Sums functions of the energy's terms: each pixel's cost above its cheapest, and what each
    /// pair of neighbours pays for each tree edge between their labels.
    pub(crate) fn sum_terms<const N: usize>(
        &self,
        labels: &[Label],
        measure: impl Fn(f64) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let grid = &self.rules.grid;
        let lines = BLOCK.div_ceil(grid.dims[2]);
        let block_sum = |block| {
            let mut sum = [0.0; N];
            let own = block * lines..grid.line_count().min((block + 1) * lines);
            self.visit_terms(labels, own, |term| sum = add(sum, measure(term)));
            sum
        };
        let sums: Vec<_> = (0..grid.line_count().div_ceil(lines))
            .into_par_iter()
            .map(block_sum)
            .collect();
        sums.into_iter().fold([0.0; N], add)
    }

    /// It may pass over the pixels that have their cheapest label.
    #[inline]
    fn visit_costs(
        &self,
        planes: &Planes,
        labels: &[Label],
        tile: Range<usize>,
        mut visit: impl FnMut(f64),
    ) {
        let Some(costs) = (!self.pins.may_hold(&tile))
            .then(|| planes.costs_of(&labels[tile.clone()], tile.start))
            .flatten()
        else {
            return tile.for_each(|pixel| visit(self.cost(labels[pixel], pixel)));
        };
        let floor = &planes.floor[tile];
        let mut are_dearer = [false; TILE];
        (are_dearer.iter_mut().zip(&costs).zip(floor))
            .for_each(|((is, cost), floor)| *is = cost != floor);
        for place in ones(bits(|place| are_dearer[place])).map(|place| place as usize) {
            visit(f64::from(costs[place]) - f64::from(floor[place]));
        }
    }

    fn visit_terms(&self, labels: &[Label], lines: Range<usize>, mut visit: impl FnMut(f64)) {
        let (tree, grid) = (&self.rules.tree, &self.rules.grid);
        let pixels = lines.start * grid.dims[2]..lines.end * grid.dims[2];
        match &self.data {
            DataTerm::Changes(changes) => {
                let (given, first) = (&changes.given()[pixels.clone()], pixels.start);
                for_each_difference(&labels[pixels], given, |place, label, _| {
                    visit(self.cost(label, first + place));
                });
                // A label that was given costs nothing, unless no pixel may have it.
                let has_artificial = tree.labels().any(|label| tree.is_artificial(label));
                if has_artificial
                    && (labels[first..][..given.len()].iter()).any(|&l| tree.is_artificial(l))
                {
                    visit(f64::INFINITY);
                }
            }
            DataTerm::Planes(planes) => {
                for first in pixels.clone().step_by(TILE) {
                    self.visit_costs(
                        planes,
                        labels,
                        first..pixels.end.min(first + TILE),
                        &mut visit,
                    );
                }
            }
        }
        if !self.has_smoothness() {
            return;
        }
        for line in lines {
            for (index, direction) in self.directions.iter().enumerate() {
                let own = grid.overlap(line, direction.offset);
                if own.is_empty() {
                    continue;
                }
                let others =
                    &labels[own.start.wrapping_add_signed(grid.stride(direction.offset))..];
                let contrast = self.contrast_plane(index).map(|plane| &plane[own.clone()]);
                for_each_difference(&labels[own], others, |column, mut a, mut b| {
                    let contrast = contrast.map_or(1.0, |plane| plane[column].into());
                    while a != b {
                        // The deeper one goes up.
                        (a, b) = std::hint::select_unpredictable(
                            tree.depth(a) > tree.depth(b),
                            (a, b),
                            (b, a),
                        );
                        visit(contrast * (direction.strength * tree.weight(a)));
                        a = tree.parent(a).unwrap_or(a);
                    }
                });
            }
        }
    }
}

fn add<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    std::array::from_fn(|i| a[i] + b[i])
}

#[cfg(test)]
mod tests {
    use approx::abs_diff_eq;
    use proptest::prelude::*;

    use crate::testing::{cases, config, labellings};

    proptest! {
        #![proptest_config(config(300))]

        #[test]
        fn it_is_equation_1((case, labels) in cases(60).prop_flat_map(labellings)) {
            let (found, expected) = (case.problem().energy(&labels).unwrap(), case.energy(&labels));
            prop_assert!(found == expected || abs_diff_eq!(found, expected, epsilon = 1e-9), "{found} {expected}");
        }
    }
}
