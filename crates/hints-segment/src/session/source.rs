//! What says how well each label fits each pixel, and how much of that no stroke changes.

use hints_priors::CoarseImage;

use crate::call::Data;
use crate::costs::appearance::{self, LEARNING, Placed};
use crate::costs::{banded, channels, strokes};
use crate::model::Appearance;
use crate::run::Run;
use crate::solve::{Posed, Solved, solve};
use crate::{Error, Segmentation};

pub(super) enum Source {
    /// Costs that the caller gave, with the labels and flows of the last update.
    Given(Box<Posed>),
    /// Appearance from a fit or from examples, or else from each update's strokes.
    Appearance(Option<Appearance>),
    /// A mix of the strokes' terms, with the coarse image of a large scan.
    Strokes(Option<Box<CoarseImage>>),
}

impl Source {
    pub(super) fn new(run: &mut Run, data: Option<Data>) -> Result<Self, Error> {
        let (scene, model) = (run.scene, &run.scene.model);
        Ok(match data {
            Some(Data::Given(given)) => {
                let costs = channels::costs(run, given)?;
                Self::Given(Box::new(Posed::new(run, costs)?))
            }
            Some(Data::Examples(map)) => {
                Self::Appearance(Some(appearance::of_examples(run, &map)?))
            }
            None if model.mixes_strokes() => {
                let coarse = banded::coarse_image(run, &scene.image_for(LEARNING)?)?;
                Self::Strokes(coarse.map(Box::new))
            }
            None => Self::Appearance(model.fitted.clone()),
        })
    }

    pub(super) fn given(&self) -> Option<&Posed> {
        match self {
            Self::Given(posed) => Some(posed),
            _ => None,
        }
    }

    /// Flows are kept only if there `may_be_more` updates, and nothing is after an error.
    pub(super) fn segment(&mut self, run: Run, may_be_more: bool) -> Result<Segmentation, Error> {
        let checkpoint = self.given().map(Posed::checkpoint);
        let found = self.solve(run, may_be_more);
        if let (Self::Given(posed), Some(checkpoint), Err(_)) = (self, checkpoint, &found) {
            posed.revert(checkpoint);
        }
        found
    }

    fn solve(&mut self, mut run: Run, may_be_more: bool) -> Result<Segmentation, Error> {
        let solved = match self {
            Self::Given(posed) => posed.solve(&mut run, None, may_be_more)?,
            Self::Appearance(learnt) => solve_in_rounds(&mut run, learnt.as_ref())?,
            Self::Strokes(coarse) => {
                let costs = strokes::costs(&mut run, coarse.as_deref())?;
                solve(&mut run, costs)?
            }
        };
        let values = solved.values(run.scene);
        if matches!(self, Self::Strokes(_) | Self::Appearance(None)) {
            run.warnings.extend(strokes::strays(run.scene, &values)?);
        }
        // A caller that has given up since the solver last asked must find the session as it was.
        if may_be_more && !run.options.certify {
            run.end(&solved.outcome.report)?;
        }
        Ok(solved.report(run, values))
    }
}

/// Solves, learns from the result and solves again, as GrabCut does, until nothing changes.
fn solve_in_rounds(run: &mut Run, learnt: Option<&Appearance>) -> Result<Solved, Error> {
    let (mut placed, mut earlier) = (Placed::new(run, learnt)?, None::<Solved>);
    for _ in 0..run.scene.model.keys.appearance.rounds {
        let mut posed = Posed::new(run, placed.costs(run)?)?;
        let before = earlier.as_ref().map(|solved| solved.outcome.labels.clone());
        let solved = posed.minimise(run, earlier)?;
        if before.as_ref() == Some(&solved.outcome.labels) {
            return posed.finish(run, solved.outcome);
        }
        drop(posed);
        placed.learn_again(run.scene, &solved.values(run.scene))?;
        earlier = Some(solved);
    }
    Posed::new(run, placed.costs(run)?)?.solve(run, earlier, false)
}
