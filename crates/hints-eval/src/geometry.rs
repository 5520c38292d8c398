//! A grid of voxels and its place in the world.

use std::fmt;

use crate::error::{Result, damaged};
use crate::formats::NiftiTransforms;

/// The rows of a matrix that takes `[i, j, k, 1]` to millimetres right, anterior and superior.
pub type Affine = [[f64; 4]; 4];

pub(crate) type Vector = [f64; 3];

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

/// The shape of a grid, and its spacing and position where they are known.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    pub(crate) shape: Vec<usize>,
    pub(crate) spacing: Option<Vec<f64>>,
    pub(crate) frame: Option<Frame>,
    pub(crate) convention: Convention,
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
            nifti: None,
        }
    }

    /// A grid placed in the world, whose spacing is the length of its steps.
    pub(crate) fn placed(shape: &[usize], frame: Frame) -> Result<Self> {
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

/// Where the first voxel lies and where a step along each axis leads, in RAS millimetres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    pub(crate) steps: [Vector; 3],
    pub(crate) origin: Vector,
}

impl Frame {
    pub(crate) fn diagonal([x, y, z]: Vector) -> Self {
        Self {
            steps: [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]],
            origin: [0.0; 3],
        }
    }

    /// From the 16 numbers of an affine, row by row.
    pub(crate) fn of_affine(numbers: &[f64]) -> Option<Self> {
        let rows: &[[f64; 4]; 4] = numbers.as_chunks().0.try_into().ok()?;
        let column = |c: usize| [0, 1, 2].map(|row| rows[row][c]);
        Some(Self {
            steps: [0, 1, 2].map(column),
            origin: column(3),
        })
    }

    /// Analyze's convention: x runs to the left, and the voxel `centre` lies at zero.
    pub(crate) fn analyze([x, y, z]: Vector, centre: Vector) -> Self {
        Self::diagonal([-x, y, z]).centred_on(centre)
    }

    /// Shifts the frame so that the voxel `index` lies where its origin was.
    pub(crate) fn centred_on(mut self, index: Vector) -> Self {
        self.origin = self.at(scaled(index, -1.0));
        self
    }

    pub(crate) fn at(&self, index: Vector) -> Vector {
        let along = |w: usize| dot(self.steps.map(|step| step[w]), index);
        [0, 1, 2].map(|w| self.origin[w] + along(w))
    }

    /// The inverse of [`Self::at`], by Cramer's rule.
    pub(crate) fn index_of(&self, point: Vector) -> Vector {
        let [a, b, c] = self.steps;
        let normals = [cross(b, c), cross(c, a), cross(a, b)];
        normals.map(|normal| dot(normal, minus(point, self.origin)) / dot(normals[0], a))
    }

    pub(crate) fn spacing(&self) -> Vector {
        self.steps.map(norm)
    }

    /// Whether the first two axes keep to one height.
    pub(crate) fn is_axial(&self) -> bool {
        self.steps[0][2] == 0.0 && self.steps[1][2] == 0.0
    }

    /// Whether the axes run most nearly to the right, the front and the top, in that order.
    pub(crate) fn is_ras(&self) -> bool {
        let mut steps = self.steps.iter().enumerate();
        steps.all(|(axis, step)| step.iter().all(|part| part.abs() <= step[axis]))
    }

    /// Whether the axes meet at other than right angles, as those of a tilted scan do.
    pub(crate) fn is_sheared(&self) -> bool {
        let [x, y, z] = self.steps.map(unit);
        let cosines = [dot(x, y), dot(y, z), dot(z, x)];
        cosines.iter().any(|cosine| cosine.abs() > 1e-4)
    }

    /// The frame with right angles that keeps the first axis, the first slice and the spacing.
    pub(crate) fn squared(&self) -> Self {
        let [x, y, z] = self.steps;
        let normal = unit(cross(x, y));
        Self {
            steps: [
                x,
                scaled(cross(normal, unit(x)), norm(y)),
                scaled(normal, norm(z).copysign(dot(normal, z))),
            ],
            origin: self.origin,
        }
    }

    /// Multiplies each world coordinate by its factor, to change unit or direction.
    pub(crate) fn times(self, factors: Vector) -> Self {
        let apply = |v: Vector| [0, 1, 2].map(|w| v[w] * factors[w] + 0.0);
        Self {
            steps: self.steps.map(apply),
            origin: apply(self.origin),
        }
    }

    /// Turns LPS coordinates into RAS, or back.
    pub(crate) fn swap_lps(self) -> Self {
        self.times([-1.0, -1.0, 1.0])
    }

    /// Checks the steps of the first `rank` axes, and gives a plane with no third step its normal.
    pub(crate) fn completed(mut self, rank: usize) -> Result<Self> {
        if rank < 3 && norm(self.steps[2]) == 0.0 {
            self.steps[2] = unit(cross(self.steps[0], self.steps[1]));
        }
        let [a, b, c] = self.steps.map(unit);
        let spans_space = (1e-6..2.0).contains(&dot(cross(a, b), c).abs());
        if !spans_space || !norm(self.origin).is_finite() {
            return Err(damaged("its orientation is singular or not finite"));
        }
        Ok(self)
    }

    pub(crate) fn affine(&self) -> Affine {
        let [i, j, k] = self.steps;
        let row = |w: usize| [i[w], j[w], k[w], self.origin[w]];
        [row(0), row(1), row(2), [0.0, 0.0, 0.0, 1.0]]
    }
}

pub(crate) fn is_spacing(spacing: &[f64], rank: usize) -> bool {
    spacing.len() == rank && spacing.iter().all(|&h| h > 0.0 && h.is_finite())
}

/// Whether two spacings differ by no more than rounding.
pub(crate) fn same_spacing(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-3 * b)
}

/// The first three `values`, filled up with `fill`.
pub(crate) fn padded<T: Copy>(values: &[T], fill: T) -> [T; 3] {
    [0, 1, 2].map(|axis| values.get(axis).copied().unwrap_or(fill))
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}

pub(crate) fn minus(a: Vector, b: Vector) -> Vector {
    [0, 1, 2].map(|w| a[w] - b[w])
}

pub(crate) fn scaled(v: Vector, factor: f64) -> Vector {
    v.map(|x| x * factor)
}

pub(crate) fn norm(v: Vector) -> f64 {
    dot(v, v).sqrt()
}

pub(crate) fn unit(v: Vector) -> Vector {
    scaled(v, norm(v).recip())
}
