//! The two weighings: of all cells, and of the pixels in those that are in doubt.

use std::sync::Arc;

use rayon::prelude::*;

use super::detail::hidden_shades;
use super::doubt::{Resemblance, cheapest_labels, labels_in_play};
use super::{BandedCosts, CoarseImage};
use crate::cells::Cells;
use crate::domain::Domain;
use crate::evidence::{Evidence, Level, LongRange, Looks, Planes};
use crate::slices::Slices;
use crate::weigh::weigh;
use crate::{Error, Image, Mix, Strokes};

/// The most planes of cells that [`CoarseImage::band`] holds at once.
pub(super) fn planes_held(labels: usize, channels: usize) -> usize {
    // The distance and the three geodesics are kept for the band.
    Evidence::planes_held(labels, channels) + 3 * labels
}

/// The cells of a [`CoarseImage`] that are in doubt, with all that is needed to settle them.
pub struct Band<'a> {
    image: Image<'a>,
    slices: Slices,
    /// In the order of `slices`, as is all that follows.
    cells: Cells,
    /// The caller's numbers of the labels that were drawn.
    labels: Vec<usize>,
    coarse_costs: Planes,
    cheapest: Vec<u16>,
    /// For each label, the cells in which its costs are weighed again.
    in_play: Vec<Vec<bool>>,
    level: Level,
    /// `None` if only one label was drawn.
    learnt: Option<(Looks, LongRange)>,
    mixes: Vec<Mix>,
}

impl CoarseImage {
    /// Weighs the terms in every cell, as [`Strokes::costs_while`] does in every pixel of `image`.
    ///
    /// The band holds each outline, each cell that hides detail which looks like a label near it,
    /// and at least each cell in which a second label costs less than `doubt` over the cheapest.
    pub fn band<'a>(
        &self,
        image: &Image<'a>,
        strokes: &Strokes,
        mixes: &[Mix],
        doubt: f32,
        is_wanted: impl Fn() -> bool,
    ) -> Result<Band<'a>, Error> {
        let (grid, mixes) = (self.grid(image, strokes)?, strokes.of_drawn(mixes)?);
        let (slices, cells) = (grid.slices, grid.cells);
        let mut learnt = None;
        let (mut coarse_costs, mut cheapest) = (grid.level.zeros(), vec![0; cells.coarse.pixels()]);
        let mut in_play = vec![vec![false; cheapest.len()]];
        if mixes.len() > 1 {
            let looks = grid.looks(image, strokes)?;
            let [means, far, near] = self.planes.each_ref().map(|planes| grid.read(planes));
            let hidden = hidden_shades(&looks, &grid.level, &means, [far, near]);
            let picture = grid.picture(&looks, means, image, strokes);
            let shades = picture.shades.clone();
            let mut evidence = Evidence::new(&looks, &grid.level, picture);
            evidence.kept = Some(LongRange::new(cells));
            coarse_costs = weigh(&mut evidence, &mixes, &is_wanted)?;
            let long_range = evidence.kept.take().expect("it was set above");
            drop(evidence);

            cheapest = cheapest_labels(&coarse_costs);
            let resemblance = Resemblance::new(&looks, &grid.level, (&shades, &hidden), &cheapest);
            let of_cells = (&coarse_costs, &cheapest[..]);
            in_play = labels_in_play(&grid.level, &looks.roles, of_cells, &resemblance, doubt);
            learnt = Some((looks, long_range));
        }
        let mut any = vec![false; cheapest.len()];
        for own in &in_play {
            any.iter_mut().zip(own).for_each(|(any, own)| *any |= own);
        }
        let domain = |chosen: &Vec<bool>| Arc::<Domain>::new(cells.domain(chosen));
        Ok(Band {
            level: Level::band(
                domain(&any),
                in_play.par_iter().map(domain).collect(),
                grid.seeds,
            ),
            image: *image,
            labels: strokes.drawn().collect(),
            slices,
            cells,
            coarse_costs,
            cheapest,
            in_play,
            learnt,
            mixes,
        })
    }
}

impl Band<'_> {
    /// About the most bytes that it holds while it is refined.
    pub fn memory(&self) -> u64 {
        let own: usize = self.level.own.iter().map(|own| own.len()).sum();
        let largest = self
            .level
            .own
            .iter()
            .map(|own| own.len())
            .max()
            .unwrap_or(0);
        let threads = self.labels.len().min(rayon::current_num_threads());
        let channels = self.image.channels();
        let of_colours = if channels > 1 {
            channels + self.labels.len()
        } else {
            0
        };
        let planes = 5 * own + (2 * channels + 2 + of_colours) * self.level.shared.len();
        let fine = planes + (threads * largest).min(own) * (channels + 3);
        let learnt =
            (self.learnt.as_ref()).map_or(0, |(looks, long)| looks.nearby.bytes() + long.bytes());
        (size_of::<f32>() * fine + learnt + (5 * self.labels.len() + 8) * self.cheapest.len())
            as u64
    }

    /// Weighs the terms in each of its pixels. It asks after each term whether it `is_wanted`.
    pub fn refine(mut self, is_wanted: impl Fn() -> bool) -> Result<BandedCosts, Error> {
        let mixes = std::mem::take(&mut self.mixes);
        let fine_costs = self.with_evidence(|evidence| weigh(evidence, &mixes, &is_wanted));
        let fine_costs = fine_costs
            .transpose()?
            .unwrap_or_else(|| self.level.zeros());
        Ok(BandedCosts::new(
            (self.slices, self.cells),
            self.labels,
            (self.coarse_costs, self.cheapest),
            (fine_costs, &self.level.own, &self.in_play),
        ))
    }

    /// Uses up what the coarse grid found; `None` if nothing is in doubt.
    pub(crate) fn with_evidence<T>(&mut self, work: impl FnOnce(&mut Evidence) -> T) -> Option<T> {
        let shared = &self.level.shared;
        let (looks, long_range) = self.learnt.take().filter(|_| shared.len() > 0)?;
        let picture = (looks.scales).picture(self.slices.read(&self.image, shared), Some(shared));
        let mut evidence = Evidence::new(&looks, &self.level, picture);
        evidence.inherited = Some(long_range);
        Some(work(&mut evidence))
    }
}
