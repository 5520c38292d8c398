//! Why a model was refused.

use hints_tree::TreeError;

/// The newest version of the model file.
pub(super) const VERSION: i64 = 1;

/// What is wrong with a model and, if it came from a file, on which line.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{fault}", .line.map_or_else(String::new, |line| format!("line {line}: ")))]
pub struct ModelError {
    line: Option<usize>,
    fault: ModelFault,
}

impl ModelError {
    pub(crate) fn new(line: Option<usize>, fault: ModelFault) -> Self {
        Self { line, fault }
    }

    /// The line of the file, from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The cause.
    pub fn fault(&self) -> &ModelFault {
        &self.fault
    }
}

/// The cause of a [`ModelError`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum ModelFault {
    /// The text is no TOML, or has a key that is unknown, missing or of the wrong type.
    #[error("{0}")]
    Text(String),
    #[error(
        "the model has version {0}, and this release reads up to version {max}; install a newer release",
        max = VERSION
    )]
    NewerVersion(i64),
    #[error(transparent)]
    Tree(#[from] TreeError),
    #[error("`{key}` is {value}; use {wanted}")]
    OutOfRange {
        key: &'static str,
        value: String,
        wanted: &'static str,
    },
    #[error("`{key}` has no meaning for {owner}; remove it")]
    Misplaced { key: &'static str, owner: String },
    #[error("`{first}` and `{second}` both have the value {value}; give each its own `value`")]
    RepeatedValue {
        first: String,
        second: String,
        value: i32,
    },
    #[error("`{first}` and `{second}` are both drawn as {value}; give each its own `scribble`")]
    RepeatedScribble {
        first: String,
        second: String,
        value: i32,
    },
    #[error("`{name}` is no label{}; use one of: {}", if *.real { " that a pixel can have" } else { "" }, .choices.join(", "))]
    UnknownLabel {
        name: String,
        real: bool,
        choices: Vec<String>,
    },
    #[error("the fitted appearance has nothing for `{0}`; fit the model again, or remove [fitted]")]
    NotFitted(String),
    #[error(transparent)]
    Fitted(hints_priors::Error),
    #[error("`{first}` and `{second}` both have the colour {colour}; give each its own `colour`")]
    RepeatedColour {
        first: String,
        second: String,
        colour: String,
    },
}
