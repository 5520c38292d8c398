//! All that is learnt from the pixels under the strokes. It serves every level alike.

use std::sync::Arc;

use super::appearance::Appearance;
use super::nearby::NearbyAppearance;
use super::picture::{Picture, Scales};
use super::{Level, Term};
use crate::domain::Domain;
use crate::network::Cascade;
use crate::slices::Slices;
use crate::strokes::evenly;
use crate::{Error, Image, Mix, Role, Strokes};

/// The most pixels of a label that a large scan learns from.
const MOST_SEEDS: usize = 20_000;
/// About how many pixels stand for the image at large.
const AT_LARGE: usize = 3000;
/// In pixels. Strokes in a few of many things say nothing of their size.
const SCATTERED_SIZE: f64 = 12.0;

/// Its lists hold only the labels that were drawn.
pub(crate) struct Looks {
    /// The caller's numbers of those.
    pub(crate) labels: Vec<usize>,
    pub(crate) roles: Vec<Role>,
    /// [`Strokes::scale`].
    pub(super) scale: f64,
    /// The same for each label alone.
    own_scales: Vec<f64>,
    /// The least step of the fine grid, by which blurs are measured.
    pub(super) pixel: f64,
    first_guess: Mix,
    pub(super) cascade: Arc<Cascade>,
    pub(crate) scales: Scales,
    pub(super) appearance: Appearance,
    pub(crate) nearby: NearbyAppearance,
}

impl Looks {
    /// With the level of the whole grid, and the picture there.
    pub(crate) fn on_whole_grid(
        strokes: &Strokes,
        slices: &Slices,
        image: &Image,
    ) -> Result<(Self, Level, Picture), Error> {
        let level = Level::whole(slices.geometry, [1; 3], strokes.turned(slices));
        let (looks, picture) = Self::new(strokes, slices, image, &level.shared, &level.seeds, 1)?;
        Ok((looks, level, picture))
    }

    /// Reads the image only around the `seeds`. A coarse pixel is `coarseness` fine ones wide.
    pub(crate) fn around_strokes(
        strokes: &Strokes,
        slices: &Slices,
        image: &Image,
        seeds: &[Vec<usize>],
        coarseness: usize,
    ) -> Result<Self, Error> {
        let thinned = |seeds: &Vec<usize>| Vec::from_iter(evenly(seeds, MOST_SEEDS));
        let seeds = Vec::from_iter(seeds.iter().map(thinned));
        let pixels = seeds.iter().flatten().copied().chain(at_large(slices));
        let domain = Domain::around(slices.geometry, pixels);
        Ok(Self::new(strokes, slices, image, &domain, &seeds, coarseness)?.0)
    }

    fn new(
        strokes: &Strokes,
        slices: &Slices,
        image: &Image,
        domain: &Domain,
        seeds: &[Vec<usize>],
        coarseness: usize,
    ) -> Result<(Self, Picture), Error> {
        let place = |pixel: usize| domain.place_of(pixel).expect("the domain holds it");
        let places = |seeds: &Vec<usize>| Vec::from_iter(seeds.iter().copied().map(place));
        let places = Vec::from_iter(seeds.iter().map(places));
        let at_large = Vec::from_iter(at_large(slices).map(place));
        let ((scale, own_scales), (scales, picture)) = rayon::join(
            || strokes.scales(),
            || Scales::learn(domain, slices.read(image, domain), &places, &at_large),
        );
        let shades = |label: usize| places[label].iter().map(|&place| picture.shades[place]);
        let samples = |label: usize| seeds[label].iter().copied().zip(shades(label));
        let samples = Vec::from_iter((0..seeds.len()).map(|l| Vec::from_iter(samples(l))));
        let (appearance, nearby) = rayon::join(
            || Appearance::learn(&picture.standardised, &places),
            || NearbyAppearance::learn(domain.geometry, &scales, &samples, scale, coarseness),
        );
        let looks = Self {
            labels: strokes.drawn().collect(),
            roles: strokes.drawn().map(|label| strokes.roles[label]).collect(),
            scale,
            own_scales,
            cascade: strokes.cascade.clone(),
            pixel: slices.geometry.finest(),
            first_guess: strokes.first_guess,
            scales,
            appearance: appearance?,
            nearby,
        };
        Ok((looks, picture))
    }

    pub(super) fn has_local_label(&self) -> bool {
        self.roles.iter().any(|role| role.is_local)
    }

    pub(super) fn root(&self) -> Option<usize> {
        self.roles.iter().position(|role| role.parent.is_none())
    }

    /// About the radius of things, on a level with this `pixel`.
    pub(super) fn size(&self, pixel: f64) -> f64 {
        if self.has_local_label() {
            self.scale
        } else {
            SCATTERED_SIZE * pixel
        }
    }

    /// The same for one label.
    pub(super) fn size_of(&self, label: usize, pixel: f64) -> f64 {
        if self.roles[label].is_local {
            self.own_scales[label]
        } else {
            self.size(pixel)
        }
    }

    pub(super) fn first_guess_weights(&self, term: Term) -> Vec<f32> {
        let weight = |role: &Role| match term {
            Term::Bias if !role.is_local => 0.0,
            _ => self.first_guess.weight(term) as f32,
        };
        self.roles.iter().map(weight).collect()
    }
}

fn at_large(slices: &Slices) -> impl Iterator<Item = usize> {
    let pixels = slices.geometry.pixels();
    (0..pixels).step_by((pixels / AT_LARGE) | 1)
}
