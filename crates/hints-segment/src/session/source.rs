//! What says how well each label fits each pixel, and how much of that a session can keep.

use hints_moves::Problem;
use hints_tree::Label;

use super::pipeline::Pipeline;
use crate::call::Data;
use crate::costs::appearance::no_samples;
use crate::costs::channels::{
    Planes, from_channels, from_logits, from_probabilities, from_regions, in_tree_order,
};
use crate::costs::focus::StrokeCosts;
use crate::costs::strokes;
use crate::grid::Raster;
use crate::memory::Footprint;
use crate::model::Appearance;
use crate::scene::{Constraints, unnamed_values};
use crate::solve::{Outcome, Solver};
use crate::{Error, Input, Method, Segmentation, Warning};

pub(super) const LEARNING: &str = "segmenting by appearance";

pub(super) enum Source {
    /// Costs that no stroke changes.
    Given(Box<Kept>),
    /// Appearance that no stroke changes.
    Learnt(Appearance),
    /// With the costs of the last update, if the model mixes terms.
    Strokes(Option<StrokeCosts>),
}

/// The solver of one problem, from stroke to stroke.
pub(super) struct Kept {
    solver: hints_moves::Session,
    /// The energy of the pixels that are not in the problem.
    outside: f64,
    is_solved: bool,
}

impl Source {
    pub(super) fn new(pipeline: &mut Pipeline, data: Option<Data>) -> Result<Self, Error> {
        let model = pipeline.scene.model;
        let Some(data) = data else {
            let fitted = model.fitted.clone().filter(|_| !model.mixes_strokes());
            return Ok(fitted.map_or(Self::Strokes(None), Self::Learnt));
        };
        pipeline.ensure_window_fits()?;
        let warnings = &mut pipeline.scene.warnings;
        let planes = match data {
            Data::Examples(map) => return pipeline.learn_from_examples(map).map(Self::Learnt),
            Data::Costs(costs) => Planes::Single(in_tree_order(model, Input::Costs, costs)?.values),
            Data::WideCosts(costs) => {
                Planes::Double(in_tree_order(model, Input::Costs, costs)?.values)
            }
            Data::Logits(logits) => {
                let logits = in_tree_order(model, Input::Probabilities, logits)?;
                Planes::Single(from_logits(model, logits)?)
            }
            Data::Regions(planes) => Planes::Single(from_regions(model, &planes, warnings)?),
            Data::Probabilities(planes) => {
                let planes = in_tree_order(model, Input::Probabilities, planes)?;
                Planes::Single(from_probabilities(model, planes, warnings)?)
            }
            Data::Channels(channels) => Planes::Tiled(from_channels(model, channels, warnings)?),
        };
        warnings.extend((model.keys.appearance.rounds > 0).then_some(Warning::NoRounds));
        let (window, spacing) = (pipeline.region.window, pipeline.scene.geometry.spacing());
        let unshaped = Constraints::new(model, &window.shape(), spacing)?;
        let (problem, outside) =
            (pipeline.pose(unshaped, planes)).map_err(|error| error.outside(&window))?;
        Ok(Self::Given(Box::new(Kept::new(problem, outside))))
    }

    /// Flows are kept only if the update `has_sequel`.
    pub(super) fn segment(
        &mut self,
        mut pipeline: Pipeline,
        has_sequel: bool,
    ) -> Result<Segmentation, Error> {
        let outcome = match self {
            Self::Given(kept) => pipeline.on_costs(kept, has_sequel),
            Self::Learnt(appearance) => pipeline.on_appearance(appearance.clone()),
            Self::Strokes(earlier) if pipeline.scene.model.mixes_strokes() => {
                pipeline.on_strokes(earlier, has_sequel)
            }
            Self::Strokes(_) => {
                pipeline.ensure_window_fits()?;
                let appearance = pipeline.learn_from_pins()?;
                pipeline.on_appearance(appearance)
            }
        };
        let outcome = outcome.map_err(|error| error.outside(&pipeline.region.window))?;
        let values = pipeline.values(&outcome);
        if matches!(self, Self::Strokes(_)) && pipeline.scene.model.fitted.is_none() {
            let strays = strokes::strays(&pipeline.scene, &values)?;
            pipeline.scene.warnings.extend(strays);
        }
        Ok(pipeline.finish(values, outcome.report))
    }
}

impl Kept {
    fn new(problem: Problem, outside: f64) -> Self {
        Self {
            solver: hints_moves::Session::new(problem),
            outside,
            is_solved: false,
        }
    }
}

impl Pipeline<'_> {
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

    fn on_costs(&mut self, kept: &mut Kept, has_sequel: bool) -> Result<Outcome, Error> {
        self.ensure_window_fits()?;
        let constraints = self.constraints(&[])?;
        let start = match kept.is_solved && self.options.method == Method::PathMoves {
            true => None,
            false => self.start(&constraints)?,
        };
        for (label, pairs) in constraints.shapes {
            kept.solver.reshape(label, pairs)?;
        }
        let pins = self.scene.pins_in(&self.region.window);
        let outcome = Solver::new(self.scene.model, &self.options, kept.outside)
            .keeping_flows(has_sequel)
            .solve(&mut kept.solver, pins, start)?;
        kept.is_solved |= self.options.method == Method::PathMoves && !self.options.certify;
        Ok(outcome)
    }

    /// Goes on from any `earlier` costs, and leaves its own there if the update `has_sequel`.
    fn on_strokes(
        &mut self,
        earlier: &mut Option<StrokeCosts>,
        has_sequel: bool,
    ) -> Result<Outcome, Error> {
        let (model, image) = (self.scene.model, self.scene.image_for(LEARNING)?);
        if model.keys.appearance.rounds > 0 {
            self.scene.warnings.push(Warning::RoundsUnused);
        }
        let drawn = strokes::drawn(&self.scene, &strokes::roles(model))?;
        let pixels = image.geometry().pixels() as u64;
        let copy = 4 * model.channels().len() as u64 * pixels * u64::from(has_sequel);
        let kept =
            self.footprint
                .with_stage(&self.scene, 0, copy * (1 + u64::from(earlier.is_some())));
        let before = kept.with_stage(&self.scene, drawn.memory(image.channels()), 0);
        before.ensure_costs_fit(&self.scene, self.given_options)?;
        let (scene, region, options) = (&mut self.scene, &self.region, self.given_options);
        if let Some(costs) = earlier
            && let Some(replaced) = costs.revise(scene, region, &drawn, options)?
        {
            let outcome = self.on_stroke_costs(Planes::Kept(&costs.planes), costs, kept);
            return outcome.inspect_err(|_| costs.undo(replaced));
        }
        let mut costs = StrokeCosts::new(scene, region, &image, drawn, options)?;
        let planes = match has_sequel {
            true => Planes::Kept(&costs.planes),
            false => Planes::Single(std::mem::take(&mut costs.planes)),
        };
        let outcome = self.on_stroke_costs(planes, &costs, kept)?;
        *earlier = Some(costs);
        Ok(outcome)
    }

    /// Solves round the foreground of `costs`, whose `planes` these are. `kept` counts them.
    fn on_stroke_costs(
        &mut self,
        planes: Planes,
        costs: &StrokeCosts,
        kept: Footprint,
    ) -> Result<Outcome, Error> {
        if let Some(foreground) = &costs.foreground {
            self.region.narrow(&self.scene, foreground);
        }
        self.footprint = kept.with_stage(&self.scene, 0, self.scene.geometry.pixels() as u64);
        self.ensure_window_fits()?;
        let constraints = self.constraints(&costs.absent)?;
        let start = self.start(&constraints)?;
        self.solve_once(planes, constraints, start, 0)
    }

    /// After so many `moves` on other costs.
    fn solve_once(
        &self,
        planes: Planes,
        constraints: Constraints,
        start: Option<Vec<Label>>,
        moves: usize,
    ) -> Result<Outcome, Error> {
        let (mut session, solver) = self.new_solver(planes, constraints, moves)?;
        solver.solve(&mut session, self.scene.pins_in(&self.region.window), start)
    }

    fn new_solver(
        &self,
        planes: Planes,
        constraints: Constraints,
        moves: usize,
    ) -> Result<(hints_moves::Session, Solver<'_>), Error> {
        let (problem, outside) = self.pose(constraints, planes)?;
        let solver = Solver::new(self.scene.model, &self.options, outside);
        Ok((hints_moves::Session::new(problem), solver.after(moves)))
    }

    /// Solves, learns from the result and solves again, as GrabCut does, until nothing changes.
    fn on_appearance(&mut self, mut appearance: Appearance) -> Result<Outcome, Error> {
        self.ensure_window_fits()?;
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
            let planes = Planes::Single(self.costs_of(&appearance, &absent, &placing)?);
            let (mut session, solver) = self.new_solver(planes, constraints.clone(), moves)?;
            let pins = self.scene.pins_in(&self.region.window);
            let outcome = solver.minimise(&mut session, pins, start.clone())?;
            if round > 0 && start.as_ref() == Some(&outcome.labels) {
                return solver.certify_if_asked(session.problem(), outcome);
            }
            appearance = Appearance::learn_from(model, &image, &self.values(&outcome))?;
            (start, moves) = (Some(outcome.labels), outcome.report.moves);
        }
        let planes = Planes::Single(self.costs_of(&appearance, &absent, &placing)?);
        self.solve_once(planes, constraints, start, moves)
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
}
