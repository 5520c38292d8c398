//! Costs from scribbles that say where each label is, and what to tell a user who gave too few.

use hints_priors::{CoarseImage, Image, Mix, Role, Strokes};
use hints_tree::Label;
use rayon::prelude::*;

use super::Costs;
use super::appearance::{LEARNING, absent, unseen_warning};
use super::banded::Banded;
use super::masking::Planes;
use super::region::Region;
use crate::memory::{Footprint, RESULT_BYTES};
use crate::run::Run;
use crate::scene::Scene;
use crate::{Error, Input, Model, Stage, Warning};

/// The share of a run's time that weighing takes on a small scan.
const DONE: f64 = 0.7;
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
pub(crate) fn drawn(scene: &Scene) -> Result<Strokes, Error> {
    if scene.pins.is_empty() {
        return Err(Error::Empty {
            input: Input::Scribbles,
        });
    }
    let planes = scene.model.planes();
    let pins = (scene.pins.iter()).filter_map(|&(pixel, l)| Some((pixel, planes[l.index()]?)));
    Ok(Strokes::new(scene.geometry, &roles(&scene.model), pins)?)
}

pub(super) fn mixes(model: &Model) -> Vec<Mix> {
    model.tree().real_labels().map(|l| model.mix(l)).collect()
}

/// The sum of each label's terms by its mix. A large scan has a `coarse` image.
pub(crate) fn costs<'a>(
    run: &mut Run<'a>,
    coarse: Option<&CoarseImage>,
) -> Result<Costs<'a>, Error> {
    let (scene, model, image) = (run.scene, &run.scene.model, run.scene.image_for(LEARNING)?);
    let (mut region, mut strokes) = (Region::new(scene)?, drawn(scene)?);
    warn_of_too_little(run, &strokes);
    if let Some(coarse) = coarse {
        return Ok(Costs::Banded(
            Banded::new(run, &image, coarse, strokes)?.into(),
        ));
    }
    let (pixels, size) = (scene.geometry.pixels(), 4 * model.channels().len() as u64);
    run.admit(Footprint {
        passing: strokes.memory(image.channels()) + RESULT_BYTES * pixels as u64,
        ..Footprint::default()
    })?;
    strokes.infer_background(&image, model.background_plane())?;
    let (undrawn, is_wanted) = (
        Undrawn::new(run, &strokes),
        run.begin(Stage::Weighing, DONE)?,
    );
    let mut planes = strokes.costs_while(&image, &mixes(model), is_wanted)?;
    undrawn.fill_planes(&mut planes, pixels);
    region.narrow(foreground(scene, &planes));
    run.admit(region.footprint(size, size + 1))?;
    Ok(Costs::Dense(region.confine(
        run,
        Planes::Single(planes),
        undrawn.absent,
        0,
    )?))
}

/// For each pixel of the real labels' `planes`, whether one is cheaper than the background.
fn foreground(scene: &Scene, planes: &[f32]) -> Vec<bool> {
    let pixels = scene.geometry.pixels();
    let mut foreground = vec![false; pixels];
    let background = &planes[scene.model.background_plane() * pixels..];
    for plane in planes.chunks(pixels) {
        let is_cheaper = plane.iter().zip(background).map(|(own, other)| own < other);
        (foreground.iter_mut().zip(is_cheaper)).for_each(|(inside, cheaper)| *inside |= cheaper);
    }
    foreground
}

fn warn_of_too_little(
    Run {
        scene, warnings, ..
    }: &mut Run,
    strokes: &Strokes,
) {
    let (model, tree) = (&scene.model, scene.model.tree());
    warnings.extend((model.keys.appearance.rounds > 0).then_some(Warning::RoundsUnused));
    if scene
        .image
        .as_ref()
        .is_some_and(|image| image.is_constant())
    {
        warnings.push(Warning::ConstantImage);
    }
    for (plane, label) in tree.real_labels().enumerate() {
        let (label, pixels) = (tree.name(label).into(), strokes.count(plane));
        if (1..FEW_PIXELS).contains(&pixels) {
            warnings.push(Warning::ShortStroke { label, pixels });
        } else if pixels == 0 && plane == model.background_plane() {
            let drawn_as = model.scribble(model.background()).unwrap_or_default();
            warnings.push(Warning::NoBackground { label, drawn_as });
        }
    }
}

/// The labels that have no stroke.
pub(super) struct Undrawn {
    /// Each one's plane, and what it costs over the cheapest label that was drawn.
    planes: Vec<(usize, f32)>,
    /// Those that no pixel may get, since nothing inside them was drawn either.
    pub(super) absent: Vec<Label>,
}

impl Undrawn {
    /// Warns of each.
    pub(super) fn new(run: &mut Run, strokes: &Strokes) -> Self {
        let tree = run.scene.model.tree();
        let (drawn, undrawn): (Vec<_>, Vec<_>) =
            (tree.real_labels().zip(0..)).partition(|&(_, plane)| strokes.count(plane) > 0);
        let absent = absent(tree, drawn.into_iter().map(|(label, _)| label));
        let mut planes = Vec::new();
        for (label, plane) in undrawn {
            run.warnings.push(unseen_warning(tree, label, &absent));
            planes.push((
                plane,
                if absent.contains(&label) {
                    f32::INFINITY
                } else {
                    UNDRAWN_COST
                },
            ));
        }
        Self { planes, absent }
    }

    /// Sets their costs among those of one pixel.
    #[inline]
    pub(super) fn fill(&self, costs: &mut [f32]) {
        if !self.planes.is_empty() {
            (self.planes.iter()).for_each(|&(plane, _)| costs[plane] = f32::INFINITY);
            let least = costs.iter().copied().fold(f32::INFINITY, f32::min);
            (self.planes.iter()).for_each(|&(plane, more)| costs[plane] = least + more);
        }
    }

    fn fill_planes(&self, planes: &mut [f32], pixels: usize) {
        let mut costs = vec![0.0; planes.len() / pixels];
        for pixel in (0..pixels).take_while(|_| !self.planes.is_empty()) {
            (costs.iter_mut().zip(0..))
                .for_each(|(cost, plane)| *cost = planes[plane * pixels + pixel]);
            self.fill(&mut costs);
            (self.planes.iter())
                .for_each(|&(plane, _)| planes[plane * pixels + pixel] = costs[plane]);
        }
    }
}

/// The strokes that hold the local labels in place, where appearance was learnt elsewhere. Unless
/// they cover every local label, they are corrections and say nothing of where a label ends.
pub(super) fn for_placing(run: &mut Run, absent: &[Label]) -> Result<Option<Strokes>, Error> {
    let (scene, model) = (run.scene, &run.scene.model);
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
    let strokes = drawn(scene)?;
    let Some(&(label, _)) = local.iter().find(|&&(_, plane)| strokes.count(plane) == 0) else {
        return Ok(Some(strokes));
    };
    let label = model.tree().name(label).into();
    run.warnings.push(Warning::LocalUnused { label });
    Ok(None)
}

/// What each label pays for lying away from its strokes.
pub(super) fn placing_costs(
    run: &mut Run,
    image: &Image,
    mut strokes: Strokes,
) -> Result<Vec<f32>, Error> {
    let mixes = vec![Mix::WHERE; run.scene.model.channels().len()];
    strokes.infer_background(image, run.scene.model.background_plane())?;
    let mut costs = strokes.costs_while(image, &mixes, run.begin(Stage::Weighing, DONE)?)?;
    costs.par_iter_mut().for_each(|cost| *cost = cost.max(0.0));
    Ok(costs)
}

/// A warning if much of a label lies far from its strokes, and the model does not say whether it may.
pub(crate) fn strays(scene: &Scene, values: &[i32]) -> Result<Option<Warning>, Error> {
    let (model, tree) = (&scene.model, scene.model.tree());
    let undecided = (tree.real_labels().zip(0..)).filter(|&(label, _)| model.leaves_open(label));
    let undecided: Vec<_> = undecided.collect();
    if undecided.is_empty() {
        return Ok(None);
    }
    let strokes = drawn(scene)?;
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
