/// Why an input was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant and fields")]
pub enum Error {
    #[error("shape {shape:?} must have 2 or 3 axes, none empty, and fewer than 2^32 pixels")]
    Shape { shape: Vec<usize> },
    #[error("spacing {spacing:?} must be {axes} positive, finite numbers")]
    Spacing { spacing: Vec<f64>, axes: usize },
    #[error("the {what} has {length} values, which does not fit a grid of shape {shape:?}")]
    Length {
        what: &'static str,
        length: usize,
        shape: Vec<usize>,
    },
    #[error("the image is {value} at {position:?}; replace NaN and infinite values first")]
    NotFinite { position: Vec<usize>, value: f32 },
    #[error("offset {offset:?} must have a step for each of the {axes} axes")]
    Offset { offset: Vec<isize>, axes: usize },
    #[error("{name} is {value}, but must be {allowed}")]
    Parameter {
        name: &'static str,
        value: f64,
        allowed: &'static str,
    },
    #[error("the image has {found} channels, but the appearance model takes {expected}")]
    Channels { expected: usize, found: usize },
    #[error("pixel {position:?} has label {label}, but there are only {labels} labels")]
    Label {
        position: Vec<usize>,
        label: usize,
        labels: usize,
    },
    #[error("no pixel is labelled, so there is no appearance to learn; add scribbles or examples")]
    NoSamples,
    #[error("the mask or the shape prior's centre is empty; mark at least one pixel")]
    EmptyMask,
    #[error("the stored appearance model is not valid: {reason}; fit it again")]
    Appearance { reason: &'static str },
    #[error("cancelled")]
    Cancelled,
}

/// Refuses a number that is not `valid`.
pub(crate) fn check_parameter(
    name: &'static str,
    value: f64,
    valid: bool,
    allowed: &'static str,
) -> Result<(), Error> {
    valid.then_some(()).ok_or(Error::Parameter {
        name,
        value,
        allowed,
    })
}

/// Refuses the parts of an appearance model unless they are `valid`.
pub(crate) fn check_appearance(valid: bool, reason: &'static str) -> Result<(), Error> {
    valid.then_some(()).ok_or(Error::Appearance { reason })
}
