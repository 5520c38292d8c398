//! What each label looks like, learnt from labelled pixels.

use std::borrow::Cow;

use hints_priors::{Histograms, Image, Mixtures, Samples};
use hints_tree::{Label, Tree};

use super::masking::Planes;
use super::region::Region;
use super::{Dense, strokes};
use crate::grid::Raster;
use crate::memory::Footprint;
use crate::model::{Appearance, AppearanceKeys, AppearanceKind, Density};
use crate::run::Run;
use crate::scene::{Scene, unnamed_values};
use crate::{Error, Input, Model, Warning};

pub(crate) const LEARNING: &str = "segmenting by appearance";

const DEFAULT_BINS: usize = 256;
const DEFAULT_COMPONENTS: usize = 5;

/// For each pixel: its label, the samples that are learnt from, and a channel that is scaled.
const LEARNING_BYTES: [u64; 2] = [8, 4];

/// An appearance, and what the strokes of one run add to it.
pub(crate) struct Placed {
    appearance: Appearance,
    absent: Vec<Label>,
    /// What local labels pay away from their strokes; empty if those do not place them.
    placing: Vec<f32>,
    kept: u64,
}

impl Placed {
    /// Learns from the strokes, if nothing was `learnt` before.
    pub(crate) fn new(run: &mut Run, learnt: Option<&Appearance>) -> Result<Self, Error> {
        let (scene, tree, image) = (
            run.scene,
            run.scene.model.tree(),
            run.scene.image_for(LEARNING)?,
        );
        let mut footprint = footprint(scene, &image)?;
        run.admit(footprint)?;
        let appearance = learnt.map_or_else(|| of_pins(scene, &image), |own| Ok(own.clone()))?;
        let absent = appearance.absent(tree, &scene.pins);
        run.warnings.extend(appearance.warnings(tree, &absent));
        let mut placing = Vec::new();
        if let Some(drawn) = strokes::for_placing(run, &absent)? {
            let planes = (4 * scene.model.channels().len() * scene.geometry.pixels()) as u64;
            footprint.kept += planes;
            footprint.passing = (footprint.passing).max(drawn.memory(image.channels()) - planes);
            run.admit(footprint)?;
            placing = strokes::placing_costs(run, &image, drawn)?;
        }
        Ok(Self {
            appearance,
            absent,
            placing,
            kept: footprint.kept,
        })
    }

    pub(crate) fn learn_again(&mut self, scene: &Scene, map: &[i32]) -> Result<(), Error> {
        self.appearance = Appearance::learn_from(&scene.model, &scene.image_for(LEARNING)?, map)?;
        Ok(())
    }

    pub(crate) fn costs(&self, run: &Run) -> Result<Dense, Error> {
        let (scene, labels) = (run.scene, run.scene.model.tree().real_labels());
        let mut planes = self.appearance.costs(scene)?;
        (planes.iter_mut().zip(&self.placing)).for_each(|(cost, more)| *cost += more);
        for (label, plane) in labels.zip(planes.chunks_mut(scene.geometry.pixels())) {
            if self.absent.contains(&label) {
                plane.fill(f32::INFINITY);
            }
        }
        Region::new(scene)?.confine(run, Planes::Single(planes), self.absent.clone(), self.kept)
    }
}

fn footprint(scene: &Scene, image: &Image) -> Result<Footprint, Error> {
    let costs = 4 * scene.model.channels().len() as u64;
    let passing = costs + LEARNING_BYTES[0] + LEARNING_BYTES[1] * image.channels() as u64;
    // A round compares its labels with a copy of the last one's.
    let labels = size_of::<Label>() * usize::from(scene.model.keys.appearance.rounds > 0);
    Ok(Footprint {
        kept: (labels * scene.geometry.pixels()) as u64,
        ..Region::new(scene)?.footprint(costs, passing)
    })
}

pub(crate) fn of_examples(run: &mut Run, map: &Raster<i32>) -> Result<Appearance, Error> {
    let (model, image) = (&run.scene.model, run.scene.image_for(LEARNING)?);
    run.admit(footprint(run.scene, &image)?)?;
    if map.values.iter().all(|&value| value < 0) {
        return Err(Error::Empty {
            input: Input::Examples,
        });
    }
    (run.warnings).extend(unnamed_values(model, Input::Examples, &map.values));
    Appearance::learn_from(model, &image, &map.values)
}

fn of_pins(scene: &Scene, image: &Image) -> Result<Appearance, Error> {
    if scene.pins.is_empty() {
        return Err(Error::Empty {
            input: Input::Scribbles,
        });
    }
    let mut pinned = vec![None; scene.geometry.pixels()];
    (scene.pins.iter()).for_each(|&(pixel, label)| pinned[pixel] = Some(label));
    let (mut samples, planes) = (no_samples(&scene.model, image), scene.model.planes());
    samples.add(image, |pixel| planes[pinned[pixel]?.index()])?;
    Appearance::learn(&scene.model.keys.appearance, &samples)
}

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
    fn learn_from(model: &Model, image: &Image, map: &[i32]) -> Result<Self, Error> {
        let mut samples = no_samples(model, image);
        add_samples(&mut samples, model, image, map)?;
        Self::learn(&model.keys.appearance, &samples)
    }

    /// A plane of costs for each real label.
    fn costs(&self, scene: &Scene) -> Result<Vec<f32>, Error> {
        let values = (self.brightness).map(|target| scaled(scene.intensities(), target));
        let image = &match &values {
            Some(values) => Image::new(scene.geometry, values)?,
            None => scene.image_for(LEARNING)?,
        };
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

pub(crate) fn scaled(values: Cow<[f32]>, target: f64) -> Vec<f32> {
    let (factor, mut values) = ((target / brightness(&values)) as f32, values.into_owned());
    values.iter_mut().for_each(|value| *value *= factor);
    values
}
