//! The one check of a segmentation's memory, which each stage passes before it allocates.

use hints_moves::Grid;
use hints_priors::{CoarseImage, Geometry};

use crate::grid::Crop;
use crate::memory::{RESULT_BYTES, ensure_least_fits, ensure_total};
use crate::scene::{Scene, cell_width};
use crate::{Error, Options};

/// For each pixel of a scan, what its band and the solver seldom pass: in all, and for each label.
const BAND_BYTES: [u64; 2] = [9, 1];

/// The bytes that a stage holds beside the scene.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    /// To the end of the run.
    pub(crate) kept: u64,
    /// Only until the problem is posed.
    pub(crate) passing: u64,
    /// The window that is solved, if that is known, and the least bytes of costs for each pixel.
    pub(crate) problem: Option<(Crop, u64)>,
    /// What will probably take the place of `passing` at the peak. A refusal states it.
    pub(crate) likely: u64,
}

impl Footprint {
    /// That of weighing the strokes of so many `labels` on the coarse grid of a large scan.
    pub(crate) fn of_band(
        geometry: Geometry,
        channels: usize,
        labels: usize,
    ) -> Result<Self, Error> {
        let width = cell_width(geometry).unwrap_or(1.0);
        let passing = CoarseImage::memory(geometry, width, channels, labels)?;
        let likely = (BAND_BYTES[0] + BAND_BYTES[1] * labels as u64) * geometry.pixels() as u64;
        Ok(Self {
            passing,
            likely: likely.max(passing),
            ..Self::default()
        })
    }

    /// Refuses a run that cannot fit.
    pub(crate) fn admit(self, scene: &Scene, options: &Options) -> Result<(), Error> {
        let (pixels, held) = (scene.geometry.pixels() as u64, scene.memory() + self.kept);
        let mut passing = self.passing;
        if let Some((window, costs)) = self.problem {
            let (shape, inside) = (window.shape(), window.pixels() as u64);
            let directions = Grid::new(&shape, scene.geometry.spacing())?
                .neighbour_offsets(scene.model.neighbours(shape.len()));
            let contrast = 4 * directions.len() as u64 * u64::from(scene.sigma.is_some());
            let beside = options.holding(held + RESULT_BYTES * (pixels - inside));
            ensure_least_fits(scene, &shape, &beside, (costs + contrast + 4) * inside)?;
            passing += RESULT_BYTES * pixels + costs * inside * u64::from(!window.is_whole());
        }
        let least = held + passing.max(RESULT_BYTES * pixels);
        ensure_total(scene.geometry.shape(), options, least, held + self.likely)
    }
}
