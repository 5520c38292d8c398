//! What an observer is told.

use crate::keyword::keywords;

keywords! {
    /// What a run is doing. It passes through some of these, in this order.
    #[derive(Default)]
    pub enum Stage {
        /// Costs are worked out from the strokes: on a coarse grid, if the scan is large.
        #[default]
        Weighing = "weighing the strokes",
        /// They are worked out again on the fine grid, where the labels are in doubt.
        Refining = "refining the outlines",
        /// The optimiser makes its moves.
        Solving = "solving",
        /// The certificate raises its bound.
        Certifying = "certifying",
        /// A correction finds and fills its mistakes. It has no other stage.
        Correcting = "correcting",
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// About what share of the work is done, from 0 to 1. How many moves it takes is not known
    /// ahead, so each adds less than the last.
    pub done: f64,
    /// The moves made so far.
    pub moves: usize,
    /// The energy of the best labelling so far. There is none while a valid one is being sought.
    pub energy: Option<f64>,
    /// The best lower bound so far, once the certificate is at work.
    pub lower_bound: Option<f64>,
}
