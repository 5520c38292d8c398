//! The place of a grid in the world.

use crate::vector::{Vector, cross, dot, minus, norm, scaled, unit};

/// The rows of a matrix that takes `[i, j, k, 1]` to millimetres right, anterior and superior.
pub type Affine = [[f64; 4]; 4];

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
    pub(crate) fn completed(mut self, rank: usize) -> Result<Self, Singular> {
        if rank < 3 && norm(self.steps[2]) == 0.0 {
            self.steps[2] = unit(cross(self.steps[0], self.steps[1]));
        }
        let [a, b, c] = self.steps.map(unit);
        let spans_space = (1e-6..2.0).contains(&dot(cross(a, b), c).abs());
        if !spans_space || !norm(self.origin).is_finite() {
            return Err(Singular);
        }
        Ok(self)
    }

    pub(crate) fn affine(&self) -> Affine {
        let [i, j, k] = self.steps;
        let row = |w: usize| [i[w], j[w], k[w], self.origin[w]];
        [row(0), row(1), row(2), [0.0, 0.0, 0.0, 1.0]]
    }
}

/// Steps that span no space, or an origin that is not finite.
#[derive(Debug)]
pub(crate) struct Singular;
