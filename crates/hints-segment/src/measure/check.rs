//! Where a label map breaks a model's rules.

use std::collections::BTreeMap;
use std::ops::Range;

use hints_moves::{PartRule, Rule, Rules};
use hints_tree::Label;
use ndarray::{ArrayD, ArrayViewD};
use serde::Serialize;

use crate::grid::Raster;
use crate::keyword::keywords;
use crate::memory::{check_bytes, ensure_map_fits, part_bytes};
use crate::scene::{Scene, unnamed_values};
use crate::{Error, Input, Inputs, Model, Options, Warning};

/// All that is wrong with a label map.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The sum of the rules' counts: 0 only if every rule holds.
    pub violations: usize,
    /// The rules that are broken.
    pub rules: Vec<BrokenRule>,
    /// The spacing that was used.
    pub spacing: Vec<f64>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// At each pixel, 0, or the place from 1 in `rules` of the first rule that it breaks.
    #[serde(skip)]
    pub map: ArrayD<i32>,
}

keywords! {
    /// A sort of rule.
    pub enum RuleKind {
        /// A label has its parent around it.
        Margin = "margin",
        /// Two labels keep apart, by their margins or by a gap.
        Separation = "separation",
        /// A label keeps its shape prior.
        Shape = "shape",
        /// No pixel has an artificial label. Unnamed values break this where the root is one.
        Artificial = "artificial",
        /// Only allowed pairs of labels lie at some offset from one another.
        Direction = "direction",
        /// A label and all inside it form no more parts than are allowed.
        Parts = "parts",
        /// None of those parts is too small.
        MinSize = "min_size",
        /// They enclose nothing else.
        Holes = "holes",
        /// A label is nowhere too far from one inside it.
        MaxThickness = "max_thickness",
    }
}

/// One rule, and the pixels that break it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BrokenRule {
    /// The rule in words.
    pub rule: String,
    /// Its sort.
    pub kind: RuleKind,
    /// The labels that it is about.
    pub labels: Vec<String>,
    /// The distance that a margin or separation asks for.
    pub distance: Option<f64>,
    /// For a rule on parts: how many parts there are, how many are too small, or how many holes or places that are too thick.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub found: Option<usize>,
    /// How many pixels break it. Of too many parts, those are the pixels of all but the largest
    /// that are allowed.
    pub count: usize,
    /// The position of the first of them.
    pub first: Vec<usize>,
    /// The position of a pixel that the first clashes with.
    pub clashes_with: Vec<usize>,
}

/// Finds where `labels` breaks the model's rules. Values that it does not name count as the root.
///
/// Of `inputs`, it takes the spacing, and the scribbles and image that shape priors need. A map
/// that the machine has no memory for is refused.
pub fn check(model: &Model, labels: ArrayViewD<i32>, inputs: Inputs) -> Result<Check, Error> {
    let mut scene = Scene::of_labels(model, inputs, labels.shape(), "check")?;
    let shape = labels.shape().to_vec();
    // The caller's map, its labels, the map of faults, and a copy if the order is not row-major.
    let pixel_bytes = if labels.is_standard_layout() { 10 } else { 14 };
    ensure_map_fits(&scene, &Options::new(), pixel_bytes, 0)?;
    let (values, parts) = (Raster::values_of(labels.view()), model.part_rules());
    let run_bytes = match parts.is_empty() {
        true => check_bytes(&values, &shape),
        false => part_bytes(&values, &shape),
    };
    ensure_map_fits(&scene, &Options::new(), pixel_bytes, run_bytes)?;
    let rules = scene.constraints(&scene.whole())?.into_rules()?;
    (scene.warnings).extend(unnamed_values(model, Input::Labels, &values));
    let (tallies, values) = tally(&rules, &parts, &model.labels_of(&values))?;
    Ok(Check {
        violations: tallies.iter().map(|tally| tally.count).sum(),
        rules: tallies
            .iter()
            .map(|tally| describe(&rules, tally))
            .collect(),
        spacing: scene.geometry.spacing().to_vec(),
        warnings: scene.warnings,
        map: Raster { shape, values }.into_array(),
    })
}

struct BreachCount {
    rule: Rule,
    count: usize,
    witness: (usize, usize),
    found: Option<usize>,
}

/// The rules that are broken, in their own order, and [`Check::map`].
fn tally(
    rules: &Rules,
    parts: &[PartRule],
    labels: &[Label],
) -> Result<(Vec<BreachCount>, Vec<i32>), Error> {
    let (mut tallies, mut places) = (Vec::<BreachCount>::new(), BTreeMap::new());
    let mut map = vec![0; labels.len()];
    let mut note = |rule, pixels: Range<usize>, other, found| {
        let place = *places.entry(rule).or_insert_with(|| {
            let witness = (pixels.start, other);
            tallies.push(BreachCount {
                rule,
                count: 0,
                witness,
                found,
            });
            tallies.len()
        });
        tallies[place - 1].count += pixels.len();
        for first in &mut map[pixels] {
            if *first == 0 || rule < tallies[*first as usize - 1].rule {
                *first = place as i32;
            }
        }
    };
    rules.for_each_violation(labels, |rule, pixels, other| {
        note(rule, pixels, other, None)
    })?;
    for breach in rules.check_parts(parts, labels)? {
        for pixel in breach.pixels().pixels() {
            note(breach.rule(), pixel..pixel + 1, pixel, Some(breach.found()));
        }
    }
    // So far the places are in the order in which the rules were met.
    let mut sorted_places = vec![0; tallies.len() + 1];
    (places.values().zip(1..)).for_each(|(&met, sorted)| sorted_places[met] = sorted);
    if !sorted_places.is_sorted() {
        let faults = map.iter_mut().filter(|place| **place != 0);
        faults.for_each(|place| *place = sorted_places[*place as usize]);
    }
    tallies.sort_by_key(|tally| tally.rule);
    Ok((tallies, map))
}

fn describe(rules: &Rules, tally: &BreachCount) -> BrokenRule {
    let tree = rules.tree();
    let (kind, labels, distance): (_, Vec<Label>, _) = match tally.rule {
        Rule::Margin(label) => {
            let with_parent = tree.ancestors(label).take(2).collect();
            (RuleKind::Margin, with_parent, Some(tree.margin(label)))
        }
        Rule::Separation(a, b) => (RuleKind::Separation, vec![a, b], tree.separation(a, b)),
        Rule::Shape(label) => (RuleKind::Shape, vec![label], None),
        Rule::Artificial(label) => (RuleKind::Artificial, vec![label], None),
        Rule::Parts(label) => (RuleKind::Parts, vec![label], None),
        Rule::MinSize(label) => (RuleKind::MinSize, vec![label], None),
        Rule::Holes(label) => (RuleKind::Holes, vec![label], None),
        Rule::MaxThickness(label) => (RuleKind::MaxThickness, vec![label], None),
        _ => (RuleKind::Direction, Vec::new(), None),
    };
    let (first, other) = tally.witness;
    BrokenRule {
        rule: tally.rule.describe(tree),
        kind,
        labels: labels
            .iter()
            .map(|&label| tree.name(label).into())
            .collect(),
        distance,
        found: tally.found,
        count: tally.count,
        first: rules.grid().position(first),
        clashes_with: rules.grid().position(other),
    }
}
