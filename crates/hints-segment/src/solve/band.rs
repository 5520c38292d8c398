//! Solves the costs of a large scan in a narrow band, and in a whole window where that is not enough.

use hints_moves::Terms;
use hints_priors::{Image, contrast_between};
use hints_tree::Label;

use super::{Outcome, Posed, Solved, solver_of};
use crate::costs::banded::Banded;
use crate::memory::{Footprint, part_bytes};
use crate::run::Run;
use crate::{Error, Method};

pub(super) fn solve(run: &mut Run, costs: Banded) -> Result<Solved, Error> {
    let outcome = suits(run).then(|| minimise(run, &costs)).transpose()?;
    let Some(mut outcome) = outcome.flatten() else {
        let (guess, ..) = costs.cheapest(0.0);
        let costs = costs.into_dense(run, &guess)?;
        drop(guess);
        return Posed::new(run, costs)?.solve(run, None, false);
    };
    if !run.options.certify && keeps_parts(run, &costs, &outcome.labels)? {
        let window = run.scene.whole();
        return Ok(Solved { window, outcome });
    }
    let costs = costs.into_dense(run, &outcome.labels)?;
    outcome.labels = costs.frame.window.crop(outcome.labels);
    let mut posed = Posed::new(run, costs)?;
    posed.session.pin(run.scene.pins_in(&posed.frame.window))?;
    posed.finish(run, outcome)
}

/// A band begins with the cheapest labels of the strokes' own costs.
fn suits(Run { scene, options, .. }: &Run) -> bool {
    let model = &scene.model;
    options.method == Method::PathMoves
        && scene.init.is_none()
        && (scene.mask.is_none() || model.mask_is_limit())
        && model.suits_a_band()
}

/// `None` if there is no valid labelling near the cheapest labels.
fn minimise(run: &Run, costs: &Banded) -> Result<Option<Outcome>, Error> {
    let (scene, band) = (run.scene, run.scene.narrow_band()?);
    let terms = BandedTerms {
        costs,
        image: scene.image_for("the contrast")?,
        sigma: scene.sigma.unwrap_or(1.0),
    };
    let (guess, doubtful, sum) = costs.cheapest(band.doubt());
    let mut solver = solver_of(run, costs.memory + size_of_val(&doubtful[..]) as u64);
    solver.outside = sum;
    let (options, allowance) = solver.settings(band.rules(), 0, None);
    let solution = band.solve(&terms, guess, &doubtful, &scene.pins, &options);
    let explain = |error| allowance.explain(band.rules().grid(), costs.likely_peak, error);
    let solution = solution.map_err(explain)?;
    (solution.map(|solution| solver.outcome(band.rules(), solution))).transpose()
}

fn keeps_parts(run: &Run, costs: &Banded, labels: &[Label]) -> Result<bool, Error> {
    let parts = run.scene.model.part_rules();
    if parts.is_empty() {
        return Ok(true);
    }
    run.admit(Footprint {
        kept: costs.memory,
        passing: size_of_val(labels) as u64 + part_bytes(labels, run.scene.geometry.shape()),
        ..Footprint::default()
    })?;
    let band = run.scene.narrow_band()?;
    Ok(band.rules().check_parts(&parts, labels)?.is_empty())
}

struct BandedTerms<'a> {
    costs: &'a Banded<'a>,
    image: Image<'a>,
    sigma: f64,
}

impl Terms for BandedTerms<'_> {
    #[inline]
    fn costs(&self, pixel: usize, costs: &mut [f32]) {
        self.costs.at(pixel, costs);
    }

    #[inline]
    fn contrast(&self, pixel: usize, neighbour: usize) -> f32 {
        contrast_between(&self.image, self.sigma, pixel, neighbour)
    }
}

#[cfg(test)]
mod tests;
