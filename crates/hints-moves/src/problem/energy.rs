//! The energy of a labelling.

use std::ops::Range;

use hints_tree::Label;
use rayon::prelude::*;

use super::Problem;
use super::cost_plane::TILE;
use super::data_term::DataTerm;
use super::planes::Planes;
use crate::Error;
use crate::passes::{BLOCK, for_each_difference};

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

    /// A tile of one label is read at once, and passed over if that is the cheapest throughout.
    #[inline]
    fn visit_costs(
        &self,
        planes: &Planes,
        labels: &[Label],
        tile: Range<usize>,
        mut visit: impl FnMut(f64),
    ) {
        let (label, spare) = (labels[tile.start], &mut [0.0; TILE]);
        let is_even = (labels[tile.clone()].iter()).fold(true, |all, &own| all & (own == label));
        let is_plain = is_even && !self.pins.may_hold(&tile);
        let Some(plane) = planes.of(label).filter(|_| is_plain) else {
            return tile.for_each(|pixel| visit(self.cost(labels[pixel], pixel)));
        };
        let costs = (plane.run(tile.clone(), spare).iter()).zip(&planes.floor[tile]);
        if (costs.clone()).fold(false, |any, (cost, floor)| any | (cost != floor)) {
            costs.for_each(|(&cost, &floor)| visit(f64::from(cost) - f64::from(floor)));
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
                for_each_difference(&labels[own.clone()], others, |column, mut a, mut b| {
                    while a != b {
                        let deeper = if tree.depth(a) > tree.depth(b) {
                            &mut a
                        } else {
                            &mut b
                        };
                        visit(
                            self.contrast(index, own.start + column)
                                * (direction.strength * tree.weight(*deeper)),
                        );
                        *deeper = tree.parent(*deeper).unwrap_or(*deeper);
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
