//! A grid of voxels and its place in the world.

mod frame;
mod nifti_transforms;

use std::fmt;

pub use self::frame::Affine;
pub(crate) use self::frame::{Frame, Singular};
pub(crate) use self::nifti_transforms::NiftiTransforms;
use crate::vector::{Vector, is_spacing, norm, padded, scaled};

/// How NumPy users index the files that a grid came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Convention {
    /// `[x, y, z]`, as nibabel does.
    Volume,
    /// `[page, row, column]`, as Pillow and pydicom do: the reverse of the grid's own order.
    Picture,
    /// The grid is that of a NumPy array.
    Array,
}

/// How the slices of a DICOM scan, which the grid has by rising position, are stored or numbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SliceOrder {
    Same,
    /// One file has its frames in reverse, and so has any array that pydicom gives of it.
    Reversed,
    /// An array may follow either order, as its maker sorted them or not.
    Other,
}

/// The shape of a grid, and its spacing and position where they are known.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    pub(crate) shape: Vec<usize>,
    pub(crate) spacing: Option<Vec<f64>>,
    pub(crate) frame: Option<Frame>,
    pub(crate) convention: Convention,
    pub(crate) slice_order: SliceOrder,
    /// What a NIfTI header said, so that an output can repeat it exactly.
    pub(crate) nifti: Option<Box<NiftiTransforms>>,
}

impl Geometry {
    /// The grid of a bare array, with no spacing or position.
    pub fn new(shape: &[usize]) -> Self {
        Self::bare(shape, Convention::Array)
    }

    pub(crate) fn bare(shape: &[usize], convention: Convention) -> Self {
        Self {
            shape: shape.to_vec(),
            spacing: None,
            frame: None,
            convention,
            slice_order: SliceOrder::Same,
            nifti: None,
        }
    }

    /// A grid placed in the world, whose spacing is the length of its steps.
    pub(crate) fn placed(shape: &[usize], frame: Frame) -> Result<Self, Singular> {
        let frame = frame.completed(shape.len())?;
        Ok(Self {
            spacing: Some(frame.spacing()[..shape.len()].to_vec()),
            frame: Some(frame),
            ..Self::bare(shape, Convention::Volume)
        })
    }

    /// Gives a spacing to a grid that has none, so that outputs carry it.
    ///
    /// A spacing without one positive, finite number for each axis is left out.
    #[must_use]
    pub fn with_default_spacing(mut self, spacing: &[f64]) -> Self {
        if self.spacing.is_none() && is_spacing(spacing, self.shape.len()) {
            self.spacing = Some(spacing.to_vec());
        }
        self
    }

    /// The length of each axis, without channels.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The millimetres between voxels along each axis, if the file gives them.
    pub fn spacing(&self) -> Option<&[f64]> {
        self.spacing.as_deref()
    }

    /// Whether the file places the grid in the world. If not, [`Self::affine`] is a convention.
    pub fn is_oriented(&self) -> bool {
        self.frame.is_some()
    }

    /// Whether it has only what programs write when they know nothing: steps of 1 from the origin.
    pub fn is_uncalibrated(&self) -> bool {
        let is_at_zero = self.frame.is_none_or(|frame| frame.origin == [0.0; 3]);
        is_at_zero && (self.spacing()).is_some_and(|steps| steps.iter().all(|&step| step == 1.0))
    }

    /// Whether this is the grid of a bare array, whose last axis runs across when it is shown.
    /// On every other grid the first axis does.
    pub fn is_array(&self) -> bool {
        self.convention == Convention::Array
    }

    /// The map from voxel indices to RAS millimetres.
    ///
    /// A NIfTI or Analyze file with no transform gets nibabel's: centred, with x flipped.
    /// Any other grid with no position gets its spacing on the diagonal.
    pub fn affine(&self) -> Affine {
        let unplaced = || {
            let spacing = self.spacing_3d();
            if self.nifti.is_none() {
                return Frame::diagonal(spacing);
            }
            let centre = padded(&self.shape, 1).map(|len| (len as f64 - 1.0) / 2.0);
            Frame::analyze(spacing, centre)
        };
        self.frame.unwrap_or_else(unplaced).affine()
    }

    /// The grid of the first two of three axes.
    pub(crate) fn first_plane(&self) -> Self {
        Self {
            shape: self.shape[..2].to_vec(),
            spacing: self.spacing().map(|spacing| spacing[..2].to_vec()),
            ..self.clone()
        }
    }

    pub(crate) fn voxels(&self) -> u64 {
        self.shape.iter().map(|&len| len as u64).product()
    }

    pub(crate) fn spacing_3d(&self) -> Vector {
        padded(self.spacing().unwrap_or_default(), 1.0)
    }

    /// The frame with steps as long as the spacing says, which in NIfTI they need not be.
    pub(crate) fn spaced_frame(&self) -> Option<Frame> {
        let mut frame = self.frame?;
        for (step, spacing) in frame.steps.iter_mut().zip(self.spacing()?) {
            *step = scaled(*step, spacing / norm(*step));
        }
        Some(frame)
    }
}

impl fmt::Display for Geometry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |values: &[f64]| {
            let rounded = values.iter().map(|v| (v * 1e6).round() / 1e6 + 0.0);
            rounded.map(|v| v as f32).collect::<Vec<_>>()
        };
        write!(f, "shape {:?}", self.shape)?;
        if let Some(spacing) = self.spacing() {
            write!(f, ", spacing {:?} mm", short(spacing))?;
        }
        if let Some(frame) = self.frame {
            let steps = frame.steps.iter().take(self.shape.len());
            let steps: Vec<_> = steps.map(|step| short(step)).collect();
            write!(f, ", origin {:?}, steps {steps:?}", short(&frame.origin))?;
        }
        Ok(())
    }
}

/// Whether two spacings differ by no more than rounding.
pub(crate) fn same_spacing(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-3 * b)
}
