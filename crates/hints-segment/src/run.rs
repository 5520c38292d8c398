//! One call on a scene: its options, and what it has to tell.

use std::cell::Cell;

use crate::memory::Footprint;
use crate::scene::Scene;
use crate::{Error, Options, Progress, Report, Stage, Warning};

/// About how often a weighing asks whether to go on before its slow terms are done.
const STEPS: f64 = 14.0;

pub(crate) struct Run<'a> {
    pub(crate) scene: &'a Scene,
    pub(crate) options: &'a Options,
    /// After the scene's own.
    pub(crate) warnings: Vec<Warning>,
    /// The share of the work that was done before the solver.
    pub(crate) done: f64,
}

impl<'a> Run<'a> {
    pub(crate) fn new(scene: &'a Scene, options: &'a Options) -> Self {
        Self {
            scene,
            options,
            warnings: Vec::new(),
            done: 0.0,
        }
    }

    /// As [`Footprint::admit`].
    pub(crate) fn admit(&self, footprint: Footprint) -> Result<(), Error> {
        footprint.admit(self.scene, self.options)
    }

    /// Tells the observer that the work is done, which is its last chance to cancel.
    pub(crate) fn end(&self, report: &Report) -> Result<(), Error> {
        let progress = Progress {
            stage: Stage::Solving,
            done: 1.0,
            moves: report.moves,
            energy: report.energy,
            lower_bound: None,
        };
        (self.options.observe(&progress).is_continue())
            .then_some(())
            .ok_or(Error::Cancelled)
    }

    /// Begins a stage that weighs the terms, after which a share `until` of the work is done.
    /// The result tells the observer of one more step, and says whether to go on.
    pub(crate) fn begin(
        &mut self,
        stage: Stage,
        until: f64,
    ) -> Result<impl Fn() -> bool + use<'a>, Error> {
        let (options, terms) = (self.options, Cell::new(0.0));
        let from = std::mem::replace(&mut self.done, until);
        let is_wanted = move || {
            let share = terms.replace(terms.get() + 1.0) / STEPS;
            let progress = Progress {
                stage,
                done: until.min(from + share * (until - from)),
                ..Progress::default()
            };
            options.observe(&progress).is_continue()
        };
        is_wanted().then_some(is_wanted).ok_or(Error::Cancelled)
    }
}
