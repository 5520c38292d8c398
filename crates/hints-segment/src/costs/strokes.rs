//! Costs from scribbles that say where each label is, and what to tell a user who gave too few.

use hints_priors::{Geometry, Image, Mix, Role, Strokes};
use hints_tree::Label;
use rayon::prelude::*;

use crate::costs::appearance::{absent, unseen_warning};
use crate::grid::Crop;
use crate::scene::Scene;
use crate::{Error, Input, Model, Options, Progress, Warning};

/// A label with fewer scribbled pixels has hardly shown what it looks like.
const FEW_PIXELS: usize = 4;
/// What a label pays over the cheapest one, if only the labels inside it were drawn.
const UNDRAWN_COST: f32 = 1.0;
/// Far from a stroke is this many times the strokes' scale.
const FAR: f64 = 3.0;
/// It is worth a warning if this share of a label is far.
const STRAY_SHARE: f64 = 0.25;

/// The role of each real label, in the tree's order.
pub(crate) fn roles(model: &Model) -> Vec<Role> {
    let (tree, planes) = (model.tree(), model.planes());
    let role = |label: Label| {
        if label == model.background() {
            return Role::default();
        }
        let parent = tree
            .ancestors(label)
            .skip(1)
            .find_map(|l| planes[l.index()]);
        Role::inside(parent.unwrap_or(model.background_plane())).local(model.is_local(label))
    };
    tree.real_labels().map(role).collect()
}

/// The scene's scribbles, with the real labels numbered in the tree's order.
pub(crate) fn drawn(scene: &Scene, roles: &[Role]) -> Result<Strokes, Error> {
    drawn_in(scene, roles, &scene.whole())
}

/// The same, on the grid of `window`.
pub(crate) fn drawn_in(scene: &Scene, roles: &[Role], window: &Crop) -> Result<Strokes, Error> {
    if scene.pins.is_empty() {
        return Err(Error::Empty {
            input: Input::Scribbles,
        });
    }
    let planes = scene.model.planes();
    let pins = (scene.pins_in(window)).filter_map(|(pixel, l)| Some((pixel, planes[l.index()]?)));
    let geometry = Geometry::new(&window.shape(), scene.geometry.spacing())?;
    Ok(Strokes::new(geometry, roles, pins)?)
}

/// A plane of costs in the `wanted` box of `image` for each real label by its mix, and the labels
/// that no pixel may get.
pub(crate) fn costs(
    scene: &mut Scene,
    image: &Image,
    mut strokes: Strokes,
    wanted: &Crop,
    options: &Options,
) -> Result<(Vec<f32>, Vec<Label>), Error> {
    let (model, tree, pixels) = (scene.model, scene.model.tree(), wanted.pixels());
    let labels: Vec<_> = tree.real_labels().collect();
    let is_constant = |plane: &[f32]| plane.iter().all(|&value| value == plane[0]);
    if scene
        .intensities
        .chunks(scene.geometry.pixels())
        .all(is_constant)
    {
        scene.warnings.push(Warning::ConstantImage);
    }
    for (plane, &label) in labels.iter().enumerate() {
        let (label, pixels) = (tree.name(label).into(), strokes.count(plane));
        if (1..FEW_PIXELS).contains(&pixels) {
            scene.warnings.push(Warning::ShortStroke { label, pixels });
        } else if pixels == 0 && plane == model.background_plane() {
            let drawn_as = model.scribble(model.background()).unwrap_or_default();
            scene
                .warnings
                .push(Warning::NoBackground { label, drawn_as });
        }
    }
    strokes.suppose_background(image, model.background_plane())?;
    let mixes: Vec<_> = labels.iter().map(|&label| model.mix(label)).collect();
    let mut costs = mixed(&strokes, image, &mixes, wanted, options)?;

    let (drawn, undrawn): (Vec<_>, Vec<_>) =
        (costs.chunks_mut(pixels).zip(0..)).partition(|&(_, plane)| strokes.count(plane) > 0);
    let absent = absent(tree, drawn.iter().map(|&(_, plane)| labels[plane]));
    for (costs, plane) in undrawn {
        (scene.warnings).push(unseen_warning(tree, labels[plane], &absent));
        costs.fill(f32::INFINITY);
        if !absent.contains(&labels[plane]) {
            for (other, _) in &drawn {
                (costs.iter_mut().zip(&**other)).for_each(|(c, o)| *c = c.min(o + UNDRAWN_COST));
            }
        }
    }
    Ok((costs, absent))
}

/// The strokes that hold the local labels in place, where appearance was learnt elsewhere. Unless
/// they cover every local label, they are corrections and say nothing of where a label ends.
pub(crate) fn for_placing(scene: &mut Scene, absent: &[Label]) -> Result<Option<Strokes>, Error> {
    let model = scene.model;
    let is_local = |&(label, _): &(Label, usize)| model.is_local(label) && !absent.contains(&label);
    let local: Vec<_> = model
        .tree()
        .real_labels()
        .zip(0..)
        .filter(is_local)
        .collect();
    if local.is_empty() || scene.pins.is_empty() {
        return Ok(None);
    }
    let strokes = drawn(scene, &roles(model))?;
    let Some(&(label, _)) = local.iter().find(|&&(_, plane)| strokes.count(plane) == 0) else {
        return Ok(Some(strokes));
    };
    let label = model.tree().name(label).into();
    scene.warnings.push(Warning::LocalUnused { label });
    Ok(None)
}

/// What each label pays for lying away from its strokes.
pub(crate) fn placing_costs(
    model: &Model,
    image: &Image,
    mut strokes: Strokes,
    options: &Options,
) -> Result<Vec<f32>, Error> {
    strokes.suppose_background(image, model.background_plane())?;
    let mut costs = mixed(
        &strokes,
        image,
        &vec![Mix::WHERE; model.channels().len()],
        &Crop::whole(image.geometry().shape()),
        options,
    )?;
    costs.par_iter_mut().for_each(|cost| *cost = cost.max(0.0));
    Ok(costs)
}

/// The costs by `mixes`, unless the observer cancels them.
fn mixed(
    strokes: &Strokes,
    image: &Image,
    mixes: &[Mix],
    wanted: &Crop,
    options: &Options,
) -> Result<Vec<f32>, Error> {
    let is_wanted = || options.observe(&Progress::default()).is_continue();
    strokes
        .costs_within(image, mixes, &wanted.ranges(), is_wanted)
        .map_err(|error| match error {
            hints_priors::Error::Cancelled => Error::Cancelled,
            other => other.into(),
        })
}

/// A warning if much of a label lies far from its strokes, and the model does not say whether it may.
pub(crate) fn strays(scene: &Scene, values: &[i32]) -> Result<Option<Warning>, Error> {
    let (model, tree) = (scene.model, scene.model.tree());
    let undecided = (tree.real_labels().zip(0..)).filter(|&(label, _)| model.leaves_open(label));
    let undecided: Vec<_> = undecided.collect();
    if undecided.is_empty() {
        return Ok(None);
    }
    let strokes = drawn(scene, &roles(model))?;
    let far = FAR * strokes.scale();
    // A stride that is prime falls in step with no row.
    let stride = if values.len() > 1 << 20 { 13 } else { 1 };
    let stray = |(label, plane): (Label, usize)| {
        let value = model.value(label).filter(|_| strokes.count(plane) > 0)?;
        let pixels = (0..values.len())
            .step_by(stride)
            .filter(|&p| values[p] == value);
        let share = strokes.share_beyond(plane, &Vec::from_iter(pixels), far);
        (share >= STRAY_SHARE).then(|| (tree.name(label).into(), (100.0 * share).round() as u8))
    };
    let labels: Vec<_> = undecided.into_iter().filter_map(stray).collect();
    Ok((!labels.is_empty()).then_some(Warning::FarFromStrokes { labels }))
}
