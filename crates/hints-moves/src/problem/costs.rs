//! The data term, as a caller gives it.

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use super::data_term::{Changes, DataTerm, Planes};
use crate::error::{Error, check_index, check_length};
use crate::rules::Rules;

/// What each label costs at each pixel: a plane of the grid for each real label, in the tree's
/// order. Costs may be negative, and `+inf` forbids a label at a pixel.
#[derive(Clone, Debug)]
pub struct Costs(Values);

#[derive(Clone, Debug)]
enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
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

    /// Each pixel that does not keep its label in `labels` costs 1. No planes are stored, so the
    /// memory does not grow with the tree.
    pub fn of_changes(labels: Vec<Label>) -> Self {
        Self(Values::Changes(Changes::new(labels)))
    }

    pub(crate) fn check_fit(&self, rules: &Rules) -> Result<(), Error> {
        let expected = rules.grid.pixel_count() * rules.tree.real_labels().count();
        match &self.0 {
            Values::Single(planes) => check_length("costs", planes.len(), expected),
            Values::Double(planes) => check_length("costs", planes.len(), expected),
            Values::Changes(changes) => rules.check_fit(changes.given()),
        }
    }

    /// Forbids all labels but `label` at `pixel`. The costs must fit the rules.
    pub(crate) fn pin(&mut self, rules: &Rules, pixel: usize, label: Label) -> Result<(), Error> {
        let (tree, pixels) = (&rules.tree, rules.grid.pixel_count());
        check_index("pixel", pixel, pixels)?;
        check_index("label", label.index(), tree.label_count())?;
        match &mut self.0 {
            Values::Single(planes) => forbid_others(tree, &mut planes[pixel..], pixels, label),
            Values::Double(planes) => forbid_others(tree, &mut planes[pixel..], pixels, label),
            Values::Changes(changes) => return changes.pin(rules, pixel, label),
        }
        Ok(())
    }

    /// The costs above each pixel's cheapest, and the sum of the cheapest.
    pub(crate) fn into_data_term(self, rules: &Rules) -> Result<(DataTerm, f64), Error> {
        let (planes, floor_sum) = match self.0 {
            Values::Changes(changes) => {
                let floor_sum = changes.unavoidable(&rules.tree) as f64;
                return Ok((DataTerm::Changes(changes), floor_sum));
            }
            Values::Single(planes) => Planes::new(rules, planes, false)?,
            Values::Double(planes) => {
                let (excess, taken_out) = to_single(planes, rules.grid.pixel_count());
                let (planes, floor_sum) = Planes::new(rules, excess, true)?;
                (planes, taken_out + floor_sum)
            }
        };
        Ok((DataTerm::Planes(planes), floor_sum))
    }
}

/// At the first pixel of `planes`. A cost that means nothing stays, to be reported.
fn forbid_others<T: Copy + From<f32> + Into<f64>>(
    tree: &Tree,
    planes: &mut [T],
    pixels: usize,
    label: Label,
) {
    for (other, cost) in tree.real_labels().zip(planes.iter_mut().step_by(pixels)) {
        if other != label && (*cost).into().is_finite() {
            *cost = f32::INFINITY.into();
        }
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
