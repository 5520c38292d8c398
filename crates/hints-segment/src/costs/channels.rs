//! From channels in the order of the labels' values to planes of costs in the tree's order.

use hints_moves::CostPlane;
use hints_tree::Label;
use rayon::prelude::*;

use super::Dense;
use super::masking::Planes;
use super::region::Region;
use crate::call::Given;
use crate::call::probabilities::{LEAST_PROBABILITY, ROUNDING, cost_of, is_no_probability};
use crate::grid::{Raster, position};
use crate::memory::Footprint;
use crate::run::Run;
use crate::{Error, Input, Model, Probabilities, Warning};

/// Costs from what the caller gave, and no stroke changes.
pub(crate) fn costs(run: &mut Run, given: Given) -> Result<Dense, Error> {
    let (model, region) = (&run.scene.model, Region::new(run.scene)?);
    let pixels = run.scene.geometry.pixels() as u64;
    let size = 4 * model.channels().len() as u64;
    // For each pixel: the costs, what it takes to make them, and what the solver keeps beside.
    let (size, passing, kept) = match &given {
        Given::Costs(_) => (size, size, 0),
        Given::WideCosts(_) => (size, 0, 2 * size),
        Given::Probabilities(_) | Given::Logits(_) => (size, size + 8, 0),
        Given::Regions(_) => (size, 2 * size, 0),
        Given::Channels(channels) => (
            channels.memory() / pixels,
            channels.memory() / pixels + 8,
            0,
        ),
    };
    let kept = kept * pixels;
    run.admit(Footprint {
        kept,
        ..region.footprint(size, passing)
    })?;
    let warnings = &mut run.warnings;
    let planes = match given {
        Given::Costs(costs) => Planes::Single(in_tree_order(model, Input::Costs, costs)?.values),
        Given::WideCosts(costs) => {
            Planes::Double(in_tree_order(model, Input::Costs, costs)?.values)
        }
        Given::Logits(logits) => {
            let logits = in_tree_order(model, Input::Probabilities, logits)?;
            Planes::Single(from_logits(model, logits)?)
        }
        Given::Regions(planes) => Planes::Single(from_regions(model, &planes, warnings)?),
        Given::Probabilities(planes) => {
            let planes = in_tree_order(model, Input::Probabilities, planes)?;
            Planes::Single(from_probabilities(model, planes, warnings)?)
        }
        Given::Channels(channels) => Planes::Tiled(from_channels(model, channels, warnings)?),
    };
    warnings.extend((model.keys.appearance.rounds > 0).then_some(Warning::NoRounds));
    region.confine(run, planes, Vec::new(), kept)
}

/// The label of each of so many channels.
fn labels_of(model: &Model, input: Input, found: usize) -> Result<Vec<Label>, Error> {
    let labels = model.channels().map(|(_, label)| label);
    if found == labels.len() {
        return Ok(labels.collect());
    }
    let labels = labels.map(|label| model.tree().name(label).into());
    Err(Error::Channels {
        input,
        found,
        labels: labels.collect(),
    })
}

/// Puts the channels in the tree's order, in place.
fn in_tree_order<T>(model: &Model, input: Input, channels: Raster<T>) -> Result<Raster<T>, Error> {
    let Raster { shape, mut values } = channels;
    let mut order = labels_of(model, input, shape[0])?;
    let pixels = values.len() / order.len();
    for plane in 0..order.len() {
        let next = (plane..order.len()).min_by_key(|&other| order[other]);
        if let Some(next) = next.filter(|&next| next != plane) {
            order.swap(plane, next);
            let (before, after) = values.split_at_mut(next * pixels);
            before[plane * pixels..][..pixels].swap_with_slice(&mut after[..pixels]);
        }
    }
    Ok(Raster { shape, values })
}

/// `−ln p`, in place.
fn from_probabilities(
    model: &Model,
    mut planes: Raster<f32>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<f32>, Error> {
    refuse_any(
        model,
        model.tree().real_labels(),
        &planes,
        is_no_probability,
    )?;
    let sums = across_labels(&planes, 0.0, |sum, p, _| sum + p);
    if has_unseen(model, planes.plane_shape(), &sums, warnings) {
        let background = &mut planes.values[model.background_plane() * sums.len()..];
        fill_unseen(background, &sums, 1.0);
    }
    (planes.values.par_iter_mut()).for_each(|p| *p = cost_of(*p));
    Ok(planes.values)
}

/// The same costs, from channels in the order of the labels' values.
fn from_channels(
    model: &Model,
    channels: Probabilities,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<CostPlane>, Error> {
    let labels = labels_of(model, Input::Probabilities, channels.costs.len())?;
    let Probabilities {
        shapes,
        costs,
        sums,
        fault,
    } = channels;
    if let Some(odd) = shapes.iter().find(|shape| **shape != shapes[0]) {
        return Err(Error::Shapes {
            input: Input::Probabilities,
            shape: odd.clone(),
            other: Input::Probabilities,
            expected: shapes[0].clone(),
        });
    }
    if let Some((channel, pixel, value)) = fault {
        return Err(refusal(
            model,
            labels[channel],
            position(&shapes[0], pixel),
            value,
        ));
    }
    let mut planes: Vec<_> = labels.into_iter().zip(costs).collect();
    planes.sort_by_key(|&(label, _)| label);
    let mut planes: Vec<_> = planes.into_iter().map(|(_, plane)| plane).collect();
    if has_unseen(model, &shapes[0], &sums, warnings) {
        let (background, mut costs) =
            (&mut planes[model.background_plane()], vec![0.0; sums.len()]);
        background.copy_to(0, &mut costs);
        fill_unseen(&mut costs, &sums, cost_of(1.0));
        *background = CostPlane::new(&costs, |cost| cost);
    }
    Ok(planes)
}

/// Whether any of the `sums` over the channels is 0, as some tools write where they did not look.
/// Warns of that, and of sums that are not 1.
fn has_unseen(model: &Model, shape: &[usize], sums: &[f32], warnings: &mut Vec<Warning>) -> bool {
    let is_odd = |&sum: &f32| sum != 0.0 && (sum - 1.0).abs() > 5.0 * ROUNDING;
    if let Some(pixel) = sums.iter().position(is_odd) {
        let (position, sum) = (position(shape, pixel), sums[pixel]);
        warnings.push(Warning::NotNormalised { position, sum });
    }
    let pixels = sums.iter().filter(|&&sum| sum == 0.0).count();
    let label = model.tree().name(model.background()).into();
    warnings.extend((pixels > 0).then_some(Warning::AllZero { pixels, label }));
    pixels > 0
}

fn fill_unseen(plane: &mut [f32], sums: &[f32], value: f32) {
    let unseen = plane.iter_mut().zip(sums).filter(|&(_, &sum)| sum == 0.0);
    unseen.for_each(|(slot, _)| *slot = value);
}

/// Costs in the tree's order from the probabilities of subtrees, taken as independent.
fn from_regions(
    model: &Model,
    channels: &Raster<f32>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<f32>, Error> {
    let tree = model.tree();
    let labels = model.channels().map(|(_, label)| label);
    let regions: Vec<_> = labels.filter(|&label| label != tree.root()).collect();
    let name = |&label: &Label| tree.name(label).to_owned();
    if channels.shape[0] != regions.len() {
        return Err(Error::RegionChannels {
            found: channels.shape[0],
            labels: regions.iter().map(name).collect(),
        });
    }
    refuse_any(model, regions.iter().copied(), channels, is_no_probability)?;
    let pixels = channels.plane_shape().iter().product();
    let planes = || regions.iter().zip(channels.values.chunks(pixels));
    let pairs = planes().flat_map(|inner| planes().map(move |outer| (inner, outer)));
    let mut nested = pairs.filter(|&((&inner, _), (&outer, _))| tree.parent(inner) == Some(outer));
    if let Some(((inner, _), (outer, _))) = nested.find(|&((_, a), (_, b))| sticks_out(a, b)) {
        warnings.push(Warning::RegionsNotNested {
            inner: name(inner),
            outer: name(outer),
            order: regions.iter().map(name).collect(),
        });
    }
    let in_none = across_labels(channels, 0.0, |sum, p, _| sum + cost_of(1.0 - p));
    let mut costs = in_none.repeat(model.channels().len());
    let labels: Vec<_> = tree.real_labels().collect();
    (costs.par_chunks_mut(pixels).zip(labels)).for_each(|(costs, label)| {
        for (_, plane) in planes().filter(|&(&region, _)| tree.contains(region, label)) {
            (costs.iter_mut().zip(plane))
                .for_each(|(cost, &p)| *cost += cost_of(p) - cost_of(1.0 - p));
        }
    });
    Ok(costs)
}

/// Whether so much of one region lies outside another that the channels were probably swapped.
fn sticks_out(inner: &[f32], outer: &[f32]) -> bool {
    let inside = || inner.iter().zip(outer).filter(|&(&p, _)| p > 0.5);
    4 * inside().filter(|&(_, &p)| p < 0.1).count() > inside().count()
}

/// The costs of the softmax of `planes`, in place.
fn from_logits(model: &Model, mut planes: Raster<f32>) -> Result<Vec<f32>, Error> {
    refuse_any(model, model.tree().real_labels(), &planes, |logit| {
        logit.is_nan() || logit == f32::INFINITY
    })?;
    let peaks = across_labels(&planes, f32::MIN, |peak, logit, _| peak.max(logit));
    let sums = across_labels(&planes, 0.0, |sum, logit, pixel| {
        sum + (logit - peaks[pixel]).exp()
    });
    let most = -LEAST_PROBABILITY.ln();
    planes.values.par_chunks_mut(peaks.len()).for_each(|plane| {
        for ((logit, peak), sum) in plane.iter_mut().zip(&peaks).zip(&sums) {
            *logit = (peak - *logit + sum.ln()).min(most);
        }
    });
    Ok(planes.values)
}

/// Folds the planes into one. `fold` is also told the pixel.
fn across_labels(
    planes: &Raster<f32>,
    start: f32,
    fold: impl Fn(f32, f32, usize) -> f32,
) -> Vec<f32> {
    let mut folded = vec![start; planes.plane_shape().iter().product()];
    for plane in planes.values.chunks(folded.len()) {
        for (pixel, (so_far, &value)) in folded.iter_mut().zip(plane).enumerate() {
            *so_far = fold(*so_far, value, pixel);
        }
    }
    folded
}

fn refuse_any(
    model: &Model,
    labels: impl Iterator<Item = Label>,
    planes: &Raster<f32>,
    is_bad: impl Fn(f32) -> bool,
) -> Result<(), Error> {
    let shape = planes.plane_shape();
    for (label, plane) in labels.zip(planes.values.chunks(shape.iter().product())) {
        if let Some(pixel) = plane.iter().position(|&value| is_bad(value)) {
            return Err(refusal(model, label, position(shape, pixel), plane[pixel]));
        }
    }
    Ok(())
}

fn refusal(model: &Model, label: Label, position: Vec<usize>, value: f32) -> Error {
    let label = model.tree().name(label).into();
    if value.is_finite() {
        Error::LooksLikeLogits {
            label,
            position,
            value,
        }
    } else {
        Error::BadProbability {
            label,
            position,
            value,
        }
    }
}
