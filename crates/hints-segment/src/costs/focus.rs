//! After one more stroke, costs are worked out again only around the strokes and the foreground.
//!
//! All that the costs learn comes from the strokes, so in a box that holds them all they are what
//! the whole scan gives, but for what is blurred in from beyond it.

use hints_priors::{Geometry, Image, Strokes};
use hints_tree::Label;

use super::region::Region;
use super::strokes;
use crate::grid::Crop;
use crate::scene::Scene;
use crate::{Error, Options};

/// The room that is left round the strokes and the foreground, in units of the strokes' scale.
const ROOM: f64 = 1.5;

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

impl StrokeCosts {
    pub(crate) fn new(
        scene: &mut Scene,
        region: &Region,
        image: &Image,
        drawn: Strokes,
        options: &Options,
    ) -> Result<Self, Error> {
        let is_drawn = which_are_drawn(scene, &drawn);
        let (planes, absent) = strokes::costs(scene, image, drawn, options)?;
        Ok(Self {
            foreground: region.foreground(scene, &planes),
            planes,
            absent,
            is_drawn,
        })
    }

    /// These costs, with those near the strokes as they now stand. `None` if that would save
    /// little, or the change may reach farther.
    pub(crate) fn revised(
        &self,
        scene: &mut Scene,
        region: &Region,
        drawn: &Strokes,
        options: &Options,
    ) -> Result<Option<Self>, Error> {
        let Some(focus) = self.focus(scene, drawn) else {
            return Ok(None);
        };
        let part = focus.copy(scene.intensities);
        let image = Image::new(
            Geometry::new(&focus.shape(), scene.geometry.spacing())?,
            &part,
        )?;
        let near = strokes::drawn_in(scene, &strokes::roles(scene.model), &focus)?;
        let warnings = scene.warnings.len();
        let (near, absent) = strokes::costs(scene, &image, near, options)?;
        let mut planes = self.planes.clone();
        for (near, plane) in near
            .chunks(focus.pixels())
            .zip(planes.chunks_mut(scene.geometry.pixels()))
        {
            focus.paste(near, plane);
        }
        let rim = vec![1; focus.shape().len()];
        let is_inside = |found: &Crop| found.padded(&rim).union(&focus) == focus;
        let Some(foreground) = region.foreground(scene, &planes).filter(is_inside) else {
            scene.warnings.truncate(warnings);
            return Ok(None);
        };
        Ok(Some(Self {
            planes,
            absent,
            foreground: Some(foreground),
            is_drawn: self.is_drawn.clone(),
        }))
    }

    fn focus(&self, scene: &Scene, drawn: &Strokes) -> Option<Crop> {
        let (model, whole) = (scene.model, scene.whole());
        // A label that is not local can appear anywhere, and so can a background that is supposed.
        let is_held = |label| label == model.background() || model.is_local(label);
        let is_local =
            model.tree().real_labels().all(is_held) && self.is_drawn[model.background_plane()];
        let foreground = self
            .foreground
            .filter(|_| is_local && which_are_drawn(scene, drawn) == self.is_drawn)?;
        let all = (scene.pins.iter()).fold(foreground, |all, pin| all.union(&whole.pixel(pin.0)));
        let room = ROOM * drawn.scale();
        let steps = scene
            .geometry
            .spacing()
            .iter()
            .map(|step| (room / step).ceil() as usize);
        Some(all.padded(&Vec::from_iter(steps)))
            .filter(|focus| 3 * focus.pixels() <= 2 * whole.pixels())
    }
}

fn which_are_drawn(scene: &Scene, drawn: &Strokes) -> Vec<bool> {
    let planes = 0..scene.model.channels().len();
    planes.map(|plane| drawn.count(plane) > 0).collect()
}
