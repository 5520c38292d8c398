//! The steps from costs to a label map, which all sources of costs share.

use hints_moves::Problem;
use hints_priors::{Geometry, contrast};
use hints_tree::Label;

use crate::costs::channels::Planes;
use crate::costs::region::Region;
use crate::grid::Raster;
use crate::memory::Footprint;
use crate::repair::valid_start;
use crate::scene::{Constraints, Scene, unnamed_values};
use crate::solve::Outcome;
use crate::{Error, Input, Inputs, Method, Options, Report, Segmentation, Warning};

/// One update.
pub(super) struct Pipeline<'a> {
    pub(super) scene: Scene<'a>,
    pub(super) region: Region<'a>,
    init: Option<&'a [i32]>,
    pub(super) footprint: Footprint,
    pub(super) given_options: &'a Options,
    /// Those, with the memory that is held beside the solver's.
    pub(super) options: Options,
    sigma: Option<f64>,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(
        scene: Scene<'a>,
        inputs: &'a Inputs,
        footprint: Footprint,
        sigma: Option<f64>,
        options: &'a Options,
    ) -> Result<Self, Error> {
        let footprint = footprint.with_inputs(&scene, inputs);
        if inputs.mask.is_some() {
            footprint.ensure_costs_fit(&scene, options)?;
        }
        Ok(Self {
            region: Region::new(&scene, inputs.mask.as_ref().map(|mask| &mask.values[..]))?,
            init: inputs.init.as_ref().map(|map| &map.values[..]),
            scene,
            footprint,
            given_options: options,
            options: options.clone(),
            sigma,
        })
    }

    pub(super) fn ensure_window_fits(&mut self) -> Result<(), Error> {
        let (scene, window) = (&self.scene, &self.region.window);
        self.options = (self.footprint).ensure_window_fits(scene, window, self.given_options)?;
        Ok(())
    }

    /// The rules in the region. Only a label that is `absent` may lack the centre of its shape.
    pub(super) fn constraints(&self, absent: &[Label]) -> Result<Constraints, Error> {
        match self
            .scene
            .shapes_without_centre()
            .find(|label| !absent.contains(label))
        {
            Some(label) => Err(Error::NoCentre {
                label: self.scene.model.tree().name(label).into(),
            }),
            None => self.scene.constraints(&self.region.window),
        }
    }

    pub(super) fn start(&mut self, constraints: &Constraints) -> Result<Option<Vec<Label>>, Error> {
        let Some(init) = self.init else {
            return Ok(None);
        };
        if self.options.method == Method::Qpbo {
            self.scene.warnings.push(Warning::InitUnused);
            return Ok(None);
        }
        let model = self.scene.model;
        self.scene
            .warnings
            .extend(unnamed_values(model, Input::Init, init));
        let given = model.labels_of(&self.region.window.copy(init));
        let (start, changed) = valid_start(constraints, given, &self.options)?;
        self.scene
            .warnings
            .extend((changed > 0).then_some(Warning::InitRepaired { changed }));
        Ok(Some(start))
    }

    /// The problem in the region, and the energy outside it. It has no pins yet.
    pub(super) fn pose(
        &self,
        constraints: Constraints,
        planes: Planes,
    ) -> Result<(Problem, f64), Error> {
        let (model, window) = (self.scene.model, &self.region.window);
        let (costs, outside) = self
            .region
            .confine(&self.scene, planes, self.given_options)?;
        let neighbours = model.neighbours(constraints.grid.shape().len());
        let offsets = constraints.grid.neighbour_offsets(neighbours);
        let mut builder = constraints
            .into_problem(costs)
            .lambda(model.keys.lambda)
            .neighbours(neighbours);
        if let Some((image, sigma)) = self.scene.image.zip(self.sigma) {
            builder = builder.contrast(if window.is_whole() {
                contrast(&image, sigma, &offsets)?
            } else {
                let geometry = Geometry::new(&window.shape(), self.scene.geometry.spacing())?;
                let part = window.copy(self.scene.intensities);
                contrast(&hints_priors::Image::new(geometry, &part)?, sigma, &offsets)?
            });
        }
        Ok((builder.build()?, outside))
    }

    /// The label map of the whole grid.
    pub(super) fn values(&self, outcome: &Outcome) -> Vec<i32> {
        let model = self.scene.model;
        let background = model.value(model.background()).unwrap_or_default();
        self.region.window.embed(outcome.values(model), background)
    }

    pub(super) fn finish(self, values: Vec<i32>, report: Report) -> Segmentation {
        let shape = self.scene.geometry.shape().to_vec();
        Segmentation {
            labels: Raster { shape, values }.into_array(),
            report: Report {
                spacing: self.scene.geometry.spacing().to_vec(),
                contrast_sigma: self.sigma,
                warnings: self.scene.warnings,
                ..report
            },
        }
    }
}
