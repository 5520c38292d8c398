//! The features that a guess gives: what it has around a pixel, and what its labels look like.

use rayon::prelude::*;

use super::drawn_slices::DrawnSlices;
use super::girth::beyond_balls;
use super::inputs::{Inputs, View, log_length, odds_against, quantise};
use super::transport::{blend, transport};
use crate::evidence::geodesic::from_seeds;
use crate::evidence::guess::SHARPNESS;
use crate::evidence::nearby::NearbyAppearance;
use crate::evidence::{Evidence, Planes};
use crate::geodesic_distance::Weighted;
use crate::smooth::{EdgeAwareBlur, blur};
use crate::vector::{apply, greater, ln};

/// How far the guess around a pixel tells what the labels look like there, in units of their size.
const REACH: f64 = 0.7;
/// How much a slice that was not drawn on counts in that.
const UNDRAWN_WEIGHT: f32 = 0.15;

/// Returns the appearance that the guess shows.
pub(super) fn add(
    evidence: &Evidence,
    drawn: &DrawnSlices,
    guess: &Planes,
    inputs: &mut Inputs,
) -> NearbyAppearance {
    let (looks, level, guide) = (evidence.looks, evidence.level, &evidence.picture.equalised);
    let (domain, pixel) = (&level.shared, level.shared.geometry.finest());
    let (own, contested) = (&[View::Own], &[View::Own, View::Rival]);
    inputs.push_contested(guess, |p| 0.55 * ln((1.001 - p) / (p + 0.001)));

    let smoothed = |smooth: &(dyn Fn(usize, &mut [f32]) + Sync)| {
        let of_label = |(label, plane): (usize, &Vec<f32>)| {
            let mut plane = plane.clone();
            smooth(label, &mut plane);
            quantise(&plane, odds_against)
        };
        guess
            .par_iter()
            .enumerate()
            .with_max_len(1)
            .map(of_label)
            .collect()
    };
    let blurred = |share: f64, least: f64| {
        smoothed(&|label, plane| {
            blur(
                domain,
                plane,
                (share * looks.size_of(label, pixel)).max(least * pixel),
            );
        })
    };
    inputs.push_bytes(blurred(0.06, 1.0), contested);
    inputs.push_bytes(blurred(0.25, 2.0), contested);
    inputs.push_bytes(blurred(0.8, 4.0), &[View::Own, View::Parent]);
    let guided = EdgeAwareBlur::new(domain, guide, looks.size(pixel), SHARPNESS);
    inputs.push_bytes(smoothed(&|_, plane| guided.apply(domain, plane)), contested);
    drop(guided);

    let of_local = |bytes: &(dyn Fn(usize) -> Vec<i8> + Sync)| {
        let labels = (0..guess.len()).into_par_iter().with_max_len(1);
        labels
            .map(|l| {
                if looks.roles[l].is_local {
                    bytes(l)
                } else {
                    Vec::new()
                }
            })
            .collect()
    };
    // How much that is not the label lies between a pixel and its strokes.
    let detours = of_local(&|label| {
        let (mut weights, scale) = (guess[label].clone(), looks.scale as f32);
        apply(&mut weights, |p| (0.01 + (1.0 - p) * (1.0 - p)) / scale);
        quantise(&from_seeds(level, label, &Weighted(&weights)), log_length)
    });
    inputs.push_bytes(detours, own);
    let girth = |l| {
        quantise(&beyond_balls(level, l, &guess[l]), |d| {
            2.0 * ln(greater(d, -0.9) + 1.0) - 1.0
        })
    };
    inputs.push_bytes(of_local(&girth), contested);

    inputs.push(&blend(drawn, guess), own, odds_against);
    let mut carried = transport(domain.geometry, drawn, guide, guess, looks.root());
    let mismatch = Vec::from_iter(carried.pop());
    inputs.push(
        &mismatch,
        &[View::Shared],
        |change| ln(20.0 * change + 0.02),
    );
    inputs.push_contested(&carried, odds_against);
    drop(carried);

    let trust = |slice| {
        if drawn.contains(slice) {
            1.0
        } else {
            UNDRAWN_WEIGHT
        }
    };
    let reach = REACH * looks.size(pixel);
    let appearance = NearbyAppearance::of_guess(evidence, guess, trust, reach);
    add_appearance(evidence, &appearance, inputs);
    appearance
}

pub(super) fn add_appearance(evidence: &Evidence, learnt: &NearbyAppearance, inputs: &mut Inputs) {
    let shares = learnt.probabilities(evidence.level, &evidence.picture);
    inputs.push_contested(&shares, odds_against);
}
