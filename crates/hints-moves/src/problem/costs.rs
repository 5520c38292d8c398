//! The data term, as a caller gives it.

use hints_tree::Label;
use rayon::prelude::*;

use super::cost_plane::CostPlane;
use super::data_term::{Changes, DataTerm};
use super::planes::{Planes, Store};
use crate::error::{Error, check_length};
use crate::rules::Rules;

/// What each label costs at each pixel: a plane of the grid for each real label, in the tree's
/// order. Costs may be negative, and `+inf` forbids a label at a pixel.
#[derive(Clone, Debug)]
pub struct Costs(Values);

#[derive(Clone, Debug)]
enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
    Tiled(Vec<CostPlane>),
    Changes(Changes),
}

impl Costs {
    /// Takes the buffer as it is.
    pub fn from_f32(planes: Vec<f32>) -> Self {
        Self(Values::Single(planes))
    }

    /// Each pixel's cheapest cost is kept in double precision, and the others' excess over it in
    /// single, so a large common part loses nothing.
    pub fn from_f64(planes: Vec<f64>) -> Self {
        Self(Values::Double(planes))
    }

    /// A plane at a time, each in little memory where it does not vary.
    pub fn from_planes(planes: Vec<CostPlane>) -> Self {
        Self(Values::Tiled(planes))
    }

    /// Each pixel that does not keep its label in `labels` costs 1. No planes are stored, so the
    /// memory does not grow with the tree.
    pub fn of_changes(labels: Vec<Label>) -> Self {
        Self(Values::Changes(Changes::new(labels)))
    }

    pub(crate) fn check_fit(&self, rules: &Rules) -> Result<(), Error> {
        let (pixels, labels) = (rules.grid.pixel_count(), rules.tree.real_labels().count());
        let expected = pixels * labels;
        match &self.0 {
            Values::Single(planes) => check_length("costs", planes.len(), expected),
            Values::Double(planes) => check_length("costs", planes.len(), expected),
            Values::Tiled(planes) => {
                check_length("planes of costs", planes.len(), labels)?;
                (planes.iter()).try_for_each(|plane| check_length("costs", plane.pixels(), pixels))
            }
            Values::Changes(changes) => rules.check_fit(changes.given()),
        }
    }

    /// The costs above each pixel's cheapest, and the sum of the cheapest.
    pub(crate) fn into_data_term(self, rules: &Rules) -> Result<(DataTerm, f64), Error> {
        let (planes, floor_sum) = match self.0 {
            Values::Changes(changes) => {
                let floor_sum = changes.unavoidable(&rules.tree) as f64;
                return Ok((DataTerm::Changes(changes), floor_sum));
            }
            Values::Single(planes) => Planes::new(rules, Store::Dense(planes), false)?,
            Values::Tiled(planes) => Planes::new(rules, Store::Tiled(planes), false)?,
            Values::Double(planes) => {
                let (excess, taken_out) = to_single(planes, rules.grid.pixel_count());
                let (planes, floor_sum) = Planes::new(rules, Store::Dense(excess), true)?;
                (planes, taken_out + floor_sum)
            }
        };
        Ok((DataTerm::Planes(planes), floor_sum))
    }
}

/// The excess over each pixel's cheapest cost, and the sum of the cheapest.
fn to_single(planes: Vec<f64>, pixels: usize) -> (Vec<f32>, f64) {
    let cheapest = |pixel| {
        let costs = planes[pixel..].iter().step_by(pixels).copied();
        costs.filter(|cost| cost.is_finite()).reduce(f64::min)
    };
    let floor: Vec<_> = (0..pixels)
        .into_par_iter()
        .map(|pixel| cheapest(pixel).unwrap_or(0.0))
        .collect();
    let above = |(index, &cost): (usize, &f64)| {
        if cost.is_finite() {
            ((cost - floor[index % pixels]) as f32).min(f32::MAX)
        } else {
            cost as f32
        }
    };
    (
        planes.par_iter().enumerate().map(above).collect(),
        floor.iter().sum(),
    )
}
