//! The `.pkl` beside nnU-Net's probabilities, which says how it turned and cropped the scan.

use std::path::Path;

use super::pickle::{Pickle, Value};
use crate::io::geometry::Frame;
use crate::io::limits::MAX_VOXELS;
use crate::vector::{Vector, padded, scaled};

/// That of a validation case lists 10,000 voxels or more of each class.
const MAX_SIDECAR_BYTES: u64 = 1 << 29;

/// How an array, whose axes are z, y and x, came from its scan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sidecar {
    /// Of the grid that the network saw, before it was cropped.
    pub(crate) frame: Option<Frame>,
    pub(crate) is_2d: bool,
    /// The directions of the scan's own axes, if they were turned.
    pub(crate) original: Option<[Vector; 3]>,
    /// Where the array starts, and the shape that it was cut from.
    pub(crate) crop: Option<(Vec<isize>, Vec<usize>)>,
}

impl Sidecar {
    pub(crate) fn read(path: &Path, shape: &[usize]) -> Option<Self> {
        let found = path.metadata().ok().filter(|found| found.is_file());
        found.filter(|found| found.len() <= MAX_SIDECAR_BYTES)?;
        let bytes = std::fs::read(path).ok()?;
        let pickle = Pickle::parse(&bytes)?;
        // An ensemble of version 1 lists the properties of each of its members.
        let facts = pickle.root().item(0).unwrap_or(pickle.root());
        let crop = crop(facts, shape);
        let placed = match (facts.get("nibabel_stuff"), facts.get("sitk_stuff")) {
            (Some(nibabel), _) => Self::of_nibabel(nibabel)?,
            (_, Some(itk)) => Self::of_itk(itk, "")?,
            _ => {
                let known = ["itk_spacing", "crop_bbox", "spacing"];
                known.into_iter().find_map(|key| facts.get(key))?;
                Self::of_itk(facts, "itk_")?
            }
        };
        Some(Self { crop, ..placed })
    }

    fn of_nibabel(facts: Value) -> Option<Self> {
        let frame = |affine: Value| Frame::of_affine(&affine.numbers()?)?.completed(3).ok();
        let original = frame(facts.get("original_affine")?)?;
        Some(match facts.get("reoriented_affine") {
            Some(affine) => Self {
                frame: Some(frame(affine)?),
                original: Some(original.steps),
                ..Self::default()
            },
            None => Self {
                frame: Some(original),
                ..Self::default()
            },
        })
    }

    fn of_itk(facts: Value, prefix: &str) -> Option<Self> {
        let [spacing, origin, direction] = ["spacing", "origin", "direction"]
            .map(|key| facts.get(&format!("{prefix}{key}"))?.numbers());
        let rank = spacing.as_ref().map_or(0, Vec::len);
        let frame = || {
            let (spacing, direction) = (spacing?, direction?);
            if !(2..=3).contains(&rank) || direction.len() != rank * rank {
                return None;
            }
            let step = |axis: usize| {
                let column: Vec<_> = direction[axis..].iter().step_by(rank).copied().collect();
                scaled(padded(&column, 0.0), spacing[axis])
            };
            let frame = Frame {
                steps: padded(&Vec::from_iter((0..rank).map(step)), [0.0; 3]),
                origin: padded(&origin?, 0.0),
            };
            frame.swap_lps().completed(rank).ok()
        };
        let frame = frame();
        let original = match facts.get("original_orientation") {
            Some(code) => Some(frame.and(directions(code.text()?))?),
            None => None,
        };
        Some(Self {
            frame,
            is_2d: rank == 2,
            original,
            crop: None,
        })
    }
}

/// The directions that a code such as `LPS` gives the axes.
fn directions(code: &str) -> Option<[Vector; 3]> {
    let direction = |letter| {
        let place = "RASLPI".find(letter)?;
        let sign = if place < 3 { 1.0 } else { -1.0 };
        Some([0, 1, 2].map(|world| if world == place % 3 { sign } else { 0.0 }))
    };
    let all: Vec<_> = code.chars().map(direction).collect::<Option<_>>()?;
    all.try_into().ok()
}

/// Version 1 saves only the box around what is not zero in the scan. Version 2 puts it back itself.
fn crop(facts: Value, shape: &[usize]) -> Option<(Vec<isize>, Vec<usize>)> {
    let counts = |key| {
        let count = |&n: &f64| (0.0..=MAX_VOXELS as f64).contains(&n).then_some(n as usize);
        facts
            .get(key)?
            .numbers()?
            .iter()
            .map(count)
            .collect::<Option<Vec<_>>>()
    };
    let (bounds, whole) = (counts("crop_bbox")?, counts("original_size_of_raw_data")?);
    let bounds: &[[usize; 2]] = bounds.as_chunks().0;
    let fits = |axis: usize| {
        bounds[axis][0] + shape[axis] == bounds[axis][1] && bounds[axis][1] <= whole[axis]
    };
    let voxels = (whole.iter()).fold(1, |count: u64, &len| count.saturating_mul(len as u64));
    let is_box = [bounds.len(), whole.len()] == [shape.len(); 2] && (0..shape.len()).all(fits);
    let corner = bounds.iter().map(|[start, _]| *start as isize).collect();
    (is_box && whole != shape && voxels <= MAX_VOXELS).then_some((corner, whole))
}
