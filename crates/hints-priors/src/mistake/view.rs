//! The cells round a stroke: what they hold, and the tools that make features of that.

use std::sync::Arc;

use rayon::prelude::*;

use super::gauge::Gauge;
use super::grid::Grid;
use super::{Kin, Stroke, Surroundings};
use crate::Geometry;
use crate::domain::Domain;
use crate::evidence::adaptive::{DrawnSlices, quantise};
use crate::geodesic_distance::{Change, Metric, UNREACHED, sweep};
use crate::network::{LANES, Network, evaluate};
use crate::smooth::blur_by_axis;
use crate::strokes::evenly;
use crate::vector::{exp_of_minus, greater, lesser};

/// The pixels of a stroke that are taken for the centres of discs.
const DISCS: usize = 32;
/// No cell is this far from another.
const FAR: f32 = 1e5;

pub(super) type Plane = Vec<f32>;

pub(super) struct View<'a> {
    pub(super) gauge: &'a Gauge,
    pub(super) domain: Domain,
    /// The cells of the stroke where it lies on another label, in order.
    pub(super) seeds: Vec<usize>,
    pub(super) drawn: DrawnSlices,
    /// The cells of the other strokes: of other labels, and of its own.
    pub(super) others: [Vec<usize>; 2],
    /// The share of each cell that has the stroke's label, one under it, one inside it, the root,
    /// and a label from a correction.
    pub(super) same: Plane,
    pub(super) under: Plane,
    pub(super) inner: Plane,
    pub(super) root: Plane,
    pub(super) corrected: Plane,
    pub(super) odds_against: Option<Plane>,
    pub(super) channels: Vec<Plane>,
    /// Within its slice, from each cell to the end of the labels under the stroke.
    pub(super) depth: Plane,
    /// From each cell to the stroke, and that as seen across the slices.
    pub(super) to_stroke: Plane,
    pub(super) to_line: Plane,
    /// From each slice to the stroke's.
    pub(super) off_slice: Vec<f32>,
    /// Across the slices: the least distance to a pixel of the stroke, over that one's depth.
    pub(super) girth: Plane,
    /// From 1 at the stroke to 0 far from it.
    pub(super) near: Plane,
    pub(super) facts: Vec<f32>,
}

impl<'a> View<'a> {
    pub(super) fn new<S: Surroundings>(stroke: &Stroke<S>, gauge: &'a Gauge, grid: Grid) -> Self {
        let (around, geometry) = (stroke.surroundings, grid.geometry);
        let mut seeds = Vec::from_iter(gauge.wrong.iter().filter_map(|&pixel| grid.cell(pixel)));
        seeds.sort_unstable();
        seeds.dedup();
        let share = |kin| grid.means(|pixel| f32::from(around.label(pixel).1 == kin));
        let others = |is_own| {
            let own = stroke.others.iter().filter(|other| other.1 == is_own);
            own.filter_map(|other| grid.cell(other.0)).collect()
        };
        let odds = |pixel| around.odds_against(pixel).unwrap_or(8.0).clamp(-8.0, 8.0);
        let channel = |channel| grid.means(|pixel| around.intensity(channel, pixel));
        let mut view = Self {
            domain: Domain::whole(geometry),
            drawn: DrawnSlices::of_pixels(geometry, &seeds),
            others: [false, true].map(others),
            same: share(Kin::Same),
            under: grid.means(|pixel| f32::from(gauge.under.contains(&around.label(pixel).0))),
            inner: share(Kin::Inner),
            root: share(Kin::Root),
            corrected: grid.means(|pixel| f32::from(around.is_corrected(pixel))),
            odds_against: around
                .odds_against(gauge.wrong[0])
                .map(|_| grid.means(odds)),
            channels: (0..around.channels()).map(channel).collect(),
            facts: vec![
                f32::from(stroke.is_root),
                f32::from(stroke.others.is_empty()),
                gauge.wrong.len() as f32 / stroke.pixels.len() as f32,
            ],
            depth: Vec::new(),
            to_stroke: Vec::new(),
            to_line: Vec::new(),
            off_slice: Vec::new(),
            girth: Vec::new(),
            near: Vec::new(),
            gauge,
            seeds,
        };
        view.measure();
        view
    }

    fn measure(&mut self) {
        let (Geometry { extent, step, .. }, area) = (self.domain.geometry, self.drawn.area);
        let step = step.map(|step| step as f32);
        self.depth = self.distances_in_slices(|cell| self.under[cell] < 0.5);
        let (mut line, mut girth) = (vec![FAR; area], vec![FAR; area]);
        for seed in evenly(&self.seeds, DISCS) {
            let [_, row, column] = self.domain.geometry.point(seed).map(|x| x as f32);
            let per_depth = self.depth[seed]
                .clamp(step[2], step[2] + 2.0 * self.gauge.width)
                .recip();
            for (y, girth) in girth.chunks_mut(extent[2]).enumerate() {
                let down = (y as f32 - row) * step[1];
                for (x, girth) in girth.iter_mut().enumerate() {
                    let right = (x as f32 - column) * step[2];
                    *girth = lesser(*girth, (down * down + right * right).sqrt() * per_depth);
                }
            }
        }
        self.seeds.iter().for_each(|seed| line[seed % area] = 0.0);
        let slice =
            Geometry::new(&extent[1..], &self.domain.geometry.step[1..]).expect("it is a slice");
        let mask = Vec::from_iter(line.iter().map(|&distance| distance == 0.0));
        self.to_line = crate::distance_transform(slice, &mask).unwrap_or(line);
        self.girth = girth;
        let off = |slice: usize| self.drawn.drawn.iter().map(|own| own.abs_diff(slice)).min();
        self.off_slice =
            Vec::from_iter((0..extent[0]).map(|slice| off(slice).unwrap_or(0) as f32 * step[0]));
        self.to_stroke = self.across(&self.to_line, |line, off| (line * line + off * off).sqrt());
        let reach = self.gauge.reach() + self.gauge.width + 3.0;
        self.near = self.each(|cell| (1.0 + (self.to_stroke[cell] / reach).powi(2)).powi(-2));
    }

    pub(super) fn each(&self, value: impl Fn(usize) -> f32) -> Plane {
        (0..self.domain.len()).map(value).collect()
    }

    /// From what one slice holds, and each slice's distance from the stroke's.
    pub(super) fn across(&self, slice: &[f32], value: impl Fn(f32, f32) -> f32) -> Plane {
        let mut plane = Vec::with_capacity(self.domain.len());
        (self.off_slice.iter())
            .for_each(|&off| plane.extend(slice.iter().map(|&own| value(own, off))));
        plane
    }

    /// What each cell's like on the stroke's slice holds.
    pub(super) fn as_drawn(&self, plane: &[f32]) -> Plane {
        let of_slice = |slice| &plane[self.drawn.pixels(self.drawn.blend(slice)[0].0)];
        Vec::from_iter((0..self.off_slice.len()).map(of_slice)).concat()
    }

    /// By so much across the slices, and within them.
    pub(super) fn blurred(&self, plane: &[f32], [across, within]: [f32; 2]) -> Plane {
        let mut plane = plane.to_vec();
        blur_by_axis(
            &self.domain,
            &mut plane,
            [across, within, within].map(f64::from),
        );
        plane
    }

    /// The width of a cell within a slice, and the distance between slices.
    pub(super) fn cell(&self) -> [f32; 2] {
        let step = self.domain.geometry.step;
        [step[1].min(step[2]) as f32, step[0] as f32]
    }

    /// 0 if there are no weights.
    pub(super) fn mean(&self, plane: &[f32], weights: &[f32]) -> f32 {
        let mut sums = [[0.0; LANES]; 2];
        for (values, weights) in plane.chunks(LANES).zip(weights.chunks(LANES)) {
            for (lane, (value, weight)) in values.iter().zip(weights).enumerate() {
                sums[0][lane] += value * weight;
                sums[1][lane] += weight;
            }
        }
        sums[0].iter().sum::<f32>() / (sums[1].iter().sum::<f32>() + 1e-9)
    }

    pub(super) fn on_stroke(&self, plane: &[f32]) -> f32 {
        self.seeds.iter().map(|&seed| plane[seed]).sum::<f32>() / self.seeds.len() as f32
    }

    /// The least cost of a way from some cells.
    pub(super) fn ways(
        &self,
        from: impl IntoIterator<Item = usize>,
        metric: &impl Metric,
    ) -> Plane {
        let mut distances = vec![UNREACHED; self.domain.len()];
        from.into_iter().for_each(|cell| distances[cell] = 0.0);
        sweep(&self.domain, metric, &mut distances);
        distances
            .iter_mut()
            .for_each(|distance| *distance = lesser(*distance, FAR));
        distances
    }

    pub(super) fn distances(&self, from: impl IntoIterator<Item = usize>) -> Plane {
        self.ways(
            from,
            &Change::<Plane> {
                planes: &[],
                per_length: 1.0,
            },
        )
    }

    /// To the nearest cell of its own slice of which something holds.
    pub(super) fn distances_in_slices(&self, holds: impl Fn(usize) -> bool) -> Plane {
        let mut geometry = self.domain.geometry;
        geometry.step[0] = FAR.into();
        let mask = Vec::from_iter((0..self.domain.len()).map(holds));
        crate::distance_transform(geometry, &mask).unwrap_or_else(|_| self.each(|_| FAR))
    }

    /// The stroke's cells, and those joined to them through cells that it may `enter`.
    pub(super) fn flood(&self, enter: impl Fn(usize) -> bool) -> Vec<usize> {
        let (geometry, mut found) = (self.domain.geometry, self.seeds.clone());
        let (mut is_seen, mut next) = (vec![false; self.domain.len()], 0);
        while let Some(point) = found.get(next).map(|&cell| geometry.point(cell)) {
            let faces = (0..3).flat_map(|axis| {
                [-1, 1].map(|step| std::array::from_fn(|own| step * isize::from(own == axis)))
            });
            for cell in faces.filter_map(|offset| geometry.neighbour(point, offset)) {
                if !std::mem::replace(&mut is_seen[cell], true) && enter(cell) {
                    found.push(cell);
                }
            }
            next += 1;
        }
        found
    }

    /// The share of each cell that a guess gives to the stroke's label.
    pub(super) fn gains(&self, costs: &[f32]) -> Plane {
        self.each(|cell| {
            let lesser_odds = exp_of_minus(lesser(costs[cell].abs(), 20.0).into());
            let odds = if costs[cell] > 0.0 { lesser_odds } else { 1.0 };
            (1.0 - self.same[cell]) * odds / (1.0 + lesser_odds)
        })
    }

    /// What a wrong answer in each cell weighs in learning: all of a mistake of the expected size
    /// weighs about 1. That size must not depend on the truth, or the costs would be no log odds.
    pub(super) fn weights(&self, costs: Option<&[f32]>) -> Plane {
        let expected = match costs {
            Some(costs) => self
                .gains(costs)
                .iter()
                .zip(&self.near)
                .map(|(gain, near)| gain * near.sqrt())
                .sum(),
            None => {
                0.3 * self
                    .near
                    .iter()
                    .zip(&self.same)
                    .map(|(near, same)| near * (1.0 - same))
                    .sum::<f32>()
            }
        };
        let total = greater(expected, 0.0) + 2.0 * self.seeds.len() as f32;
        let closeness = |near: f32| if costs.is_some() { near.sqrt() } else { near };
        self.each(|cell| closeness(self.near[cell]) / total)
    }
}

/// A network's inputs: a byte for each feature and cell, and facts that hold in all cells.
#[derive(Clone, Default)]
pub(crate) struct Features {
    pub(crate) planes: Vec<Arc<Vec<i8>>>,
    pub(crate) facts: Vec<f32>,
}

impl Features {
    /// `map` should give values from −4 to 4.
    pub(super) fn push(&mut self, plane: &[f32], map: impl Fn(f32) -> f32) {
        self.planes.push(quantise(plane, map).into());
    }

    /// For a plane of values from 0 to 1.
    pub(super) fn push_share(&mut self, plane: &[f32]) {
        self.push(plane, |share| 6.0 * share - 3.0);
    }

    pub(super) fn and(mut self, other: Self) -> Self {
        self.planes.extend(other.planes);
        self.facts.extend(other.facts);
        self
    }

    /// Adds the network's output to the costs of the cells that are `open`.
    pub(super) fn correct(&self, network: &Network, open: &[f32], costs: &mut [f32]) {
        let width = self.planes.len();
        let biases = network.biases(width, &self.facts);
        let groups = costs
            .par_chunks_mut(LANES)
            .zip(open.par_chunks(LANES))
            .enumerate();
        let scratch = || (vec![0; width * LANES], vec![[0.0; LANES]; width]);
        groups
            .with_min_len(64)
            .for_each_init(scratch, |(rows, lanes), (group, (costs, open))| {
                if open.iter().any(|&share| share > 0.0) {
                    for (row, plane) in rows.as_chunks_mut::<LANES>().0.iter_mut().zip(&self.planes)
                    {
                        match plane[group * LANES..].first_chunk() {
                            Some(whole) => *row = *whole,
                            None => row[..costs.len()].copy_from_slice(&plane[group * LANES..]),
                        }
                    }
                    let outputs = evaluate(network, &biases, (rows, LANES), lanes);
                    (costs.iter_mut().zip(outputs)).for_each(|(cost, output)| *cost += output);
                }
            });
    }
}
