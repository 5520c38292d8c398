//! The margins and gaps that label maps really keep.

use hints_priors::{Geometry, nearest_feature};
use hints_tree::{Label, Tree};
use serde::Serialize;

use crate::grid::position;
use crate::scene::Scene;
use crate::scene::lengths::{gap_rule, margin_rule};
use crate::{Error, Warning};

/// A margin or gap of the model, beside what the examples keep.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct KeptDistance {
    /// The rule in words.
    pub rule: String,
    /// The label of a margin, or the two of a gap.
    pub labels: Vec<String>,
    /// What the model asks for.
    pub asked: f64,
    /// The most that it could ask for with no example breaking it; `None` if any distance holds.
    pub kept: Option<f64>,
    /// The pixels of the first label's subtree that are nearer than `asked` to what they must avoid.
    pub broken: u64,
}

/// Distances from one subtree to the labels that it must avoid.
#[derive(Clone, Debug)]
struct Measure {
    inside: Label,
    avoided: Vec<bool>,
    kept: KeptDistance,
}

#[derive(Clone, Debug)]
pub(super) struct Distances(Vec<Measure>);

impl Distances {
    pub(super) fn new(tree: &Tree) -> Self {
        let measure = |rule, labels: &[Label], asked, avoids: &dyn Fn(Label) -> bool| Measure {
            inside: labels[0],
            avoided: tree.labels().map(avoids).collect(),
            kept: KeptDistance {
                rule,
                labels: labels
                    .iter()
                    .map(|&label| tree.name(label).into())
                    .collect(),
                asked,
                kept: None,
                broken: 0,
            },
        };
        let margins = tree
            .labels()
            .filter(|&label| label != tree.root())
            .map(|label| {
                let avoids = |other| margin_avoids(tree, label, other);
                measure(
                    margin_rule(tree, label),
                    &[label],
                    tree.margin(label),
                    &avoids,
                )
            });
        let gaps = tree.gaps().map(|(a, b, distance)| {
            measure(gap_rule(tree, a, b), &[a, b], distance, &|other| {
                tree.contains(b, other)
            })
        });
        Self(margins.chain(gaps).collect())
    }

    /// Takes in one more label map, whose negative values are ignored.
    pub(super) fn measure(&mut self, scene: &Scene, map: &[i32]) -> Result<(), Error> {
        let labels = scene.model.labels_of(map);
        let mask = |test: &dyn Fn(Label) -> bool| -> Vec<bool> {
            (labels
                .iter()
                .zip(map)
                .map(|(&label, &value)| value >= 0 && test(label)))
            .collect()
        };
        for Measure {
            inside,
            avoided,
            kept,
        } in &mut self.0
        {
            let avoided = mask(&|label| avoided[label.index()]);
            let inside = mask(&|label| scene.model.tree().contains(*inside, label));
            if !avoided.contains(&true) || !inside.contains(&true) {
                continue;
            }
            let nearest = nearest_feature(scene.geometry, &avoided)?;
            for pixel in (0..map.len()).filter(|&pixel| inside[pixel]) {
                let distance = distance(&scene.geometry, pixel, nearest[pixel] as usize);
                kept.kept = Some(kept.kept.map_or(distance, |least| least.min(distance)));
                kept.broken += u64::from(distance < kept.asked * (1.0 - 1e-10));
            }
        }
        Ok(())
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let broken = self
            .0
            .iter()
            .map(|measure| &measure.kept)
            .filter(|kept| kept.broken > 0);
        broken.map(|kept| Warning::NotKept {
            rule: kept.rule.clone(),
            asked: kept.asked,
            kept: kept.kept.unwrap_or_default(),
            pixels: kept.broken,
        })
    }

    pub(super) fn into_margins_and_gaps(self) -> (Vec<KeptDistance>, Vec<KeptDistance>) {
        (self.0.into_iter().map(|measure| measure.kept)).partition(|kept| kept.labels.len() == 1)
    }
}

/// A margin keeps off all but the label's subtree, its parent, and siblings that a gap speaks for.
fn margin_avoids(tree: &Tree, label: Label, other: Label) -> bool {
    let has_gap = |sibling: Label| {
        let pair = (label.min(sibling), label.max(sibling));
        tree.gaps().any(|(a, b, _)| (a, b) == pair)
    };
    let is_spared = |sibling| tree.contains(sibling, other) && has_gap(sibling);
    !tree.contains(label, other)
        && tree.parent(label) != Some(other)
        && !tree.siblings(label).any(is_spared)
}

/// In double precision, so that a margin set to what was kept does hold.
fn distance(geometry: &Geometry, from: usize, to: usize) -> f64 {
    let (from, to) = (
        position(geometry.shape(), from),
        position(geometry.shape(), to),
    );
    let steps = from.into_iter().zip(to).zip(geometry.spacing());
    (steps.map(|((a, b), step)| (a.abs_diff(b) as f64 * step).powi(2)))
        .sum::<f64>()
        .sqrt()
}
