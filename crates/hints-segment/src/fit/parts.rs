//! The parts, least sizes and holes that label maps really have.

use hints_moves::{Grid, PixelSet};
use hints_priors::distance_transform;
use hints_tree::Label;
use serde::Serialize;

use crate::scene::Scene;
use crate::{Error, Model, Warning};

/// More than a distance in single precision is out by, as a share of it.
const F32_ROUNDING: f64 = 1e-6;

/// What the examples show of one label together with all inside it. Every example keeps a model
/// that asks for these `parts` and this `min_size`, and for no holes where it has 0.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FoundParts {
    /// The label's name.
    pub name: String,
    /// The most parts in one example.
    pub parts: usize,
    /// The size of the smallest part of any, in the model's unit squared or cubed; `None` if no
    /// example has the label.
    pub min_size: Option<f64>,
    /// The most holes in one example. Those that hold only ignored pixels do not count.
    pub holes: usize,
    /// The furthest that one of its own pixels is from a label inside it, in the model's unit;
    /// `None` if no example has both.
    pub max_thickness: Option<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Parts(Vec<Census>);

#[derive(Clone, Debug)]
struct Census {
    label: Label,
    found: FoundParts,
    /// The size of a part that is under the model's least, if there is one.
    too_small: Option<f64>,
}

impl Parts {
    pub(super) fn new(model: &Model) -> Self {
        let tree = model.tree();
        let census = |label| Census {
            label,
            found: FoundParts {
                name: tree.name(label).into(),
                parts: 0,
                min_size: None,
                holes: 0,
                max_thickness: None,
            },
            too_small: None,
        };
        let labels = tree.labels().filter(|&label| label != tree.root());
        Self(labels.map(census).collect())
    }

    /// Takes in one more label map, whose negative values are ignored.
    pub(super) fn measure(&mut self, scene: &Scene, map: &[i32]) -> Result<(), Error> {
        let (model, spacing) = (&scene.model, scene.geometry.spacing());
        let grid = Grid::new(scene.geometry.shape(), spacing)?;
        let sets = PixelSet::of_each_value(&grid, map)?;
        for census in &mut self.0 {
            let Census { label, found, .. } = census;
            let values = (model.tree().subtree(*label).iter()).filter_map(|&l| model.value(l));
            let subtree = PixelSet::union(&grid, values.filter_map(|value| sets.get(&value)));
            let rule = model.part_rule(*label);
            let (parts, holes) = (rule.parts_of(&grid, &subtree), subtree.holes());
            let is_known = |hole: &&PixelSet| hole.pixels().any(|pixel| map[pixel] >= 0);
            found.parts = found.parts.max(parts.len());
            found.holes = found.holes.max(holes.iter().filter(is_known).count());
            let thickest = greatest_thickness(scene, *label, map)?;
            found.max_thickness = found
                .max_thickness
                .into_iter()
                .chain(thickest)
                .reduce(f64::max);
            let whole = parts.iter().filter(|part| !rule.is_cut(part));
            let Some(fewest) = whole.map(PixelSet::count).min() else {
                continue;
            };
            let size = fewest as f64 * spacing.iter().product::<f64>();
            found.min_size = Some(found.min_size.map_or(size, |least| least.min(size)));
            if fewest < rule.least_pixels(&grid) {
                census.too_small = found.min_size;
            }
        }
        Ok(())
    }

    /// One for each of the model's rules that an example breaks.
    pub(super) fn warnings(&self, model: &Model) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for census in &self.0 {
            let (label, FoundParts { parts, holes, .. }) = (census.label, &census.found);
            let mut warn = |rule, found| {
                let label = census.found.name.clone();
                warnings.push(Warning::PartsNotKept { label, rule, found });
            };
            if let Some(most) = model.parts(label).filter(|most| parts > most) {
                warn(format!("parts = {most}"), format!("{parts} parts"));
            }
            if let Some((least, size)) = model.min_size(label).zip(census.too_small) {
                warn(
                    format!("min_size = {least}"),
                    format!("a part of size {size:.3}"),
                );
            }
            let thickness = model.max_thickness(label).zip(census.found.max_thickness);
            if let Some((most, found)) =
                thickness.filter(|(most, found)| *found > most * (1.0 + 2.0 * F32_ROUNDING))
            {
                warn(
                    format!("max_thickness = {most}"),
                    format!("a thickness of {found:.3}"),
                );
            }
            if *holes > 0 && !model.allows_holes(label) {
                let noun = if *holes == 1 { "hole" } else { "holes" };
                warn("holes = false".into(), format!("{holes} {noun}"));
            }
        }
        warnings
    }

    pub(super) fn into_found(self) -> Vec<FoundParts> {
        self.0.into_iter().map(|census| census.found).collect()
    }
}

fn greatest_thickness(scene: &Scene, top: Label, map: &[i32]) -> Result<Option<f64>, Error> {
    let (model, tree) = (&scene.model, scene.model.tree());
    let Some(own) = model.value(top).filter(|_| !tree.children(top).is_empty()) else {
        return Ok(None);
    };
    let inner = Vec::from_iter(
        tree.subtree(top)[1..]
            .iter()
            .filter_map(|&label| model.value(label)),
    );
    let mask = Vec::from_iter(map.iter().map(|value| inner.contains(value)));
    if !mask.contains(&true) {
        return Ok(None);
    }
    let distances = distance_transform(scene.geometry, &mask)?
        .into_iter()
        .zip(map);
    let furthest = distances
        .filter(|&(_, &value)| value == own)
        .map(|(distance, _)| distance)
        .reduce(f32::max);
    Ok(furthest.map(|distance| f64::from(distance) * (1.0 + F32_ROUNDING)))
}
