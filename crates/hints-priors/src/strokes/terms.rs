//! Works out each term for each label, and lets go of it before the next.

use std::borrow::Cow;

use rayon::prelude::*;

use super::enclosure::enclosure;
use super::focus::Focus;
use super::levels::{self, Shades, TABLE_STEPS};
use super::slices::Slices;
use super::smooth::{blur, blur_within_edges};
use super::{Role, Strokes, Term, evenly, nearby};
use crate::geodesic_distance::{along_changes, along_tolls};
use crate::{Error, Geometry, Image, Mixtures, Samples, distance_transform};

/// The pixels that a thread takes at a time.
const RUN: usize = 1 << 12;
/// Rounds of sweeps for a geodesic. A path that winds more often comes out too long.
const ROUNDS: usize = 2;
/// The most that a pixel's looks can count against a label.
const WORST_APPEARANCE: f32 = 8.0;
/// The least variance of a Gaussian on the standardised scale.
const LEAST_VARIANCE: f64 = 2e-3;

/// The weights in the first guess, from a softmax regression on five anatomies at once.
mod guess {
    pub(super) const APPEARANCE: f32 = 0.6;
    pub(super) const LOCAL: f32 = 0.26;
    pub(super) const DISTANCE: f32 = 0.27;
    pub(super) const LOG_DISTANCE: f32 = 1.4;
    pub(super) const GEODESIC: f32 = 0.8;
    pub(super) const PATH: f32 = 0.6;
    pub(super) const TOLL: f32 = 1.2;
}

/// Takes a term, its label and its plane. Its error ends the work.
type Visitor<'a> = dyn FnMut(Term, usize, &[f32]) -> Result<(), Error> + 'a;
/// A plane for each label that was drawn.
type Planes = Vec<Vec<f32>>;

/// The most planes of `f32` that [`visit`] holds at once.
pub(super) fn planes_held(drawn: usize, channels: usize) -> usize {
    // The guess, the nearby likelihoods, a geodesic and coarse histograms for each label; the
    // image on two scales; and the scratch of a distance transform.
    3 * drawn + 2 * channels + 7 + 2 * drawn.min(rayon::current_num_threads())
}

/// Hands `visitor` every term that is not 0 in the `focus`, for each label that has a stroke, in
/// the order of `slices`. There are none if only one label has.
pub(super) fn visit(
    slices: &Slices,
    focus: Focus,
    image: &Image,
    strokes: &Strokes,
    visitor: &mut Visitor,
) -> Result<(), Error> {
    let labels: Vec<_> = strokes.drawn().collect();
    if labels.len() < 2 {
        return Ok(());
    }
    let geometry = slices.geometry;
    let turned = |&label: &usize| {
        strokes.pixels[label]
            .iter()
            .map(|&p| slices.turned(p))
            .collect()
    };
    let mut terms = Terms {
        focus,
        scale: strokes.scale(),
        seeds: labels.iter().map(turned).collect(),
        roles: labels.iter().map(|&label| strokes.roles[label]).collect(),
        guess: labels
            .iter()
            .map(|_| vec![0.0; focus.geometry.pixels()])
            .collect(),
        labels,
        visitor,
    };
    terms
        .seeds
        .iter_mut()
        .for_each(|seeds| seeds.sort_unstable());
    let samples = levels::balanced(&terms.seeds);
    let mut channels: Planes = image.planes().map(|plane| slices.turn(plane)).collect();
    (channels.par_iter_mut()).for_each(|plane| levels::standardise(geometry, plane, &samples));
    terms.appearance(&channels)?;
    let top = (channels.len() as f32).sqrt().recip();
    (channels.iter_mut()).for_each(|plane| *plane = levels::equalised(plane, &samples, top));
    let in_focus = focus.crop_all(&channels);
    terms.texture(&in_focus)?;
    let likely = terms.nearby(&Shades::new(&channels, &samples))?;
    if terms.roles.iter().any(|role| role.is_local) {
        terms.distance()?;
        terms.geodesics(&channels, likely)?;
    }
    terms.first_guess(&in_focus)
}

struct Terms<'a, 'b> {
    focus: Focus,
    scale: f64,
    /// The caller's numbers of the labels that were drawn. The other lists follow this one.
    labels: Vec<usize>,
    seeds: Vec<Vec<usize>>,
    roles: Vec<Role>,
    /// The costs of the first guess, so far.
    guess: Planes,
    visitor: &'a mut Visitor<'b>,
}

impl Terms<'_, '_> {
    fn appearance(&mut self, channels: &[Vec<f32>]) -> Result<(), Error> {
        let mut samples = Samples::new(self.seeds.len(), channels.len());
        for (label, seeds) in self.seeds.iter().enumerate() {
            for pixel in evenly(seeds, 1000) {
                samples.push(label, channels.iter().map(|channel| channel[pixel]));
            }
        }
        let mixtures = Mixtures::fit_no_narrower(&samples, 3, LEAST_VARIANCE)?;
        let channels = self.focus.crop_all(channels);
        let mut planes: Planes = if let [grey] = &channels[..] {
            let ramp: Vec<_> = (0..=TABLE_STEPS).map(levels::value_at).collect();
            let line = Geometry::new(&[1, ramp.len()], &[1.0; 2])?;
            let tables = mixtures.costs(&Image::new(line, &ramp)?)?;
            let plane = |table| mapped(grey, |value| levels::look_up(table, value));
            tables.chunks(ramp.len()).map(plane).collect()
        } else {
            let costs = mixtures.costs(&Image::new(self.focus.geometry, &channels.concat())?)?;
            costs.chunks(channels[0].len()).map(Vec::from).collect()
        };
        against(&mut planes, f32::INFINITY, f32::min, |cost, best| {
            (cost - best).min(WORST_APPEARANCE)
        });
        for (place, plane) in planes.iter().enumerate() {
            self.hand_over(Term::Appearance, place, plane, guess::APPEARANCE)?;
        }
        Ok(())
    }

    /// The terms that are the same for every label, and differ only in their weights.
    fn texture(&mut self, channels: &[Cow<[f32]>]) -> Result<(), Error> {
        let geometry = self.focus.geometry;
        let mut grey = vec![0.0; geometry.pixels()];
        let share = (channels.len() as f32).sqrt().recip();
        (channels.iter()).for_each(|channel| add_weighted(&mut grey, share, channel));
        let (edge, ridge) = rayon::join(
            || steepness(geometry, channels),
            || {
                let mut around = grey.clone();
                blur(geometry, &mut around, 2.0 * geometry.finest());
                (around.iter_mut().zip(&grey)).for_each(|(mean, own)| *mean = 10.0 * (own - *mean));
                around
            },
        );
        grey.fill(1.0);
        for (term, plane) in [(Term::Bias, grey), (Term::Edge, edge), (Term::Ridge, ridge)] {
            (self.labels.iter()).try_for_each(|&label| (self.visitor)(term, label, &plane))?;
        }
        Ok(())
    }

    /// Returns each label's probability by nearby appearance, on the whole grid.
    fn nearby(&mut self, shades: &Shades) -> Result<Planes, Error> {
        let (geometry, reach) = (self.focus.grid, 1.5 * self.scale);
        let of_label = |seeds: &Vec<usize>| nearby::likelihood(geometry, shades, seeds, reach);
        let mut likely: Planes = self.seeds.par_iter().map(of_label).collect();
        normalise(&mut likely);
        for (place, plane) in likely.iter().enumerate() {
            self.hand_over(
                Term::Nearby,
                place,
                &mapped(&self.focus.crop(plane), surprise),
                0.0,
            )?;
        }
        Ok(likely)
    }

    fn distance(&mut self) -> Result<(), Error> {
        let scale = self.scale as f32;
        for place in self.local_places() {
            let distances = self.focus.spread(&self.seeds[place], |domain, seeds| {
                let mut mask = vec![false; domain.geometry.pixels()];
                seeds.iter().for_each(|&seed| mask[seed] = true);
                distance_transform(domain.geometry, &mask)
            })?;
            let plane = mapped(&distances, |d| d / scale);
            self.hand_over(Term::Distance, place, &plane, guess::DISTANCE)?;
            let steep = |distance: f32| guess::LOCAL + guess::LOG_DISTANCE * (distance + 0.2).ln();
            add_weighted(&mut self.guess[place], 1.0, &mapped(&plane, steep));
        }
        Ok(())
    }

    fn geodesics(&mut self, channels: &[Vec<f32>], likely: Planes) -> Result<(), Error> {
        let scale = self.scale as f32;
        // From −4 to 4. The `floor` keeps a race between two short paths from counting in full.
        let lead =
            |floor: f32| move |own: f32, rival: f32| 4.0 * (own - rival) / (own + rival + floor);
        self.race(
            Some(Term::Geodesic),
            guess::GEODESIC,
            lead(0.05),
            |_, domain, seeds| {
                along_changes(
                    domain.geometry,
                    &domain.crop_all(channels),
                    seeds,
                    0.05 / scale,
                    ROUNDS,
                )
            },
        )?;
        self.race(
            Some(Term::Path),
            guess::PATH,
            lead(0.1),
            |place, domain, seeds| {
                along_changes(
                    domain.geometry,
                    &[domain.crop(&likely[place])],
                    seeds,
                    0.1 / scale,
                    ROUNDS,
                )
            },
        )?;
        // A path pays all along for pixels that look unlike its label, and not only on entering.
        let mut best = likely[0].clone();
        for plane in &likely[1..] {
            (best.iter_mut().zip(plane)).for_each(|(best, own)| *best = best.max(*own));
        }
        let toll = |(own, best): (&mut f32, &f32)| {
            *own = (0.1 + ((best + 1e-3) / (*own + 1e-3)).ln()) / scale
        };
        let lead = |own: f32, rival: f32| (own - rival).clamp(-1.0, 1.0);
        self.race(None, guess::TOLL, lead, |place, domain, seeds| {
            let mut tolls = domain.crop(&likely[place]).into_owned();
            tolls.iter_mut().zip(&*domain.crop(&best)).for_each(toll);
            along_tolls(domain.geometry, &tolls, seeds, ROUNDS)
        })
    }

    /// Sets each local label's `distances` against the least of the other labels'.
    fn race(
        &mut self,
        term: Option<Term>,
        in_guess: f32,
        lead: impl Fn(f32, f32) -> f32 + Sync,
        distances: impl Fn(usize, &Focus, &[usize]) -> Vec<f32> + Sync,
    ) -> Result<(), Error> {
        let focus = &self.focus;
        let of_label = |(place, seeds): (usize, &Vec<usize>)| {
            focus.spread(seeds, |domain, seeds| Ok(distances(place, domain, seeds)))
        };
        let planes = self.seeds.par_iter().enumerate().map(of_label);
        let mut planes: Planes = planes.collect::<Result<_, _>>()?;
        let least_two =
            |(first, second): (f32, f32), d: f32| (first.min(d), second.min(first.max(d)));
        against(
            &mut planes,
            (f32::MAX, f32::MAX),
            least_two,
            |own, (first, second)| lead(own, if own == first { second } else { first }),
        );
        for place in self.local_places() {
            match term {
                Some(term) => self.hand_over(term, place, &planes[place], in_guess)?,
                None => add_weighted(&mut self.guess[place], in_guess, &planes[place]),
            }
        }
        Ok(())
    }

    /// The terms that look at what the first guess has around a pixel.
    fn first_guess(self, channels: &[Cow<[f32]>]) -> Result<(), Error> {
        let (geometry, mut likely) = (self.focus.geometry, self.guess);
        // The floor keeps the numbers normal.
        against(&mut likely, f32::INFINITY, f32::min, |cost, best| {
            (best - cost).max(-30.0).exp()
        });
        normalise(&mut likely);
        for (place, seeds) in self.seeds.iter().enumerate() {
            let seeds = self.focus.places(seeds);
            for (other, plane) in likely.iter_mut().enumerate() {
                (seeds.iter()).for_each(|&seed| plane[seed] = f32::from(other == place));
            }
        }
        for (&parent, wall) in self.labels.iter().zip(&likely) {
            let is_child = |&(_, role): &(&usize, &Role)| role.parent == Some(parent);
            let children: Vec<_> = self
                .labels
                .iter()
                .zip(&self.roles)
                .filter(is_child)
                .collect();
            if !children.is_empty() {
                let plane = mapped(&enclosure(geometry, wall), |enclosed| -4.0 * enclosed);
                for (&child, _) in children {
                    (self.visitor)(Term::Enclosure, child, &plane)?;
                }
            }
        }
        let mut blurred = likely.clone();
        (blurred.par_iter_mut()).for_each(|plane| blur(geometry, plane, 4.0 * geometry.finest()));
        blur_within_edges(geometry, &mut likely, channels, self.scale, 8.0);
        for (term, planes) in [(Term::Guess, blurred), (Term::Guided, likely)] {
            for (&label, plane) in self.labels.iter().zip(planes) {
                (self.visitor)(term, label, &mapped(&plane, |p| -(p + 0.01).ln()))?;
            }
        }
        Ok(())
    }

    fn local_places(&self) -> Vec<usize> {
        let places = 0..self.roles.len();
        places.filter(|&place| self.roles[place].is_local).collect()
    }

    fn hand_over(
        &mut self,
        term: Term,
        place: usize,
        plane: &[f32],
        in_guess: f32,
    ) -> Result<(), Error> {
        add_weighted(&mut self.guess[place], in_guess, plane);
        (self.visitor)(term, self.labels[place], plane)
    }
}

fn surprise(probability: f32) -> f32 {
    -(probability + 1e-3).ln()
}

/// The norm of the gradient within slices, over all channels.
fn steepness(geometry: Geometry, channels: &[Cow<[f32]>]) -> Vec<f32> {
    let [_, rows, columns] = geometry.extent;
    let mut plane = vec![0.0; geometry.pixels()];
    for (row, line) in plane.chunks_mut(columns).enumerate() {
        let above = row - usize::from(row % rows > 0);
        let below = row + usize::from(row % rows < rows - 1);
        for channel in channels {
            let [above, own, below] =
                [above, row, below].map(|row| &channel[row * columns..][..columns]);
            for (x, square) in line.iter_mut().enumerate() {
                let across = own[(x + 1).min(columns - 1)] - own[x.saturating_sub(1)];
                *square += across.powi(2) + (below[x] - above[x]).powi(2);
            }
        }
        (line.iter_mut()).for_each(|square| *square = 10.0 * square.sqrt());
    }
    plane
}

pub(super) fn add_weighted(sum: &mut [f32], weight: f32, values: &[f32]) {
    if weight != 0.0 {
        (sum.iter_mut().zip(values)).for_each(|(sum, value)| *sum += weight * value);
    }
}

fn mapped(plane: &[f32], map: impl Fn(f32) -> f32 + Sync) -> Vec<f32> {
    let values = plane.par_iter().with_min_len(RUN);
    values.map(|&value| map(value)).collect()
}

/// Makes the planes sum to 1 at each pixel.
fn normalise(planes: &mut [Vec<f32>]) {
    against(planes, 0.0, |sum, p| sum + p, |p, sum| p / sum);
}

/// At each pixel, folds the planes into one summary and then `change`s each value in its light.
fn against<T: Copy + Sync>(
    planes: &mut [Vec<f32>],
    start: T,
    fold: impl Fn(T, f32) -> T + Sync,
    change: impl Fn(f32, T) -> f32 + Sync,
) {
    let mut runs: Vec<Vec<&mut [f32]>> = Vec::new();
    runs.resize_with(planes[0].len().div_ceil(RUN), Vec::new);
    for plane in planes {
        (runs.iter_mut().zip(plane.chunks_mut(RUN))).for_each(|(run, part)| run.push(part));
    }
    runs.into_par_iter().for_each(|run| {
        let mut summaries = vec![start; run[0].len()];
        for part in &run {
            (summaries.iter_mut().zip(&**part)).for_each(|(so_far, &v)| *so_far = fold(*so_far, v));
        }
        for part in run {
            (part.iter_mut().zip(&summaries)).for_each(|(v, &summary)| *v = change(*v, summary));
        }
    });
}
