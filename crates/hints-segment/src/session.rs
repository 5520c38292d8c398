//! The pipeline: costs from whatever was given, then the energy, then its minimum.

use std::mem::take;
use std::time::Instant;

use hints_moves::Problem;
use hints_priors::{Geometry, contrast, contrast_sigma};
use hints_tree::Label;

use crate::call::Data;
use crate::costs::appearance::no_samples;
use crate::costs::channels::{Cost, from_logits, from_probabilities, from_regions, in_tree_order};
use crate::costs::region::Region;
use crate::costs::strokes;
use crate::grid::Raster;
use crate::memory::Footprint;
use crate::model::Appearance;
use crate::repair::valid_start;
use crate::scene::lengths::odd_smoothing;
use crate::scene::{Constraints, Scene, unnamed_values};
use crate::solve::{Outcome, Solver};
use crate::{Error, Input, Inputs, Method, Model, Options, Report, Segmentation, Warning};

const LEARNING: &str = "segmenting by appearance";

/// Finds the labelling that best fits the inputs and keeps every rule of the model.
///
/// The result does not depend on the memory order of the arrays, the engine or the threads. The
/// [crate's example](crate) calls it.
pub fn segment(
    model: &Model,
    mut inputs: Inputs,
    options: &Options,
) -> Result<Segmentation, Error> {
    let started = Instant::now();
    let data = inputs.data.pop();
    if !inputs.data.is_empty() {
        return Err(Error::SeveralSources);
    }
    if data.is_none() && inputs.scribbles.is_none() && model.fitted.is_none() {
        return Err(Error::NoData);
    }
    if data.is_none() && inputs.image.is_none() {
        return Err(Error::NoImage { purpose: LEARNING });
    }
    options.run(|| {
        let scene = Scene::new(model, &inputs, data.as_ref().map(Data::grid))?;
        let mut pipeline = Pipeline::new(scene, &inputs, data.as_ref(), options)?;
        let is_from_scribbles = data.is_none() && model.fitted.is_none();
        let outcome = pipeline
            .solve(data)
            .map_err(|error| error.outside(&pipeline.region.window))?;
        let values = pipeline.values(&outcome);
        if is_from_scribbles {
            let strays = strokes::strays(&pipeline.scene, &values)?;
            pipeline.scene.warnings.extend(strays);
        }
        let mut segmentation = pipeline.finish(values, outcome.report);
        segmentation.report.seconds = started.elapsed().as_secs_f64();
        Ok(segmentation)
    })
}

struct Pipeline<'a> {
    scene: Scene<'a>,
    region: Region<'a>,
    init: Option<&'a [i32]>,
    footprint: Footprint,
    given_options: &'a Options,
    /// Those, with the memory that is held beside the solver's.
    options: Options,
    sigma: Option<f64>,
}

impl<'a> Pipeline<'a> {
    fn new(
        mut scene: Scene<'a>,
        inputs: &'a Inputs,
        data: Option<&Data>,
        options: &'a Options,
    ) -> Result<Self, Error> {
        let model = scene.model;
        let footprint = Footprint::new(&scene, inputs, data);
        if inputs.mask.is_some() {
            footprint.ensure_costs_fit(&scene, options)?;
        }
        let region = Region::new(&scene, inputs.mask.as_ref().map(|mask| &mask.values[..]))?;
        let (shape, spacing) = (scene.geometry.shape(), scene.geometry.spacing());
        scene.warnings.extend(odd_smoothing(model, shape, spacing));
        if inputs.mask.is_none() && !model.mask_is_limit() {
            scene.warnings.push(Warning::NoMask);
        }
        let sigma = |image| (model.keys.contrast_sigma).unwrap_or_else(|| contrast_sigma(&image));
        let mut pipeline = Self {
            sigma: scene.image.map(sigma),
            init: inputs.init.as_ref().map(|map| &map.values[..]),
            scene,
            region,
            footprint,
            given_options: options,
            options: options.clone(),
        };
        // Costs from strokes find their own window.
        if data.is_some() || !model.mixes_strokes() {
            pipeline.ensure_window_fits()?;
        }
        Ok(pipeline)
    }

    fn ensure_window_fits(&mut self) -> Result<(), Error> {
        let (scene, window) = (&self.scene, &self.region.window);
        self.options = (self.footprint).ensure_window_fits(scene, window, self.given_options)?;
        Ok(())
    }

    fn solve(&mut self, data: Option<Data>) -> Result<Outcome, Error> {
        let model = self.scene.model;
        let ordered = |planes| in_tree_order(model, Input::Probabilities, planes);
        match data {
            Some(Data::Costs(costs)) => {
                self.on_costs(in_tree_order(model, Input::Costs, costs)?.values)
            }
            Some(Data::WideCosts(costs)) => {
                self.on_costs(in_tree_order(model, Input::Costs, costs)?.values)
            }
            Some(Data::Logits(logits)) => self.on_costs(from_logits(model, ordered(logits)?)?),
            Some(Data::Probabilities(planes)) => {
                let costs = from_probabilities(model, ordered(planes)?, &mut self.scene.warnings)?;
                self.on_costs(costs)
            }
            Some(Data::Regions(planes)) => {
                let costs = from_regions(model, &planes, &mut self.scene.warnings)?;
                self.on_costs(costs)
            }
            Some(Data::Examples(map)) => {
                let appearance = self.learn_from_examples(map)?;
                self.on_appearance(appearance)
            }
            None if model.mixes_strokes() => self.on_strokes(),
            None => self.on_appearance(
                model
                    .fitted
                    .clone()
                    .map_or_else(|| self.learn_from_pins(), Ok)?,
            ),
        }
    }

    fn learn_from_examples(&mut self, map: Raster<i32>) -> Result<Appearance, Error> {
        let model = self.scene.model;
        if map.values.iter().all(|&value| value < 0) {
            return Err(Error::Empty {
                input: Input::Examples,
            });
        }
        self.scene
            .warnings
            .extend(unnamed_values(model, Input::Examples, &map.values));
        Appearance::learn_from(model, &self.scene.image_for(LEARNING)?, &map.values)
    }

    fn learn_from_pins(&self) -> Result<Appearance, Error> {
        let (model, image) = (self.scene.model, self.scene.image_for(LEARNING)?);
        if self.scene.pins.is_empty() {
            return Err(Error::Empty {
                input: Input::Scribbles,
            });
        }
        let mut pinned = vec![None; self.scene.geometry.pixels()];
        (self.scene.pins.iter()).for_each(|&(pixel, label)| pinned[pixel] = Some(label));
        let (mut samples, planes) = (no_samples(model, &image), model.planes());
        samples.add(&image, |pixel| planes[pinned[pixel]?.index()])?;
        Appearance::learn(&model.keys.appearance, &samples)
    }

    fn on_costs<T: Cost>(&mut self, planes: Vec<T>) -> Result<Outcome, Error> {
        if self.scene.model.keys.appearance.rounds > 0 {
            self.scene.warnings.push(Warning::NoRounds);
        }
        self.solve_once(planes, &[])
    }

    fn on_strokes(&mut self) -> Result<Outcome, Error> {
        let (model, image) = (self.scene.model, self.scene.image_for(LEARNING)?);
        if model.keys.appearance.rounds > 0 {
            self.scene.warnings.push(Warning::RoundsUnused);
        }
        let drawn = strokes::drawn(&self.scene, &strokes::roles(model))?;
        let stage = drawn.memory(image.channels());
        let before = self.footprint.with_stage(&self.scene, stage, 0);
        before.ensure_costs_fit(&self.scene, self.given_options)?;
        let (planes, absent) = strokes::costs(&mut self.scene, &image, drawn, self.given_options)?;
        self.region.narrow(&self.scene, &planes);
        let mask_bytes = image.geometry().pixels() as u64;
        self.footprint = self.footprint.with_stage(&self.scene, 0, mask_bytes);
        self.ensure_window_fits()?;
        self.solve_once(planes, &absent)
    }

    fn solve_once<T: Cost>(&mut self, planes: Vec<T>, absent: &[Label]) -> Result<Outcome, Error> {
        let constraints = self.constraints(absent)?;
        let start = self.start(&constraints)?;
        let (problem, solver) = self.pose(constraints, planes)?;
        solver.solve(&problem, start)
    }

    /// Solves, learns from the result and solves again, as GrabCut does, until nothing changes.
    fn on_appearance(&mut self, mut appearance: Appearance) -> Result<Outcome, Error> {
        let (model, image) = (self.scene.model, self.scene.image_for(LEARNING)?);
        let absent = appearance.absent(model.tree(), &self.scene.pins);
        self.scene
            .warnings
            .extend(appearance.warnings(model.tree(), &absent));
        let placing = self.placing_costs(&absent)?;
        let constraints = self.constraints(&absent)?;
        if model.keys.appearance.rounds > 0 {
            let pairs = constraints
                .shapes
                .iter()
                .map(|(_, pairs)| size_of_val(&pairs[..]));
            self.options = self.options.holding(pairs.sum::<usize>() as u64);
        }
        let (mut start, mut moves) = (self.start(&constraints)?, 0);
        for round in 0..model.keys.appearance.rounds {
            let planes = self.costs_of(&appearance, &absent, &placing)?;
            let (problem, solver) = self.pose(constraints.clone(), planes)?;
            let outcome = solver.after(moves).minimise(&problem, start.clone())?;
            if round > 0 && start.as_ref() == Some(&outcome.labels) {
                return solver.certify_if_asked(&problem, outcome);
            }
            appearance = Appearance::learn_from(model, &image, &self.values(&outcome))?;
            (start, moves) = (Some(outcome.labels), outcome.report.moves);
        }
        let planes = self.costs_of(&appearance, &absent, &placing)?;
        let (problem, solver) = self.pose(constraints, planes)?;
        solver.after(moves).solve(&problem, start)
    }

    /// What local labels pay away from their scribbles; empty if those do not place them.
    fn placing_costs(&mut self, absent: &[Label]) -> Result<Vec<f32>, Error> {
        let Some(drawn) = strokes::for_placing(&mut self.scene, absent)? else {
            return Ok(Vec::new());
        };
        let (model, image) = (self.scene.model, self.scene.image_for(LEARNING)?);
        let planes = (4 * model.channels().len() * image.geometry().pixels()) as u64;
        let stage = drawn.memory(image.channels());
        self.footprint = self.footprint.with_stage(&self.scene, stage, planes);
        self.ensure_window_fits()?;
        strokes::placing_costs(model, &image, drawn, self.given_options)
    }

    fn costs_of(
        &self,
        appearance: &Appearance,
        absent: &[Label],
        placing: &[f32],
    ) -> Result<Vec<f32>, Error> {
        let scene = &self.scene;
        let mut planes = appearance.costs(&scene.image_for(LEARNING)?, scene.intensities)?;
        (planes.iter_mut().zip(placing)).for_each(|(cost, more)| *cost += more);
        for (label, plane) in scene
            .model
            .tree()
            .real_labels()
            .zip(planes.chunks_mut(scene.geometry.pixels()))
        {
            if absent.contains(&label) {
                plane.fill(f32::INFINITY);
            }
        }
        Ok(planes)
    }

    /// The rules in the region. Only a label that is `absent` may lack the centre of its shape.
    fn constraints(&self, absent: &[Label]) -> Result<Constraints, Error> {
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

    fn start(&mut self, constraints: &Constraints) -> Result<Option<Vec<Label>>, Error> {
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

    /// The problem in the region, and a solver that knows the energy outside it.
    fn pose<T: Cost>(
        &self,
        constraints: Constraints,
        planes: Vec<T>,
    ) -> Result<(Problem, Solver<'_>), Error> {
        let (model, window) = (self.scene.model, &self.region.window);
        let (planes, outside) = self.region.confine(&self.scene, planes)?;
        let neighbours = model.neighbours(constraints.grid.shape().len());
        let offsets = constraints.grid.neighbour_offsets(neighbours);
        let mut builder = constraints
            .into_problem(T::wrap(planes))
            .lambda(model.keys.lambda)
            .neighbours(neighbours)
            .pins(self.scene.pins_in(window));
        if let Some((image, sigma)) = self.scene.image.zip(self.sigma) {
            builder = builder.contrast(if window.is_whole() {
                contrast(&image, sigma, &offsets)?
            } else {
                let geometry = Geometry::new(&window.shape(), self.scene.geometry.spacing())?;
                let part = window.copy(self.scene.intensities);
                contrast(&hints_priors::Image::new(geometry, &part)?, sigma, &offsets)?
            });
        }
        Ok((builder.build()?, Solver::new(&self.options, outside)))
    }

    /// The label map of the whole grid.
    fn values(&self, outcome: &Outcome) -> Vec<i32> {
        let model = self.scene.model;
        let background = model.value(model.background()).unwrap_or_default();
        self.region
            .window
            .embed(model.values_of(outcome.decided()), background)
    }

    fn finish(&mut self, values: Vec<i32>, report: Report) -> Segmentation {
        let shape = self.scene.geometry.shape().to_vec();
        Segmentation {
            labels: Raster { shape, values }.into_array(),
            report: Report {
                spacing: self.scene.geometry.spacing().to_vec(),
                contrast_sigma: self.sigma,
                warnings: take(&mut self.scene.warnings),
                ..report
            },
        }
    }
}
