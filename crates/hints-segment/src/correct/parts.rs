//! The rules on parts after a correction. Each is checked in the box of its own labels.
//!
//! A part that the correction has cut off is removed, and a hole that it has closed is filled. A
//! part or hole that holds a stroke cannot be, and the correction is refused.

use std::collections::BTreeSet;

use hints_moves::{LeastMove, PartBreach, PartRule, PixelSet, Rule};
use hints_tree::Label;

use super::edit::Edit;
use super::strokes::Stroke;
use crate::grid::Crop;
use crate::scene::{Constraints, Scene};
use crate::{Error, Warning};

/// Mending one rule may break another, so many times.
const MOST_ROUNDS: usize = 16;

/// For each label, a box that holds its pixels. Empty if there is no rule on parts.
pub(super) struct Extents(Vec<Option<Crop>>);

impl Extents {
    pub(super) fn new(scene: &Scene, values: &[i32]) -> Self {
        let (model, whole) = (&scene.model, scene.whole());
        if model.part_rules().is_empty() {
            return Self(Vec::new());
        }
        let mut extents = Self(vec![None; model.tree().label_count()]);
        for row in whole.rows() {
            let mut start = row.start;
            for (label, length) in model.runs_of(&values[row]) {
                extents.add(
                    label,
                    whole.pixel(start).union(&whole.pixel(start + length - 1)),
                );
                start += length;
            }
        }
        extents
    }

    /// The box of some labels, with a rim.
    fn around(&self, labels: &[Label]) -> Option<Crop> {
        let boxes = labels.iter().filter_map(|label| self.0[label.index()]);
        Some(boxes.reduce(|a, b| a.union(&b))?.padded(&[1; 3]))
    }

    fn add(&mut self, label: Label, new: Crop) {
        let own = &mut self.0[label.index()];
        *own = Some(own.map_or(new, |own| own.union(&new)));
    }
}

/// The pixels that an edit has put further from an inner label than `max_thickness` allows, in order.
pub(super) fn too_far(edit: &Edit, extents: &mut Extents) -> Result<Vec<usize>, Error> {
    let (scene, mut pixels) = (edit.request.scene, Vec::new());
    for rule in scene.model.part_rules() {
        let label = rule.label();
        if scene.model.max_thickness(label).is_none()
            || edit.changes().all(|change| change.2 != label)
        {
            continue;
        }
        for (pixel, _, new) in edit.changes() {
            extents.add(new, scene.whole().pixel(pixel));
        }
        let Some(window) = extents.around(edit.rules.tree().subtree(label)) else {
            continue;
        };
        let [before, now] = breaches(edit, rule, &window)?;
        let of_thickness = now
            .iter()
            .filter(|own| matches!(own.rule(), Rule::MaxThickness(_)));
        pixels.extend(
            of_thickness
                .filter_map(|own| new_fault(own, &before, &window))
                .flat_map(|fault| fault.1),
        );
    }
    pixels.sort_unstable();
    Ok(pixels)
}

/// Returns how many more pixels break these rules than before, and what it did to keep them.
pub(super) fn keep(
    edit: &mut Edit,
    extents: &mut Extents,
    strokes: &[Stroke],
) -> Result<(isize, Vec<Warning>), Error> {
    let (scene, tree, mut warnings) = (edit.request.scene, edit.rules.tree(), Vec::new());
    let (rules, whole) = (scene.model.part_rules(), scene.whole());
    'round: loop {
        let (mut steps, mut added) = (BTreeSet::new(), 0);
        for (pixel, old, new) in edit.changes().take_while(|_| !rules.is_empty()) {
            extents.add(new, whole.pixel(pixel));
            steps.insert((old, new));
        }
        for &rule in &rules {
            let (label, holds) = (rule.label(), |other| tree.contains(rule.label(), other));
            let is_thick = |other| other == label && scene.model.max_thickness(label).is_some();
            let is_changed = (steps.iter())
                .any(|&(old, new)| holds(old) != holds(new) || is_thick(old) != is_thick(new));
            let Some(window) = extents.around(tree.subtree(label)).filter(|_| is_changed) else {
                continue;
            };
            let [before, now] = breaches(edit, rule, &window)?;
            let Some((broken, pixels)) = now
                .iter()
                .find_map(|breach| new_fault(breach, &before, &window))
            else {
                let count = |breaches: &[PartBreach]| {
                    breaches.iter().map(PartBreach::count).sum::<usize>() as isize
                };
                added += count(&now) - count(&before);
                continue;
            };
            let to = match broken {
                Rule::Holes(_) => tree
                    .subtree(label)
                    .iter()
                    .copied()
                    .find(|&own| !tree.is_artificial(own)),
                _ => scene.model.real_parent(label),
            };
            let (to, words) = (
                to.unwrap_or(scene.model.background()),
                broken.describe(tree),
            );
            edit.admit(pixels.len())?;
            if warnings.len() == MOST_ROUNDS
                || edit
                    .take(&LeastMove::new(edit.rules, to)?, to, &pixels, 0)
                    .is_err()
            {
                let is_there = |stroke: &&Stroke| {
                    stroke
                        .pixels
                        .iter()
                        .any(|own| pixels.binary_search(own).is_ok())
                };
                let stroke = strokes.iter().find(is_there).unwrap_or(&strokes[0]);
                let remedy = match broken {
                    Rule::Holes(_) => "draw it out to the label's edge",
                    Rule::MaxThickness(_) => "first draw what lies inside it there",
                    _ => "draw so that the label stays joined",
                };
                let cause = format!("would break {words}; {remedy}, or relax the rule");
                return Err(edit.refusal(stroke.label, &stroke.pixels[..1], cause));
            }
            warnings.push(Warning::Forced {
                rule: words,
                pixels: pixels.len(),
            });
            continue 'round;
        }
        return Ok((added, warnings));
    }
}

/// Before the correction, and now.
fn breaches(edit: &Edit, rule: PartRule, window: &Crop) -> Result<[Vec<PartBreach>; 2], Error> {
    let scene = edit.request.scene;
    let rules =
        Constraints::new(&scene.model, &window.shape(), scene.geometry.spacing())?.into_rules()?;
    let [before, now] = edit.before_and_now(window)?;
    Ok([
        rules.check_parts(&[rule], &before)?,
        rules.check_parts(&[rule], &now)?,
    ])
}

/// If a rule finds more parts or holes than `before`: the pixels of those that are wholly new.
/// Of a thickness, each pixel that is newly too far.
fn new_fault(
    breach: &PartBreach,
    before: &[PartBreach],
    window: &Crop,
) -> Option<(Rule, Vec<usize>)> {
    let before = before.iter().find(|own| own.rule() == breach.rule());
    let old = Vec::from_iter(before.iter().flat_map(|before| before.pixels().pixels()));
    if let Rule::MaxThickness(_) = breach.rule() {
        let new = (breach.pixels().pixels()).filter(|pixel| old.binary_search(pixel).is_err());
        let pixels = Vec::from_iter(new.map(|place| window.global(place)));
        return (!pixels.is_empty()).then_some((breach.rule(), pixels));
    } else if before.is_some_and(|before| before.found() >= breach.found()) {
        return None;
    }
    let is_new = |part: &&PixelSet| {
        part.pixels()
            .all(|pixel| old.binary_search(&pixel).is_err())
    };
    let parts = breach.pixels().parts();
    let mut pixels = Vec::from_iter(
        parts
            .iter()
            .filter(is_new)
            .flat_map(PixelSet::pixels)
            .map(|place| window.global(place)),
    );
    pixels.sort_unstable();
    (!pixels.is_empty()).then_some((breach.rule(), pixels))
}
