//! From a map of scribbles to pinned pixels.

use hints_tree::Label;
use rayon::prelude::*;

use crate::grid::position;
use crate::{Error, Model};

/// So many pixels are seen to be blank at once.
const BLOCK: usize = 64;

/// Each scribbled pixel with its label, in order.
pub(crate) fn pins(
    model: &Model,
    shape: &[usize],
    scribbles: &[i32],
) -> Result<Vec<(usize, Label)>, Error> {
    let blocks = scribbles
        .par_chunks(BLOCK)
        .with_min_len(1 << 12)
        .enumerate();
    let is_drawn = |block: &[i32]| block.iter().fold(0, |any, value| any | value) != 0;
    let drawn: Vec<_> = blocks.filter(|(_, block)| is_drawn(block)).collect();
    let mut pins = Vec::new();
    for (number, block) in drawn {
        let mut start = number * BLOCK;
        for run in block.chunk_by(|a, b| a == b) {
            if run[0] != 0 {
                let label = label_drawn_as(model, run[0], || position(shape, start))?;
                pins.extend((start..start + run.len()).map(|pixel| (pixel, label)));
            }
            start += run.len();
        }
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
