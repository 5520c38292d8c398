//! The part of the grid that is solved.

use std::borrow::Cow;

use hints_moves::PartRule;

use crate::grid::Crop;
use crate::memory::Footprint;
use crate::model::ShapeKind;
use crate::scene::Scene;
use crate::{Error, Input};

/// How far the widest hedgehog looks.
const SHAPE_REACH: usize = 3;
/// A narrowed box holds this many times the least sizes of all labels.
const ROOM_TO_GROW: f64 = 8.0;
/// For each pixel, the scratch of a distance transform and its result.
const MASK_DISTANCE_BYTES: u64 = 24;

/// Where the work is done. Outside `window`, every pixel has the background.
pub(super) struct Region<'a> {
    pub(super) scene: &'a Scene,
    pub(super) window: Crop,
    pub(super) effect: Effect<'a>,
}

pub(super) enum Effect<'a> {
    None,
    /// Only the background is allowed outside.
    Limit(Cow<'a, [bool]>),
    /// Each other label pays so much for each unit of distance from the mask.
    Hint(&'a [bool], f32),
}

impl<'a> Region<'a> {
    /// What the scene's mask leaves.
    pub(super) fn new(scene: &'a Scene) -> Result<Self, Error> {
        let mut region = Self {
            scene,
            window: scene.whole(),
            effect: Effect::None,
        };
        if let Some(mask) = &scene.mask {
            let inside = region.window.around(mask);
            let inside = inside.ok_or(Error::Empty { input: Input::Mask })?;
            match scene.model.keys.mask_distance {
                Some(weight) => region.effect = Effect::Hint(mask, weight as f32),
                None => region.limit(&inside, mask.into()),
            }
        }
        Ok(region)
    }

    /// With costs of so many bytes for each pixel, and `passing` more on the whole grid.
    pub(super) fn footprint(&self, costs: u64, passing: u64) -> Footprint {
        let distances = MASK_DISTANCE_BYTES * u64::from(matches!(self.effect, Effect::Hint(..)));
        Footprint {
            passing: (passing + distances) * self.scene.geometry.pixels() as u64,
            problem: Some((self.window, costs)),
            ..Footprint::default()
        }
    }

    /// `inside` is a box round the `mask`.
    fn limit(&mut self, inside: &Crop, mask: Cow<'a, [bool]>) {
        // With a rim as wide as any rule reaches, what is valid in the window is valid everywhere.
        if can_crop(self.scene) {
            let has_shapes = self.scene.model.shapes().next().is_some();
            let rim = |&reach: &usize| reach.max(if has_shapes { SHAPE_REACH } else { 1 });
            self.window = inside.padded(&Vec::from_iter(self.scene.reach().iter().map(rim)));
        }
        self.effect = Effect::Limit(mask);
    }

    /// Limits the work to a box round the pixels that are pinned to another label than the
    /// background or else are in the `foreground`, with room for every margin round it and for
    /// strokes to grow to their least size.
    pub(super) fn narrow(&mut self, mut foreground: Vec<bool>) {
        let (scene, model, tree) = (self.scene, &self.scene.model, self.scene.model.tree());
        if matches!(self.effect, Effect::Hint(..)) || !can_crop(scene) {
            return;
        }
        (scene.pins.iter()).for_each(|&(p, label)| foreground[p] = label != model.background());
        self.restrict(&mut foreground);
        let inside = scene.whole().around(&foreground);
        drop(foreground);
        let depth = tree.labels().map(|l| tree.ancestors(l).count() - 1).max();
        let room = |&reach: &usize| reach.saturating_mul(depth.unwrap_or(0));
        let room = Vec::from_iter(scene.reach().iter().map(room));
        let mut inside = inside.unwrap_or(scene.whole().pixel(0)).padded(&room);
        let sizes = tree.labels().filter_map(|label| model.min_size(label));
        let least = sizes.sum::<f64>() / scene.geometry.spacing().iter().product::<f64>();
        while !inside.is_whole() && (inside.pixels() as f64) < ROOM_TO_GROW * least {
            inside = inside.padded(&vec![1; scene.geometry.shape().len()]);
        }
        let mut mask = inside.embed(vec![true; inside.pixels()], false);
        self.restrict(&mut mask);
        self.limit(&inside, mask.into());
    }

    fn restrict(&self, mask: &mut [bool]) {
        if let Effect::Limit(given) = &self.effect {
            (mask.iter_mut().zip(&**given)).for_each(|(inside, given)| *inside &= given);
        }
    }
}

/// Some rules tie the region to pixels that lie any distance from it.
fn can_crop(scene: &Scene) -> bool {
    let (model, tree) = (&scene.model, scene.model.tree());
    let is_far = |(label, shape): (_, crate::Shape)| {
        shape.0.kind == ShapeKind::GeodesicStar || tree.contains(label, model.background())
    };
    let is_outside = |rule: &PartRule| tree.contains(rule.label(), model.background());
    model.keys.directions.is_empty()
        && !model.shapes().any(is_far)
        && !model.part_rules().iter().any(is_outside)
}
