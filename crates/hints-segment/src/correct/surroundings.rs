//! The scan and its labels, as `hints-priors` asks for them.

use hints_priors::mistake::{self, Kin};
use hints_tree::Label;

use super::Request;
use super::draft::{CORRECTED, Draft};
use crate::Image;
use crate::solve::Posed;

pub(super) struct Surroundings<'a> {
    image: Option<&'a Image>,
    pixels: usize,
    given: Option<&'a Posed>,
    draft: &'a Draft,
    /// The stroke's.
    label: Label,
    /// Of each label.
    kin: Vec<Kin>,
}

impl<'a> Surroundings<'a> {
    pub(super) fn new(request: Request<'a>, draft: &'a Draft, label: Label) -> Self {
        let (scene, model) = (request.scene, &request.scene.model);
        let kin = |other| match () {
            () if other == label => Kin::Same,
            () if other == model.background() => Kin::Root,
            () if model.tree().contains(label, other) => Kin::Inner,
            () => Kin::Other,
        };
        Self {
            image: scene.image.as_ref(),
            pixels: scene.geometry.pixels(),
            given: request.given,
            kin: model.tree().labels().map(kin).collect(),
            draft,
            label,
        }
    }
}

impl mistake::Surroundings for Surroundings<'_> {
    fn channels(&self) -> usize {
        self.image.map_or(0, Image::channels)
    }

    #[inline]
    fn intensity(&self, channel: usize, pixel: usize) -> f32 {
        (self.image).map_or(0.0, |image| image.value(channel * self.pixels + pixel))
    }

    #[inline]
    fn label(&self, pixel: usize) -> (i32, Kin) {
        let kin = match self.draft.is_unnamed(pixel) {
            true => Kin::Other,
            false => self.kin[self.draft.labels()[pixel].index()],
        };
        (self.draft.value(pixel), kin)
    }

    #[inline]
    fn is_corrected(&self, pixel: usize) -> bool {
        self.draft.is_marked(pixel, CORRECTED)
    }

    fn odds_against(&self, pixel: usize) -> Option<f32> {
        let cost = |label| Some(self.given?.cost(label, pixel).min(f32::MAX.into()));
        Some((cost(self.label)? - cost(self.draft.labels()[pixel])?) as f32)
    }
}
