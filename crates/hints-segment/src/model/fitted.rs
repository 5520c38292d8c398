//! The `[fitted]` table: learnt appearance as the model file stores it.
//!
//! These keys are part of version 1 of the file, whatever becomes of the types that they fill.

use hints_priors::{Gaussian, Histograms, Mixtures, Spike};
use hints_tree::Tree;
use serde::{Deserialize, Serialize};

use super::{Appearance, Density, ModelFault};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [fitted] table")]
pub(crate) struct FittedKeys {
    /// What an image is scaled to first.
    brightness: Option<f64>,
    /// The ends of the histograms. Mixtures have none.
    range: Option<(f64, f64)>,
    spike: Option<f32>,
    label: Vec<FittedLabel>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[fitted.label]] table")]
struct FittedLabel {
    name: String,
    pixels: u64,
    spike_cost: Option<f32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    costs: Vec<f32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    gaussian: Vec<GaussianKeys>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[fitted.label.gaussian]] table")]
struct GaussianKeys {
    weight: f64,
    mean: Vec<f64>,
    covariance: Vec<f64>,
}

impl FittedKeys {
    pub(crate) fn store(tree: &Tree, appearance: &Appearance) -> Self {
        let named = |(label, &pixels)| FittedLabel {
            name: tree.name(label).into(),
            pixels,
            ..FittedLabel::default()
        };
        let mut keys = Self {
            brightness: appearance.brightness,
            range: None,
            spike: None,
            label: (tree.real_labels().zip(&appearance.pixels))
                .map(named)
                .collect(),
        };
        for (plane, label) in keys.label.iter_mut().enumerate() {
            match &appearance.density {
                Density::Histograms(histograms) => {
                    keys.range = Some(histograms.range());
                    keys.spike = histograms.spike().map(Spike::value);
                    label.spike_cost = histograms.spike().map(|spike| spike.costs()[plane]);
                    label.costs.clone_from(&histograms.bin_costs()[plane]);
                }
                Density::Mixtures(mixtures) => {
                    let gaussians = mixtures.components()[plane].iter();
                    label.gaussian = gaussians.map(GaussianKeys::store).collect();
                }
            }
        }
        keys
    }

    /// Labels are found by name, so they may be reordered or deleted after the fit.
    pub(crate) fn restore(&self, tree: &Tree) -> Result<Appearance, ModelFault> {
        let find = |name: &str| {
            let found = self.label.iter().find(|label| label.name == name);
            found.ok_or_else(|| ModelFault::NotFitted(name.into()))
        };
        let labels = tree.real_labels().map(|label| find(tree.name(label)));
        let labels = labels.collect::<Result<Vec<_>, _>>()?;
        if let Some(value) = self.brightness.filter(|b| !(b.is_finite() && *b > 0.0)) {
            return Err(ModelFault::OutOfRange {
                key: "brightness",
                value: value.to_string(),
                wanted: "a finite number over 0",
            });
        }
        Ok(Appearance {
            brightness: self.brightness,
            density: self.density(&labels).map_err(ModelFault::Fitted)?,
            pixels: labels.iter().map(|label| label.pixels).collect(),
        })
    }

    fn density(&self, labels: &[&FittedLabel]) -> Result<Density, hints_priors::Error> {
        let Some(range) = self.range else {
            let mixture =
                |label: &&FittedLabel| label.gaussian.iter().map(GaussianKeys::restore).collect();
            let mixtures = labels.iter().map(mixture).collect::<Result<_, _>>()?;
            return Mixtures::new(mixtures).map(Density::Mixtures);
        };
        let spike_costs = labels.iter().filter_map(|label| label.spike_cost).collect();
        let spike = self.spike.map(|value| Spike::new(value, spike_costs));
        let costs = labels.iter().map(|label| label.costs.clone()).collect();
        Histograms::new(range, costs, spike).map(Density::Histograms)
    }
}

impl GaussianKeys {
    fn store(gaussian: &Gaussian) -> Self {
        Self {
            weight: gaussian.weight(),
            mean: gaussian.mean().to_vec(),
            covariance: gaussian.covariance().to_vec(),
        }
    }

    fn restore(&self) -> Result<Gaussian, hints_priors::Error> {
        Gaussian::new(self.weight, self.mean.clone(), self.covariance.clone())
    }
}
