//! The lower bound that a dual point gives.
//!
//! A flow within its link's weight never overstates what the link costs, and a row's multiplier
//! only rewards a valid labelling. With both moved into the costs, the pixels are independent, and
//! the sum of their cheapest labels is a bound. That holds after any number of iterations.

use std::ops::Range;

use hints_tree::Label;
use multiversion::multiversion;
use rayon::prelude::*;

use super::Relaxation;
use super::lanes::{LANES, min};

/// The share by which rounding to single precision may have raised a term: over three times 2⁻²⁴.
pub(crate) const SINGLE_ERROR: f64 = 1.8e-7;
/// The share of its terms' sizes by which a sum in double precision may be off. It covers chains of
/// several million additions.
const DOUBLE_ERROR: f64 = 1e-9;
/// Terms to a partial sum. It is fixed, so that sums do not depend on the number of threads.
const BLOCK: usize = 1 << 11;

/// A sum, and the sum of the sizes of all that went into it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    sum: f64,
    size: f64,
}

impl Tally {
    pub(crate) fn add(&mut self, term: f64) {
        self.sum += term;
        self.size += term.abs();
    }

    fn join(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            size: self.size + other.size,
        }
    }

    /// No less than the exact sum.
    pub(crate) fn at_most(self) -> f64 {
        self.sum + DOUBLE_ERROR * self.size
    }

    /// No more than the exact sum.
    fn at_least(self) -> f64 {
        if self.sum.is_finite() {
            self.sum - DOUBLE_ERROR * self.size
        } else {
            self.sum
        }
    }
}

/// The costs with the multipliers moved into them, in double precision and in units.
pub(crate) struct Reduced<'a> {
    pub(crate) relaxation: &'a Relaxation<'a>,
    /// What the rows add to each variable's cost.
    pulls: Vec<f64>,
    /// What they add to every labelling's.
    constant: Tally,
}

impl<'a> Reduced<'a> {
    pub(crate) fn new(relaxation: &'a Relaxation<'a>) -> Self {
        let setting = relaxation.setting;
        let (mut pulls, mut constant) =
            (vec![0.0; relaxation.costs.len() * LANES], Tally::default());
        for (family, rows) in setting.program.families.iter().zip(&relaxation.rows) {
            for block in rows.chunks(BLOCK) {
                let mut tally = Tally::default();
                for row in block {
                    tally.add(-f64::from(family.sign_and_limit().1 * row.value));
                    setting.for_each_term(family, row, |node, sign| {
                        pulls[node] += f64::from(sign * row.value);
                        tally.size += f64::from(row.value);
                    });
                }
                constant = constant.join(tally);
            }
        }
        Self {
            relaxation,
            pulls,
            constant,
        }
    }

    /// A bound on the energy above the floor, before [`SINGLE_ERROR`] is taken off.
    pub(crate) fn bound(&self) -> f64 {
        let tally = |pixels| {
            let (cheapest, size) = cheapest(self, pixels, &mut |_, _| ());
            let mut tally = Tally { sum: 0.0, size };
            cheapest.into_iter().for_each(|cost| tally.add(cost));
            tally
        };
        let tallies: Vec<_> = self.blocks().map(tally).collect();
        let total = tallies.into_iter().fold(self.constant, Tally::join);
        total.at_least() * self.relaxation.setting.unit
    }

    /// The cheapest cost at each of some consecutive pixels. Visits each real label with its costs.
    pub(crate) fn costs(
        &self,
        pixels: Range<usize>,
        mut visit: impl FnMut(Label, &[f64]),
    ) -> Vec<f64> {
        cheapest(self, pixels, &mut visit).0
    }

    /// For each pixel, its part of what a valid labelling costs above the bound. Where that is 0,
    /// the bound agrees with the labelling.
    pub(crate) fn slack(&self, labels: &[Label]) -> Vec<f32> {
        let (setting, program) = (self.relaxation.setting, &self.relaxation.setting.program);
        let above_cheapest = |pixels: Range<usize>| {
            let (labels, mut own) = (&labels[pixels.clone()], vec![0.0; pixels.len()]);
            let cheapest = self.costs(pixels, |label, costs| {
                for ((own, &has), &cost) in own.iter_mut().zip(labels).zip(costs) {
                    *own = if has == label { cost } else { *own };
                }
            });
            own.into_iter()
                .zip(cheapest)
                .map(|(own, cheapest)| (own - cheapest) as f32)
        };
        let mut slack: Vec<_> = self.blocks().flat_map_iter(above_cheapest).collect();
        let holds = |plane, pixel: usize| f32::from(program.holds(plane, labels[pixel]));
        for (direction, step) in setting.problem.directions[..setting.strides.len()]
            .iter()
            .enumerate()
        {
            let links = setting.plane(&setting.links, direction).as_flattened();
            for (p, q) in program
                .rules
                .grid
                .pairs(step.offset)
                .filter(|&(p, q)| labels[p] != labels[q])
            {
                for (layer, weight) in setting.weights.iter().enumerate() {
                    let flows =
                        setting.plane(&self.relaxation.flows, setting.flow_plane(layer, direction));
                    let jump = holds(layer, p) - holds(layer, q);
                    slack[p] += weight * links[p] * jump.abs() - flows.as_flattened()[p] * jump;
                }
            }
        }
        for (family, rows) in program.families.iter().zip(&self.relaxation.rows) {
            let (sign, limit) = family.sign_and_limit();
            let sum = |planes: &[usize], pixel| {
                planes
                    .iter()
                    .map(|&plane| holds(plane, pixel as usize))
                    .sum::<f32>()
            };
            for row in rows {
                let room =
                    limit - holds(family.head, row.p as usize) - sign * sum(&family.tails, row.q);
                [row.p, row.q]
                    .iter()
                    .for_each(|&end| slack[end as usize] += 0.5 * room * row.value);
            }
        }
        slack
    }

    fn blocks(&self) -> impl IndexedParallelIterator<Item = Range<usize>> {
        let pixels = self.relaxation.setting.pixels();
        let firsts = (0..pixels).into_par_iter().step_by(BLOCK);
        firsts.map(move |first| first..pixels.min(first + BLOCK))
    }
}

/// As [`Reduced::costs`], and the sum of the sizes of the flows.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn cheapest(
    reduced: &Reduced,
    pixels: Range<usize>,
    visit: &mut dyn FnMut(Label, &[f64]),
) -> (Vec<f64>, f64) {
    let (relaxation, setting) = (reduced.relaxation, reduced.relaxation.setting);
    let (program, count) = (&setting.program, pixels.len());
    // For each balance, the cost of being in its subtree. Parents come before their children.
    let mut entries = vec![0.0; program.balances.len() * count];
    let (mut costs, mut sizes, mut cheapest) = (
        vec![0.0; count],
        vec![0.0; count],
        vec![f64::INFINITY; count],
    );
    for (index, plane) in program.planes.iter().enumerate() {
        let first = setting.node(index, pixels.start);
        let own = relaxation.costs.as_flattened()[first..]
            .iter()
            .zip(&reduced.pulls[first..]);
        for ((cost, entry), (&own, pull)) in costs
            .iter_mut()
            .zip(&entries[plane.part_of * count..])
            .zip(own)
        {
            *cost = entry + f64::from(own) + pull;
        }
        for (direction, &stride) in setting.strides_of(index).iter().enumerate() {
            let flows = setting
                .plane(&relaxation.flows, setting.flow_plane(index, direction))
                .as_flattened();
            for ((cost, size), &out) in costs.iter_mut().zip(&mut sizes).zip(&flows[pixels.start..])
            {
                *cost += f64::from(out);
                *size += f64::from(out.abs());
            }
            // Only a step that is never on the grid can have a stride below 1.
            let stride = stride.max(0) as usize;
            let (unreached, first) = (
                stride.saturating_sub(pixels.start),
                pixels.start.saturating_sub(stride),
            );
            for (cost, &back) in costs[unreached.min(count)..]
                .iter_mut()
                .zip(&flows[first..])
            {
                *cost -= f64::from(back);
            }
        }
        if let Some(balance) = plane.whole_of {
            entries[balance * count..][..count].copy_from_slice(&costs);
        } else {
            visit(plane.label, &costs);
            cheapest
                .iter_mut()
                .zip(&costs)
                .for_each(|(least, &cost)| *least = min(*least, cost));
        }
    }
    (cheapest, 2.0 * sizes.iter().sum::<f64>())
}
