//! What a NIfTI header said of a grid, which an output repeats exactly.

use super::Frame;
use crate::vector::Vector;

/// The fields of a header that place its grid, in the header's own unit.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NiftiTransforms {
    /// The number of axes to write, which keeps trailing axes of length one.
    pub(crate) rank: usize,
    /// The handedness `qfac`, and then the spacing.
    pub(crate) pixdim: [f64; 4],
    pub(crate) units: u8,
    pub(crate) qform_code: i16,
    pub(crate) sform_code: i16,
    pub(crate) quaternion: Vector,
    pub(crate) qoffset: Vector,
    pub(crate) srows: [[f64; 4]; 3],
    /// The qform in millimetres, if it disagrees with the sform that places the grid.
    pub(crate) rival: Option<Frame>,
}
