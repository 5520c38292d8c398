//! How well each label fits each pixel. There is a module for each source, and all end in [`Costs`].

pub(crate) mod appearance;
pub(crate) mod banded;
pub(crate) mod channels;
mod masking;
mod region;
pub(crate) mod strokes;

use hints_tree::Label;

use self::banded::Banded;
use crate::grid::Crop;

pub(crate) enum Costs<'a> {
    /// For every label at every pixel of a window.
    Dense(Dense),
    /// Those from strokes on a large scan, which are worked out when they are asked for.
    Banded(Box<Banded<'a>>),
}

pub(crate) struct Dense {
    pub(crate) values: hints_moves::Costs,
    pub(crate) frame: Frame,
}

/// What a problem does not know of the whole run.
pub(crate) struct Frame {
    /// Outside it, every pixel has the background.
    pub(crate) window: Crop,
    /// The energy of those pixels.
    pub(crate) outside: f64,
    /// The labels that no pixel may get.
    pub(crate) absent: Vec<Label>,
    /// The bytes that the source holds while the problem is solved.
    pub(crate) kept: u64,
}
