//! The data term of Eq. 1, as each label's cost above the pixel's cheapest.

use std::ops::Range;

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use super::BLOCK;
use crate::Error;
use crate::rules::Rules;

#[derive(Clone, Debug)]
pub(crate) enum DataTerm {
    Planes(Planes),
    Changes(Changes),
}

/// The sum and the largest, over pixels, of the dearest cost that counts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    pub(crate) sum: f64,
    pub(crate) max: f64,
}

impl DataTerm {
    /// Infinite if the label is forbidden or artificial.
    #[inline]
    pub(crate) fn cost(&self, tree: &Tree, label: Label, pixel: usize) -> f64 {
        match self {
            Self::Planes(planes) => planes.of(label).map_or(f64::INFINITY, |plane| {
                f64::from(plane[pixel]) - f64::from(planes.floor[pixel])
            }),
            Self::Changes(changes) => changes.cost(tree, label, pixel),
        }
    }

    /// The same costs above the same floor, with all forbidden that `allows` does not.
    pub(crate) fn restricted(
        &self,
        rules: &Rules,
        allows: impl Fn(Label, usize) -> bool + Sync,
    ) -> Result<Self, Error> {
        let (tree, pixels) = (&rules.tree, rules.grid.pixel_count());
        let labels: Vec<_> = tree.real_labels().collect();
        let cost = |index: usize| match (self, labels[index / pixels], index % pixels) {
            (_, label, pixel) if !allows(label, pixel) => f32::INFINITY,
            (Self::Planes(planes), ..) => planes.costs[index],
            (Self::Changes(changes), label, pixel) => changes.cost(tree, label, pixel) as f32,
        };
        let costs = (0..labels.len() * pixels)
            .into_par_iter()
            .map(cost)
            .collect();
        let (mut planes, _) = Planes::new(rules, costs, self.error() > 0.0)?;
        match self {
            Self::Planes(whole) => planes.floor.copy_from_slice(&whole.floor),
            Self::Changes(_) => planes.floor.fill(0.0),
        }
        planes.spread = self.spread(f64::MAX);
        Ok(Self::Planes(planes))
    }

    /// Whether a real label may be forbidden somewhere.
    pub(crate) fn forbids(&self) -> bool {
        match self {
            Self::Planes(planes) => planes.forbids,
            Self::Changes(changes) => !changes.pinned.is_empty(),
        }
    }

    /// At least that of the costs up to `ceiling`.
    pub(crate) fn spread(&self, ceiling: f64) -> Spread {
        match self {
            Self::Planes(planes) if planes.spread.max <= ceiling => planes.spread,
            Self::Planes(planes) => planes.spread_up_to(ceiling),
            Self::Changes(_) if ceiling < 1.0 => Spread::default(),
            Self::Changes(changes) => Spread {
                sum: changes.given.len() as f64,
                max: 1.0,
            },
        }
    }

    /// The share by which a cost may be more than the caller's.
    pub(crate) fn error(&self) -> f64 {
        match self {
            Self::Planes(planes) if planes.is_rounded => f64::from(f32::EPSILON) / 2.0,
            _ => 0.0,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Planes(planes) => size_of::<f32>() * (planes.costs.len() + planes.floor.len()),
            Self::Changes(changes) => size_of_val(changes.given()) + changes.pinned.len(),
        }
    }
}

/// A cost for each real label at each pixel.
#[derive(Clone, Debug)]
pub(crate) struct Planes {
    costs: Vec<f32>,
    /// Each label's plane of `costs`.
    places: Vec<Option<usize>>,
    /// Each pixel's cheapest cost.
    pub(crate) floor: Vec<f32>,
    /// Of the finite costs.
    spread: Spread,
    forbids: bool,
    /// Whether they were given in double precision.
    is_rounded: bool,
}

impl Planes {
    /// Also returns the sum of the cheapest costs. Refuses costs that mean nothing.
    pub(crate) fn new(
        rules: &Rules,
        costs: Vec<f32>,
        is_rounded: bool,
    ) -> Result<(Self, f64), Error> {
        let (tree, pixels) = (&rules.tree, rules.grid.pixel_count());
        let mut places = vec![None; tree.label_count()];
        for (place, label) in tree.real_labels().enumerate() {
            places[label.index()] = Some(place);
        }
        let mut floor = vec![0.0; pixels];
        let survey = |(block, floor): (usize, &mut [f32])| {
            let planes = costs.chunks(pixels).map(|plane| &plane[block * BLOCK..]);
            survey(planes, floor)
        };
        let surveys: Vec<_> = floor
            .par_chunks_mut(BLOCK)
            .enumerate()
            .map(survey)
            .collect();
        let planes = Self {
            costs,
            places,
            floor,
            spread: total(surveys.iter().map(|survey| survey.spread)),
            forbids: surveys.iter().any(|survey| survey.not_finite),
            is_rounded,
        };
        if planes.forbids {
            planes.check(rules)?;
        }
        Ok((planes, surveys.iter().map(|survey| survey.floor_sum).sum()))
    }

    /// A label's costs, with the floor in them; `None` if it is artificial.
    #[inline]
    pub(crate) fn of(&self, label: Label) -> Option<&[f32]> {
        let pixels = self.floor.len();
        self.places[label.index()].map(|place| &self.costs[place * pixels..][..pixels])
    }

    fn check(&self, rules: &Rules) -> Result<(), Error> {
        let Rules { tree, grid, .. } = rules;
        let means_nothing = |&cost: &f32| cost.is_nan() || cost == f32::NEG_INFINITY;
        for (label, plane) in tree.real_labels().zip(self.costs.chunks(self.floor.len())) {
            if let Some(pixel) = plane.iter().position(means_nothing) {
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

    fn spread_up_to(&self, ceiling: f64) -> Spread {
        let of_block = |(block, floor): (usize, &[f32])| {
            let mut dearest = vec![0.0; floor.len()];
            for plane in self.costs.chunks(self.floor.len()) {
                let costs = plane[block * BLOCK..].iter().zip(floor);
                for (high, (&cost, &floor)) in dearest.iter_mut().zip(costs) {
                    let cost = f64::from(cost) - f64::from(floor);
                    let counts = (cost <= ceiling) & (cost > *high);
                    *high = if counts { cost } else { *high };
                }
            }
            total(dearest.into_iter().map(Spread::of_one))
        };
        let blocks = self.floor.par_chunks(BLOCK).enumerate();
        total(blocks.map(of_block).collect::<Vec<_>>())
    }
}

impl Spread {
    fn of_one(cost: f64) -> Self {
        Self {
            sum: cost,
            max: cost,
        }
    }
}

fn total(parts: impl IntoIterator<Item = Spread>) -> Spread {
    let join = |a: Spread, b: Spread| Spread {
        sum: a.sum + b.sum,
        max: if b.max > a.max { b.max } else { a.max },
    };
    parts.into_iter().fold(Spread::default(), join)
}

struct Survey {
    floor_sum: f64,
    spread: Spread,
    not_finite: bool,
}

/// Finds the floor of a block of pixels.
fn survey<'a>(planes: impl Iterator<Item = &'a [f32]>, floor: &mut [f32]) -> Survey {
    let (mut dearest, mut not_finite) = (vec![f32::NEG_INFINITY; floor.len()], false);
    floor.fill(f32::INFINITY);
    for plane in planes {
        for ((low, high), &cost) in floor.iter_mut().zip(&mut dearest).zip(plane) {
            let finite = cost.abs() < f32::INFINITY;
            not_finite |= !finite;
            *low = if cost < *low { cost } else { *low };
            *high = if finite & (cost > *high) { cost } else { *high };
        }
    }
    let range = |(&low, high): (&f32, f32)| Spread::of_one(f64::from(high) - f64::from(low));
    Survey {
        floor_sum: floor.iter().map(|&low| f64::from(low)).sum(),
        spread: total(floor.iter().zip(dearest).map(range)),
        not_finite,
    }
}

/// The number of pixels that differ from a given labelling.
#[derive(Clone, Debug)]
pub(crate) struct Changes {
    /// A pinned pixel has the label of its pin.
    given: Vec<Label>,
    /// Empty if no pixel is pinned.
    pinned: Vec<bool>,
    /// The pixels that their pins have changed.
    overruled: usize,
}

impl Changes {
    pub(crate) fn new(given: Vec<Label>) -> Self {
        Self {
            given,
            pinned: Vec::new(),
            overruled: 0,
        }
    }

    pub(crate) fn given(&self) -> &[Label] {
        &self.given
    }

    pub(crate) fn pin(&mut self, rules: &Rules, pixel: usize, label: Label) -> Result<(), Error> {
        if self.pinned.is_empty() {
            self.pinned = vec![false; self.given.len()];
        }
        let differs = std::mem::replace(&mut self.given[pixel], label) != label;
        let was_pinned = std::mem::replace(&mut self.pinned[pixel], true);
        self.overruled += usize::from(differs);
        if was_pinned && differs || rules.tree.is_artificial(label) {
            return Err(Error::NothingAllowed {
                position: rules.grid.position(pixel),
            });
        }
        Ok(())
    }

    /// The pixels that change whatever label they take.
    pub(crate) fn unavoidable(&self, tree: &Tree) -> usize {
        let is_artificial = |label: &Label| tree.is_artificial(*label);
        if !tree.labels().any(|label| is_artificial(&label)) {
            return self.overruled;
        }
        self.overruled + self.given.iter().copied().filter(is_artificial).count()
    }

    pub(crate) fn pins_any(&self, pixels: Range<usize>) -> bool {
        (self.pinned.get(pixels)).is_some_and(|pinned| pinned.contains(&true))
    }

    #[inline]
    fn cost(&self, tree: &Tree, label: Label, pixel: usize) -> f64 {
        let given = self.given[pixel];
        if tree.is_artificial(label) || label != given && self.pinned.get(pixel) == Some(&true) {
            f64::INFINITY
        } else {
            f64::from(label != given && !tree.is_artificial(given))
        }
    }
}
