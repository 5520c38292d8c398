//! The two weighings: of all cells, and of the pixels in those that are in doubt.

use std::collections::BTreeMap;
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
        strokes.check_grid(self.cells.fine)?;
        image.check_channels(self.planes[0].len() / self.cells.coarse.pixels())?;
        let (slices, mixes) = (strokes.slices_of(image)?, strokes.of_drawn(mixes)?);
        let cells = Cells::new(slices.geometry, slices.turn_axes(self.cells.size));
        let seeds = strokes.turned(&slices);
        let in_cells = |seeds: &Vec<usize>| {
            let mut own = Vec::from_iter(seeds.iter().map(|&seed| cells.of(seed)));
            own.sort_unstable();
            own.dedup();
            own
        };
        let grid = Level::whole(
            cells.coarse,
            cells.size,
            seeds.iter().map(in_cells).collect(),
        );
        let mut learnt = None;
        let (mut coarse_costs, mut cheapest) = (grid.zeros(), vec![0; cells.coarse.pixels()]);
        let mut in_play = vec![vec![false; cheapest.len()]];
        if mixes.len() > 1 {
            let coarseness = cells.size.into_iter().max().unwrap_or(1);
            let looks = Looks::around_strokes(strokes, &slices, image, &seeds, coarseness)?;
            let read = |planes: &Vec<f32>| {
                let image = Image::new(self.cells.coarse, planes).expect("they are an image's");
                slices.of(self.cells.coarse).read(&image, &grid.shared)
            };
            let [mut means, far, near] = self.planes.each_ref().map(read);
            let hidden = hidden_shades(&looks, &grid, &means, [far, near]);
            put_in_strokes(&mut means, image, strokes, |p| cells.of(slices.turned(p)));
            let picture = looks.scales.picture(means, None);
            let shades = picture.shades.clone();
            let mut evidence = Evidence::new(&looks, &grid, picture);
            evidence.kept = Some(LongRange::new(cells));
            coarse_costs = weigh(&mut evidence, &mixes, &is_wanted)?;
            let long_range = evidence.kept.take().expect("it was set above");
            drop(evidence);

            cheapest = cheapest_labels(&coarse_costs);
            let resemblance = Resemblance::new(&looks, &grid, (&shades, &hidden), &cheapest);
            let of_cells = (&coarse_costs, &cheapest[..]);
            in_play = labels_in_play(&grid, &looks.roles, of_cells, &resemblance, doubt);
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
                seeds,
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

/// Gives each cell with a stroke the mean of that. A path from a stroke in a thin thing must pay
/// for leaving it, though most of its cell looks like what lies around.
fn put_in_strokes(
    means: &mut Planes,
    image: &Image,
    strokes: &Strokes,
    cell_of: impl Fn(usize) -> usize,
) {
    for pixels in &strokes.pixels {
        let mut counts = BTreeMap::new();
        for &pixel in pixels {
            let cell = cell_of(pixel);
            let count: &mut f32 = counts.entry(cell).or_default();
            *count += 1.0;
            for (plane, value) in means.iter_mut().zip(image.at(pixel)) {
                plane[cell] = plane[cell] * (1.0 - count.recip()) + value / *count;
            }
        }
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
    pub fn refine(self, is_wanted: impl Fn() -> bool) -> Result<BandedCosts, Error> {
        let mut fine_costs = self.level.zeros();
        if let Some((looks, long_range)) = self.learnt.filter(|_| self.level.shared.len() > 0) {
            let shared = &self.level.shared;
            let channels = self.slices.read(&self.image, shared);
            let picture = looks.scales.picture(channels, Some(shared));
            let mut evidence = Evidence::new(&looks, &self.level, picture);
            evidence.inherited = Some(long_range);
            fine_costs = weigh(&mut evidence, &self.mixes, &is_wanted)?;
        }
        Ok(BandedCosts::new(
            (self.slices, self.cells),
            self.labels,
            (self.coarse_costs, self.cheapest),
            (fine_costs, &self.level.own, &self.in_play),
        ))
    }
}
