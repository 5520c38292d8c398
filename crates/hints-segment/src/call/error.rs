//! Why a run was refused or did not finish.

use crate::Input;

/// Why a run was refused or did not finish. Positions are in the arrays' axis order.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum Error {
    #[error(
        "nothing says what the labels look like; give scribbles, examples, probabilities or costs, or use a fitted model"
    )]
    NoData,
    #[error("give only one of examples, probabilities, logits and costs")]
    SeveralSources,
    #[error("{purpose} needs the image; give it too")]
    NoImage { purpose: &'static str },
    #[error("{input} cannot be used by `{command}`; leave that out")]
    NotTaken { input: Input, command: &'static str },
    #[error(
        "the grid of {input} has shape {shape:?}, but that of {other} has shape {expected:?}; put all arrays on one grid{}",
        if matches!(.input, Input::Costs | Input::Probabilities) { ", with the channels on the first axis" } else { "" }
    )]
    Shapes {
        input: Input,
        shape: Vec<usize>,
        other: Input,
        expected: Vec<usize>,
    },
    #[error(
        "{input} have {found} channels, but the model has {} labels; give one for each, in this order: {}",
        .labels.len(), .labels.join(", ")
    )]
    Channels {
        input: Input,
        found: usize,
        labels: Vec<String>,
    },
    #[error("the probability of `{label}` at pixel {position:?} is {value}; use finite numbers")]
    BadProbability {
        label: String,
        position: Vec<usize>,
        value: f32,
    },
    #[error(
        "the probability of `{label}` at pixel {position:?} is {value}, which is not from 0 to 1; if these are logits, from before the softmax, give them as logits, and otherwise scale them"
    )]
    LooksLikeLogits {
        label: String,
        position: Vec<usize>,
        value: f32,
    },
    #[error(
        "the scribble at pixel {position:?} is {value}, which belongs to no label; use 0 for none, or: {}",
        .legend.iter().map(|(name, value)| format!("{value} for `{name}`")).collect::<Vec<_>>().join(", ")
    )]
    UnknownScribble {
        value: i32,
        position: Vec<usize>,
        legend: Vec<(String, i32)>,
    },
    #[error(
        "the scribble 255 at pixel {position:?} could be `{}` or `{}`; give one of them a `scribble` key in the model",
        .labels[0], .labels[1]
    )]
    AmbiguousScribble {
        position: Vec<usize>,
        labels: [String; 2],
    },
    #[error("no pixel is marked in {input}; mark at least one")]
    Empty { input: Input },
    #[error(
        "the scribble of `{label}` at pixel {position:?} lies outside the mask; widen the mask or remove the scribble"
    )]
    ScribbleOutsideMask { label: String, position: Vec<usize> },
    #[error(
        "the cost of `{label}` at pixel {position:?}, outside the mask, is {value}; use a finite number there"
    )]
    CostOutsideMask {
        label: String,
        position: Vec<usize>,
        value: f64,
    },
    #[error(
        "the shape prior of `{label}` has no centre; scribble on that label or one inside it, or remove its `shape` from the model"
    )]
    NoCentre { label: String },
    #[error(
        "the value {value} at pixel {position:?} belongs to no label, and cannot count as the root, which is artificial; name it in the model"
    )]
    UnnamedValue { value: i32, position: Vec<usize> },
    #[error(
        "a histogram takes one channel, and the image has {0}; use kind = \"gaussian-mixture\""
    )]
    HistogramChannels(usize),
    #[error(
        "a grid of {} needs up to {} of memory, over {} of {}; {}",
        sides(.shape), bytes(*.needed), if *.is_machine { "this machine's limit" } else { "the given maximum" }, bytes(*.limit),
        .would_fit.as_ref().map_or("allow more".into(), |shape| format!("one of {} would fit, so crop, resample, give a mask or allow more", sides(shape)))
    )]
    Memory {
        shape: Vec<usize>,
        needed: u64,
        limit: u64,
        is_machine: bool,
        would_fit: Option<Vec<usize>>,
    },
    #[error("the target gap is {0}; use a share from 0 to 1, such as 0.001")]
    TargetGap(f64),
    #[error("{threads} threads could not be started: {cause}; ask for fewer")]
    Threads { threads: usize, cause: String },
    #[error("cancelled")]
    Cancelled,
    #[error("{0}, or set `relax = true` on that direction")]
    NotRepresentable(Box<hints_moves::Error>),
    /// The energy is malformed, or its constraints contradict one another.
    #[error(transparent)]
    Problem(hints_moves::Error),
    /// The image is malformed, or does not suit the appearance.
    #[error(transparent)]
    Image(hints_priors::Error),
    #[error(transparent)]
    Score(#[from] hints_eval::ScoreError),
    #[error(
        "the probabilities have {found} channels, but the model has {} regions; give one for each label but the root, in this order: {}",
        .labels.len(), .labels.join(", ")
    )]
    RegionChannels { found: usize, labels: Vec<String> },
    #[error(
        "no example has strokes of two labels and labelled pixels beside them, so there is no mix to learn; give label maps and scribbles with the model's values"
    )]
    NoContest,
    #[error(
        "the `min_size` of `{label}` is {min_size}, but the whole image has only {image} {unit}{}, so no part could be that large; lower it, or check the unit and the spacing",
        if *.axes == 2 { "²" } else { "³" }
    )]
    MinSizeOverImage {
        label: String,
        min_size: f64,
        image: f64,
        unit: crate::Unit,
        axes: usize,
    },
    /// A correction is refused. The first position is on the stroke.
    #[error("the stroke of `{label}` at pixel {:?} {cause}", .positions[0])]
    Stroke {
        label: String,
        positions: Vec<Vec<usize>>,
        cause: String,
    },
    #[error(
        "there are no labels to correct yet; give a label map, or segment from first strokes with an update"
    )]
    NothingToCorrect,
    #[error("there is no correction to undo")]
    NothingToUndo,
    #[error("{cause}")]
    Objects { cause: String },
    #[error(
        "the value {value} at pixel {position:?} belongs to no label, and lies inside `{label}`, which may have no holes; use a model with the map's values, name it as a label inside `{label}`, or allow holes"
    )]
    UnnamedInHole {
        value: i32,
        position: Vec<usize>,
        label: String,
    },
}

impl Error {
    /// The input at fault, where it is one alone.
    pub fn input(&self) -> Option<Input> {
        match self {
            Self::NotTaken { input, .. }
            | Self::Shapes { input, .. }
            | Self::Channels { input, .. }
            | Self::Empty { input } => Some(*input),
            Self::BadProbability { .. }
            | Self::LooksLikeLogits { .. }
            | Self::RegionChannels { .. } => Some(Input::Probabilities),
            Self::UnknownScribble { .. }
            | Self::AmbiguousScribble { .. }
            | Self::Stroke { .. }
            | Self::ScribbleOutsideMask { .. } => Some(Input::Scribbles),
            Self::CostOutsideMask { .. } | Self::Problem(hints_moves::Error::BadCost { .. }) => {
                Some(Input::Costs)
            }
            Self::UnnamedValue { .. } | Self::UnnamedInHole { .. } => Some(Input::Labels),
            Self::HistogramChannels(_) | Self::Image(_) => Some(Input::Image),
            _ => None,
        }
    }

    /// The pixels that the message names, such as two scribbles that contradict one another.
    pub fn positions(&self) -> Vec<Vec<usize>> {
        match self {
            Self::Problem(error) => positions_in(&mut error.clone()).to_vec(),
            Self::Stroke { positions, .. } => positions.clone(),
            Self::BadProbability { position, .. }
            | Self::LooksLikeLogits { position, .. }
            | Self::UnknownScribble { position, .. }
            | Self::AmbiguousScribble { position, .. }
            | Self::ScribbleOutsideMask { position, .. }
            | Self::CostOutsideMask { position, .. }
            | Self::UnnamedInHole { position, .. }
            | Self::UnnamedValue { position, .. } => vec![position.clone()],
            _ => Vec::new(),
        }
    }

    /// The same error of a problem that was cut from a larger grid, with that grid's positions.
    pub(crate) fn outside(mut self, window: &crate::grid::Crop) -> Self {
        if let Self::Problem(error) = &mut self {
            (positions_in(error).iter_mut()).for_each(|position| window.translate(position));
        }
        self
    }
}

fn positions_in(error: &mut hints_moves::Error) -> &mut [Vec<usize>] {
    use hints_moves::Error::*;
    match error {
        Contradiction { positions, .. } => positions,
        BadCost { position, .. }
        | NothingAllowed { position }
        | NothingFits { position, .. }
        | NoStart { position }
        | PartsNotKept { position, .. }
        | ForbiddenRemain { position, .. } => std::slice::from_mut(position),
        _ => &mut [],
    }
}

impl From<hints_priors::Error> for Error {
    fn from(error: hints_priors::Error) -> Self {
        match error {
            hints_priors::Error::Cancelled => Self::Cancelled,
            _ => Self::Image(error),
        }
    }
}

impl From<hints_moves::Error> for Error {
    fn from(error: hints_moves::Error) -> Self {
        match error {
            hints_moves::Error::Cancelled => Self::Cancelled,
            hints_moves::Error::NotRepresentable { .. } => Self::NotRepresentable(error.into()),
            _ => Self::Problem(error),
        }
    }
}

fn bytes(count: u64) -> String {
    match count as f64 {
        count @ 1e9.. => format!("{:.1} GB", count / 1e9),
        count @ 1e6.. => format!("{:.0} MB", count / 1e6),
        _ => format!("{count} bytes"),
    }
}

fn sides(shape: &[usize]) -> String {
    let sides: Vec<_> = shape.iter().map(usize::to_string).collect();
    sides.join("×")
}
