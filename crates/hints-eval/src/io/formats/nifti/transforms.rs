//! The spacing and the two transforms of a NIfTI header, to and from a geometry.

use crate::io::error::{Result, damaged};
use crate::io::geometry::{Convention, Frame, Geometry, NiftiTransforms, same_spacing};
use crate::vector::{Vector, cross, dot, is_spacing, minus, norm, padded, scaled, unit};

const METRE: u8 = 1;
const MILLIMETRE: u8 = 2;
const MICRON: u8 = 3;
const SCANNER: i16 = 1;
const ALIGNED: i16 = 2;

impl NiftiTransforms {
    /// Analyze has no transform, but SPM keeps the voxel at the origin there, counted from 1.
    pub(super) fn analyze(dims: &[usize], pixdim: [f64; 4], origin: [i16; 3]) -> Self {
        let mut transforms = Self {
            rank: dims.len(),
            pixdim: [1.0, pixdim[1], pixdim[2], pixdim[3]],
            units: MILLIMETRE,
            ..Self::default()
        };
        let (origin, lens) = (origin.map(f64::from), padded(dims, 1).map(|len| len as f64));
        let plausible = (0..3).all(|a| -lens[a] < origin[a] && origin[a] < 2.0 * lens[a]);
        if origin != [0.0; 3] && plausible {
            let frame = Frame::analyze(transforms.steps(), origin.map(|at| at - 1.0));
            transforms.set_sform(&frame, ALIGNED);
        }
        transforms
    }

    /// Drops the axes after the third from what is written, if they hold channels.
    pub(super) fn for_dims(mut self, dims: &[usize]) -> Self {
        if dims.iter().skip(3).any(|&len| len > 1) {
            self.rank = 3;
        }
        self
    }

    /// The sform if it is set, or else the qform; the spacing is `pixdim`.
    pub(super) fn geometry(&self, shape: &[usize], warnings: &mut Vec<String>) -> Result<Geometry> {
        let rank = shape.len();
        let to_mm = match self.units {
            METRE => 1e3,
            MICRON => 1e-3,
            0 | MILLIMETRE => 1.0,
            code => {
                warnings.push(format!(
                    "its unit of length has the unknown code {code}, so mm is taken"
                ));
                1.0
            }
        };
        let in_mm = |frame: Frame| Ok(frame.times([to_mm; 3]).completed(rank)?);
        let qform = (self.qform_code > 0).then(|| self.qform().and_then(in_mm));
        let sform = (self.sform_code > 0).then(|| in_mm(self.sform()));
        let mut kept = self.clone();
        let frame = choose(sform, qform, shape, &mut kept.rival, warnings)?;

        let steps = frame.map(|frame| frame.spacing());
        for axis in 0..rank {
            let stated = self.pixdim[axis + 1].abs();
            kept.pixdim[axis + 1] = stated;
            if !is_spacing(&[stated * to_mm], 1) {
                let taken = steps.map_or(1.0, |steps| steps[axis] / to_mm);
                warnings.push(format!(
                    "pixdim[{}] is {stated}, so {taken} is taken",
                    axis + 1
                ));
                kept.pixdim[axis + 1] = taken;
            }
        }
        let spacing: Vec<_> = kept.pixdim[1..=rank].iter().map(|h| h * to_mm).collect();
        if let Some(steps) = steps.filter(|steps| !same_spacing(&spacing, steps)) {
            let [spacing, steps] = [&spacing[..], &steps[..rank]].map(short);
            warnings.push(format!(
                "pixdim gives the spacing {spacing:?} but the affine gives {steps:?}; pixdim is used"
            ));
        }
        Ok(Geometry {
            spacing: Some(spacing),
            frame,
            nifti: Some(Box::new(kept)),
            ..Geometry::bare(shape, Convention::Volume)
        })
    }

    /// The fields for a grid that came from another format.
    pub(super) fn of(grid: &Geometry) -> Self {
        let [x, y, z] = (grid.frame).map_or(grid.spacing_3d(), |frame| frame.spacing());
        // ITK drops the third coordinate of a file with two axes, and refuses what is then singular.
        let is_upright = grid.frame.is_some_and(|frame| !frame.is_axial());
        let mut transforms = Self {
            rank: if is_upright { 3 } else { grid.shape.len() },
            pixdim: [1.0, x, y, z],
            units: if grid.spacing.is_some() {
                MILLIMETRE
            } else {
                0
            },
            ..Self::default()
        };
        if let Some(frame) = &grid.frame {
            transforms.set_sform(frame, SCANNER);
            transforms.set_qform(frame);
        }
        transforms
    }

    /// ITK refuses a sheared sform unless there is a qform to take in its place.
    pub(super) fn with_qform_if_sheared(mut self) -> Self {
        if let (0, 1.., Ok(sform)) = (
            self.qform_code,
            self.sform_code,
            self.sform().completed(self.rank),
        ) && sform.is_sheared()
        {
            self.set_qform(&sform);
        }
        self
    }

    /// `pixdim` as the qform uses it: positive, and 1 where it is missing.
    fn steps(&self) -> Vector {
        let step = |h: f64| {
            if is_spacing(&[h.abs()], 1) {
                h.abs()
            } else {
                1.0
            }
        };
        [1, 2, 3].map(|axis| step(self.pixdim[axis]))
    }

    fn sform(&self) -> Frame {
        let column = |c: usize| self.srows.map(|row| row[c]);
        Frame {
            steps: [0, 1, 2].map(column),
            origin: column(3),
        }
    }

    fn set_sform(&mut self, frame: &Frame, code: i16) {
        let [x, y, z, _] = frame.affine();
        (self.srows, self.sform_code) = ([x, y, z], code);
    }

    fn qform(&self) -> Result<Frame> {
        let v = self.quaternion;
        let rest = 1.0 - dot(v, v);
        if rest.is_nan() || rest < -1e-5 {
            return Err(damaged(format!(
                "the qform's quaternion {:?} is no rotation",
                short(&v)
            )));
        }
        // What is left of a half turn after rounding to f32 is noise, which the root would magnify.
        let half_turn = rest < 3.0 * f64::from(f32::EPSILON);
        let (w, v) = if half_turn {
            (0.0, unit(v))
        } else {
            (rest.sqrt(), v)
        };
        let rotate = |p: Vector| {
            let twice = scaled(cross(v, p), 2.0);
            let bend = cross(v, twice);
            [0, 1, 2].map(|i| p[i] + w * twice[i] + bend[i])
        };
        let [x, y, z] = self.steps();
        let z = if self.pixdim[0] < 0.0 { -z } else { z };
        Ok(Frame {
            steps: Frame::diagonal([x, y, z]).steps.map(rotate),
            origin: self.qoffset,
        })
    }

    /// A qform cannot hold shear, so it gets the right angles that are nearest.
    fn set_qform(&mut self, frame: &Frame) {
        let [x, y, z] = frame.squared().steps.map(unit);
        let qfac = dot(cross(x, y), z).signum();
        let z = scaled(z, qfac);
        // Four times the outer product of the quaternion with itself; its largest row is the safest.
        let products = [
            [
                1.0 + x[0] + y[1] + z[2],
                y[2] - z[1],
                z[0] - x[2],
                x[1] - y[0],
            ],
            [
                y[2] - z[1],
                1.0 + x[0] - y[1] - z[2],
                x[1] + y[0],
                z[0] + x[2],
            ],
            [
                z[0] - x[2],
                x[1] + y[0],
                1.0 - x[0] + y[1] - z[2],
                y[2] + z[1],
            ],
            [
                x[1] - y[0],
                z[0] + x[2],
                y[2] + z[1],
                1.0 - x[0] - y[1] + z[2],
            ],
        ];
        let larger = |best: usize, i: usize| {
            if products[i][i] > products[best][best] {
                i
            } else {
                best
            }
        };
        let [w, b, c, d] = products[(1..4).fold(0, larger)];
        let length = w.hypot(norm([b, c, d])).copysign(w);
        self.quaternion = scaled([b, c, d], length.recip());
        (self.pixdim[0], self.qoffset, self.qform_code) = (qfac, frame.origin, SCANNER);
    }
}

fn choose(
    sform: Option<Result<Frame>>,
    qform: Option<Result<Frame>>,
    shape: &[usize],
    rival: &mut Option<Frame>,
    warnings: &mut Vec<String>,
) -> Result<Option<Frame>> {
    match (sform, qform) {
        (Some(Ok(sform)), Some(Ok(qform))) => {
            let far = padded(shape, 1).map(|len| len as f64 - 1.0);
            let differs = |frame: Frame| {
                let apart = |index| norm(minus(frame.at(index), qform.at(index)));
                apart([0.0; 3]).max(apart(far)) > 0.5 * sform.spacing()[0]
            };
            if differs(sform) && differs(sform.squared()) {
                warnings.push("its qform and sform disagree; the sform is used".into());
            }
            *rival = Some(qform).filter(|_| differs(sform));
            Ok(Some(sform))
        }
        (Some(Err(_)), Some(Ok(qform))) => {
            warnings.push("its sform is singular, so the qform is used".into());
            Ok(Some(qform))
        }
        (sform, qform) => sform.or(qform).transpose(),
    }
}

fn short(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}
