//! A cost for each real label at each pixel, and what rounding must know of them.

use std::ops::Range;

use hints_tree::Label;
use multiversion::multiversion;
use rayon::prelude::*;

use super::cost_plane::{CostPlane, Plane, TILE};
use crate::Error;
use crate::passes::{BLOCK, bits, ones};
use crate::rules::Rules;

/// The sum and the largest, over pixels, of the dearest cost that counts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    pub(crate) sum: f64,
    pub(crate) max: f64,
}

/// The planes of the real labels, in the tree's order.
#[derive(Clone, Debug)]
pub(crate) enum Store {
    Dense(Vec<f32>),
    Tiled(Vec<CostPlane>),
}

impl Store {
    #[inline]
    fn plane(&self, place: usize, pixels: usize) -> Plane<'_> {
        match self {
            Self::Dense(costs) => Plane::Dense(&costs[place * pixels..][..pixels]),
            Self::Tiled(planes) => Plane::Tiled(&planes[place]),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Planes {
    costs: Store,
    /// Each label's plane of `costs`.
    places: Vec<Option<usize>>,
    /// Each pixel's cheapest cost.
    pub(crate) floor: Vec<f32>,
    /// Of the finite costs.
    pub(super) spread: Spread,
    pub(super) forbids: bool,
    /// Whether they were given in double precision.
    pub(super) is_rounded: bool,
}

impl Planes {
    /// Also returns the sum of the cheapest costs. Refuses costs that mean nothing.
    pub(crate) fn new(rules: &Rules, costs: Store, is_rounded: bool) -> Result<(Self, f64), Error> {
        let (tree, pixels) = (&rules.tree, rules.grid.pixel_count());
        let mut places = vec![None; tree.label_count()];
        for (place, label) in tree.real_labels().enumerate() {
            places[label.index()] = Some(place);
        }
        let mut floor = vec![0.0; pixels];
        let planes = (0..tree.real_labels().count()).map(|place| costs.plane(place, pixels));
        let planes: Vec<_> = planes.collect();
        let survey = |(block, floor): (usize, &mut [f32])| {
            survey(&planes, block * BLOCK..block * BLOCK + floor.len(), floor)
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
    pub(crate) fn of(&self, label: Label) -> Option<Plane<'_>> {
        self.places[label.index()].map(|place| self.costs.plane(place, self.floor.len()))
    }

    /// The cost of each of up to [`TILE`] `labels`, at the pixels from `first` on. `None` if one is artificial.
    #[inline]
    pub(super) fn costs_of(&self, labels: &[Label], first: usize) -> Option<[f32; TILE]> {
        let (mut costs, mut own) = ([0.0; TILE], [labels[0]; TILE]);
        own[..labels.len()].copy_from_slice(labels);
        let (mut rest, spare) = (u64::MAX, &mut [0.0; TILE]);
        while let Some(label) = ones(rest).next().map(|place| own[place as usize]) {
            let plane = self.of(label)?.run(first..first + labels.len(), spare);
            for ((cost, &own), &of_label) in costs.iter_mut().zip(&own).zip(plane) {
                *cost = if own == label { of_label } else { *cost };
            }
            rest &= bits(|place| own[place] != label);
        }
        Some(costs)
    }

    fn all(&self) -> impl Iterator<Item = Plane<'_>> {
        (0..self.places.len()).filter_map(|label| self.of(Label::new(label)))
    }

    pub(super) fn bytes(&self) -> usize {
        let costs = match &self.costs {
            Store::Dense(costs) => size_of_val(&costs[..]),
            Store::Tiled(planes) => planes.iter().map(CostPlane::memory).sum::<u64>() as usize,
        };
        costs + size_of_val(&self.floor[..])
    }

    fn check(&self, rules: &Rules) -> Result<(), Error> {
        let Rules { tree, grid, .. } = rules;
        let means_nothing = |cost: f32| cost.is_nan() || cost == f32::NEG_INFINITY;
        for (label, plane) in tree.real_labels().zip(self.all()) {
            let mut pixels = 0..self.floor.len();
            if let Some(pixel) = pixels.find(|&pixel| means_nothing(plane.at(pixel))) {
                return Err(Error::BadCost {
                    label: tree.name(label).into(),
                    position: grid.position(pixel),
                    value: plane.at(pixel),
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

    pub(super) fn spread_up_to(&self, ceiling: f64) -> Spread {
        let of_block = |(block, floor): (usize, &[f32])| {
            let mut dearest = vec![0.0; floor.len()];
            for plane in self.all() {
                plane.for_each_piece(
                    block * BLOCK..block * BLOCK + floor.len(),
                    |place, costs| {
                        let costs = costs.iter().zip(&floor[place..]);
                        for (high, (&cost, &floor)) in dearest[place..].iter_mut().zip(costs) {
                            let cost = f64::from(cost) - f64::from(floor);
                            let counts = (cost <= ceiling) & (cost > *high);
                            *high = if counts { cost } else { *high };
                        }
                    },
                );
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
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn survey(planes: &[Plane], pixels: Range<usize>, floor: &mut [f32]) -> Survey {
    let (mut dearest, mut not_finite) = (vec![f32::NEG_INFINITY; floor.len()], false);
    floor.fill(f32::INFINITY);
    for plane in planes {
        plane.for_each_piece(pixels.clone(), |place, costs| {
            let bounds = floor[place..].iter_mut().zip(&mut dearest[place..]);
            let mut any = false;
            for ((low, high), &cost) in bounds.zip(costs) {
                let finite = cost.abs() < f32::INFINITY;
                any |= !finite;
                // A choice with `if` would become a masked store, which is slow on some CPUs.
                *low = low.min(cost);
                *high = high.max(if finite { cost } else { f32::NEG_INFINITY });
            }
            not_finite |= any;
        });
    }
    // Sums that run side by side do not wait for one another.
    let (mut floor_sums, mut sums, mut maxima) = ([0.0; 8], [0.0; 8], [0.0; 8]);
    let mut add = |lane: usize, low: f32, high: f32| {
        let range = f64::from(high) - f64::from(low);
        floor_sums[lane] += f64::from(low);
        sums[lane] += range;
        maxima[lane] = if range > maxima[lane] {
            range
        } else {
            maxima[lane]
        };
    };
    let ((lows, last_lows), (highs, last_highs)) =
        (floor.as_chunks::<8>(), dearest.as_chunks::<8>());
    for (lows, highs) in lows.iter().zip(highs) {
        (0..8).for_each(|lane| add(lane, lows[lane], highs[lane]));
    }
    (0..last_lows.len()).for_each(|lane| add(lane, last_lows[lane], last_highs[lane]));
    Survey {
        floor_sum: floor_sums.iter().sum(),
        spread: total(
            sums.into_iter()
                .zip(maxima)
                .map(|(sum, max)| Spread { sum, max }),
        ),
        not_finite,
    }
}
