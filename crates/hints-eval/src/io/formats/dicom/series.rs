//! A scan as a segmentation or a structure set refers to it.

use std::path::PathBuf;

use ndarray::{Array3, ArrayViewD};

use super::instance::Instance;
use super::stack::Slice;
use crate::io::error::{ErrorKind, Result, unsupported};
use crate::io::geometry::{Frame, Geometry};
use crate::vector::{Vector, padded};

#[derive(Debug)]
pub(crate) struct Series {
    /// As it was read, before it was put on any other grid.
    pub(super) grid: Geometry,
    /// Along the grid's third axis.
    pub(super) slices: Vec<SourceSlice>,
    /// The file that tells of the patient and the study.
    pub(super) first: PathBuf,
    /// Why nothing can refer to it.
    flaw: Option<(&'static str, &'static str)>,
}

#[derive(Debug)]
pub(super) struct SourceSlice {
    /// Its file's SOP class and instance.
    pub(super) uids: [String; 2],
    /// From 1, in a file that has several.
    pub(super) frame: Option<usize>,
    /// Of its first pixel, in LPS.
    pub(super) position: Vector,
}

impl Series {
    pub(super) fn new(instances: &[Instance], slices: &[Slice], grid: &Geometry) -> Self {
        let source = |slice: &Slice| {
            let instance = &instances[slice.instance];
            SourceSlice {
                uids: instance.uids.clone(),
                frame: (instance.planes.len() > 1).then_some(slice.frame + 1),
                position: instance.planes[slice.frame].position.unwrap_or_default(),
            }
        };
        let flaw = if instances.iter().any(|one| one.mosaic.is_some()) {
            Some((
                "DICOM that refers to a mosaic, whose slices are no frames,",
                "write NIfTI",
            ))
        } else if (instances.iter())
            .any(|one| one.series.is_empty() || one.uids.contains(&String::new()))
        {
            Some((
                "DICOM that refers to a scan without its UIDs",
                "export the scan again, or write NIfTI",
            ))
        } else {
            None
        };
        Self {
            grid: grid.clone(),
            slices: slices.iter().map(source).collect(),
            first: instances[0].path.clone(),
            flaw,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.flaw
            .map_or(Ok(()), |(what, remedy)| Err(unsupported(what, remedy)))
    }

    /// In LPS.
    pub(super) fn frame(&self) -> Option<Frame> {
        self.grid.frame.map(Frame::swap_lps)
    }

    /// Labels on `grid`, which has the scan's voxels in any order, by slice, row and column.
    pub(crate) fn arrange(&self, labels: ArrayViewD<i32>, grid: &Geometry) -> Result<Array3<i32>> {
        let (own, theirs) = (padded(&self.grid.shape, 1), padded(labels.shape(), 1));
        let wrong = || ErrorKind::WrongShape {
            found: labels.shape().to_vec(),
            expected: self.grid.shape.clone(),
        };
        let mut labels = labels.to_shape(theirs).map_err(|_| wrong())?;
        let mut axes = [0, 1, 2];
        if let (Some(scan), Some(map)) = (self.grid.frame, grid.spaced_frame()) {
            let origin = map.index_of(scan.origin);
            for axis in (0..3).filter(|&axis| own[axis] > 1) {
                let step = map.index_of(scan.at([0, 1, 2].map(|other| f64::from(other == axis))));
                let along = |other: usize| step[other] - origin[other];
                let found = (0..3)
                    .find(|&other| along(other).abs() > 0.9)
                    .ok_or_else(wrong)?;
                if along(found) < 0.0 {
                    labels.invert_axis(ndarray::Axis(found));
                }
                let place = axes
                    .iter()
                    .position(|&other| other == found)
                    .unwrap_or(axis);
                axes.swap(axis, place);
            }
        }
        if axes.map(|axis| theirs[axis]) != own {
            return Err(wrong());
        }
        axes.reverse();
        Ok(labels
            .view()
            .permuted_axes(axes)
            .as_standard_layout()
            .into_owned())
    }
}
