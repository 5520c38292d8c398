//! The term that adapts to the scan: `−ln` of a label's probability by a cascade of small networks.
//!
//! A network sees one label at one pixel. Its inputs are features there, of the label and of its
//! best rival, and facts about the label in this scan, such as its size and its contrast. All labels
//! share it, so it knows no anatomy. No input depends on a direction, a unit or a grey value.
//!
//! The first network reads what the strokes show. Each later one also reads the guess of the one
//! before and corrects it in a box round the objects, as in Tu and Bai's auto-context (2010). On a
//! large scan all that happens on the coarse grid, and one more network corrects the band.

mod drawn_slices;
mod facts;
mod focus;
mod from_guess;
mod from_strokes;
mod girth;
mod inputs;
mod streamlines;
mod transport;

use std::sync::{Arc, LazyLock};

pub(crate) use self::drawn_slices::DrawnSlices;
use self::focus::Focus;
use self::inputs::Inputs;
pub(crate) use self::inputs::{log_length, quantise};
pub(crate) use self::transport::transport;
use super::guess::probabilities;
use super::level::mapped;
use super::nearby::NearbyAppearance;
use super::{Evidence, Level, Planes};
use crate::Error;
use crate::network::Cascade;
use crate::vector::{lesser, ln};

/// The networks that work on a whole grid. The band's comes after them.
pub(crate) const GRID_STAGES: usize = 3;
/// What keeps a cost finite.
const LEAST_PROBABILITY: f32 = 1e-6;
/// The most of a cell's cost that its pixels start from, so that fine detail can overturn it.
const MOST_INHERITED: f32 = 6.0;

/// What `cargo xtask learn-adaptive` wrote.
pub(crate) fn shipped() -> Arc<Cascade> {
    static SHIPPED: LazyLock<Arc<Cascade>> =
        LazyLock::new(|| Cascade::from_bytes(include_bytes!("adaptive/cascade.bin")).into());
    SHIPPED.clone()
}

/// What the coarse grid passes on to the band.
pub(super) struct Inheritance {
    costs: Planes,
    facts: Vec<Vec<f32>>,
    appearance: NearbyAppearance,
}

impl Inheritance {
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.costs[0][..]) * self.costs.len() + self.appearance.bytes()
    }
}

pub(crate) enum Outcome {
    Costs(Planes),
    /// The cascade is being learnt.
    Lacking(Box<Unfinished>),
}

/// What the next network would correct, and what it would see.
pub(crate) struct Unfinished {
    pub(crate) focus: Focus,
    pub(crate) level: Level,
    pub(crate) costs: Planes,
    pub(crate) inputs: Inputs,
}

pub(super) fn planes(evidence: &mut Evidence) -> Planes {
    std::mem::take(&mut evidence.adaptive)
}

/// Applies the networks that the cascade has. An error of the `checkpoint` ends the work.
pub(crate) fn run(
    evidence: &mut Evidence,
    checkpoint: &mut dyn FnMut() -> Result<(), Error>,
) -> Result<Outcome, Error> {
    match (evidence.inherited.as_mut()).and_then(|coarse| coarse.adaptive.take()) {
        Some(inheritance) => Ok(in_band(evidence, inheritance)),
        None => on_grid(evidence, checkpoint),
    }
}

fn on_grid(
    evidence: &mut Evidence,
    checkpoint: &mut dyn FnMut() -> Result<(), Error>,
) -> Result<Outcome, Error> {
    let (looks, whole) = (evidence.looks, evidence.level);
    let (drawn, mut inputs) = (DrawnSlices::new(whole), Inputs::new(looks));
    from_strokes::on_grid(evidence, &drawn, &mut inputs);
    checkpoint()?;
    from_strokes::on_any_level(
        evidence,
        from_strokes::calm_radius(looks, whole),
        &mut inputs,
    );
    facts::of_strokes(evidence, &drawn, &mut inputs);
    checkpoint()?;
    let (mut networks, mut costs) = (looks.cascade.networks().iter(), whole.zeros());
    let Some(first) = networks.next() else {
        return Ok(lacking(
            Focus::whole(whole.shared.geometry),
            whole,
            costs,
            inputs,
        ));
    };
    inputs.correct(whole, first, &mut costs);
    let mut everywhere = probabilities(whole, costs);

    let focus = Focus::around(evidence, &everywhere, &drawn.drawn);
    let level = &focus.level(whole);
    let near = Evidence::new(looks, level, focus.picture(&evidence.picture));
    let drawn = drawn.within(level, focus.first_slice());
    inputs.crop(&focus);
    inputs.skips_settled = true;
    let (of_strokes, mut appearance) = (inputs.counts(), None);
    for _ in 1..GRID_STAGES {
        checkpoint()?;
        let guess = level.each_label(|label| focus.part(&everywhere[label]));
        inputs.truncate(of_strokes);
        facts::of_outlines(&near, &drawn, &guess, &mut inputs);
        appearance = Some(from_guess::add(&near, &drawn, &guess, &mut inputs));
        let mut costs = costs_of(guess);
        let Some(network) = networks.next() else {
            return Ok(lacking(focus, level, costs, inputs));
        };
        checkpoint()?;
        inputs.correct(level, network, &mut costs);
        for (part, plane) in probabilities(level, costs).iter().zip(&mut everywhere) {
            focus.paste(part, plane);
        }
    }
    let costs = costs_of(everywhere);
    if let Some((kept, appearance)) = evidence.kept.as_mut().zip(appearance) {
        kept.adaptive = Some(Inheritance {
            costs: mapped(costs.clone(), |cost| lesser(cost, MOST_INHERITED)),
            facts: inputs.facts,
            appearance,
        });
    }
    Ok(Outcome::Costs(costs))
}

fn in_band(evidence: &mut Evidence, coarse: Inheritance) -> Outcome {
    let (looks, level) = (evidence.looks, evidence.level);
    let mut inputs = Inputs::new(looks);
    from_strokes::on_any_level(evidence, looks.pixel, &mut inputs);
    from_guess::add_appearance(evidence, &coarse.appearance, &mut inputs);
    let cells = evidence.inherited.as_ref().expect("a band has some").cells;
    let mut costs = level.each_label(|l| cells.interpolate(&coarse.costs[l], &level.own[l]));
    inputs.push_contested(&costs, |cost| cost - MOST_INHERITED / 2.0);
    inputs.facts = coarse.facts;
    let Some(network) = looks.cascade.networks().get(GRID_STAGES) else {
        return lacking(Focus::whole(level.shared.geometry), level, costs, inputs);
    };
    inputs.correct(level, network, &mut costs);
    drop(inputs);
    Outcome::Costs(costs_of(probabilities(level, costs)))
}

fn lacking(focus: Focus, level: &Level, costs: Planes, inputs: Inputs) -> Outcome {
    let level = level.clone();
    Outcome::Lacking(Box::new(Unfinished {
        focus,
        level,
        costs,
        inputs,
    }))
}

fn costs_of(probabilities: Planes) -> Planes {
    mapped(probabilities, |p| -ln(p + LEAST_PROBABILITY))
}
