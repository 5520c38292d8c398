//! What each label looks like, as a model holds it.

use hints_priors::{Histograms, Mixtures};

/// A density for each real label, in the tree's order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Appearance {
    pub(crate) density: Density,
    /// How many pixels each was learnt from.
    pub(crate) pixels: Vec<u64>,
    /// What an image's [`brightness`] is scaled to, if it is scaled.
    pub(crate) brightness: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Density {
    Histograms(Histograms),
    Mixtures(Mixtures),
}

impl Appearance {
    pub(crate) fn channels(&self) -> usize {
        match &self.density {
            Density::Histograms(_) => 1,
            Density::Mixtures(mixtures) => mixtures.channels(),
        }
    }
}
