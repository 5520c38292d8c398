//! Why files form no case.

use std::path::PathBuf;

/// Why files form no case. The message gives the file, the cause and a remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its variant's fields")]
pub enum Error {
    #[error("there is no file to read; give at least one")]
    NoFiles,
    #[error(transparent)]
    File(#[from] hints_eval::Error),
    #[error(
        "{error}, from {}{}",
        .lead.display(),
        if *.lacks_sidecar { "\n  nnU-Net may crop or reorient a scan; keep its .pkl beside the .npz, and that is undone" } else { "" }
    )]
    OtherGrid {
        error: Box<hints_eval::Error>,
        lead: PathBuf,
        lacks_sidecar: bool,
    },
    #[error(
        "{}: the memory limit was reached after {read} of its {channels} channels; crop, resample or allow more",
        .path.display()
    )]
    Memory {
        path: PathBuf,
        read: usize,
        channels: usize,
    },
    #[error("{}: {error}", .path.display())]
    Scribbles { path: PathBuf, error: Box<Self> },
    #[error(
        "the scribbles show no object; draw each as a value of its own from 1 up, and the background as 255"
    )]
    NoObject,
    #[error(
        "the scribbles have the value {value}; use 0 where nothing is drawn, and 255 for the background"
    )]
    NegativeScribble { value: i32 },
    #[error(
        "the scribbles have over {} values, as an image has; if each is a label, give a model",
        crate::flat::MOST_LABELS
    )]
    TooManyValues,
    #[error(
        "the map names no structure `{name}`; give a model that has it, or its value, from 1 up"
    )]
    UnknownName { name: String },
    #[error("{}: it is no time series; ask for no frame of it", .path.display())]
    NoFrames { path: PathBuf },
    #[error(transparent)]
    Model(#[from] hints_segment::ModelError),
}

impl Error {
    /// Whether [`Opener::axis_order`](crate::Opener::axis_order) would settle it.
    pub fn needs_axis_order(&self) -> bool {
        use hints_eval::ErrorKind::AmbiguousAxes;
        matches!(self, Self::File(error) if matches!(error.kind(), AmbiguousAxes { .. }))
    }
}
