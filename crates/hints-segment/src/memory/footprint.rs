//! The memory that a segmentation holds on the whole grid, beside what its solver needs.

use hints_moves::Grid;

use crate::call::Data;
use crate::grid::Crop;
use crate::memory::{RESULT_BYTES, ensure_bytes, ensure_least_fits};
use crate::scene::Scene;
use crate::{Error, Inputs, Options};

/// A label for each pixel, and the samples that are learnt from.
const LEARNING_BYTES: u64 = 8;
/// The scratch of a distance transform, and its result.
const MASK_DISTANCE_BYTES: u64 = 20;

/// Bytes for each pixel of the whole grid.
#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    /// The image and the maps that the caller gave.
    inputs: u64,
    /// What else lasts from start to end.
    kept: u64,
    /// Only until the costs are cut down to the window that is solved.
    passing: u64,
    /// For each pixel of the window, what the costs take at least.
    costs: u64,
    has_contrast: bool,
}

impl Footprint {
    pub(crate) fn new(scene: &Scene, inputs: &Inputs, data: Option<&Data>) -> Self {
        let model = scene.model;
        let costs = match data {
            Some(Data::Channels(channels)) => channels.memory() / scene.geometry.pixels() as u64,
            _ => 4 * model.channels().len() as u64,
        };
        let image = (size_of_val(scene.intensities) / scene.geometry.pixels()) as u64;
        let (kept, passing) = match data {
            Some(Data::Costs(_)) => (0, costs),
            Some(Data::WideCosts(_)) => (2 * costs, 0),
            Some(Data::Probabilities(_) | Data::Logits(_) | Data::Channels(_)) => (0, costs + 8),
            Some(Data::Regions(_)) => (0, 2 * costs),
            Some(Data::Examples(_)) | None => {
                let passing = costs + image + LEARNING_BYTES;
                // Each round makes its costs anew, while the last one's problem is still held.
                (
                    passing * u64::from(model.keys.appearance.rounds > 0),
                    passing,
                )
            }
        };
        let (mask, distances) = match (&inputs.mask, model.mask_is_limit()) {
            (None, _) => (0, 0),
            (Some(_), true) => (1, 0),
            (Some(_), false) => (5, MASK_DISTANCE_BYTES),
        };
        Self {
            inputs: 0,
            kept: RESULT_BYTES + mask + kept,
            passing: passing + distances,
            costs,
            has_contrast: scene.image.is_some(),
        }
    }

    /// With the `inputs` as they now stand, which may have gained scribbles or lost their image.
    pub(crate) fn with_inputs(self, scene: &Scene, inputs: &Inputs) -> Self {
        let maps = u64::from(inputs.scribbles.is_some()) + u64::from(inputs.init.is_some());
        let image = (size_of_val(scene.intensities) / scene.geometry.pixels()) as u64;
        Self {
            inputs: image + 4 * maps,
            ..self
        }
    }

    /// With a stage that needs `passing` bytes in all, and leaves `kept` of them to the end.
    pub(crate) fn with_stage(self, scene: &Scene, passing: u64, kept: u64) -> Self {
        let pixels = scene.geometry.pixels() as u64;
        Self {
            kept: self.kept + kept.div_ceil(pixels),
            passing: (self.passing).max(passing.saturating_sub(kept).div_ceil(pixels)),
            ..self
        }
    }

    /// Refuses a run whose costs cannot be made.
    pub(crate) fn ensure_costs_fit(self, scene: &Scene, options: &Options) -> Result<(), Error> {
        let options = options.holding(pin_bytes(scene));
        ensure_bytes(
            scene.geometry.shape(),
            &options,
            self.inputs + self.kept + self.passing,
        )
    }

    /// Refuses a run that cannot be solved in `window`. Returns the options for its solver.
    pub(crate) fn ensure_window_fits(
        self,
        scene: &Scene,
        window: &Crop,
        options: &Options,
    ) -> Result<Options, Error> {
        let (pixels, inside) = (scene.geometry.pixels() as u64, window.pixels() as u64);
        let held = (self.inputs + self.kept) * pixels - RESULT_BYTES * inside + pin_bytes(scene);
        let for_solver = options.holding(held);
        let shape = window.shape();
        let directions = Grid::new(&shape, scene.geometry.spacing())?
            .neighbour_offsets(scene.model.neighbours(shape.len()));
        let contrast = 4 * directions.len() as u64 * u64::from(self.has_contrast);
        ensure_least_fits(
            scene,
            &shape,
            &for_solver,
            (self.costs + contrast + 4) * inside,
        )?;
        let copy = self.costs * inside;
        self.ensure_costs_fit(
            scene,
            &options.holding(copy * u64::from(!window.is_whole())),
        )?;
        Ok(for_solver)
    }
}

/// The pins, and a list of them by label.
fn pin_bytes(scene: &Scene) -> u64 {
    2 * size_of_val(&scene.pins[..]) as u64
}
