//! How far the mistake reaches that a correcting stroke was drawn in. This module serves
//! `hints-segment`, and is no part of the stable interface.
//!
//! Three small networks judge whether each pixel near the stroke should have its label. The first
//! sees a wide box in coarse cells. The others see the box round its guess, in cells as fine as a
//! budget allows, and each corrects the guess before. So the time follows the size of the mistake.

mod gauge;
mod grid;
mod looks;
mod of_guess;
mod of_image;
mod of_labels;
mod palette;
mod view;

use std::sync::LazyLock;

use self::gauge::Gauge;
use self::grid::Grid;
use self::looks::Looks;
use self::view::{Features, View};
use crate::network::{Cascade, Network};
use crate::vector::{combine, ln};
use crate::{Error, Geometry};

/// The networks of a whole cascade.
pub const STAGES: usize = 3;
/// The most cells of the first network, and of the others.
const MOST_CELLS: [usize; 2] = [1 << 15, 200_000];
/// What the later networks need not look at costs more than this.
const HOPELESS: f32 = 2.0;
/// Too much does more harm than too little. So the log odds for a pixel must be at least this, and
/// this more for each factor e by which it lies beyond the stroke's reach.
const CAUTION: [f32; 2] = [0.1, 0.5];

/// What a pixel's present label is to the stroke's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kin {
    /// The same.
    Same,
    /// One that lies inside it.
    Inner,
    /// The root, which it is not.
    Root,
    /// Any other.
    Other,
}

/// The scan and its labels, as a stroke of one label finds them.
pub trait Surroundings: Sync {
    /// Those of the image, which may be none.
    fn channels(&self) -> usize;
    /// A value of the image.
    fn intensity(&self, channel: usize, pixel: usize) -> f32;
    /// A pixel's value, and what that is to the stroke's.
    fn label(&self, pixel: usize) -> (i32, Kin);
    /// Whether an earlier correction gave a pixel its label.
    fn is_corrected(&self, pixel: usize) -> bool;
    /// A network's log odds against the stroke's label, for the pixel's own; `None` if there is none.
    fn odds_against(&self, pixel: usize) -> Option<f32>;
}

/// One stroke, and what lies around it.
pub struct Stroke<'a, S> {
    /// The whole grid.
    pub geometry: Geometry,
    /// They are joined, and some have another label.
    pub pixels: &'a [usize],
    /// Whether its label is the root.
    pub is_root: bool,
    /// The pixels of the other strokes, each with whether it has the same label.
    pub others: &'a [(usize, bool)],
    /// The scan and its labels.
    pub surroundings: &'a S,
}

/// The log odds against the stroke's label in each cell of a box.
pub struct Guess {
    grid: Grid,
    costs: Vec<f32>,
    /// The share of each cell that has another label. Only there does a cost mean anything.
    open: Vec<f32>,
}

/// What a network that is yet to be learnt would see and correct.
pub(crate) struct Lacking {
    pub(crate) guess: Guess,
    pub(crate) features: Features,
    /// What a wrong answer in each cell weighs.
    pub(crate) weights: Vec<f32>,
}

impl<S: Surroundings> Stroke<'_, S> {
    /// By the shipped networks. It asks now and then whether it `is_wanted`.
    pub fn guess(&self, is_wanted: &dyn Fn() -> bool) -> Result<Guess, Error> {
        static SHIPPED: LazyLock<Cascade> =
            LazyLock::new(|| Cascade::from_bytes(include_bytes!("mistake/cascade.bin")));
        let judged = self.judge(SHIPPED.networks(), 1, is_wanted)?;
        Ok(judged.unwrap_or_else(|lacking| lacking.guess))
    }

    /// With so many times fewer cells than usual, a small scan can stand for a large one.
    pub(crate) fn judge(
        &self,
        networks: &[Network],
        fewer: usize,
        is_wanted: &dyn Fn() -> bool,
    ) -> Result<Result<Guess, Box<Lacking>>, Error> {
        let gauge = Gauge::new(self);
        let (mut grid, mut networks) = (gauge.widest(self, MOST_CELLS[0] / fewer), networks.iter());
        let mut earlier = None::<Guess>;
        for stages in [1, STAGES - 1] {
            let view = View::new(self, &gauge, grid);
            let (looks, of_labels) =
                rayon::join(|| Looks::new(&view), || of_labels::features(&view));
            let of_stroke = of_labels.and(of_image::features(&view, &looks));
            let mut guess = Guess {
                costs: (earlier.as_ref()).map_or_else(|| view.each(|_| 0.0), |own| own.on(&grid)),
                open: view.each(|cell| 1.0 - view.same[cell]),
                grid,
            };
            for _ in 0..stages {
                is_wanted().then_some(()).ok_or(Error::Cancelled)?;
                let costs = earlier.as_ref().map(|_| &guess.costs[..]);
                let of_guess = costs.map(|costs| of_guess::features(&view, &looks, costs));
                let features = of_guess.unwrap_or_default().and(of_stroke.clone());
                let Some(network) = networks.next() else {
                    let weights = view.weights(costs);
                    return Ok(Err(Box::new(Lacking {
                        guess,
                        features,
                        weights,
                    })));
                };
                features.correct(network, &guess.open, &mut guess.costs);
            }
            if earlier.is_none() {
                let is_hopeful =
                    |cell: usize| guess.open[cell] > 0.0 && guess.costs[cell] < HOPELESS;
                grid = gauge.around(&grid, &view.flood(is_hopeful), MOST_CELLS[1] / fewer);
            } else {
                let beyond = |distance: f32| ln((distance / gauge.reach()).max(1.0));
                combine(&mut guess.costs, &view.to_stroke, |cost, distance| {
                    *cost += CAUTION[0] + CAUTION[1] * beyond(distance)
                });
            }
            earlier = Some(guess);
        }
        Ok(Ok(earlier.expect("there was a stage")))
    }
}

impl Guess {
    /// The most bytes that it takes to make one, on a grid of so many pixels.
    pub fn memory(pixels: usize, channels: usize) -> u64 {
        (pixels.min(MOST_CELLS[1]) * (320 + 28 * channels)) as u64
    }

    /// The bytes that it holds.
    pub fn bytes(&self) -> u64 {
        2 * size_of_val(&self.costs[..]) as u64
    }

    /// The pixels of the mistake that are joined by faces to those of the `stroke`, through pixels
    /// that it may `take`. It asks that once of each.
    pub fn spread(&self, stroke: &[usize], mut take: impl FnMut(usize) -> bool) -> Vec<usize> {
        (self.grid).flood(stroke, |pixel, point| self.at(point) < 0.0 && take(pixel))
    }

    /// At a point of the whole grid, in pixels.
    fn at(&self, point: [f32; 3]) -> f32 {
        // A sliver of another label, which no cell has seen, is left alone.
        let (mut sum, mut total) = (1e-4, 1e-4);
        self.grid.around(point, |cell, weight| {
            sum += weight * self.open[cell] * self.costs[cell];
            total += weight * self.open[cell];
        });
        sum / total
    }

    fn on(&self, grid: &Grid) -> Vec<f32> {
        grid.at_centres(|point| self.at(point))
    }

    /// The share of each cell's pixels of which something holds.
    pub(crate) fn shares(&self, holds: impl Fn(usize) -> bool + Sync) -> Vec<f32> {
        self.grid.means(|pixel| f32::from(holds(pixel)))
    }

    pub(crate) fn costs(&self) -> &[f32] {
        &self.costs
    }
}
