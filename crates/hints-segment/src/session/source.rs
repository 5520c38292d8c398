//! What says how well each label fits each pixel, and how much of that no stroke changes.

use crate::call::Data;
use crate::costs::appearance::{self, LEARNING, Placed};
use crate::costs::strokes::Kept;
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
    /// A mix of the strokes' terms.
    Strokes(Box<Kept>),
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
                Self::Strokes(Box::new(Kept {
                    coarse,
                    earlier: None,
                }))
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

    /// Flows and costs are kept only if there `may_be_more` updates.
    pub(super) fn segment(
        &mut self,
        mut run: Run,
        may_be_more: bool,
    ) -> Result<Segmentation, Error> {
        let solved = match self {
            Self::Given(posed) => posed.solve(&mut run, None, may_be_more)?,
            Self::Appearance(learnt) => solve_in_rounds(&mut run, learnt.as_ref())?,
            Self::Strokes(kept) => {
                let (costs, next) = strokes::costs(&mut run, kept, may_be_more)?;
                let solved = solve(&mut run, costs)?;
                kept.earlier = next.or(kept.earlier.take());
                solved
            }
        };
        let values = solved.values(run.scene);
        if matches!(self, Self::Strokes(_) | Self::Appearance(None)) {
            run.warnings.extend(strokes::strays(run.scene, &values)?);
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
