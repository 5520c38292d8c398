//! What each label looks like, learnt from labelled pixels.

use hints_priors::{Histograms, Image, Mixtures, Samples};
use hints_tree::{Label, Tree};

use crate::model::{Appearance, AppearanceKeys, AppearanceKind, Density};
use crate::{Error, Model, Warning};

const DEFAULT_BINS: usize = 256;
const DEFAULT_COMPONENTS: usize = 5;

impl Appearance {
    pub(crate) fn learn(keys: &AppearanceKeys, samples: &Samples) -> Result<Self, Error> {
        let is_grey = samples.channels() == 1;
        let by_default = is_grey && (keys.components.is_none() || keys.bins.is_some());
        let density = if !keys
            .kind
            .map_or(by_default, |kind| kind == AppearanceKind::Histogram)
        {
            Density::Mixtures(Mixtures::fit(
                samples,
                keys.components.unwrap_or(DEFAULT_COMPONENTS),
            )?)
        } else if is_grey {
            Density::Histograms(Histograms::fit(samples, keys.bins.unwrap_or(DEFAULT_BINS))?)
        } else {
            return Err(Error::HistogramChannels(samples.channels()));
        };
        Ok(Self {
            density,
            pixels: samples.counts().to_vec(),
            brightness: None,
        })
    }

    /// Learns from one image and a label map of it, in which negative values are ignored.
    pub(crate) fn learn_from(model: &Model, image: &Image, map: &[i32]) -> Result<Self, Error> {
        let mut samples = no_samples(model, image);
        add_samples(&mut samples, model, image, map)?;
        Self::learn(&model.keys.appearance, &samples)
    }

    /// A plane of costs for each real label.
    pub(crate) fn costs(&self, image: &Image, intensities: &[f32]) -> Result<Vec<f32>, Error> {
        let values = self.brightness.map(|target| scaled(intensities, target));
        let scaled = values
            .as_ref()
            .map(|values| Image::new(image.geometry(), values));
        let image = &scaled.transpose()?.unwrap_or(*image);
        Ok(match &self.density {
            Density::Histograms(histograms) => histograms.costs(image),
            Density::Mixtures(mixtures) => mixtures.costs(image),
        }?)
    }

    /// The labels that no pixel should get: those with no sample and no pin in their subtree.
    pub(crate) fn absent(&self, tree: &Tree, pins: &[(usize, Label)]) -> Vec<Label> {
        let counts = tree.real_labels().zip(&self.pixels);
        let sampled = counts.filter_map(|(label, &count)| (count > 0).then_some(label));
        absent(tree, sampled.chain(pins.iter().map(|pin| pin.1)))
    }

    /// A warning for each label that had no samples.
    pub(crate) fn warnings(&self, tree: &Tree, absent: &[Label]) -> Vec<Warning> {
        let counts = tree.real_labels().zip(&self.pixels);
        let unseen = counts.filter(|&(_, &count)| count == 0);
        (unseen.map(|(label, _)| unseen_warning(tree, label, absent))).collect()
    }
}

/// The labels that have none of `seen` in their subtree.
pub(crate) fn absent(tree: &Tree, seen: impl Iterator<Item = Label>) -> Vec<Label> {
    let mut is_seen = vec![false; tree.label_count()];
    seen.for_each(|label| is_seen[label.index()] = true);
    let is_absent = |&label: &Label| !tree.subtree(label).iter().any(|l| is_seen[l.index()]);
    tree.labels().filter(is_absent).collect()
}

/// What becomes of a label that has no samples.
pub(crate) fn unseen_warning(tree: &Tree, unseen: Label, absent: &[Label]) -> Warning {
    let label = tree.name(unseen).into();
    if absent.contains(&unseen) {
        Warning::LeftOut { label }
    } else {
        Warning::NoAppearance { label }
    }
}

pub(crate) fn no_samples(model: &Model, image: &Image) -> Samples {
    Samples::new(model.channels().len(), image.channels())
}

/// Negative values of `map` are ignored, and others that the model does not name count as the root.
pub(crate) fn add_samples(
    samples: &mut Samples,
    model: &Model,
    image: &Image,
    map: &[i32],
) -> Result<(), Error> {
    let (labels, planes) = (model.labels_of(map), model.planes());
    Ok(samples.add(image, |pixel| {
        planes[labels[pixel].index()].filter(|_| map[pixel] >= 0)
    })?)
}

/// The mean of the values that are not below the mean, which the amount of dark background hardly
/// changes; 1 if that is not positive.
pub(crate) fn brightness(values: &[f32]) -> f64 {
    let mean_from = |least: f64| {
        let kept = values
            .iter()
            .map(|&value| f64::from(value))
            .filter(|&value| value >= least);
        let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        sum / count
    };
    Some(mean_from(mean_from(f64::NEG_INFINITY)))
        .filter(|&mean| mean > 0.0)
        .unwrap_or(1.0)
}

pub(crate) fn scaled(values: &[f32], target: f64) -> Vec<f32> {
    let factor = (target / brightness(values)) as f32;
    values.iter().map(|value| value * factor).collect()
}
