//! A grid's spacing in the model's unit, and lengths that do not suit it.

use hints_moves::Grid;
use hints_tree::{Label, Tree};

use crate::{Error, Model, Unit, Warning};

/// No wall that anyone segments is promised to be thicker than this many pixels.
const WIDEST_LIKELY_MARGIN: f64 = 50.0;
/// Boundaries that weigh this many times more or less than on unit pixels were hardly meant.
const ODD_FACTOR: f64 = 20.0;

/// The caller's spacing, which is in mm, else the model's, else 1; in the model's unit.
pub(crate) fn spacing_in_unit(model: &Model, given: Option<&[f64]>, shape: &[usize]) -> Vec<f64> {
    let unit = model.unit();
    let mut spacing = match (given, &model.keys.spacing) {
        (Some(given), _) => given.iter().map(|h| h * unit.per_millimetre()).collect(),
        (None, Some(own)) => own.clone(),
        (None, None) => vec![1.0; shape.len()],
    };
    // A spacing that will be refused stays as the user gave it.
    if unit == Unit::Pixel && spacing.iter().all(|h| h.is_finite() && *h > 0.0) {
        let finest = finest_step(shape, &spacing).unwrap_or(1.0);
        spacing.iter_mut().for_each(|step| *step /= finest);
    }
    spacing
}

/// A warning if a spacing of 1, which programs write when they know none, overrides the model's.
pub(crate) fn default_spacing(model: &Model, given: Option<&[f64]>) -> Option<Warning> {
    let is_default = |spacing: &[f64]| spacing.iter().all(|&step| step == 1.0);
    let own = model.spacing().filter(|own| !is_default(own))?;
    is_default(given?).then(|| Warning::DefaultSpacing { own: own.to_vec() })
}

/// The least distance between two pixels, if there are two.
pub(crate) fn finest_step(shape: &[usize], spacing: &[f64]) -> Option<f64> {
    let long_axes = spacing.iter().zip(shape).filter(|&(_, &side)| side > 1);
    long_axes.map(|(&step, _)| step).reduce(f64::min)
}

/// Every margin and gap, in words and as a length.
pub(crate) fn rule_lengths(model: &Model) -> impl Iterator<Item = (String, f64)> {
    let tree = model.tree();
    let margins =
        (tree.subtree(tree.root())[1..].iter()).map(|&l| (margin_rule(tree, l), tree.margin(l)));
    margins.chain((tree.gaps()).map(|(a, b, distance)| (gap_rule(tree, a, b), distance)))
}

/// The margins and gaps that seem to be in another unit than a grid of this shape, whose `spacing`
/// is in mm. Every report has these warnings too, but such a rule can also get a run refused or make
/// it very slow, so a front shows them first.
pub fn unit_warnings(model: &Model, shape: &[usize], spacing: Option<&[f64]>) -> Vec<Warning> {
    absurd_rules(model, shape, &spacing_in_unit(model, spacing, shape))
}

/// The same, for a spacing in the model's unit.
pub(crate) fn absurd_rules(model: &Model, shape: &[usize], spacing: &[f64]) -> Vec<Warning> {
    let Some(step) = finest_step(shape, spacing) else {
        return Vec::new();
    };
    let sides = shape.iter().zip(spacing).map(|(&side, h)| side as f64 * h);
    let widest = sides.fold(0.0, f64::max).min(WIDEST_LIKELY_MARGIN * step);
    (rule_lengths(model).filter(|&(_, distance)| distance > widest))
        .map(|(rule, distance)| Warning::AbsurdRule {
            rule,
            distance,
            unit: model.unit(),
            step,
        })
        .collect()
}

/// Refuses a least size that would keep its label off the whole grid.
pub(crate) fn check_min_sizes(model: &Model, grid: &Grid, spacing: &[f64]) -> Result<(), Error> {
    let mut rules = model.part_rules().into_iter();
    let Some(rule) = rules.find(|rule| rule.least_pixels(grid) > grid.pixel_count()) else {
        return Ok(());
    };
    let image = grid.pixel_count() as f64 * spacing.iter().product::<f64>();
    Err(Error::MinSizeOverImage {
        label: model.tree().name(rule.label()).into(),
        min_size: model.min_size(rule.label()).unwrap_or_default(),
        image: format!("{image:.6e}").parse().unwrap_or(image),
        unit: model.unit(),
        axes: spacing.len(),
    })
}

/// A boundary weighs `lambda` over the pixels' distance, so the wrong unit changes it a lot.
pub(crate) fn odd_smoothing(model: &Model, shape: &[usize], spacing: &[f64]) -> Option<Warning> {
    let step = finest_step(shape, spacing)?;
    let weight = model.keys.lambda / step;
    let is_strong = step < 1.0 / ODD_FACTOR && weight > ODD_FACTOR;
    let is_weak = step > ODD_FACTOR && weight > 0.0 && weight < 1.0 / ODD_FACTOR;
    (is_strong || is_weak).then(|| Warning::OddSmoothing {
        step,
        unit: model.unit(),
    })
}

pub(crate) fn margin_rule(tree: &Tree, label: Label) -> String {
    format!("the margin of `{}`", tree.name(label))
}

pub(crate) fn gap_rule(tree: &Tree, a: Label, b: Label) -> String {
    format!("the gap between `{}` and `{}`", tree.name(a), tree.name(b))
}

/// The margins and gaps that do nothing on this grid.
pub(crate) fn idle_rules(model: &Model, grid: &Grid, spacing: &[f64]) -> Vec<Warning> {
    let tree = model.tree();
    let Some(step) = finest_step(grid.shape(), spacing) else {
        return Vec::new();
    };
    rule_lengths(model)
        .filter(|&(_, distance)| distance > 0.0 && !grid.reaches_a_neighbour(distance))
        .map(|(rule, distance)| Warning::ReachesNoNeighbour {
            rule,
            distance,
            step,
        })
        .chain(tree.gaps().filter_map(|gap| exceeded(tree, gap)))
        .collect()
}

fn exceeded(tree: &Tree, (a, b, distance): (Label, Label, f64)) -> Option<Warning> {
    let mut pairs = tree
        .ancestors(a)
        .flat_map(|x| tree.ancestors(b).map(move |y| (x, y)));
    pairs.find_map(|(x, y)| {
        let kept = tree.separation(x, y).filter(|&kept| kept > distance)?;
        Some(Warning::GapExceeded {
            labels: [a, b].map(|label| tree.name(label).into()),
            distance,
            outer: [x, y].map(|label| tree.name(label).into()),
            kept,
        })
    })
}

/// The unit of volumes on a grid whose `spacing` is in mm, and how many of it a pixel has.
pub(crate) fn unit_and_pixel_size(
    model: Option<&Model>,
    axes: usize,
    spacing: Option<&[f64]>,
) -> (&'static str, f64) {
    let Some(spacing) = spacing else {
        return (if axes == 2 { "pixels" } else { "voxels" }, 1.0);
    };
    let own = model.map(Model::unit).unwrap_or_default();
    let size = spacing.iter().map(|h| h * own.per_millimetre()).product();
    match (own, axes) {
        (Unit::Micrometre, 2) => ("um2", size),
        (Unit::Micrometre, _) => ("um3", size),
        (Unit::Nanometre, 2) => ("nm2", size),
        (Unit::Nanometre, _) => ("nm3", size),
        (_, 2) => ("mm2", size),
        _ => ("ml", size / 1000.0),
    }
}
