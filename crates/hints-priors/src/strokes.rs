//! Costs from strokes that say where a label is as well as what it looks like.

mod background;
mod places;
mod simulate;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::evidence::adaptive;
use crate::evidence::{Evidence, Looks};
use crate::network::Cascade;
use crate::slices::Slices;
use crate::weigh::weigh;
use crate::{Error, Geometry, Image, Mix};
use places::{Places, distance_to};
pub use simulate::simulate_strokes;

/// The least [`Strokes::scale`], in pixels. Strokes that touch say nothing of the size of things.
const LEAST_SCALE: f64 = 4.0;

/// What the costs from strokes need to know of a label. The default is a root.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Role {
    pub(crate) parent: Option<usize>,
    pub(crate) is_local: bool,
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
    pub(crate) geometry: Geometry,
    pub(crate) roles: Vec<Role>,
    pub(crate) pixels: Vec<Vec<usize>>,
    pub(crate) first_guess: Mix,
    pub(crate) cascade: Arc<Cascade>,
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
            first_guess: Mix::FIRST_GUESS,
            cascade: adaptive::shipped(),
        })
    }

    /// The same strokes, of labels that have other roles.
    pub fn with_roles(&self, roles: &[Role]) -> Result<Self, Error> {
        let drawn = self
            .drawn()
            .flat_map(|l| self.pixels[l].iter().map(move |&p| (p, l)));
        Ok(Self {
            first_guess: self.first_guess,
            cascade: self.cascade.clone(),
            ..Self::new(self.geometry, roles, drawn)?
        })
    }

    /// The same strokes, with other weights than [`Mix::FIRST_GUESS`]. Only local labels pay the
    /// bias, and the terms that read the first guess have no part in it.
    #[must_use]
    pub fn with_first_guess(self, first_guess: Mix) -> Self {
        Self {
            first_guess,
            ..self
        }
    }

    /// How many pixels of `label` were drawn.
    pub fn count(&self, label: usize) -> usize {
        self.pixels.get(label).map_or(0, Vec::len)
    }

    /// The usual distance from an inner label's stroke to the nearest stroke of another label.
    ///
    /// Lengths in the costs are shares of this, so they need no unit and suit any size of object.
    pub fn scale(&self) -> f64 {
        self.scales().0
    }

    /// With the same for each label that was drawn.
    pub(crate) fn scales(&self) -> (f64, Vec<f64>) {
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
        let inner = self
            .drawn()
            .map(|label| self.roles[label].parent.map(|_| to_others(label)));
        let own = Vec::from_iter(inner);
        let usual = median(own.iter().flatten().copied().collect());
        let sides = (0..3).map(|axis| self.geometry.extent[axis] as f64 * self.geometry.step[axis]);
        let alone = sides.fold(0.0, f64::max) / 16.0;
        let least = LEAST_SCALE * self.geometry.finest();
        let bounded = |scale: f64| (if scale.is_finite() { scale } else { alone }).max(least);
        let own = own.into_iter().map(|own| bounded(own.unwrap_or(usual)));
        (bounded(usual), own.collect())
    }

    /// About what share of `pixels` lies farther than `distance` from every stroke of `label`.
    pub fn share_beyond(&self, label: usize, pixels: &[usize], distance: f64) -> f64 {
        let (sample, strokes) = (Vec::from_iter(evenly(pixels, 256)), self.places(label));
        let is_beyond =
            |&&pixel: &&usize| distance_to([&strokes], self.geometry.place(pixel)) > distance;
        sample.iter().filter(is_beyond).count() as f64 / sample.len().max(1) as f64
    }

    /// The cost of every pixel, a plane for each label: the sum of its [terms](crate::Term) by its mix.
    /// A label with no stroke gets a plane of zeros.
    ///
    /// Time and space are linear in the pixels and the labels. The result does not depend on the
    /// scale or offset of any channel, beyond rounding.
    pub fn costs(&self, image: &Image, mixes: &[Mix]) -> Result<Vec<f32>, Error> {
        self.costs_while(image, mixes, || true)
    }

    /// As [`Strokes::costs`], but asks `is_wanted` after each term, and ends in
    /// [`Error::Cancelled`] once that says no.
    pub fn costs_while(
        &self,
        image: &Image,
        mixes: &[Mix],
        is_wanted: impl Fn() -> bool,
    ) -> Result<Vec<f32>, Error> {
        let (slices, pixels) = (self.slices_of(image)?, self.geometry.pixels());
        let (mixes, mut planes) = (self.of_drawn(mixes)?, Vec::new());
        if mixes.len() > 1 {
            let (looks, level, picture) = Looks::on_whole_grid(self, &slices, image)?;
            planes = weigh(
                &mut Evidence::new(&looks, &level, picture),
                &mixes,
                &is_wanted,
            )?;
        }
        let mut costs = vec![0.0; self.roles.len() * pixels];
        for (label, plane) in self.drawn().zip(planes) {
            slices.restore(&plane, &mut costs[label * pixels..][..pixels]);
        }
        Ok(costs)
    }

    /// The part of [`Strokes::costs_while`] in a box, which has a range along each axis.
    pub fn costs_within(
        &self,
        image: &Image,
        mixes: &[Mix],
        ranges: &[Range<usize>],
        is_wanted: impl Fn() -> bool,
    ) -> Result<Vec<f32>, Error> {
        let (grid, shape) = (self.geometry, self.geometry.shape());
        grid.check_length("list of ranges", ranges.len(), ranges.len() == shape.len())?;
        for (range, &side) in ranges.iter().zip(shape) {
            grid.check_length("range", range.end, !range.is_empty() && range.end <= side)?;
        }
        let mut pixels = (0..grid.pixels()).cycle().map(|pixel| grid.point(pixel));
        let mut costs = self.costs_while(image, mixes, is_wanted)?;
        costs.retain(|_| {
            let point = pixels.next().unwrap_or_default();
            let mut along = ranges.iter().rev().zip(point.into_iter().rev());
            along.all(|(range, x)| range.contains(&(x as usize)))
        });
        Ok(costs)
    }

    /// About the most bytes that [`Strokes::costs`] holds at once, its result included, even
    /// if a background is inferred first.
    pub fn memory(&self, channels: usize) -> u64 {
        let drawn = self.roles.len().min(self.drawn().count() + 1);
        let planes = Evidence::planes_held(drawn, channels).max(self.roles.len() + drawn);
        (planes * size_of::<f32>()) as u64 * self.geometry.pixels() as u64
    }

    pub(crate) fn check_grid(&self, geometry: Geometry) -> Result<(), Error> {
        (self.geometry).check_length("image", geometry.pixels(), geometry == self.geometry)
    }

    pub(crate) fn slices_of(&self, image: &Image) -> Result<Slices, Error> {
        self.check_grid(image.geometry())?;
        Ok(Slices::new(self.geometry, self.pixels.iter().flatten()))
    }

    /// Of a mix for each label, those of the labels that have a stroke.
    pub(crate) fn of_drawn(&self, mixes: &[Mix]) -> Result<Vec<Mix>, Error> {
        let fits = mixes.len() == self.roles.len();
        (self.geometry).check_length("list of mixes", mixes.len(), fits)?;
        Ok(self.drawn().map(|label| mixes[label]).collect())
    }

    /// The pixels of each label that has any, in the order of `slices`.
    pub(crate) fn turned(&self, slices: &Slices) -> Vec<Vec<usize>> {
        let turned = |label: usize| {
            let mut pixels = Vec::from_iter(self.pixels[label].iter().map(|&p| slices.turned(p)));
            pixels.sort_unstable();
            pixels
        };
        self.drawn().map(turned).collect()
    }

    /// The labels that have a stroke.
    pub(crate) fn drawn(&self) -> impl Iterator<Item = usize> {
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
pub(crate) fn evenly(pixels: &[usize], most: usize) -> impl Iterator<Item = usize> {
    let count = pixels.len().min(most);
    (0..count).map(move |place| pixels[(2 * place + 1) * pixels.len() / (2 * count)])
}

/// NaN if there are no values.
fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let middle = |place: usize| values.get(place / 2).copied().unwrap_or(f64::NAN);
    (middle(values.len().saturating_sub(1)) + middle(values.len())) / 2.0
}
