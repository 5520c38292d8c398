//! Scores for a model's labels and subtrees.

use hints_eval::{Comparison, Mean};
use ndarray::ArrayViewD;
use rayon::prelude::*;
use serde::Serialize;

use super::matching::{Matcher, ObjectScores};
use super::{Subtree, subtrees};
use crate::grid::Raster;
use crate::memory::part_bytes;
use crate::scene::lengths::{default_spacing, finest_step};
use crate::scene::unnamed_among;
use crate::{Error, Model, Options, Warning, available_memory};

/// How well a label map agrees with the truth. Undefined scores are `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Each value that either map has or that the model names, in rising order.
    pub labels: Vec<Scores>,
    /// Each of the model's labels that has children, together with all inside it. Not the root.
    pub subtrees: Vec<Scores>,
    /// The paper's scores: over all labels, background included, weighted by their true sizes.
    pub weighted: Option<WeightedScores>,
    /// The same over the structures: the labels but the background.
    pub weighted_structures: Option<WeightedScores>,
    /// Plain means over the structures that either map has.
    pub mean: MeanScores,
    /// The structures that the truth has and the prediction lacks.
    pub missed: Vec<i32>,
    /// The structures that the prediction has and the truth lacks.
    pub spurious: Vec<i32>,
    /// The scored pixels that the prediction leaves unlabelled.
    pub unlabelled: u64,
    /// That of `surface_dice`, in the unit of the spacing.
    pub tolerance: f64,
    /// The definition of `hd95`.
    pub hd95_definition: &'static str,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// The scores of one label or subtree.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The label's value; `None` for an artificial one.
    pub value: Option<i32>,
    /// The label's name, if the model has one for it.
    pub name: Option<String>,
    /// Its pixels in the prediction.
    pub predicted: u64,
    /// Its pixels in the truth.
    pub truth: u64,
    /// The share of the predicted pixels that are true.
    pub precision: Option<f64>,
    /// The share of the true pixels that are predicted.
    pub recall: Option<f64>,
    /// F1, or Dice. It is 0 where just one of the maps has the label.
    pub f1: Option<f64>,
    /// See [`Evaluation::hd95_definition`].
    pub hd95: Option<f64>,
    /// The mean of the same distances.
    pub mean_surface_distance: Option<f64>,
    /// The share of both surfaces that lies within the [tolerance](Evaluation::tolerance) of the other.
    pub surface_dice: Option<f64>,
    /// Its parts that were found, missed and false.
    pub objects: ObjectScores,
}

/// Scores over several labels, each weighted by its true size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WeightedScores {
    /// The weighted precision.
    pub precision: f64,
    /// The weighted recall.
    pub recall: f64,
    /// The harmonic mean of the two.
    pub f1: f64,
}

/// Means over structures. A missed or spurious one has an F1 of 0, and leaves the distances undefined.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeanScores {
    /// The mean F1.
    pub f1: Option<f64>,
    /// The mean HD95.
    pub hd95: Option<f64>,
    /// The mean of the mean surface distances.
    pub mean_surface_distance: Option<f64>,
    /// The mean surface Dice.
    pub surface_dice: Option<f64>,
}

const HD95: &str = "95th percentile of the surface distances of both directions, pooled";

/// Scores `prediction` against `truth`, where −1 is ignored.
///
/// A model adds names and subtrees, and says which value is the background; without one that is 0.
/// Distances are in the unit of `spacing`, which overrides the model's.
pub fn evaluate(
    model: Option<&Model>,
    prediction: ArrayViewD<i32>,
    truth: ArrayViewD<i32>,
    spacing: Option<&[f64]>,
) -> Result<Evaluation, Error> {
    Evaluation::with_options(model, prediction, truth, spacing, &Options::new())
}

impl Evaluation {
    /// As [`evaluate`], on the threads and within the memory of `options`.
    pub fn with_options(
        model: Option<&Model>,
        prediction: ArrayViewD<i32>,
        truth: ArrayViewD<i32>,
        spacing: Option<&[f64]>,
        options: &Options,
    ) -> Result<Self, Error> {
        let mut comparison = Comparison::new(prediction.view(), truth.view())?;
        if let Some(spacing) = spacing.or(model.and_then(Model::spacing)) {
            comparison = comparison.with_spacing(spacing)?;
        }
        let (groups, shape) = (model.map_or_else(Vec::new, subtrees), truth.shape());
        let finest = spacing
            .or(model.and_then(Model::spacing))
            .and_then(|spacing| finest_step(shape, spacing));
        let tolerance = options.tolerance.or(finest).unwrap_or(1.0);
        if !(tolerance.is_finite() && tolerance >= 0.0) {
            return Err(hints_moves::Error::BadNumber {
                what: "the tolerance",
                value: tolerance,
            }
            .into());
        }
        let maps = [prediction.view(), truth.view()].map(Raster::values_of);
        let runs = maps
            .iter()
            .filter(|map| !map.is_empty())
            .map(|map| part_bytes(map, shape))
            .sum();
        options.run(|| {
            let at_once = labels_at_once(&comparison, &groups, shape, runs, options)?;
            let matcher = (!truth.is_empty())
                .then(|| Matcher::new(shape, &maps[0], &maps[1]))
                .transpose()?;
            let scorer = Scorer {
                comparison: &comparison,
                matcher,
                tolerance,
            };
            let mut scores = summarise(model, &scorer, &groups, at_once);
            (scores.warnings).extend(model.and_then(|model| default_spacing(model, spacing)));
            Ok(scores)
        })
    }
}

/// How many labels can be scored at once: one for each thread, or else one alone.
fn labels_at_once(
    comparison: &Comparison,
    subtrees: &[Subtree],
    shape: &[usize],
    run_bytes: u64,
    options: &Options,
) -> Result<usize, Error> {
    let maps = 2 * (size_of::<i32>() * shape.iter().product::<usize>()) as u64;
    let machine = available_memory().map(|free| free.saturating_add(maps));
    let limit = (machine.into_iter().chain(options.max_memory).min()).unwrap_or(u64::MAX);
    let groups: Vec<_> = subtrees.iter().map(|(_, values)| values.clone()).collect();
    let needs = |at_once| maps + run_bytes + comparison.memory_for_surfaces(at_once, &groups);
    let threads = rayon::current_num_threads();
    if needs(threads) <= limit {
        return Ok(threads);
    }
    match needs(1) {
        needed if needed <= limit => Ok(1),
        needed => Err(Error::Memory {
            shape: shape.to_vec(),
            needed,
            limit,
            is_machine: machine == Some(limit),
            would_fit: None,
        }),
    }
}

fn summarise(
    model: Option<&Model>,
    scorer: &Scorer,
    subtrees: &[Subtree],
    at_once: usize,
) -> Evaluation {
    let comparison = scorer.comparison;
    let mut values = comparison.values();
    values.extend(
        model
            .iter()
            .flat_map(|m| m.channels())
            .map(|(value, _)| value),
    );
    values.sort_unstable();
    values.dedup();

    let name = |value| model.and_then(|m| Some(m.tree().name(m.label_of(value)?)));
    let score = |&value: &i32| scorer.scores(&[value], Some(value), name(value));
    let labels: Vec<_> = match at_once {
        1 => values.iter().map(score).collect(),
        _ => values.par_iter().map(score).collect(),
    };
    let score_subtree = |(top, values): &Subtree| {
        let (value, name) = model.map(|m| (m.value(*top), m.tree().name(*top))).unzip();
        scorer.scores(values, value.flatten(), name)
    };

    let background = model.map_or(Some(0), |m| m.value(m.tree().root()));
    let structures = || (labels.iter()).filter(|s| s.value != background && s.f1.is_some());
    let such = |test: fn(&&Scores) -> bool| {
        structures()
            .filter(test)
            .filter_map(|s| s.value)
            .collect::<Vec<_>>()
    };
    let mean =
        |score: fn(&Scores) -> Option<f64>| structures().map(score).collect::<Mean>().value();
    let (missed, spurious) = (such(|s| s.predicted == 0), such(|s| s.truth == 0));
    let unnamed = model.and_then(|model| unnamed_among(model, values.iter().copied()));
    let is_disjoint = missed.len() + spurious.len() == structures().count();
    let warnings = [
        unnamed.map(|values| Warning::ValuesApart { values }),
        (is_disjoint && !missed.is_empty() && !spurious.is_empty()).then(|| {
            Warning::NoCommonValue {
                predicted: spurious.clone(),
                truth: missed.clone(),
            }
        }),
    ];
    Evaluation {
        warnings: warnings.into_iter().flatten().collect(),
        subtrees: subtrees.iter().map(score_subtree).collect(),
        weighted: weighted(comparison, &values),
        weighted_structures: weighted(comparison, &such(|_| true)),
        mean: MeanScores {
            f1: mean(|s| s.f1),
            hd95: mean(|s| s.hd95),
            mean_surface_distance: mean(|s| s.mean_surface_distance),
            surface_dice: mean(|s| s.surface_dice),
        },
        missed,
        spurious,
        unlabelled: comparison.unlabelled(),
        tolerance: scorer.tolerance,
        hd95_definition: HD95,
        labels,
    }
}

struct Scorer<'a> {
    comparison: &'a Comparison<'a>,
    /// `None` if the maps have no pixels.
    matcher: Option<Matcher<'a>>,
    tolerance: f64,
}

impl Scorer<'_> {
    fn scores(&self, group: &[i32], value: Option<i32>, name: Option<&str>) -> Scores {
        let comparison = self.comparison;
        let (overlap, surface) = (comparison.overlap(group), comparison.surface(group));
        Scores {
            value,
            name: name.map(Into::into),
            predicted: overlap.predicted(),
            truth: overlap.truth(),
            precision: overlap.precision(),
            recall: overlap.recall(),
            f1: overlap.f1(),
            hd95: surface.map(|distances| distances.hd95()),
            mean_surface_distance: surface.map(|distances| distances.mean()),
            surface_dice: comparison.surface_dice(group, self.tolerance),
            objects: self
                .matcher
                .as_ref()
                .map(|matcher| matcher.scores(group))
                .unwrap_or_default(),
        }
    }
}

fn weighted(comparison: &Comparison, values: &[i32]) -> Option<WeightedScores> {
    comparison.weighted(values).map(|scores| WeightedScores {
        precision: scores.precision(),
        recall: scores.recall(),
        f1: scores.f1(),
    })
}
