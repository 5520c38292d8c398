//! The first guess, and the terms that look at what it has around a pixel.

use rayon::prelude::*;

use super::level::mapped;
use super::{Evidence, Level, Planes};
use crate::domain::Domain;
use crate::smooth::{EdgeAwareBlur, blur, blur_by_axis};
use crate::vector::{exp_of_minus, lesser, ln};

/// In pixels.
const BLUR: f64 = 4.0;
/// A change of one over this in the equalised image is an edge.
pub(super) const SHARPNESS: f32 = 8.0;
/// What keeps the cost of a label that the guess lacks finite.
const LEAST_PROBABILITY: f32 = 0.01;

/// The softmax of the first guess's `costs`, in which each stroke has its own label.
pub(super) fn probabilities(level: &Level, mut costs: Planes) -> Planes {
    // The floor keeps the numbers normal.
    level.against(&mut costs, f32::INFINITY, lesser, |cost, best| {
        exp_of_minus(lesser(cost - best, 30.0).into())
    });
    level.against(&mut costs, 0.0, |sum, p| sum + p, |p, sum| p / sum);
    costs.par_iter_mut().enumerate().for_each(|(own, plane)| {
        for label in 0..level.own.len() {
            (level.seed_places(label, own)).for_each(|at| plane[at] = f32::from(label == own));
        }
    });
    costs
}

/// A band puts its own guess into the coarse grid's, and blurs it there.
pub(super) fn blurred(evidence: &mut Evidence) -> Planes {
    let (level, guess) = (evidence.level, &evidence.first_guess);
    let radius = BLUR * evidence.looks.pixel;
    let Some(inherited) = &evidence.inherited else {
        return costs(level.each_label(|label| {
            let mut plane = guess[label].clone();
            blur(&level.shared, &mut plane, radius);
            plane
        }));
    };
    let (cells, grid) = (inherited.cells, Domain::whole(inherited.cells.coarse));
    // Means of cells and interpolation blur too.
    let radii = [0, 1, 2].map(|axis| {
        let own = (cells.coarse.step[axis].powi(2) - cells.fine.step[axis].powi(2)) / 4.0;
        (radius * radius - own).max(0.0).sqrt()
    });
    costs(level.each_label(|label| {
        let (mut plane, domain) = (inherited.first_guess[label].clone(), &level.own[label]);
        cells.average(&guess[label], domain, &mut plane);
        blur_by_axis(&grid, &mut plane, radii);
        cells.interpolate(&plane, domain)
    }))
}

pub(super) fn guided(evidence: &mut Evidence) -> Planes {
    let (level, channels) = (evidence.level, &evidence.picture.equalised);
    let filter = |label: usize| {
        let guide = Vec::from_iter(channels.iter().map(|channel| level.pick(label, channel)));
        EdgeAwareBlur::new(&level.own[label], &guide, evidence.looks.scale, SHARPNESS)
    };
    let of_whole_grid = evidence.inherited.is_none().then(|| filter(0));
    costs(level.each_label(|label| {
        let mut plane = evidence.first_guess[label].clone();
        match &of_whole_grid {
            Some(filter) => filter.apply(&level.shared, &mut plane),
            None => filter(label).apply(&level.own[label], &mut plane),
        }
        plane
    }))
}

fn costs(probabilities: Planes) -> Planes {
    mapped(probabilities, |p| -ln(p + LEAST_PROBABILITY))
}
