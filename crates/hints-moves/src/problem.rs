//! A checked instance of the energy.

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use crate::costs::Costs;
use crate::error::{Error, check_index, check_length, check_number};
use crate::grid::{Grid, Neighbours, Offset};
use crate::layout::AllowedPairs;
use crate::rules::Rules;

/// Pixels to a task. It is fixed, so that sums do not depend on the number of threads.
pub(crate) const BLOCK: usize = 1 << 13;

/// The energy of Eq. 1 under the rules of Eq. 3 in Isack et al. (2017).
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) rules: Rules,
    costs: Vec<f32>,
    /// Each label's plane of `costs`.
    planes: Vec<Option<usize>>,
    /// Each pixel's cheapest cost.
    pub(crate) floor: Vec<f32>,
    /// The sum of the cheapest costs, which no labelling goes below.
    pub(crate) floor_sum: f64,
    /// The sum and the largest, over pixels, of the dearest finite cost above the floor.
    pub(crate) range_sum: f64,
    pub(crate) range_max: f64,
    /// Whether any cost is infinite.
    pub(crate) forbids: bool,
    pub(crate) directions: Vec<Direction>,
    contrast: Option<Vec<f32>>,
}

/// A step to a neighbour, with λ over its length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Direction {
    pub(crate) offset: Offset,
    pub(crate) strength: f64,
}

/// The optional parts of a [`Problem`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    rules: Result<Rules, Error>,
    costs: Costs,
    lambda: f64,
    neighbours: Option<Neighbours>,
    contrast: Option<Vec<f32>>,
    pins: Vec<(usize, Label)>,
}

impl Problem {
    /// Starts a problem with λ = 1, no contrast, and full neighbours in 2D or faces in 3D.
    pub fn builder(tree: Tree, grid: Grid, costs: Costs) -> ProblemBuilder {
        ProblemBuilder::new(Rules::new(tree, grid), costs)
    }

    /// The hard constraints, with the tree and the grid.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// The sum of each pixel's cheapest cost. No labelling has less energy.
    pub fn cheapest_sum(&self) -> f64 {
        self.floor_sum
    }

    /// The bytes that a problem with contrast, and one labelling, take for each pixel.
    pub(crate) fn pixel_bytes(tree: &Tree, directions: usize) -> u64 {
        4 * (tree.real_labels().count() + directions + 2) as u64
    }

    /// A label's costs; `None` if it is artificial.
    #[inline]
    pub(crate) fn plane(&self, label: Label) -> Option<&[f32]> {
        let pixels = self.floor.len();
        self.planes[label.index()].map(|plane| &self.costs[plane * pixels..][..pixels])
    }

    /// A label's cost above the pixel's cheapest: infinite if it is forbidden or artificial.
    #[inline]
    pub(crate) fn cost(&self, label: Label, pixel: usize) -> f64 {
        self.plane(label).map_or(f64::INFINITY, |plane| {
            f64::from(plane[pixel]) - f64::from(self.floor[pixel])
        })
    }

    /// The contrast between each pixel and its neighbour in a direction; `None` if it is all 1.
    #[inline]
    pub(crate) fn contrast_plane(&self, direction: usize) -> Option<&[f32]> {
        let pixels = self.floor.len();
        self.contrast
            .as_ref()
            .map(|planes| &planes[direction * pixels..][..pixels])
    }

    #[inline]
    pub(crate) fn contrast(&self, direction: usize, pixel: usize) -> f64 {
        self.contrast_plane(direction)
            .map_or(1.0, |plane| plane[pixel].into())
    }

    /// Finds each pixel's cheapest cost, and refuses costs that mean nothing.
    fn survey_costs(&mut self) -> Result<(), Error> {
        let (costs, pixels) = (&self.costs, self.rules.grid.pixel_count());
        self.floor = vec![0.0; pixels];
        let survey = |(block, floor): (usize, &mut [f32])| {
            survey_block(
                costs.chunks(pixels).map(|plane| &plane[block * BLOCK..]),
                floor,
            )
        };
        let surveys: Vec<_> = self
            .floor
            .par_chunks_mut(BLOCK)
            .enumerate()
            .map(survey)
            .collect();
        for survey in surveys {
            self.floor_sum += survey.floor_sum;
            self.range_sum += survey.range_sum;
            self.range_max = self.range_max.max(survey.range_max);
            self.forbids |= survey.not_finite;
        }
        if !self.forbids {
            return Ok(());
        }
        let Rules { tree, grid, .. } = &self.rules;
        for (label, plane) in tree.real_labels().zip(costs.chunks(pixels)) {
            if let Some(pixel) = plane
                .iter()
                .position(|&cost| cost.is_nan() || cost == f32::NEG_INFINITY)
            {
                return Err(Error::BadCost {
                    label: tree.name(label).into(),
                    position: grid.position(pixel),
                    value: plane[pixel],
                });
            }
        }
        match self.floor.iter().position(|cost| cost.is_infinite()) {
            Some(pixel) => Err(Error::NothingAllowed {
                position: grid.position(pixel),
            }),
            None => Ok(()),
        }
    }
}

#[derive(Default)]
struct Survey {
    floor_sum: f64,
    range_sum: f64,
    range_max: f64,
    not_finite: bool,
}

fn survey_block<'a>(planes: impl Iterator<Item = &'a [f32]>, floor: &mut [f32]) -> Survey {
    let mut survey = Survey::default();
    let mut dearest = vec![f32::NEG_INFINITY; floor.len()];
    floor.fill(f32::INFINITY);
    for plane in planes {
        for ((low, high), &cost) in floor.iter_mut().zip(&mut dearest).zip(plane) {
            let finite = cost.abs() < f32::INFINITY;
            survey.not_finite |= !finite;
            *low = if cost < *low { cost } else { *low };
            *high = if finite & (cost > *high) { cost } else { *high };
        }
    }
    for (&low, high) in floor.iter().zip(dearest) {
        let range = f64::from(high) - f64::from(low);
        survey.floor_sum += f64::from(low);
        survey.range_sum += range;
        survey.range_max = if range > survey.range_max {
            range
        } else {
            survey.range_max
        };
    }
    survey
}

impl ProblemBuilder {
    pub(crate) fn new(rules: Result<Rules, Error>, costs: Costs) -> Self {
        Self {
            rules,
            costs,
            lambda: 1.0,
            neighbours: None,
            contrast: None,
            pins: Vec::new(),
        }
    }

    /// Sets the strength of smoothness against the costs.
    pub fn lambda(self, lambda: f64) -> Self {
        Self { lambda, ..self }
    }

    /// Sets which pixels pay for having different labels.
    pub fn neighbours(self, neighbours: Neighbours) -> Self {
        Self {
            neighbours: Some(neighbours),
            ..self
        }
    }

    /// Scales each pair's smoothness by a factor from 0 to 1: a plane for each of
    /// [`Grid::neighbour_offsets`], holding at `p` the factor of `p` and `p + offset`.
    pub fn contrast(self, planes: Vec<f32>) -> Self {
        Self {
            contrast: Some(planes),
            ..self
        }
    }

    /// Forbids all labels but the one given at each of these pixels, as scribbles do.
    pub fn pins(mut self, pins: impl IntoIterator<Item = (usize, Label)>) -> Self {
        self.pins.extend(pins);
        self
    }

    /// Adds a shape prior, as [`Rules::with_shape`] does.
    pub fn shape(self, label: Label, pairs: Vec<(u32, u32)>) -> Self {
        Self {
            rules: self.rules.and_then(|rules| rules.with_shape(label, pairs)),
            ..self
        }
    }

    /// Adds the pairs that are allowed in one direction, as [`Rules::with_allowed_pairs`] does.
    pub fn allowed_pairs(self, pairs: &AllowedPairs) -> Self {
        Self {
            rules: self.rules.and_then(|rules| rules.with_allowed_pairs(pairs)),
            ..self
        }
    }

    /// Checks the parts against one another.
    pub fn build(self) -> Result<Problem, Error> {
        let rules = self.rules?;
        rules.check_representable()?;
        let Rules { tree, grid, .. } = &rules;
        let pixels = grid.pixel_count();
        check_number("lambda", self.lambda)?;
        tree.labels()
            .try_for_each(|label| check_number("a weight", tree.weight(label)))?;
        check_length(
            "costs",
            self.costs.len(),
            pixels * tree.real_labels().count(),
        )?;

        let default = if grid.shape().len() == 2 {
            Neighbours::Full
        } else {
            Neighbours::Faces
        };
        let direction = |offset| Direction {
            offset,
            strength: self.lambda / grid.length(offset),
        };
        let directions: Vec<_> = grid
            .forward_offsets(self.neighbours.unwrap_or(default))
            .into_iter()
            .map(direction)
            .collect();
        if let Some(contrast) = &self.contrast {
            check_contrast(contrast, pixels * directions.len())?;
        }

        let mut planes = vec![None; tree.label_count()];
        tree.real_labels()
            .enumerate()
            .for_each(|(plane, label)| planes[label.index()] = Some(plane));
        let (mut costs, floor_sum) = self.costs.into_planes(pixels);
        for (pixel, label) in self.pins {
            check_index("pixel", pixel, pixels)?;
            check_index("label", label.index(), planes.len())?;
            for (plane, cost) in costs[pixel..].iter_mut().step_by(pixels).enumerate() {
                // A cost that means nothing stays, to be reported.
                if planes[label.index()] != Some(plane) && cost.is_finite() {
                    *cost = f32::INFINITY;
                }
            }
        }
        let mut problem = Problem {
            rules,
            costs,
            planes,
            floor: Vec::new(),
            floor_sum,
            range_sum: 0.0,
            range_max: 0.0,
            forbids: false,
            directions,
            contrast: self.contrast,
        };
        problem.survey_costs()?;
        Ok(problem)
    }
}

fn check_contrast(factors: &[f32], expected: usize) -> Result<(), Error> {
    check_length("contrast factors", factors.len(), expected)?;
    let fits = |factor: &f32| (*factor >= 0.0) & (*factor <= 1.0);
    let bad_blocks = factors
        .par_chunks(8 * BLOCK)
        .filter(|block| !block.iter().fold(true, |all, factor| all & fits(factor)));
    match bad_blocks.find_map_first(|block| block.iter().find(|factor| !fits(factor))) {
        Some(&value) => Err(Error::BadContrast { value }),
        None => Ok(()),
    }
}
