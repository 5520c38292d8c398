//! Which labels of a flat result lie inside others.

use std::collections::BTreeMap;

use hints_segment::Model;
use ndarray::{ArrayViewD, Dimension};

/// About how many scribbled pixels rays start from.
const STARTS: usize = 4000;
/// The share of a label's rays along an axis that must cross another, for that to enclose it.
const ENCLOSING: f64 = 0.9;
/// The axes along which that must hold. A wall may be open across the slices.
const AXES: usize = 2;

/// The rays along one axis from a label's scribbles.
#[derive(Clone, Default)]
struct Rays {
    count: usize,
    /// For each other value, how many cross it before they reach the background.
    crossing: BTreeMap<i32, usize>,
}

/// Advice to nest the labels that others enclose, if there are any. `labels` is the result of a flat
/// `model`, and `drawn` holds the row-major indices of its scribbled pixels.
pub fn nesting(model: &Model, labels: ArrayViewD<i32>, drawn: &[usize]) -> Option<String> {
    let outer = enclosing(labels, drawn);
    let depth = |value: &i32| outer.get(value).map_or(0, Vec::len);
    let name = |value: i32| Some(model.tree().name(model.label_of(value)?));
    let advice = |(inner, around): (&i32, &Vec<i32>)| {
        let around = around.iter().filter(|other| depth(other) < depth(inner));
        let (inner, parent) = (
            name(*inner)?,
            name(*around.max_by_key(|other| depth(other))?)?,
        );
        Some(format!("`{inner}` inside `{parent}`"))
    };
    let found = Vec::from_iter(outer.iter().filter_map(advice)).join(", and ");
    let remedy = "if that always holds, nest them with `parent` in a model";
    (!found.is_empty()).then(|| format!("the strokes show {found}; {remedy}"))
}

/// For each value that was drawn, those that lie all round it.
fn enclosing(labels: ArrayViewD<i32>, drawn: &[usize]) -> BTreeMap<i32, Vec<i32>> {
    let mut rays = BTreeMap::new();
    for &pixel in drawn.iter().step_by((drawn.len() / STARTS) | 1) {
        let (mut start, mut rest) = (labels.raw_dim(), pixel);
        for side in start.slice_mut().iter_mut().rev() {
            (*side, rest) = (rest % *side, rest / *side);
        }
        let own = labels[&start];
        let by_axis = (rays.entry(own)).or_insert_with(|| vec![Rays::default(); labels.ndim()]);
        for (axis, step) in (0..labels.ndim()).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let (mut point, mut crossed) = (start.clone(), Vec::new());
            while let Some(&value) = labels.get(&point).filter(|&&value| value > 0) {
                if value != own && !crossed.contains(&value) {
                    crossed.push(value);
                    *by_axis[axis].crossing.entry(value).or_default() += 1;
                }
                point[axis] = point[axis].wrapping_add_signed(step);
            }
            by_axis[axis].count += 1;
        }
    }
    let around = |by_axis: &[Rays]| {
        let encloses = |rays: &&Rays, value: i32| {
            (rays.crossing.get(&value)).is_some_and(|&n| n as f64 >= ENCLOSING * rays.count as f64)
        };
        let axes = |value: i32| by_axis.iter().filter(|rays| encloses(rays, value)).count();
        Vec::from_iter(rays.keys().copied().filter(|&value| axes(value) >= AXES))
    };
    (rays
        .iter()
        .map(|(&value, by_axis)| (value, around(by_axis))))
    .collect()
}
