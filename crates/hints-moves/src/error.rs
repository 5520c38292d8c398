//! Why a problem was refused or has no solution.

/// Why a problem was refused or has no solution. Positions are in the grid's axis order.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum Error {
    #[error(
        "a grid of shape {shape:?} cannot be segmented; use 2 or 3 axes, none empty, and fewer than 2^31 pixels"
    )]
    BadShape { shape: Vec<usize> },
    #[error(
        "the spacing {spacing:?} does not fit a grid of {axes} axes; give one positive number for each"
    )]
    BadSpacing { spacing: Vec<f64>, axes: usize },
    #[error("there are {found} {what} where the grid and the tree need {expected}")]
    WrongLength {
        what: &'static str,
        found: usize,
        expected: usize,
    },
    #[error("{what} is {value}; use a number from 0 to 1e30")]
    BadNumber { what: &'static str, value: f64 },
    #[error("a contrast factor is {value}; use numbers from 0 to 1, from an image with no NaN")]
    BadContrast { value: f32 },
    #[error("there is no {what} {index}; use one below {count}")]
    OutOfRange {
        what: &'static str,
        index: usize,
        count: usize,
    },
    #[error(
        "the cost of `{label}` at pixel {position:?} is {value}; use a finite number, or +inf to forbid the label"
    )]
    BadCost {
        label: String,
        position: Vec<usize>,
        value: f32,
    },
    #[error(
        "a distance of {distance} around `{label}` spans more than the limit of {limit} pixels; check that it is in the unit of the spacing, or use a coarser grid"
    )]
    TooWide {
        label: String,
        distance: f64,
        limit: usize,
    },
    #[error(
        "no label is allowed at pixel {position:?}; give one a finite cost there, or remove the scribble"
    )]
    NothingAllowed { position: Vec<usize> },
    #[error("contradictory constraints: `{}` is required at pixel {:?} and `{}` at pixel {:?}, which {rule} rules out; move a scribble or relax the rule", .labels[0], .positions[0], .labels[1], .positions[1])]
    Contradiction {
        labels: [String; 2],
        positions: [Vec<usize>; 2],
        rule: String,
    },
    #[error(
        "no labelling was found that keeps the rules without a forbidden or artificial label; {count} pixels remain, the first at {position:?} with `{label}`; allow more labels there or relax a margin"
    )]
    ForbiddenRemain {
        count: usize,
        position: Vec<usize>,
        label: String,
    },
    #[error("the starting labels break {rule} at pixel {position:?}; repair them first")]
    InvalidStart { rule: String, position: Vec<usize> },
    #[error("the offset of some allowed pairs is zero; give the step to another pixel")]
    ZeroOffset,
    #[error(
        "Path-Moves on this tree cannot represent {rule}: {conflict}; allow that pair too, or put the labels under an artificial parent"
    )]
    NotRepresentable { rule: String, conflict: String },
    #[error(
        "contradictory constraints: no label at pixel {position:?} keeps {rule}; move a scribble or allow more pairs"
    )]
    NothingFits { position: Vec<usize>, rule: String },
    #[error(
        "no labelling was found that keeps the allowed pairs; the search was stuck at pixel {position:?}; give a valid start, or allow more pairs"
    )]
    NoStart { position: Vec<usize> },
    #[error("{method} does not take allowed pairs for directions; use Path-Moves or expansion")]
    DirectionsUnsupported { method: &'static str },
    #[error("cancelled before a valid labelling was found")]
    Cancelled,
    #[error(transparent)]
    Cut(#[from] hints_maxflow::Error),
    #[error(
        "a move would have {nodes} nodes, one for each pixel and each edge of the tree's longest path, and the limit is under 2^30; crop the grid, or use a coarser one"
    )]
    TooManyNodes { nodes: usize },
    #[error(
        "the run needs at least {needed} bytes of memory, over the limit of {limit}; allow more, or use a smaller grid"
    )]
    Memory { needed: u64, limit: u64 },
    #[error("the rule on the parts of `{label}` {fault}")]
    BadPartRule { label: String, fault: &'static str },
    #[error(
        "no labelling was found that keeps {rule}: scribbles, a mask or forbidden labels leave no way to {cures} at pixel {position:?}; move a scribble or relax the rule"
    )]
    PartsNotKept {
        rule: String,
        cures: &'static str,
        position: Vec<usize>,
    },
}

pub(crate) fn check_length(what: &'static str, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected {
        Ok(())
    } else {
        Err(Error::WrongLength {
            what,
            found,
            expected,
        })
    }
}

pub(crate) fn check_index(what: &'static str, index: usize, count: usize) -> Result<(), Error> {
    if index < count {
        Ok(())
    } else {
        Err(Error::OutOfRange { what, index, count })
    }
}

/// The limit keeps every product of weights finite.
pub(crate) fn check_number(what: &'static str, value: f64) -> Result<(), Error> {
    if (0.0..=1e30).contains(&value) {
        Ok(())
    } else {
        Err(Error::BadNumber { what, value })
    }
}

impl Error {
    /// Whether it says that no valid labelling was found.
    pub(crate) fn is_infeasible(&self) -> bool {
        matches!(
            self,
            Self::NothingAllowed { .. }
                | Self::Contradiction { .. }
                | Self::ForbiddenRemain { .. }
                | Self::NothingFits { .. }
                | Self::NoStart { .. }
        )
    }
}
