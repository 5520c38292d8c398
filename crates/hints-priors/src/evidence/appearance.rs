//! How unlike all of a label's strokes a pixel looks, by a mixture of Gaussians.

use super::picture::Table;
use super::{Evidence, Planes};
use crate::strokes::evenly;
use crate::vector::{combine, lesser};
use crate::{Error, Geometry, Image, Mixtures, Samples};

/// The most that a pixel's looks can count against a label.
const WORST: f32 = 8.0;
/// The least variance of a Gaussian on the standardised scale.
const LEAST_VARIANCE: f64 = 2e-3;
const COMPONENTS: usize = 3;
const MOST_SAMPLES: usize = 1000;

pub(super) enum Appearance {
    /// For each label, the term itself.
    Grey(Vec<Table>),
    Colour(Mixtures),
}

impl Appearance {
    /// From each label's `places` in the standardised `channels`.
    pub(super) fn learn(channels: &Planes, places: &[Vec<usize>]) -> Result<Self, Error> {
        let mut samples = Samples::new(places.len(), channels.len());
        for (label, places) in places.iter().enumerate() {
            for place in evenly(places, MOST_SAMPLES) {
                samples.push(label, channels.iter().map(|channel| channel[place]));
            }
        }
        let mixtures = Mixtures::fit_no_narrower(&samples, COMPONENTS, LEAST_VARIANCE)?;
        if channels.len() > 1 {
            return Ok(Self::Colour(mixtures));
        }
        let steps = Table::steps();
        let costs = over_best(&mixtures, &steps);
        Ok(Self::Grey(
            costs
                .chunks(steps.len())
                .map(|own| Table(own.into()))
                .collect(),
        ))
    }
}

pub(super) fn planes(evidence: &mut Evidence) -> Planes {
    let (level, channels) = (evidence.level, &evidence.picture.standardised);
    match &evidence.looks.appearance {
        Appearance::Grey(tables) => {
            level.each_label(|label| tables[label].look_up(&level.pick(label, &channels[0])))
        }
        Appearance::Colour(mixtures) => {
            let (costs, length) = (over_best(mixtures, &channels.concat()), level.shared.len());
            level.each_label(|l| level.pick(l, &costs[l * length..][..length]).into_owned())
        }
    }
}

/// Each label's cost over the best label's, for standardised `values` that lie channel by channel.
fn over_best(mixtures: &Mixtures, values: &[f32]) -> Vec<f32> {
    let length = values.len() / mixtures.channels();
    let costs = Geometry::new(&[1, length], &[1.0; 2])
        .and_then(|line| mixtures.costs(&Image::new(line, values)?));
    let mut costs = costs.expect("there are some values, and all are finite");
    let mut best = vec![f32::INFINITY; length];
    (costs.chunks(length))
        .for_each(|own| combine(&mut best, own, |best, c| *best = lesser(*best, c)));
    for own in costs.chunks_mut(length) {
        combine(own, &best, |cost, best| *cost = lesser(*cost - best, WORST));
    }
    costs
}
