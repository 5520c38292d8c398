//! The one way from costs to a label map: pose, solve, report.

mod band;
pub(crate) mod fixes;
mod solver;
pub(crate) mod start;

use hints_moves::{Checkpoint, Session};
use hints_priors::contrast;
use hints_tree::Label;

pub(crate) use self::solver::{Outcome, Solver, count_violations};
use crate::costs::{Costs, Dense, Frame};
use crate::grid::{Crop, Raster};
use crate::memory::RESULT_BYTES;
use crate::run::Run;
use crate::scene::{Constraints, Scene, unnamed_values};
use crate::{Error, Input, Method, Report, Segmentation, Warning};

/// An outcome, and the window that it is of.
pub(crate) struct Solved {
    window: Crop,
    pub(crate) outcome: Outcome,
}

/// Solves costs that serve only once.
pub(crate) fn solve(run: &mut Run, costs: Costs) -> Result<Solved, Error> {
    match costs {
        Costs::Dense(costs) => Posed::new(run, costs)?.solve(run, None, false),
        Costs::Banded(costs) => band::solve(run, *costs),
    }
}

/// A problem over a window, which can be solved again as the pins change.
pub(crate) struct Posed {
    session: Session,
    frame: Frame,
    /// Whether the session has labels to go on from.
    is_solved: bool,
}

impl Posed {
    /// Adds the smoothness and the rules, but for the shape priors, which follow the pins.
    pub(crate) fn new(run: &Run, Dense { values, frame }: Dense) -> Result<Self, Error> {
        let (scene, model, window) = (run.scene, &run.scene.model, &frame.window);
        let constraints = Constraints::new(model, &window.shape(), scene.geometry.spacing())?;
        let neighbours = model.neighbours(constraints.grid.shape().len());
        let offsets = constraints.grid.neighbour_offsets(neighbours);
        let mut builder = (constraints.into_problem(values))
            .lambda(model.keys.lambda)
            .neighbours(neighbours);
        if let Some((image, sigma)) = scene.image.as_ref().zip(scene.sigma) {
            let part = image.part(window);
            let part = part.view(scene.geometry.spacing())?;
            builder = builder.contrast(contrast(&part, sigma, &offsets)?);
        }
        let problem = builder.build();
        Ok(Self {
            session: Session::new(problem.map_err(|error| Error::from(error).outside(window))?),
            frame,
            is_solved: false,
        })
    }

    /// Goes on from an `earlier` solution on other costs. It `keeps_flows` for its next call.
    pub(crate) fn solve(
        &mut self,
        run: &mut Run,
        earlier: Option<Solved>,
        keeps_flows: bool,
    ) -> Result<Solved, Error> {
        let solved = self.with_solver(run, earlier, |solver, session, pins, start| {
            let solver = Solver {
                keeps_flows,
                ..solver
            };
            solver.solve(session, pins, start)
        })?;
        self.is_solved |= run.options.method == Method::PathMoves && !run.options.certify;
        Ok(solved)
    }

    /// What [`Posed::revert`] takes to forget the solves that follow.
    pub(crate) fn checkpoint(&self) -> (Checkpoint, bool) {
        (self.session.checkpoint(), self.is_solved)
    }

    pub(crate) fn revert(&mut self, (checkpoint, is_solved): (Checkpoint, bool)) {
        self.session.revert(checkpoint);
        self.is_solved = is_solved;
    }

    /// A label's cost at a pixel of the scene, whatever the pins.
    pub(crate) fn cost(&self, label: Label, pixel: usize) -> f64 {
        let window = &self.frame.window;
        let place = if window.is_whole() {
            Some(pixel)
        } else {
            window.local(pixel)
        };
        place.map_or(0.0, |place| self.session.problem().data_cost(label, place))
    }

    pub(crate) fn memory(&self) -> u64 {
        self.session.problem().memory() + self.session.memory()
    }

    /// The first half of [`Posed::solve`]: the method alone.
    pub(crate) fn minimise(
        &mut self,
        run: &mut Run,
        earlier: Option<Solved>,
    ) -> Result<Solved, Error> {
        self.with_solver(run, earlier, |solver, session, pins, start| {
            solver.minimise(session, pins, start)
        })
    }

    /// The second half: any certificate, and the rules on parts.
    pub(crate) fn finish(&self, run: &Run, outcome: Outcome) -> Result<Solved, Error> {
        self.placed(
            self.solver(run)
                .certify_if_asked(self.session.problem(), outcome),
        )
    }

    fn with_solver(
        &mut self,
        run: &mut Run,
        earlier: Option<Solved>,
        work: impl FnOnce(Solver, &mut Session, Pins, Option<Vec<Label>>) -> Result<Outcome, Error>,
    ) -> Result<Solved, Error> {
        let (scene, window) = (run.scene, self.frame.window);
        let moves = earlier
            .as_ref()
            .map_or(0, |solved| solved.outcome.report.moves);
        let outcome = self.constraints(scene).and_then(|constraints| {
            let start = match earlier {
                Some(solved) => Some(solved.outcome.labels),
                None => self.start(run, &constraints)?,
            };
            for (label, pairs) in constraints.shapes {
                self.session.reshape(label, pairs)?;
            }
            let pins = Vec::from_iter(scene.pins_in(&window)).into_iter();
            work(
                self.solver(run).after(moves),
                &mut self.session,
                pins,
                start,
            )
        });
        self.placed(outcome)
    }

    fn solver<'a>(&self, run: &Run<'a>) -> Solver<'a> {
        Solver {
            outside: self.frame.outside,
            ..solver_of(
                run,
                self.frame.kept + RESULT_BYTES * run.scene.geometry.pixels() as u64,
            )
        }
    }

    fn placed(&self, outcome: Result<Outcome, Error>) -> Result<Solved, Error> {
        let window = self.frame.window;
        let outcome = outcome.map_err(|error| error.outside(&window))?;
        Ok(Solved { window, outcome })
    }

    /// Only a label that is absent may lack the centre of its shape.
    fn constraints(&self, scene: &Scene) -> Result<Constraints, Error> {
        match (scene.shapes_without_centre()).find(|label| !self.frame.absent.contains(label)) {
            Some(label) => Err(Error::NoCentre {
                label: scene.model.tree().name(label).into(),
            }),
            None => scene.constraints(&self.frame.window),
        }
    }

    /// The scene's initial labels, made valid.
    fn start(&self, run: &mut Run, constraints: &Constraints) -> Result<Option<Vec<Label>>, Error> {
        let (model, method) = (&run.scene.model, run.options.method);
        let is_wanted = !self.is_solved || method != Method::PathMoves;
        let Some(init) = run.scene.init.as_ref().filter(|_| is_wanted) else {
            return Ok(None);
        };
        if method == Method::Qpbo {
            run.warnings.push(Warning::InitUnused);
            return Ok(None);
        }
        run.warnings
            .extend(unnamed_values(model, Input::Init, init));
        let given = model.labels_of(&self.frame.window.copy(init));
        let held = self.solver(run).held + self.memory();
        let solver = Solver::alone(run.options).holding(held);
        let (start, changed) = start::valid_start(constraints, given, solver)?;
        (run.warnings).extend((changed > 0).then_some(Warning::InitRepaired { changed }));
        Ok(Some(start))
    }
}

type Pins = std::vec::IntoIter<(usize, Label)>;

/// For a run that holds so many bytes beside its scene and its problem.
fn solver_of<'a>(run: &Run<'a>, bytes: u64) -> Solver<'a> {
    Solver {
        done: run.done,
        held: run.scene.memory() + bytes,
        model: Some(&run.scene.model),
        ..Solver::alone(run.options)
    }
}

impl Solved {
    /// The label map of the whole grid.
    pub(crate) fn values(&self, scene: &Scene) -> Vec<i32> {
        let background = scene.model.value(scene.model.background());
        (self.window).embed(
            self.outcome.values(&scene.model),
            background.unwrap_or_default(),
        )
    }

    /// With those `values`.
    pub(crate) fn report(self, run: Run, values: Vec<i32>) -> Segmentation {
        let (scene, shape) = (run.scene, run.scene.geometry.shape().to_vec());
        let fixes = (self.outcome.fixes).map(|(fixes, sizes)| fixes.report(scene, &sizes));
        let large =
            (fixes.as_ref()).and_then(|fixes| fixes::warning(&scene.model, fixes, &[], &[]));
        Segmentation {
            labels: Raster { shape, values }.into_array(),
            report: Report {
                volume_unit: fixes.is_some().then(|| scene.volume_unit().0),
                fixes,
                spacing: scene.geometry.spacing().to_vec(),
                contrast_sigma: scene.sigma,
                warnings: [scene.warnings.clone(), run.warnings, Vec::from_iter(large)].concat(),
                ..self.outcome.report
            },
        }
    }
}
