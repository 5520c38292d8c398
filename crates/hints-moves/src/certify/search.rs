//! Closes a gap that is confined to small parts of the grid.
//!
//! The bound is a sum over pixels that the multipliers have made independent. For the pixels of a
//! subgrid, give back the links and rows that lie wholly inside it: they are then a small problem of
//! their own, and any bound on that may stand in for their share of the sum.

pub(crate) mod branch;

use hints_tree::Label;
use rayon::prelude::*;

use self::branch::{Effort, branch_and_bound};
use super::incumbent::Incumbent;
use super::meter::Meter;
use super::relaxation::Relaxation;
use super::relaxation::bound::{Reduced, Tally};
use super::relaxation::rows::from_pixel;
use crate::subgrid::Subgrid;
use crate::{Costs, Error, Neighbours, Problem};

/// How far a variable may be from the best labelling for its pixel to count as decided.
const DECIDED: f32 = 0.05;
/// The most pixels of a subgrid, and the most that subgrids are put around.
const MAX_PIXELS: usize = 1 << 13;
const MAX_CENTRES: usize = 1 << 14;

pub(super) struct Outcome {
    pub(super) bound: f64,
    /// The best labelling of each subgrid, in place. Together they need not keep the rules.
    pub(super) guess: Vec<Label>,
}

/// Searches subgrids with `padding` around the undecided pixels. The effort's tolerance is for all
/// of them together.
pub(super) fn search_subgrids(
    relaxation: &Relaxation,
    best: &Incumbent,
    padding: usize,
    effort: Effort,
    meter: &Meter,
) -> Result<Outcome, Error> {
    let grid = &relaxation.setting.program.rules.grid;
    let reduced = Reduced::new(relaxation);
    let centres = centres(&reduced, &best.labels, effort.tolerance);
    let subgrids = Subgrid::around(grid, &centres, padding, MAX_PIXELS);
    let effort = Effort {
        tolerance: effort.tolerance / subgrids.len() as f64,
        ..effort
    };
    let search = |&subgrid: &Subgrid| {
        let meter = meter.share(subgrids.len());
        if meter.is_stopped() {
            return Ok((0.0, 0, Vec::new()));
        }
        let part = SearchArea {
            relaxation,
            subgrid,
            pixels: subgrid.lines(grid).flatten().collect(),
        };
        let (costs, share) = part.costs_and_share(&reduced);
        let problem = part.problem(costs)?;
        let labels = part
            .pixels
            .iter()
            .map(|&pixel| best.labels[pixel])
            .collect();
        let mut own = Incumbent::new(&problem, best.options, labels);
        let known = share.at_most() * relaxation.setting.unit - problem.floor_sum;
        let bound = branch_and_bound(&problem, &mut own, known, effort, &meter)?;
        Ok((
            bound - known,
            meter.spent(),
            part.pixels.into_iter().zip(own.labels).collect(),
        ))
    };
    let results: Vec<(f64, u64, Vec<_>)> = subgrids
        .par_iter()
        .with_max_len(1)
        .map(search)
        .collect::<Result<_, Error>>()?;
    let mut outcome = Outcome {
        bound: reduced.bound(),
        guess: best.labels.clone(),
    };
    for (gain, work, labels) in results {
        meter.spend(work);
        outcome.bound += gain;
        labels
            .into_iter()
            .for_each(|(pixel, label)| outcome.guess[pixel] = label);
    }
    Ok(outcome)
}

/// The undecided pixels at which the labelling costs more than the bound, dearest first.
fn centres(reduced: &Reduced, labels: &[Label], tolerance: f64) -> Vec<usize> {
    let (setting, values) = (
        reduced.relaxation.setting,
        reduced.relaxation.primal.now.as_flattened(),
    );
    let slack = reduced.slack(labels);
    let is_undecided = |pixel: usize| {
        let plane = setting.program.own_plane(labels[pixel]);
        plane.is_some_and(|plane| values[setting.node(plane, pixel)] < 1.0 - DECIDED)
    };
    let mut centres: Vec<_> = (0..labels.len())
        .filter(|&pixel| slack[pixel] > 0.0 && is_undecided(pixel))
        .collect();
    centres.sort_by(|&a, &b| slack[b].total_cmp(&slack[a]));
    let mut ignored = 0.0;
    while let Some(&last) = centres.last() {
        ignored += f64::from(slack[last]) * setting.unit;
        if ignored > tolerance && centres.len() <= MAX_CENTRES {
            break;
        }
        centres.pop();
    }
    centres
}

struct SearchArea<'a> {
    relaxation: &'a Relaxation<'a>,
    subgrid: Subgrid,
    pixels: Vec<usize>,
}

impl SearchArea<'_> {
    fn place(&self, pixel: usize) -> Option<usize> {
        self.subgrid
            .place(&self.relaxation.setting.program.rules.grid, pixel)
    }

    /// The labels' costs with the multipliers that reach out of the subgrid, and the subgrid's share
    /// of the bound.
    fn costs_and_share(&self, reduced: &Reduced) -> (Vec<f64>, Tally) {
        let (setting, count) = (self.relaxation.setting, self.pixels.len());
        let (program, tree) = (&setting.program, &setting.program.rules.tree);
        let mut inner = self.inner_flows();
        let mut share = self.add_inner_rows(&mut inner);
        let mut planes = vec![Vec::new(); tree.label_count()];
        for line in self.subgrid.lines(&program.rules.grid) {
            let cheapest = reduced.costs(line, |label, costs| {
                planes[label.index()].extend_from_slice(costs)
            });
            cheapest.into_iter().for_each(|cost| share.add(cost));
        }
        for (label, costs) in tree.labels().zip(&mut planes) {
            for (_, inner) in inner
                .chunks(count)
                .enumerate()
                .filter(|&(plane, _)| program.holds(plane, label))
            {
                costs
                    .iter_mut()
                    .zip(inner)
                    .for_each(|(cost, inner)| *cost -= inner);
            }
        }
        (
            planes
                .iter()
                .flatten()
                .map(|cost| cost * setting.unit)
                .collect(),
            share,
        )
    }

    /// What the flows inside the subgrid add to the cost of each of its variables.
    fn inner_flows(&self) -> Vec<f64> {
        let (setting, count) = (self.relaxation.setting, self.pixels.len());
        let mut inner = vec![0.0; setting.program.planes.len() * count];
        for (direction, &stride) in setting.strides.iter().enumerate() {
            for (place, &pixel) in self.pixels.iter().enumerate() {
                // A step that wraps round the grid carries no flow.
                let Some(next) = self.place(pixel.wrapping_add_signed(stride)) else {
                    continue;
                };
                for layer in 0..setting.program.layers() {
                    let flows =
                        setting.plane(&self.relaxation.flows, setting.flow_plane(layer, direction));
                    inner[layer * count + place] += f64::from(flows.as_flattened()[pixel]);
                    inner[layer * count + next] -= f64::from(flows.as_flattened()[pixel]);
                }
            }
        }
        inner
    }

    /// Adds the pull of the rows inside the subgrid, and returns their constant part.
    fn add_inner_rows(&self, inner: &mut [f64]) -> Tally {
        let (program, count) = (&self.relaxation.setting.program, self.pixels.len());
        let mut constant = Tally::default();
        for (family, rows) in program.families.iter().zip(&self.relaxation.rows) {
            let (sign, limit) = family.sign_and_limit();
            for (row, p, q) in self.inside(rows, |row| (row.p, row.q)) {
                let value = f64::from(row.value);
                constant.add(-f64::from(limit) * value);
                inner[family.head * count + p] += value;
                family
                    .tails
                    .iter()
                    .for_each(|plane| inner[plane * count + q] += f64::from(sign) * value);
            }
        }
        constant
    }

    /// The items of a sorted list that pair two pixels of the subgrid, with their places in it.
    fn inside<'t, T>(
        &self,
        sorted: &'t [T],
        pair: fn(&T) -> (u32, u32),
    ) -> impl Iterator<Item = (&'t T, usize, usize)> {
        self.pixels
            .iter()
            .enumerate()
            .flat_map(move |(place, &pixel)| {
                let rest = from_pixel(sorted, pixel, |item| pair(item).0).iter();
                let own = rest.take_while(move |item| pair(item).0 as usize == pixel);
                own.filter_map(move |item| Some((item, place, self.place(pair(item).1 as usize)?)))
            })
    }

    fn problem(&self, costs: Vec<f64>) -> Result<Problem, Error> {
        let whole = self.relaxation.setting.problem;
        let (rules, first) = (&whole.rules, whole.directions[0]);
        let is_full = whole.directions.len() > rules.grid.shape().len();
        let contrast = (0..whole.directions.len()).flat_map(|direction| {
            self.pixels
                .iter()
                .map(move |&pixel| whole.contrast(direction, pixel) as f32)
        });
        let mut builder = Problem::builder(
            rules.tree.clone(),
            self.subgrid.grid(&rules.grid)?,
            Costs::from_f64(costs),
        )
        .lambda((first.strength * rules.grid.length(first.offset)).min(1e30))
        .neighbours(if is_full {
            Neighbours::Full
        } else {
            Neighbours::Faces
        })
        .contrast(contrast.collect());
        for (&label, pairs) in &rules.shapes {
            let pairs = self
                .inside(pairs, |&pair| pair)
                .map(|(_, p, q)| (p as u32, q as u32));
            builder = builder.shape(label, pairs.collect());
        }
        let mut problem = builder.build()?;
        problem.rules.allowed_pairs.clone_from(&rules.allowed_pairs);
        Ok(problem)
    }
}
