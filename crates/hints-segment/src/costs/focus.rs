//! After one more stroke on a small scan, the terms are weighed again only around the foreground.
//!
//! All that the costs learn comes from the strokes, so a box that holds them all has the costs of
//! the whole scan, but for what is blurred in from beyond.

use hints_priors::Strokes;

use crate::grid::Crop;
use crate::scene::Scene;

/// The room that is left round the foreground and round the background's strokes, in units of the
/// strokes' scale.
const FOREGROUND_ROOM: f64 = 1.0;
const BACKGROUND_ROOM: f64 = 0.3;

/// What was last weighed on the whole grid.
pub(crate) struct Earlier {
    planes: Vec<f32>,
    /// Around the pixels at which a label is cheaper than the background.
    foreground: Crop,
    is_drawn: Vec<bool>,
}

impl Earlier {
    /// `None` if a label can appear anywhere: one that is not local, or a background with no stroke.
    pub(super) fn new(scene: &Scene, drawn: &Strokes, planes: &[f32]) -> Option<Self> {
        let (model, is_drawn) = (&scene.model, which_are_drawn(scene, drawn));
        let is_held = |label| label == model.background() || model.is_local(label);
        (model.tree().real_labels().all(is_held) && is_drawn[model.background_plane()])
            .then_some(())?;
        Some(Self {
            foreground: scene.whole().around(&foreground(scene, planes))?,
            planes: planes.into(),
            is_drawn,
        })
    }

    /// The box that these strokes can change; `None` if it is most of the scan.
    pub(super) fn focus(&self, scene: &Scene, drawn: &Strokes) -> Option<Crop> {
        let (whole, scale) = (scene.whole(), drawn.scale());
        let (mut inner, mut outer) = (self.foreground, self.foreground);
        for &(pixel, label) in &scene.pins {
            let around = if label == scene.model.background() {
                &mut outer
            } else {
                &mut inner
            };
            *around = around.union(&whole.pixel(pixel));
        }
        let padded = |part: Crop, room: f64| {
            let steps = |step: &f64| (room * scale / step).ceil() as usize;
            part.padded(&Vec::from_iter(scene.geometry.spacing().iter().map(steps)))
        };
        let focus = padded(inner, FOREGROUND_ROOM).union(&padded(outer, BACKGROUND_ROOM));
        let is_worthwhile = 3 * focus.pixels() <= 2 * whole.pixels();
        (is_worthwhile && which_are_drawn(scene, drawn) == self.is_drawn).then_some(focus)
    }

    /// The planes with new `parts` in the `focus`; `None` if their foreground reaches its rim.
    pub(super) fn revised(&self, scene: &Scene, focus: &Crop, parts: &[f32]) -> Option<Vec<f32>> {
        let found = focus.around(&foreground(scene, parts))?;
        (found.padded(&vec![1; focus.shape().len()]).union(focus) == *focus).then(|| {
            let mut planes = self.planes.clone();
            focus.paste(parts, &mut planes);
            planes
        })
    }

    pub(super) fn memory(&self) -> u64 {
        size_of_val(&self.planes[..]) as u64
    }
}

/// For each pixel of the real labels' `planes`, whether one is cheaper than the background.
pub(super) fn foreground(scene: &Scene, planes: &[f32]) -> Vec<bool> {
    let pixels = planes.len() / scene.model.channels().len();
    let mut foreground = vec![false; pixels];
    let background = &planes[scene.model.background_plane() * pixels..];
    for plane in planes.chunks(pixels) {
        let is_cheaper = plane.iter().zip(background).map(|(own, other)| own < other);
        (foreground.iter_mut().zip(is_cheaper)).for_each(|(inside, cheaper)| *inside |= cheaper);
    }
    foreground
}

fn which_are_drawn(scene: &Scene, drawn: &Strokes) -> Vec<bool> {
    let planes = 0..scene.model.channels().len();
    planes.map(|plane| drawn.count(plane) > 0).collect()
}
