//! Where the channels of a network's output lie, as the command line finds them.

use hints_eval::ChannelAxis;
use pyo3::prelude::*;

/// The axis of an array of `shape` that has one of the numbers of `channels`: 0, -1, or `None` if
/// the array is one channel.
#[pyfunction]
pub(crate) fn channel_axis(
    shape: Vec<usize>,
    channels: Vec<usize>,
    grid: Option<Vec<usize>>,
) -> Option<isize> {
    match ChannelAxis::find(&shape, &channels, grid.as_deref()) {
        ChannelAxis::Absent => None,
        ChannelAxis::Last => Some(-1),
        _ => Some(0),
    }
}

/// How many channels the regions of `model` have: one for each real label but the root.
#[pyfunction]
pub(crate) fn region_count(model: &crate::model::Model) -> usize {
    let root = model.0.tree().root();
    model
        .0
        .channels()
        .filter(|&(_, label)| label != root)
        .count()
}
