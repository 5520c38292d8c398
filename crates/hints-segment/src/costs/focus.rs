//! After one more stroke, costs are worked out again only around the foreground.
//!
//! All that the costs learn comes from the strokes, so with an image that holds them all they are
//! what the whole scan gives, but for what is blurred in from beyond.

use hints_priors::{Geometry, Image, Strokes};
use hints_tree::Label;

use super::region::Region;
use super::strokes;
use crate::grid::Crop;
use crate::scene::Scene;
use crate::{Error, Options};

/// The room that is left round the foreground and round the background's strokes, in units of the
/// strokes' scale.
const FOREGROUND_ROOM: f64 = 1.0;
const BACKGROUND_ROOM: f64 = 0.3;

/// The costs from strokes on the whole grid.
pub(crate) struct StrokeCosts {
    pub(crate) planes: Vec<f32>,
    /// The labels that no pixel may get.
    pub(crate) absent: Vec<Label>,
    /// As [`Region::foreground`].
    pub(crate) foreground: Option<Crop>,
    /// For each real label, whether it has a stroke.
    is_drawn: Vec<bool>,
}

/// What it takes to [undo](StrokeCosts::undo) a revision.
pub(crate) struct Replaced {
    focus: Crop,
    planes: Vec<f32>,
    foreground: Option<Crop>,
}

impl StrokeCosts {
    pub(crate) fn new(
        scene: &mut Scene,
        region: &Region,
        image: &Image,
        drawn: Strokes,
        options: &Options,
    ) -> Result<Self, Error> {
        let is_drawn = which_are_drawn(scene, &drawn);
        let (planes, absent) = strokes::costs(scene, image, drawn, &scene.whole(), options)?;
        Ok(Self {
            foreground: region.foreground(scene, &scene.whole(), &planes),
            planes,
            absent,
            is_drawn,
        })
    }

    /// Brings the costs near the foreground up to date. It changes nothing, and returns `None`, if
    /// that would save little or the change may reach farther.
    pub(crate) fn revise(
        &mut self,
        scene: &mut Scene,
        region: &Region,
        drawn: &Strokes,
        options: &Options,
    ) -> Result<Option<Replaced>, Error> {
        let Some([focus, context]) = self.focus(scene, drawn) else {
            return Ok(None);
        };
        let part = context.copy(scene.intensities);
        let image = Image::new(
            Geometry::new(&context.shape(), scene.geometry.spacing())?,
            &part,
        )?;
        let near = strokes::drawn_in(scene, &strokes::roles(scene.model), &context)?;
        let warnings = scene.warnings.len();
        let (near, _) = strokes::costs(scene, &image, near, &focus.within(&context), options)?;
        let rim = vec![1; focus.shape().len()];
        let is_inside = |found: &Crop| found.padded(&rim).union(&focus) == focus;
        let Some(foreground) = region.foreground(scene, &focus, &near).filter(is_inside) else {
            scene.warnings.truncate(warnings);
            return Ok(None);
        };
        let replaced = Replaced {
            focus,
            planes: focus.copy(&self.planes),
            foreground: self.foreground.replace(foreground),
        };
        focus.paste(&near, &mut self.planes);
        Ok(Some(replaced))
    }

    pub(crate) fn undo(&mut self, replaced: Replaced) {
        replaced.focus.paste(&replaced.planes, &mut self.planes);
        self.foreground = replaced.foreground;
    }

    /// The box whose costs are worked out again, and the larger one that they learn from.
    fn focus(&self, scene: &Scene, drawn: &Strokes) -> Option<[Crop; 2]> {
        let (model, whole) = (scene.model, scene.whole());
        // A label that is not local can appear anywhere, and so can a background that is supposed.
        let is_held = |label| label == model.background() || model.is_local(label);
        let is_local =
            model.tree().real_labels().all(is_held) && self.is_drawn[model.background_plane()];
        let foreground = self
            .foreground
            .filter(|_| is_local && which_are_drawn(scene, drawn) == self.is_drawn)?;
        let (mut inner, mut all) = (foreground, foreground);
        for &(pixel, label) in &scene.pins {
            let around = if label == model.background() {
                &mut all
            } else {
                &mut inner
            };
            *around = around.union(&whole.pixel(pixel));
        }
        let scale = drawn.scale();
        let padded = |part: Crop, room: f64| {
            let steps = |step: &f64| (room * scale / step).ceil() as usize;
            part.padded(&Vec::from_iter(scene.geometry.spacing().iter().map(steps)))
        };
        let focus = padded(inner, FOREGROUND_ROOM);
        let context = padded(all, BACKGROUND_ROOM).union(&focus);
        (3 * focus.pixels() <= 2 * whole.pixels()).then_some([focus, context])
    }
}

fn which_are_drawn(scene: &Scene, drawn: &Strokes) -> Vec<bool> {
    let planes = 0..scene.model.channels().len();
    planes.map(|plane| drawn.count(plane) > 0).collect()
}
