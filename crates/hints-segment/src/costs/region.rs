//! The part of the grid that is solved, and what a mask does to the costs.

use std::borrow::Cow;

use hints_priors::distance_transform;
use rayon::prelude::*;

use crate::costs::channels::Cost;
use crate::grid::{Window, position};
use crate::model::ShapeKind;
use crate::scene::Scene;
use crate::{Error, Input};

/// How far the widest hedgehog looks.
const SHAPE_REACH: usize = 3;

/// Where the work is done. Outside `window`, every pixel has the background.
pub(crate) struct Region<'a> {
    pub(crate) window: Window,
    effect: Effect<'a>,
}

enum Effect<'a> {
    None,
    /// Only the background is allowed outside.
    Limit(Cow<'a, [bool]>),
    /// What each other label pays at each pixel.
    Hint(Vec<f32>),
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
            let mut penalty = distance_transform(scene.geometry, mask)?;
            penalty
                .iter_mut()
                .for_each(|distance| *distance *= weight as f32);
            return Ok(Self {
                window,
                effect: Effect::Hint(penalty),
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
    fn limited(scene: &Scene, inside: &Window, mask: Cow<'a, [bool]>) -> Self {
        let mut window = scene.whole();
        // With a rim as wide as any rule reaches, what is valid in the window is valid everywhere.
        if can_crop(scene) {
            let least = if scene.shapes().next().is_some() {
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

    /// Limits the work further, to a box round the pixels that are pinned to another label than
    /// the background or have one that is cheaper. It leaves room for every margin round those.
    pub(crate) fn narrow(&mut self, scene: &Scene, planes: &[f32]) {
        let (model, whole) = (scene.model, scene.whole());
        let given = match &self.effect {
            Effect::None if can_crop(scene) => None,
            Effect::Limit(mask) if can_crop(scene) => Some(mask),
            _ => return,
        };
        let mut mask = vec![false; whole.pixels()];
        let restrict = |mask: &mut [bool]| {
            let given = given.into_iter().flat_map(|given| given.iter());
            (mask.iter_mut().zip(given)).for_each(|(inside, given)| *inside &= given);
        };
        let background = &planes[model.background_plane() * mask.len()..];
        for plane in planes.chunks(mask.len()) {
            let is_cheaper = plane.iter().zip(background).map(|(own, other)| own < other);
            (mask.iter_mut().zip(is_cheaper)).for_each(|(inside, cheaper)| *inside |= cheaper);
        }
        (scene.pins.iter()).for_each(|&(pixel, label)| mask[pixel] = label != model.background());
        restrict(&mut mask);
        let tree = model.tree();
        let depth = tree.labels().map(|l| tree.ancestors(l).count() - 1).max();
        let room = |&reach: &usize| reach.saturating_mul(depth.unwrap_or(0));
        let inside = whole.around(&mask).unwrap_or(whole.pixel(0));
        let inside = inside.padded(&Vec::from_iter(scene.reach().iter().map(room)));
        let mut mask = inside.embed(vec![true; inside.pixels()], false);
        restrict(&mut mask);
        *self = Self::limited(scene, &inside, mask.into());
    }

    /// The costs in the window, and the energy of the pixels outside it.
    pub(crate) fn confine<T: Cost>(
        &self,
        scene: &Scene,
        mut planes: Vec<T>,
    ) -> Result<(Vec<T>, f64), Error> {
        let background = scene.model.background_plane();
        match &self.effect {
            Effect::None => Ok((planes, 0.0)),
            Effect::Hint(penalty) => {
                adjust_others(&mut planes, background, penalty, |cost, &more| {
                    *cost += more.into()
                });
                Ok((planes, 0.0))
            }
            Effect::Limit(mask) => {
                check_outside(scene, mask, &planes)?;
                let plane = &planes[background * mask.len()..];
                let runs = self.window.runs_outside().flat_map(|run| &plane[run]);
                let outside = runs.map(|&cost| cost.into()).sum();
                let mut planes = self.window.crop(planes);
                adjust_others(
                    &mut planes,
                    background,
                    &self.window.copy(mask),
                    |cost, &inside| {
                        if !inside {
                            *cost = f32::INFINITY.into();
                        }
                    },
                );
                Ok((planes, outside))
            }
        }
    }
}

/// The solver never sees the costs outside the mask, so it cannot refuse them.
fn check_outside<T: Cost>(scene: &Scene, mask: &[bool], planes: &[T]) -> Result<(), Error> {
    let tree = scene.model.tree();
    for (label, plane) in tree.real_labels().zip(planes.chunks(mask.len())) {
        let may_be_forbidden = label != scene.model.background();
        let is_good = |cost: f64| cost.is_finite() || (may_be_forbidden && cost > 0.0);
        let is_bad = |(&cost, &inside): (&T, &bool)| !inside && !is_good(cost.into());
        if let Some(pixel) = plane.iter().zip(mask).position(is_bad) {
            return Err(Error::CostOutsideMask {
                label: tree.name(label).into(),
                position: position(scene.geometry.shape(), pixel),
                value: plane[pixel].into(),
            });
        }
    }
    Ok(())
}

/// Some rules tie the region to pixels that lie any distance from it.
fn can_crop(scene: &Scene) -> bool {
    let (model, tree) = (scene.model, scene.model.tree());
    let is_far = |(label, shape): (_, crate::Shape)| {
        shape.0.kind == ShapeKind::GeodesicStar || tree.contains(label, model.background())
    };
    model.keys.directions.is_empty() && !scene.shapes().any(is_far)
}

/// Changes every plane but the background's, pixel by pixel.
fn adjust_others<T: Cost, U: Sync>(
    planes: &mut [T],
    background: usize,
    by: &[U],
    adjust: impl Fn(&mut T, &U) + Sync,
) {
    let others = planes.par_chunks_mut(by.len()).enumerate();
    (others.filter(|&(plane, _)| plane != background)).for_each(|(_, plane)| {
        plane
            .iter_mut()
            .zip(by)
            .for_each(|(cost, by)| adjust(cost, by))
    });
}
