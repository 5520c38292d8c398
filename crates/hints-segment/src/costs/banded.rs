//! Costs from strokes on a large scan, from coarse to fine.

use hints_priors::{BandedCosts, CoarseImage, Image, Strokes};
use hints_tree::Label;
use rayon::prelude::*;

use super::Dense;
use super::masking::Planes;
use super::region::Region;
use super::strokes::{Undrawn, mixes};
use crate::memory::Footprint;
use crate::run::Run;
use crate::scene::{Scene, cell_width};
use crate::{Error, Stage};

/// The shares of a run's time that have passed after each weighing.
const DONE: [f64; 2] = [0.25, 0.7];

pub(crate) struct Banded<'a> {
    scene: &'a Scene,
    costs: BandedCosts,
    undrawn: Undrawn,
    background: usize,
    /// The bytes of the costs, and of the coarse image.
    pub(crate) memory: u64,
    /// What a refusal by the solver states.
    pub(crate) likely_peak: u64,
}

/// What no stroke changes; `None` if the scan is small.
pub(crate) fn coarse_image(run: &Run, image: &Image) -> Result<Option<CoarseImage>, Error> {
    let Some(width) = cell_width(image.geometry()) else {
        return Ok(None);
    };
    let labels = run.scene.model.channels().len();
    run.admit(Footprint {
        passing: CoarseImage::memory(image.geometry(), width, image.channels(), 1)?,
        ..Footprint::of_band(image.geometry(), image.channels(), labels)?
    })?;
    Ok(Some(CoarseImage::new(image, width)?))
}

impl<'a> Banded<'a> {
    pub(super) fn new(
        run: &mut Run<'a>,
        image: &Image,
        coarse: &CoarseImage,
        mut strokes: Strokes,
    ) -> Result<Self, Error> {
        let (scene, background) = (run.scene, run.scene.model.background_plane());
        let planes = 0..scene.model.channels().len();
        let labels = planes
            .filter(|&l| l == background || strokes.count(l) > 0)
            .count();
        let ahead = Footprint::of_band(scene.geometry, image.channels(), labels)?;
        run.admit(ahead)?;
        let is_wanted = run.begin(Stage::Weighing, DONE[0])?;
        strokes.infer_background_coarsely(coarse, background)?;
        let doubt = scene.narrow_band()?.doubt();
        let band = coarse.band(image, &strokes, &mixes(&scene.model), doubt, is_wanted)?;
        run.admit(Footprint {
            kept: coarse.bytes(),
            passing: band.memory(),
            ..ahead
        })?;
        let costs = band.refine(run.begin(Stage::Refining, DONE[1])?)?;
        let memory = costs.memory() + coarse.bytes();
        run.admit(Footprint {
            kept: memory,
            passing: 0,
            ..ahead
        })?;
        Ok(Self {
            scene,
            undrawn: Undrawn::new(run, &strokes),
            background,
            memory,
            likely_peak: ahead.likely,
            costs,
        })
    }

    /// Writes each real label's cost, with no regard to a mask.
    #[inline]
    fn unmasked(&self, pixel: usize, costs: &mut [f32]) {
        self.costs.at(pixel, costs);
        self.undrawn.fill(costs);
    }

    /// Writes each real label's cost.
    #[inline]
    pub(crate) fn at(&self, pixel: usize, costs: &mut [f32]) {
        self.unmasked(pixel, costs);
        if self.scene.limiting_mask().is_some_and(|mask| !mask[pixel]) {
            let background = costs[self.background];
            costs.fill(f32::INFINITY);
            costs[self.background] = background;
        }
    }

    /// Each pixel's cheapest label, the pixels at which another is within `doubt`, and the sum of
    /// those labels' costs.
    pub(crate) fn cheapest(&self, doubt: f32) -> (Vec<Label>, Vec<u32>, f64) {
        let names = Vec::from_iter(self.scene.model.tree().real_labels());
        let cheapest = self.costs.cheapest(&names, doubt);
        let (mut sum, (mut labels, doubtful)) = (cheapest.cost(), cheapest.into_parts());
        let (background, mut costs) = (names[self.background], vec![0.0; names.len()]);
        let mask = self.scene.limiting_mask().unwrap_or_default();
        for (pixel, (label, &is_inside)) in labels.iter_mut().zip(mask).enumerate() {
            if !is_inside && *label != background {
                self.unmasked(pixel, &mut costs);
                let least = costs.iter().copied().fold(f32::INFINITY, f32::min);
                (*label, sum) = (background, sum + f64::from(costs[self.background] - least));
            }
        }
        (labels, doubtful, sum)
    }

    /// The same costs for every label at every pixel, in a window round the foreground of `labels`.
    /// The caller holds those, and then their part in the window.
    pub(crate) fn into_dense(self, run: &Run, labels: &[Label]) -> Result<Dense, Error> {
        let (scene, count) = (self.scene, self.scene.model.channels().len());
        let (background, mut region) = (scene.model.background(), Region::new(scene)?);
        region.narrow(labels.iter().map(|&label| label != background).collect());
        let (window, mut footprint) = (region.window, region.footprint(4 * count as u64, 0));
        // The window is never a copy, and the labels take the place of the result.
        let size = (4 * count * window.pixels()) as u64;
        footprint.passing += self.memory + size * u64::from(window.is_whole());
        run.admit(footprint)?;

        let mut parts = vec![0.0; count * window.pixels()];
        let rows = Vec::from_iter(window.rows());
        let mut by_row = Vec::from_iter(rows.iter().map(|_| Vec::with_capacity(count)));
        for plane in parts.chunks_mut(window.pixels()) {
            let parts = plane.chunks_mut(rows[0].len());
            by_row
                .iter_mut()
                .zip(parts)
                .for_each(|(own, part)| own.push(part));
        }
        let scratch = || vec![0.0; count];
        (rows.into_par_iter().zip(by_row)).for_each_init(scratch, |costs, (row, mut parts)| {
            for (place, pixel) in row.enumerate() {
                self.unmasked(pixel, costs);
                (parts.iter_mut().zip(&*costs)).for_each(|(part, &cost)| part[place] = cost);
            }
        });
        let runs = Vec::from_iter(window.runs_outside()).into_par_iter();
        let sums = runs.map_init(scratch, |costs, run| {
            let of_background = |pixel| {
                self.unmasked(pixel, costs);
                f64::from(costs[self.background])
            };
            run.map(of_background).sum::<f64>()
        });
        let outside = sums.collect::<Vec<_>>().iter().sum();
        let kept = self.memory - self.costs.memory() + size_of_val(labels) as u64;
        region.confine(
            run,
            Planes::Cropped(parts, outside),
            self.undrawn.absent,
            kept,
        )
    }
}
