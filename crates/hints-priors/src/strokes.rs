//! Costs from strokes that say where a label is as well as what it looks like.

mod background;
mod enclosure;
mod focus;
mod learn;
mod levels;
mod mix;
mod nearby;
mod places;
mod simulate;
mod slices;
mod smooth;
mod terms;

use std::ops::Range;

use rayon::prelude::*;

use crate::{Error, Geometry, Image};
use focus::Focus;
pub use learn::MixLearner;
pub use mix::{Mix, Term};
use places::{Places, distance_to};
pub use simulate::simulate_strokes;
use slices::Slices;

/// The least [`Strokes::scale`], in pixels. Strokes that touch say nothing of the size of things.
const LEAST_SCALE: f64 = 4.0;

/// What the costs from strokes need to know of a label. The default is a root.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Role {
    parent: Option<usize>,
    is_local: bool,
}

impl Role {
    /// A label that lies inside `parent`, wherever the image looks like its strokes.
    pub fn inside(parent: usize) -> Self {
        Self {
            parent: Some(parent),
            is_local: false,
        }
    }

    /// Says whether it lies only around its strokes.
    pub fn local(self, is_local: bool) -> Self {
        Self { is_local, ..self }
    }
}

/// The pixels that were drawn for each label.
///
/// ```
/// use hints_priors::{Geometry, Image, Mix, Role, Strokes};
///
/// // Two bright bars that look alike. Only the left one has a stroke.
/// let geometry = Geometry::new(&[1, 90], &[1.0, 1.0])?;
/// let values: Vec<_> = (0..90).map(|x| f32::from(x % 60 >= 10 && x % 60 < 20)).collect();
/// let roles = [Role::default(), Role::inside(0).local(true)];
/// let strokes = Strokes::new(geometry, &roles, [(4, 0), (15, 1), (25, 0)])?;
///
/// let costs = strokes.costs(&Image::new(geometry, &values)?, &[Mix::UNFITTED; 2])?;
/// let (background, bar) = costs.split_at(90);
/// assert!(bar[12] < background[12] && background[75] < bar[75]);
/// # Ok::<(), hints_priors::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Strokes {
    geometry: Geometry,
    roles: Vec<Role>,
    pixels: Vec<Vec<usize>>,
}

impl Strokes {
    /// Strokes of the labels `0..roles.len()`, from pairs of a pixel and its label.
    pub fn new(
        geometry: Geometry,
        roles: &[Role],
        drawn: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self, Error> {
        let mut pixels = vec![Vec::new(); roles.len()];
        for (pixel, label) in drawn {
            geometry.check_length("list of strokes", pixel + 1, pixel < geometry.pixels())?;
            let unknown = || Error::Label {
                position: geometry.position(pixel),
                label,
                labels: roles.len(),
            };
            pixels.get_mut(label).ok_or_else(unknown)?.push(pixel);
        }
        if pixels.iter().all(Vec::is_empty) {
            return Err(Error::NoSamples);
        }
        pixels.iter_mut().for_each(|pixels| pixels.sort_unstable());
        Ok(Self {
            geometry,
            roles: roles.to_vec(),
            pixels,
        })
    }

    /// The same strokes, of labels that have other roles.
    pub fn with_roles(&self, roles: &[Role]) -> Result<Self, Error> {
        let drawn = self
            .drawn()
            .flat_map(|l| self.pixels[l].iter().map(move |&p| (p, l)));
        Self::new(self.geometry, roles, drawn)
    }

    /// How many pixels of `label` were drawn.
    pub fn count(&self, label: usize) -> usize {
        self.pixels.get(label).map_or(0, Vec::len)
    }

    /// The usual distance from an inner label's stroke to the nearest stroke of another label.
    ///
    /// Lengths in the costs are shares of this, so they need no unit and suit any size of object.
    pub fn scale(&self) -> f64 {
        let places: Vec<_> = self
            .drawn()
            .map(|label| (label, self.places(label)))
            .collect();
        let to_others = |label: usize| {
            let others = places.iter().filter(|(other, _)| *other != label);
            let distance = |pixel| {
                distance_to(
                    others.clone().map(|(_, own)| own),
                    self.geometry.place(pixel),
                )
            };
            let own = Vec::from_iter(evenly(&self.pixels[label], 64));
            median(own.into_par_iter().with_min_len(16).map(distance).collect())
        };
        let inner = self.drawn().filter(|&l| self.roles[l].parent.is_some());
        let usual = median(inner.map(to_others).collect());
        let sides = (0..3).map(|axis| self.geometry.extent[axis] as f64 * self.geometry.step[axis]);
        let alone = sides.fold(0.0, f64::max) / 16.0;
        (if usual.is_finite() { usual } else { alone }).max(LEAST_SCALE * self.geometry.finest())
    }

    /// About what share of `pixels` lies farther than `distance` from every stroke of `label`.
    pub fn share_beyond(&self, label: usize, pixels: &[usize], distance: f64) -> f64 {
        let (sample, strokes) = (Vec::from_iter(evenly(pixels, 256)), self.places(label));
        let is_beyond =
            |&&pixel: &&usize| distance_to([&strokes], self.geometry.place(pixel)) > distance;
        sample.iter().filter(is_beyond).count() as f64 / sample.len().max(1) as f64
    }

    /// The cost of every pixel, a plane for each label: the sum of its [terms](Term) by its mix.
    /// A label with no stroke gets a plane of zeros.
    ///
    /// Time and space are linear in the pixels and the labels. The result does not depend on the
    /// scale or offset of any channel, beyond rounding.
    pub fn costs(&self, image: &Image, mixes: &[Mix]) -> Result<Vec<f32>, Error> {
        self.costs_while(image, mixes, || true)
    }

    /// As [`Strokes::costs`], but ends in [`Error::Cancelled`] once `is_wanted` says no.
    pub fn costs_while(
        &self,
        image: &Image,
        mixes: &[Mix],
        is_wanted: impl Fn() -> bool,
    ) -> Result<Vec<f32>, Error> {
        self.costs_in_focus(image, mixes, Focus::whole(self.geometry), &is_wanted)
    }

    /// As [`Strokes::costs_while`], but only for a box, which has a range along each axis.
    ///
    /// All strokes count, wherever they lie. What is blurred in from beyond the box does not, so
    /// it should leave a [scale](Strokes::scale) or so round the pixels that matter.
    pub fn costs_within(
        &self,
        image: &Image,
        mixes: &[Mix],
        ranges: &[Range<usize>],
        is_wanted: impl Fn() -> bool,
    ) -> Result<Vec<f32>, Error> {
        self.costs_in_focus(image, mixes, Focus::new(self.geometry, ranges)?, &is_wanted)
    }

    fn costs_in_focus(
        &self,
        image: &Image,
        mixes: &[Mix],
        focus: Focus,
        is_wanted: &dyn Fn() -> bool,
    ) -> Result<Vec<f32>, Error> {
        let labels = self.roles.len();
        (self.geometry).check_length("list of mixes", mixes.len(), mixes.len() == labels)?;
        let (slices, pixels) = (self.slices_of(image)?, focus.geometry.pixels());
        let (focus, in_focus) = slices.turn_focus(focus);
        let mut costs = vec![0.0; labels * pixels];
        terms::visit(&slices, focus, image, self, &mut |term, label, values| {
            let plane = &mut costs[label * pixels..][..pixels];
            terms::add_weighted(plane, mixes[label].weight(term) as f32, values);
            is_wanted().then_some(()).ok_or(Error::Cancelled)
        })?;
        for plane in costs.chunks_mut(pixels) {
            in_focus.restore(plane);
        }
        Ok(costs)
    }

    /// About the most bytes that [`Strokes::costs`] holds at once, its result included, even
    /// if a background is supposed first.
    pub fn memory(&self, channels: usize) -> u64 {
        let drawn = self.roles.len().min(self.drawn().count() + 1);
        let planes = self.roles.len() + terms::planes_held(drawn, channels);
        (planes * size_of::<f32>()) as u64 * self.geometry.pixels() as u64
    }

    fn check_grid(&self, image: &Image) -> Result<(), Error> {
        let is_same = image.geometry() == self.geometry;
        (self.geometry).check_length("image", image.geometry().pixels(), is_same)
    }

    fn slices_of(&self, image: &Image) -> Result<Slices, Error> {
        self.check_grid(image)?;
        Ok(Slices::new(self.geometry, self.pixels.iter().flatten()))
    }

    /// The labels that have a stroke.
    fn drawn(&self) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(|&label| self.count(label) > 0)
    }

    /// Enough of a label's stroke to measure distances to.
    fn places(&self, label: usize) -> Places {
        let pixels = self.pixels.get(label).map_or(&[][..], Vec::as_slice);
        Places::new(
            evenly(pixels, 10_000)
                .map(|pixel| self.geometry.place(pixel))
                .collect(),
        )
    }
}

/// All of `pixels`, or `most` of them at even steps.
fn evenly(pixels: &[usize], most: usize) -> impl Iterator<Item = usize> {
    let count = pixels.len().min(most);
    (0..count).map(move |place| pixels[(2 * place + 1) * pixels.len() / (2 * count)])
}

/// NaN if there are no values.
fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let middle = |place: usize| values.get(place / 2).copied().unwrap_or(f64::NAN);
    (middle(values.len().saturating_sub(1)) + middle(values.len())) / 2.0
}
