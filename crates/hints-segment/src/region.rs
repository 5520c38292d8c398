//! The part of the grid that is solved, and what a mask does to the costs.

use hints_priors::distance_transform;
use rayon::prelude::*;

use crate::costs::Cost;
use crate::model::ShapeKind;
use crate::raster::position;
use crate::scene::Scene;
use crate::window::Window;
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
    Limit(&'a [bool]),
    /// What each other label pays at each pixel.
    Hint(Vec<f32>),
}

impl<'a> Region<'a> {
    pub(crate) fn new(scene: &Scene, mask: Option<&'a [bool]>) -> Result<Self, Error> {
        let mut window = scene.whole();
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
        // With a rim as wide as any rule reaches, what is valid in the window is valid everywhere.
        if can_crop(scene) {
            let least = if scene.shapes().next().is_some() {
                SHAPE_REACH
            } else {
                1
            };
            window = inside.padded(&Vec::from_iter(scene.reach().iter().map(|&r| r.max(least))));
        }
        Ok(Self {
            window,
            effect: Effect::Limit(mask),
        })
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
