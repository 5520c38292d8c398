//! Learns how each label weighs what strokes show, and writes that into a model file.

use hints_priors::{Image, Mix, MixLearner, Term, simulate_strokes};
use serde::Serialize;
use toml_edit::{DocumentMut, InlineTable, Item, value};

use crate::costs::strokes::{drawn, roles};
use crate::memory::{BYTES_PER_PIXEL, ensure_bytes};
use crate::model::MixKeys;
use crate::scene::Scene;
use crate::{Error, Model, Options};

/// The truth, and the learner's copy of it.
const TRUTH_BYTES: u64 = 20;
/// What a fit leaves at 0 for a label that is not local.
const LOCAL_TERMS: [Term; 5] = [
    Term::Distance,
    Term::Geodesic,
    Term::Path,
    Term::LogDistance,
    Term::WeightedDistance,
];

/// How well the cheapest label at each pixel fits the examples of a fit for scribbles, before
/// smoothness and rules. These examples were learnt from, so other scans may fit less well.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MixScores {
    /// The mean Dice with the mixes that the model had.
    pub dice_before: f64,
    /// The mean Dice with the learnt ones.
    pub dice_after: f64,
}

/// A learner for each reading of the model. Where it leaves open which labels are local there are
/// two, and the examples decide.
#[derive(Clone, Debug)]
pub(super) struct Mixes(Vec<(Model, MixLearner)>);

impl Mixes {
    pub(super) fn new(model: &Model) -> Self {
        let open: Vec<_> = (model.tree().real_labels())
            .filter(|&label| label != model.background() && model.local(label).is_none())
            .collect();
        let reading = |&is_local: &bool| {
            let mut model = model.clone();
            (model.fitted, model.keys.fitted) = (None, None);
            (open.iter()).for_each(|l| model.keys.labels[l.index()].local = Some(is_local));
            (model, MixLearner::default())
        };
        let readings = &[false, true][usize::from(open.is_empty())..];
        Self(readings.iter().map(reading).collect())
    }

    /// Learns from the scene's scribbles, or from simulated ones if it has none.
    pub(super) fn add(&mut self, scene: &Scene, image: &Image, map: &[i32]) -> Result<(), Error> {
        let (labels, planes) = (scene.model.labels_of(map), scene.model.planes());
        let truth = |pixel: usize| planes[labels[pixel].index()].filter(|_| map[pixel] >= 0);
        // The readings are compared on the same strokes.
        let most_local = self.0.last().map(|(model, _)| roles(model));
        let simulate = |ring| {
            let roles = most_local.as_deref().unwrap_or_default();
            simulate_strokes(scene.geometry, roles, truth, ring)
        };
        let mut sets = match scene.pins.is_empty() {
            true => vec![simulate(false)?, simulate(true)?],
            false => vec![drawn(scene)?],
        };
        sets.dedup();
        for mut strokes in sets {
            let bytes = strokes.memory(image.channels()) / map.len() as u64;
            let bytes = bytes + BYTES_PER_PIXEL + TRUTH_BYTES;
            let held = self
                .0
                .iter()
                .map(|(_, learner)| learner.memory())
                .sum::<u64>();
            let samples = held + self.0.len() as u64 * MixLearner::memory_to_add(&strokes);
            ensure_bytes(
                scene.geometry.shape(),
                &Options::new().holding(samples),
                bytes,
            )?;
            strokes.infer_background(image, scene.model.background_plane())?;
            for (model, learner) in &mut self.0 {
                learner.add(image, &strokes.with_roles(&roles(model))?, truth)?;
            }
        }
        Ok(())
    }

    /// The reading that fits best, with its mixes.
    pub(super) fn finish(self, given: &Model) -> Result<(Model, MixScores), Error> {
        let mut best: Option<(Model, MixScores)> = None;
        for (mut model, learner) in self.0 {
            let labels: Vec<_> = given.tree().real_labels().collect();
            let before: Vec<_> = labels.iter().map(|&label| given.mix(label)).collect();
            let mixes = learner.finish(labels.len()).map_err(|_| Error::NoContest)?;
            let scores = MixScores {
                dice_before: learner.dice(&before),
                dice_after: learner.dice(&mixes),
            };
            for (label, mut mix) in labels.into_iter().zip(mixes) {
                if !model.is_local(label) {
                    mix = (LOCAL_TERMS.iter()).try_fold(mix, |mix: Mix, &t| mix.with(t, 0.0))?;
                }
                if label == model.background() {
                    mix = mix.with(Term::Enclosure, 0.0)?;
                }
                model.keys.labels[label.index()].mix = Some(MixKeys(mix));
            }
            if (best.as_ref()).is_none_or(|(_, best)| scores.dice_after > best.dice_after) {
                best = Some((model, scores));
            }
        }
        best.ok_or(Error::NoContest)
    }
}

/// `text` with the mixes of `model`, if it is in the usual layout and that makes it the same model.
pub(super) fn write_into(model: &Model, text: &str) -> Option<String> {
    let mut document: DocumentMut = text.parse().ok()?;
    document.remove("fitted");
    let tables = document.get_mut("label")?.as_array_of_tables_mut()?;
    for (table, label) in tables.iter_mut().zip(&model.keys.labels) {
        if let Some(is_local) = label.local.filter(|_| !table.contains_key("local")) {
            table.insert("local", value(is_local));
        }
        if let Some(mix) = label.mix {
            table["mix"] = Item::Value(InlineTable::from_iter(mix.weights()).into());
        }
    }
    Some(document.to_string()).filter(|text| Model::from_toml(text).as_ref() == Ok(model))
}
