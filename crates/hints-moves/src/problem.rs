//! A checked instance of the energy.

pub(crate) mod cost_plane;
pub(crate) mod costs;
pub(crate) mod data_term;
pub(crate) mod energy;
pub(crate) mod pins;
pub(crate) mod planes;
pub(crate) mod rounding;

use std::ops::Range;

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use self::cost_plane::TILE;
use self::costs::Costs;
use self::data_term::DataTerm;
use self::pins::Pins;
use crate::error::{Error, check_length, check_number};
use crate::grid::{Grid, Neighbours, Offset};
use crate::passes::BLOCK;
use crate::rules::Rules;
use crate::rules::allowed_pairs::AllowedPairs;

/// The energy of Eq. 1 under the rules of Eq. 3 in Isack et al. (2017).
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) rules: Rules,
    pub(crate) data: DataTerm,
    pub(crate) pins: Pins,
    /// The sum of the cheapest costs, which no labelling goes below.
    pub(crate) floor_sum: f64,
    /// What that would be with no pins.
    unpinned_sum: f64,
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
    pins: Vec<(usize, Label)>,
    lambda: f64,
    neighbours: Option<Neighbours>,
    contrast: Option<Vec<f32>>,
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

    /// The bytes that it holds.
    pub fn memory(&self) -> u64 {
        let contrast = size_of_val(self.contrast.as_deref().unwrap_or_default());
        let shapes = self.rules.shape_pairs() * size_of::<[u32; 2]>();
        (self.data.bytes() + self.pins.bytes() + contrast + shapes) as u64
    }

    #[inline]
    pub(crate) fn pixel_count(&self) -> usize {
        self.rules.grid.pixel_count()
    }

    /// A label's cost above the pixel's cheapest, whatever the pins: infinite if it is forbidden or
    /// artificial.
    ///
    /// # Panics
    ///
    /// If the problem has no such label or pixel.
    pub fn data_cost(&self, label: Label, pixel: usize) -> f64 {
        self.data.cost(&self.rules.tree, label, pixel)
    }

    /// The same, with the pins.
    #[inline]
    pub(crate) fn cost(&self, label: Label, pixel: usize) -> f64 {
        match self.pins.at(pixel) {
            None => self.data.cost(&self.rules.tree, label, pixel),
            Some(pin) if pin == label => 0.0,
            Some(_) => f64::INFINITY,
        }
    }

    /// Puts `pins` in place of those that it has, and returns those. If one is to a forbidden
    /// label, nothing changes.
    pub(crate) fn replace_pins(&mut self, pins: Pins) -> Result<Pins, Error> {
        let tree = &self.rules.tree;
        let cost =
            |data: &DataTerm, &(pixel, label): &(usize, Label)| data.cost(tree, label, pixel);
        if let Some(pin) = (pins.all().iter()).find(|pin| cost(&self.data, pin).is_infinite()) {
            let position = self.rules.grid.position(pin.0);
            return Err(Error::NothingAllowed { position });
        }
        self.data.overrule(&[]);
        let pinned = pins.all().iter().map(|pin| cost(&self.data, pin));
        self.floor_sum = self.unpinned_sum + pinned.sum::<f64>();
        self.data.overrule(pins.all());
        Ok(std::mem::replace(&mut self.pins, pins))
    }

    /// At most the sum of the cheapest costs as the caller gave them.
    pub(crate) fn least_floor_sum(&self) -> f64 {
        self.floor_sum - self.data.error() * (self.floor_sum - self.unpinned_sum)
    }

    /// The same energy, on only the labellings that `allows` leaves.
    pub(crate) fn restricted(
        &self,
        allows: impl Fn(Label, usize) -> bool + Sync,
    ) -> Result<Self, Error> {
        Ok(Self {
            rules: self.rules.clone(),
            data: self.data.restricted(&self.rules, allows)?,
            pins: self.pins.clone(),
            floor_sum: self.floor_sum,
            unpinned_sum: self.unpinned_sum,
            directions: self.directions.clone(),
            contrast: self.contrast.clone(),
        })
    }

    /// False only if `label` is no cheaper than `other` at any of up to [`TILE`] pixels.
    #[inline]
    pub(crate) fn may_prefer(&self, label: Label, other: Label, pixels: Range<usize>) -> bool {
        let tree = &self.rules.tree;
        match &self.data {
            _ if self.pins.may_hold(&pixels) => true,
            DataTerm::Planes(planes) => match (planes.of(label), planes.of(other)) {
                (Some(own), Some(others)) => {
                    let [spare, other_spare] = &mut [[0.0; TILE]; 2];
                    let own = own.run(pixels.clone(), spare);
                    let costs = own.iter().zip(others.run(pixels, other_spare));
                    costs.fold(false, |any, (own, other)| any | (own < other))
                }
                (own, _) => own.is_some(),
            },
            DataTerm::Changes(changes) => {
                tree.is_artificial(other) || changes.given()[pixels].contains(&label)
            }
        }
    }

    pub(crate) fn has_smoothness(&self) -> bool {
        self.directions.iter().any(|step| step.strength > 0.0)
    }

    /// The labelling whose changes the energy counts, if that is all it does.
    #[inline]
    pub(crate) fn counts_changes_from(&self) -> Option<&[Label]> {
        match &self.data {
            DataTerm::Changes(changes) if !self.has_smoothness() => Some(changes.given()),
            _ => None,
        }
    }

    /// Visits each neighbour of `pixel`, with the direction and the pixel that hold their contrast.
    #[inline]
    pub(crate) fn for_each_neighbour(
        &self,
        pixel: usize,
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        let grid = &self.rules.grid;
        let from = grid.coordinates(pixel);
        for (index, direction) in self.directions.iter().enumerate() {
            if let Some(next) = grid.shifted(from, direction.offset) {
                visit(next, index, pixel);
            }
            if let Some(previous) = grid.shifted(from, direction.offset.map(|step| -step)) {
                visit(previous, index, previous);
            }
        }
    }

    /// The contrast between each pixel and its neighbour in a direction; `None` if it is all 1.
    #[inline]
    pub(crate) fn contrast_plane(&self, direction: usize) -> Option<&[f32]> {
        let pixels = self.pixel_count();
        self.contrast
            .as_ref()
            .map(|planes| &planes[direction * pixels..][..pixels])
    }

    #[inline]
    pub(crate) fn contrast(&self, direction: usize, pixel: usize) -> f64 {
        self.contrast_plane(direction)
            .map_or(1.0, |plane| plane[pixel].into())
    }
}

impl ProblemBuilder {
    pub(crate) fn new(rules: Result<Rules, Error>, costs: Costs) -> Self {
        Self {
            rules: rules.and_then(|rules| costs.check_fit(&rules).map(|()| rules)),
            costs,
            pins: Vec::new(),
            lambda: 1.0,
            neighbours: None,
            contrast: None,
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

        let pins = Pins::new(&rules, self.pins)?;
        let (data, floor_sum) = self.costs.into_data_term(&rules)?;
        let mut problem = Problem {
            rules,
            data,
            pins: Pins::default(),
            floor_sum,
            unpinned_sum: floor_sum,
            directions,
            contrast: self.contrast,
        };
        problem.replace_pins(pins)?;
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
