//! From a map of scribbles to pinned pixels.

use hints_tree::Label;

use crate::grid::{Raster, position};
use crate::{Error, Model};

/// Each scribbled pixel with its label, in order.
pub(crate) fn pins(model: &Model, scribbles: &Raster<i32>) -> Result<Vec<(usize, Label)>, Error> {
    /// So many pixels are seen to be blank at once.
    const BLOCK: usize = 64;
    let (mut pins, mut start) = (Vec::new(), 0);
    let runs = scribbles.values.chunks(BLOCK).flat_map(|block| {
        let is_blank = block.iter().fold(true, |all, &value| all & (value == 0));
        let (blank, drawn) = block.split_at(block.len() * usize::from(is_blank));
        drawn
            .chunk_by(|a, b| a == b)
            .chain(is_blank.then_some(blank))
    });
    for run in runs {
        if run[0] != 0 {
            let label = label_drawn_as(model, run[0], || position(&scribbles.shape, start))?;
            pins.extend((start..start + run.len()).map(|pixel| (pixel, label)));
        }
        start += run.len();
    }
    Ok(pins)
}

fn label_drawn_as(
    model: &Model,
    value: i32,
    position: impl Fn() -> Vec<usize>,
) -> Result<Label, Error> {
    let name = |label| model.tree().name(label).to_owned();
    let legend = || {
        model
            .channels()
            .filter_map(|(_, label)| Some((label, model.scribble(label)?)))
    };
    let mut drawn = legend()
        .filter(|&(_, drawn)| drawn == value)
        .map(|(label, _)| label);
    // A `scribble` key adds a way to draw a label; the usual one holds while no other label has it.
    let usual = || {
        model
            .label_of(value)
            .or(model.label_of(0).filter(|_| value == 255))
    };
    match (drawn.next().or_else(usual), drawn.next()) {
        (Some(label), None) => Ok(label),
        (Some(first), Some(second)) => Err(Error::AmbiguousScribble {
            position: position(),
            labels: [name(first), name(second)],
        }),
        (None, _) => Err(Error::UnknownScribble {
            value,
            position: position(),
            legend: legend()
                .map(|(label, drawn)| (name(label), drawn))
                .collect(),
        }),
    }
}
