//! The part of the grid that is solved, and what a mask does to the costs.

use std::borrow::Cow;
use std::ops::AddAssign;

use hints_moves::{CostPlane, Costs, PartRule};
use hints_priors::distance_transform;
use hints_tree::Label;
use rayon::prelude::*;

use crate::costs::channels::Planes;
use crate::grid::{Crop, position};
use crate::memory::{BYTES_PER_PIXEL, ensure_bytes};
use crate::model::ShapeKind;
use crate::scene::Scene;
use crate::{Error, Input, Options};

/// How far the widest hedgehog looks.
const SHAPE_REACH: usize = 3;
/// A narrowed box holds this many times the least sizes of all labels.
const ROOM_TO_GROW: f64 = 8.0;

/// For each pixel: the inputs, a hint, and a plane as it is written out, cropped and stored again.
const MASKING_BYTES: u64 = BYTES_PER_PIXEL + 17;

/// Where the work is done. Outside `window`, every pixel has the background.
pub(crate) struct Region<'a> {
    pub(crate) window: Crop,
    effect: Effect<'a>,
}

enum Effect<'a> {
    None,
    /// Only the background is allowed outside.
    Limit(Cow<'a, [bool]>),
    /// Each other label pays so much for each unit of distance from the mask.
    Hint(&'a [bool], f32),
}

impl<'a> Region<'a> {
    pub(crate) fn new(scene: &Scene, mask: Option<&'a [bool]>) -> Result<Self, Error> {
        let window = scene.whole();
        let Some(mask) = mask else {
            return Ok(Self {
                window,
                effect: Effect::None,
            });
        };
        let inside = window
            .around(mask)
            .ok_or(Error::Empty { input: Input::Mask })?;
        if let Some(weight) = scene.model.keys.mask_distance {
            return Ok(Self {
                window,
                effect: Effect::Hint(mask, weight as f32),
            });
        }
        let background = scene.model.background();
        if let Some(&(pixel, label)) = scene
            .pins
            .iter()
            .find(|&&(p, l)| !mask[p] && l != background)
        {
            return Err(Error::ScribbleOutsideMask {
                label: scene.model.tree().name(label).into(),
                position: position(scene.geometry.shape(), pixel),
            });
        }
        Ok(Self::limited(scene, &inside, mask.into()))
    }

    /// `inside` is a box round the `mask`.
    fn limited(scene: &Scene, inside: &Crop, mask: Cow<'a, [bool]>) -> Self {
        let mut window = scene.whole();
        // With a rim as wide as any rule reaches, what is valid in the window is valid everywhere.
        if can_crop(scene) {
            let least = if scene.model.shapes().next().is_some() {
                SHAPE_REACH
            } else {
                1
            };
            window = inside.padded(&Vec::from_iter(scene.reach().iter().map(|&r| r.max(least))));
        }
        Self {
            window,
            effect: Effect::Limit(mask),
        }
    }

    /// A box round the pixels `within` another that are pinned to another label than the background,
    /// or have one that is cheaper in its `planes`. `None` if the work cannot be limited to that.
    pub(crate) fn foreground(&self, scene: &Scene, within: &Crop, planes: &[f32]) -> Option<Crop> {
        let model = scene.model;
        if matches!(self.effect, Effect::Hint(..)) || !can_crop(scene) {
            return None;
        }
        let mut mask = vec![false; within.pixels()];
        let background = &planes[model.background_plane() * mask.len()..];
        for plane in planes.chunks(mask.len()) {
            let is_cheaper = plane.iter().zip(background).map(|(own, other)| own < other);
            (mask.iter_mut().zip(is_cheaper)).for_each(|(inside, cheaper)| *inside |= cheaper);
        }
        (scene.pins_in(within))
            .for_each(|(pixel, label)| mask[pixel] = label != model.background());
        self.restrict(within, &mut mask);
        Some(within.around(&mask).unwrap_or(scene.whole().pixel(0)))
    }

    fn restrict(&self, within: &Crop, mask: &mut [bool]) {
        if let Effect::Limit(given) = &self.effect {
            let given = within.runs().flat_map(|run| &given[run]);
            (mask.iter_mut().zip(given)).for_each(|(inside, given)| *inside &= given);
        }
    }

    /// Limits the work to the [foreground](Self::foreground), with room for every margin round it
    /// and for strokes to grow to their least size.
    pub(crate) fn narrow(&mut self, scene: &Scene, foreground: &Crop) {
        let model = scene.model;
        let tree = model.tree();
        let depth = tree.labels().map(|l| tree.ancestors(l).count() - 1).max();
        let room = |&reach: &usize| reach.saturating_mul(depth.unwrap_or(0));
        let mut inside = foreground.padded(&Vec::from_iter(scene.reach().iter().map(room)));
        let sizes = tree.labels().filter_map(|label| model.min_size(label));
        let least = sizes.sum::<f64>() / scene.geometry.spacing().iter().product::<f64>();
        while !inside.is_whole() && (inside.pixels() as f64) < ROOM_TO_GROW * least {
            inside = inside.padded(&vec![1; scene.geometry.shape().len()]);
        }
        let mut mask = inside.embed(vec![true; inside.pixels()], false);
        self.restrict(&scene.whole(), &mut mask);
        *self = Self::limited(scene, &inside, mask.into());
    }

    /// The costs in the window, and the energy of the pixels outside it.
    pub(crate) fn confine(
        &self,
        scene: &Scene,
        planes: Planes,
        options: &Options,
    ) -> Result<(Costs, f64), Error> {
        let penalty = match self.effect {
            Effect::Hint(mask, weight) => {
                let distances = distance_transform(scene.geometry, mask)?.into_iter();
                distances.map(|distance| distance * weight).collect()
            }
            _ => Vec::new(),
        };
        let mut masking = Masking {
            scene,
            region: self,
            penalty,
            outside: 0.0,
        };
        let costs = match planes {
            Planes::Single(planes) => Costs::from_f32(masking.of_dense(planes)?),
            Planes::Kept(planes) => Costs::from_f32(masking.of_stroke_costs(planes)),
            Planes::Double(planes) => Costs::from_f64(masking.of_dense(planes)?),
            Planes::Tiled(planes) => Costs::from_planes(masking.of_tiled(planes, options)?),
        };
        Ok((costs, masking.outside))
    }
}

/// A number type that costs come in.
trait Cost: Copy + AddAssign + From<f32> + Into<f64> + Sync {
    fn is_finite(self) -> bool {
        self.into().is_finite()
    }
}

impl Cost for f32 {
    fn is_finite(self) -> bool {
        f32::is_finite(self)
    }
}

impl Cost for f64 {}

/// Applies a mask to one plane of costs after another.
struct Masking<'a> {
    scene: &'a Scene<'a>,
    region: &'a Region<'a>,
    /// What a hint adds at each pixel. With one, the window is the whole grid.
    penalty: Vec<f32>,
    /// The background's costs outside the window.
    outside: f64,
}

impl Masking<'_> {
    fn of_dense<T: Cost>(&mut self, planes: Vec<T>) -> Result<Vec<T>, Error> {
        let (tree, window) = (self.scene.model.tree(), &self.region.window);
        (tree
            .real_labels()
            .zip(planes.chunks(self.scene.geometry.pixels())))
        .try_for_each(|(label, plane)| self.survey_outside(label, plane))?;
        Ok(self.applied(window.crop(planes)))
    }

    /// Strokes give no cost that means nothing, so those outside the window need no survey.
    fn of_stroke_costs(&mut self, planes: &[f32]) -> Vec<f32> {
        let pixels = self.scene.geometry.pixels();
        self.count_outside(&planes[self.scene.model.background_plane() * pixels..][..pixels]);
        self.applied(self.region.window.copy(planes))
    }

    fn applied<T: Cost>(&self, mut parts: Vec<T>) -> Vec<T> {
        let planes = parts.chunks_mut(self.region.window.pixels());
        (self.scene.model.tree().real_labels().zip(planes))
            .for_each(|(label, part)| self.apply(label, part));
        parts
    }

    fn of_tiled(
        &mut self,
        mut planes: Vec<CostPlane>,
        options: &Options,
    ) -> Result<Vec<CostPlane>, Error> {
        if !matches!(self.region.effect, Effect::None) {
            let mut costs = vec![0.0; self.scene.geometry.pixels()];
            for (place, label) in self.scene.model.tree().real_labels().enumerate() {
                // A mask can make any plane vary everywhere.
                let held = options.holding(planes.iter().map(CostPlane::memory).sum());
                ensure_bytes(self.scene.geometry.shape(), &held, MASKING_BYTES)?;
                let plane = &mut planes[place];
                plane.copy_to(0, &mut costs);
                self.survey_outside(label, &costs)?;
                let mut part = self.region.window.copy(&costs);
                self.apply(label, &mut part);
                *plane = CostPlane::new(&part, |cost| cost);
            }
        }
        Ok(planes)
    }

    /// The solver never sees the costs outside a mask, so it can neither refuse nor count them.
    fn survey_outside<T: Cost>(&mut self, label: Label, plane: &[T]) -> Result<(), Error> {
        let Effect::Limit(mask) = &self.region.effect else {
            return Ok(());
        };
        let is_background = label == self.scene.model.background();
        let is_good = |cost: f64| cost.is_finite() | (!is_background & (cost > 0.0));
        let is_bad = |(&cost, &inside): (&T, &bool)| !inside & !is_good(cost.into());
        // A fold has no early exit, so the usual case is vectorised.
        let is_finite = |run: &[T]| run.iter().fold(true, |all, cost| all & cost.is_finite());
        if !plane.par_chunks(1 << 16).all(is_finite)
            && let Some(pixel) = plane.iter().zip(&**mask).position(is_bad)
        {
            return Err(Error::CostOutsideMask {
                label: self.scene.model.tree().name(label).into(),
                position: position(self.scene.geometry.shape(), pixel),
                value: plane[pixel].into(),
            });
        }
        if is_background {
            self.count_outside(plane);
        }
        Ok(())
    }

    fn count_outside<T: Cost>(&mut self, background: &[T]) {
        let runs = self.region.window.runs_outside();
        self.outside = sum(runs.map(|run| &background[run]));
    }

    /// To a label's costs in the window.
    fn apply<T: Cost>(&self, label: Label, part: &mut [T]) {
        if label == self.scene.model.background() {
            return;
        }
        (part.iter_mut().zip(&self.penalty)).for_each(|(cost, &more)| *cost += more.into());
        if let Effect::Limit(mask) = &self.region.effect {
            let mut rest = part;
            for run in self.region.window.runs() {
                let own;
                (own, rest) = rest.split_at_mut(run.len());
                for (cost, &inside) in own.iter_mut().zip(&mask[run]) {
                    *cost = if inside { *cost } else { f32::INFINITY.into() };
                }
            }
        }
    }
}

/// Sums that run side by side do not wait for one another.
fn sum<'a, T: Cost + 'a>(runs: impl Iterator<Item = &'a [T]>) -> f64 {
    let mut sums = [0.0; 8];
    let mut add =
        |costs: &[T]| (sums.iter_mut().zip(costs)).for_each(|(sum, &cost)| *sum += cost.into());
    for (groups, rest) in runs.map(<[T]>::as_chunks::<8>) {
        groups.iter().for_each(|group| add(group));
        add(rest);
    }
    sums.iter().sum()
}

/// Some rules tie the region to pixels that lie any distance from it.
fn can_crop(scene: &Scene) -> bool {
    let (model, tree) = (scene.model, scene.model.tree());
    let is_far = |(label, shape): (_, crate::Shape)| {
        shape.0.kind == ShapeKind::GeodesicStar || tree.contains(label, model.background())
    };
    let is_outside = |rule: &PartRule| tree.contains(rule.label(), model.background());
    model.keys.directions.is_empty()
        && !model.shapes().any(is_far)
        && !model.part_rules().iter().any(is_outside)
}
