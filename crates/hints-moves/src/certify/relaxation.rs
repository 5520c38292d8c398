//! The linear program's numbers, and a primal and a dual point of it.

pub(crate) mod ascent;
pub(crate) mod bound;
mod iterate;
mod lanes;
mod live;
mod program;
pub(crate) mod rows;

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use self::lanes::{LANES, Lanes, lanes, min, shifted};
use self::program::Program;
use self::rows::{FIRST_THRESHOLD, NEW_ROWS, ROW_BYTES, Rows};
use crate::Error;
use crate::budget::{Budget, Lease};
use crate::problem::Problem;
use crate::problem::rounding::strongest_pair;

/// In units, what finite costs and weights are cut down to. Less cost can only lower a bound.
const CEILING: f64 = 1e30;
/// The most that a price starts at, which keeps huge costs out of the sums.
const FIRST_PRICE: f64 = 16.0;
/// How fast the multipliers of rows move, against those of balances.
pub(crate) const ROW_PACE: f32 = 0.5;
/// The first pace with shape priors. A multiplier there is the sum of the costs along a ray.
const SHAPE_PACE: f32 = 3.0;

/// What stays the same while a problem is iterated and branched on.
pub(crate) struct Setting<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) program: Program<'a>,
    /// The energy that counts as 1: a power of two, near the terms that a good labelling pays.
    pub(crate) unit: f64,
    /// The chunks in a plane.
    pub(crate) span: usize,
    /// What the step to each neighbour adds to a pixel's number. Empty without smoothness.
    pub(crate) strides: Vec<isize>,
    /// For each stride, a plane of strengths from 0 to 1, which are 0 where it leaves the grid.
    pub(crate) links: Vec<Lanes>,
    /// For each layer, what a link of strength 1 can carry.
    pub(crate) weights: Vec<f32>,
    /// For itself and one relaxation, and for that one's rows.
    _lease: Lease<'a>,
    pub(crate) rows_lease: Lease<'a>,
}

impl<'a> Setting<'a> {
    pub(crate) fn new(problem: &'a Problem, unit: f64, budget: &'a Budget) -> Result<Self, Error> {
        let (tree, grid) = (&problem.rules.tree, &problem.rules.grid);
        let pixel_bytes = Relaxation::pixel_bytes(tree, problem.directions.len(), NEW_ROWS);
        let lease = budget.lease(grid.pixel_count() * pixel_bytes)?;
        let program = Program::new(&problem.rules);
        // Planes that are a power of two apart would compete for the same lines of the cache.
        let span = grid.pixel_count().div_ceil(LANES) | 1;
        let smooth = strongest_pair(problem) > 0.0;
        let directions = if smooth { &problem.directions[..] } else { &[] };
        let strongest = directions.iter().fold(0.0, |most, d| d.strength.max(most));
        let mut links = vec![[0.0; LANES]; directions.len() * span];
        let planes = links.par_chunks_mut(span).zip(directions).enumerate();
        planes.for_each(|(index, (plane, direction))| {
            let share = direction.strength / strongest;
            for (pixel, _) in grid.pairs(direction.offset) {
                let link = (problem.contrast(index, pixel) * share) as f32;
                // Sums with subnormal numbers are slow, and their rounding is not relative.
                plane.as_flattened_mut()[pixel] = if link < 1e-15 { 0.0 } else { link };
            }
        });
        let weight = |layer: usize| tree.weight(program.planes[layer].label) * strongest / unit;
        Ok(Self {
            _lease: lease,
            rows_lease: budget.empty_lease(),
            weights: (0..program.layers())
                .map(|layer| weight(layer).min(CEILING) as f32)
                .collect(),
            strides: directions.iter().map(|d| grid.stride(d.offset)).collect(),
            problem,
            program,
            unit,
            span,
            links,
        })
    }

    /// One plane of an array of them.
    #[inline(always)]
    pub(crate) fn plane<'p, T>(&self, planes: &'p [T], index: usize) -> &'p [T] {
        &planes[index * self.span..][..self.span]
    }

    /// Where a plane's pixel is in an array of planes.
    #[inline(always)]
    pub(crate) fn node(&self, plane: usize, pixel: usize) -> usize {
        plane * self.span * LANES + pixel
    }

    /// The strides along which a plane pays for smoothness.
    #[inline(always)]
    pub(crate) fn strides_of(&self, plane: usize) -> &[isize] {
        if plane < self.program.layers() {
            &self.strides
        } else {
            &[]
        }
    }

    /// Which plane of flows is that of a layer and a direction.
    #[inline(always)]
    pub(crate) fn flow_plane(&self, layer: usize, direction: usize) -> usize {
        layer * self.strides.len() + direction
    }

    /// How fast the flows of a layer move, for each unit of link.
    #[inline(always)]
    pub(crate) fn flow_rate(&self, layer: usize, pace: f32) -> f32 {
        0.5 * pace * min(self.weights[layer], 1.0)
    }

    pub(crate) fn pixels(&self) -> usize {
        self.problem.pixel_count()
    }

    /// The pixels that fill up a plane are copies of the last, linked to nothing.
    fn planes(&self, count: usize, value: impl Fn(usize, usize) -> f32 + Sync) -> Vec<Lanes> {
        let last = self.pixels() - 1;
        let chunk = |index: usize| {
            let (plane, first) = (index / self.span, index % self.span * LANES);
            lanes(|lane| value(plane, last.min(first + lane)))
        };
        let chunks = (0..count * self.span).into_par_iter();
        chunks.with_min_len(1 << 10).map(chunk).collect()
    }

    fn cost(&self, plane: usize, pixel: usize) -> f32 {
        let plane = &self.program.planes[plane];
        let is_allowed = |&label: &Label| self.problem.cost(label, pixel).is_finite();
        let subtree = self.program.rules.tree.subtree(plane.label);
        match self.problem.cost(plane.label, pixel) {
            _ if plane.whole_of.is_some() && subtree.iter().any(is_allowed) => 0.0,
            f64::INFINITY => f32::INFINITY,
            cost => (cost / self.unit).min(CEILING) as f32,
        }
    }

    /// The price at which a balance leaves a pixel's label at rest: the least cost on the far side
    /// of it.
    fn resting_price(&self, balance: usize, pixel: usize, label: Label) -> f32 {
        let program = &self.program;
        let tree = &program.rules.tree;
        let whole = program.balances[balance].whole;
        let top = whole.map_or(tree.root(), |plane| program.planes[plane].label);
        let toward = tree
            .children(top)
            .iter()
            .find(|&&child| tree.contains(child, label));
        let beyond = |&other: &Label| match toward {
            Some(&child) => !tree.contains(child, other),
            None => top == label || tree.contains(top, other),
        };
        let costs = tree
            .labels()
            .filter(beyond)
            .map(|other| self.problem.cost(other, pixel));
        (costs.fold(f64::INFINITY, f64::min) / self.unit).min(FIRST_PRICE) as f32
    }
}

/// A primal point from 0 to 1 and a dual point that is always feasible. Energies are in units.
#[derive(Clone)]
pub(crate) struct Relaxation<'a> {
    pub(crate) setting: &'a Setting<'a>,
    pub(crate) costs: Vec<Lanes>,
    pub(crate) primal: Primal,
    /// For each layer and direction, the multipliers of smoothness.
    pub(crate) flows: Vec<Lanes>,
    /// The multipliers of the balances.
    pub(crate) prices: Vec<Lanes>,
    /// For each family, the rows that have been broken lately.
    pub(crate) rows: Vec<Rows>,
    /// The costs with the pull of the rows.
    pub(crate) slopes: Vec<Lanes>,
    /// Each variable's step size.
    pub(crate) steps: Vec<Lanes>,
    /// How fast the dual point moves against the primal.
    pub(crate) pace: f32,
    pub(crate) iterations: usize,
    /// By how much a row must be broken to be added.
    pub(crate) threshold: f32,
}

#[derive(Clone)]
pub(crate) struct Primal {
    pub(crate) now: Vec<Lanes>,
    /// The point one more step along, which the dual answers.
    pub(crate) ahead: Vec<Lanes>,
}

impl<'a> Relaxation<'a> {
    /// The bytes that one takes for each pixel, with its setting and so many rows.
    pub(crate) fn pixel_bytes(tree: &Tree, directions: usize, rows: usize) -> usize {
        // Five arrays of singles and one of doubles, then the flows, prices and links, and the guesses.
        let singles = 7 * Program::plane_count(tree) + (directions + 1) * tree.label_count() + 3;
        singles * size_of::<f32>() + rows * ROW_BYTES
    }

    /// The bytes that a copy takes.
    pub(crate) fn bytes(&self) -> usize {
        let lanes = 5 * self.costs.len() + self.flows.len() + self.prices.len();
        lanes * size_of::<Lanes>() + self.rows.iter().map(Vec::len).sum::<usize>() * ROW_BYTES
    }

    pub(crate) fn new(setting: &'a Setting<'a>, labels: &[Label]) -> Self {
        let program = &setting.program;
        let planes = program.planes.len();
        let now = setting.planes(planes, |plane, p| program.holds(plane, labels[p]).into());
        let zeros = |count: usize| vec![[0.0; LANES]; count * setting.span];
        let price = |balance, pixel: usize| setting.resting_price(balance, pixel, labels[pixel]);
        Self {
            setting,
            costs: setting.planes(planes, |plane, pixel| setting.cost(plane, pixel)),
            primal: Primal {
                ahead: now.clone(),
                now,
            },
            flows: zeros(program.layers() * setting.strides.len()),
            prices: setting.planes(program.balances.len(), price),
            rows: vec![Rows::new(); program.families.len()],
            slopes: zeros(planes),
            steps: zeros(planes),
            pace: if program.rules.shapes.is_empty() {
                1.0
            } else {
                SHAPE_PACE
            },
            iterations: 0,
            threshold: FIRST_THRESHOLD,
        }
    }

    /// Forbids the labels at `pixel` for which `plane` is not `value`.
    pub(crate) fn fix(&mut self, plane: usize, pixel: usize, value: bool) {
        let program = &self.setting.program;
        for label in program.rules.tree.labels() {
            if let Some(own) = program.own_plane(label)
                && program.holds(plane, label) != value
            {
                self.costs.as_flattened_mut()[self.setting.node(own, pixel)] = f32::INFINITY;
            }
        }
    }

    /// Works out the slopes afresh, and the step sizes of Pock and Chambolle's diagonal
    /// preconditioner for the present rows.
    pub(crate) fn precondition(&mut self) {
        let (setting, pace) = (self.setting, self.pace);
        let degree = |chunk: usize| {
            let links = setting.links.chunks(setting.span).zip(&setting.strides);
            links.fold([0.0; LANES], |sum, (links, stride)| {
                let behind = shifted(links, chunk, -stride);
                lanes(|lane| sum[lane] + links[chunk][lane] + behind[lane])
            })
        };
        let degrees: Vec<_> = (0..setting.span).map(degree).collect();
        for (index, loads) in self.steps.chunks_mut(setting.span).enumerate() {
            let balances = 1.0 + f32::from(setting.program.planes[index].whole_of.is_some());
            let base = balances * pace;
            let is_layer = index < setting.program.layers();
            let rate = if is_layer {
                2.0 * setting.flow_rate(index, pace)
            } else {
                0.0
            };
            for (load, degree) in loads.iter_mut().zip(&degrees) {
                *load = lanes(|lane| base + rate * degree[lane]);
            }
        }
        self.slopes.copy_from_slice(&self.costs);
        let (loads, slopes) = (
            self.steps.as_flattened_mut(),
            self.slopes.as_flattened_mut(),
        );
        for (family, rows) in setting.program.families.iter().zip(&self.rows) {
            for row in rows {
                setting.for_each_term(family, row, |node, sign| {
                    loads[node] += ROW_PACE * pace;
                    slopes[node] += sign * row.value;
                });
            }
        }
        loads.iter_mut().for_each(|load| *load = load.recip());
    }

    /// The label that each pixel mostly has. If the point keeps every row, this keeps the rules of
    /// distance and shape.
    pub(crate) fn rounded(&self) -> Vec<Label> {
        /// Over a half, which is where undecided pixels sit.
        const MOST: f32 = 0.55;
        let (setting, program) = (self.setting, &self.setting.program);
        let mut labels = vec![program.rules.tree.root(); setting.pixels()];
        for (layer, plane) in program.planes[..program.layers()].iter().enumerate() {
            let shares = setting.plane(&self.primal.now, layer).as_flattened();
            for (label, &share) in labels.iter_mut().zip(shares) {
                *label = if share > MOST { plane.label } else { *label };
            }
        }
        labels
    }
}
