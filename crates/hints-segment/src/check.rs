//! Where a label map breaks a model's rules.

use hints_moves::{Breach, Rule, Rules};
use hints_tree::Label;
use ndarray::{ArrayD, ArrayViewD};
use serde::Serialize;

use crate::keyword::keywords;
use crate::raster::Raster;
use crate::scene::Scene;
use crate::warning::unnamed_values;
use crate::{Error, Input, Inputs, Model, Warning};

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
    /// How many pixels break it.
    pub count: usize,
    /// The position of the first of them.
    pub first: Vec<usize>,
    /// The position of a pixel that the first clashes with.
    pub clashes_with: Vec<usize>,
}

/// Finds where `labels` breaks the model's rules. Values that it does not name count as the root.
///
/// Of `inputs`, it takes the spacing, and the scribbles and image that shape priors need.
pub fn check(model: &Model, labels: ArrayViewD<i32>, inputs: Inputs) -> Result<Check, Error> {
    let mut scene = Scene::of_labels(model, &inputs, labels.shape(), "check")?;
    let rules = scene.constraints(&scene.whole())?.into_rules()?;
    let Raster { shape, mut values } = Raster::copy_of(labels);
    scene
        .warnings
        .extend(unnamed_values(model, Input::Labels, &values));
    let violations = rules.check(&model.labels_of(&values))?;
    values.fill(0);
    for (place, breach) in violations.breaches().iter().enumerate().rev() {
        breach
            .pixels()
            .for_each(|pixel| values[pixel] = place as i32 + 1);
    }
    Ok(Check {
        violations: violations.count(),
        rules: violations
            .breaches()
            .iter()
            .map(|breach| describe(&rules, breach))
            .collect(),
        spacing: scene.geometry.spacing().to_vec(),
        warnings: scene.warnings,
        map: Raster { shape, values }.into_array(),
    })
}

fn describe(rules: &Rules, breach: &Breach) -> BrokenRule {
    let tree = rules.tree();
    let (kind, labels, distance): (_, Vec<Label>, _) = match breach.rule() {
        Rule::Margin(label) => {
            let with_parent = tree.ancestors(label).take(2).collect();
            (RuleKind::Margin, with_parent, Some(tree.margin(label)))
        }
        Rule::Separation(a, b) => (RuleKind::Separation, vec![a, b], tree.separation(a, b)),
        Rule::Shape(label) => (RuleKind::Shape, vec![label], None),
        Rule::Artificial(label) => (RuleKind::Artificial, vec![label], None),
        _ => (RuleKind::Direction, Vec::new(), None),
    };
    let (first, other) = breach.witness();
    BrokenRule {
        rule: breach.rule().describe(tree),
        kind,
        labels: labels
            .iter()
            .map(|&label| tree.name(label).into())
            .collect(),
        distance,
        count: breach.count(),
        first: rules.grid().position(first),
        clashes_with: rules.grid().position(other),
    }
}
