//! Sorts DICOM frames by position, and checks that they make one regular volume.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::instance::Instance;
use super::plane::{NO_STEP, Plane};
use crate::io::error::{ErrorKind, Result};
use crate::io::formats::picture;
use crate::io::geometry::{Convention, Frame, Geometry, SliceOrder, same_spacing};
use crate::vector::{Vector, cross, dot, minus, norm, scaled, unit};

/// How far a slice may lie from its place on a regular grid, as a share of the step.
/// Scanners round positions, some to a tenth of a millimetre.
pub(super) const TOLERANCE: f64 = 0.1;

/// One frame of one file.
#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub(super) instance: usize,
    pub(super) frame: usize,
}

/// The slices in order, their grid, and of how many a `frame` was picked. A single slice is a 2D image.
pub(super) fn arrange(
    instances: &[Instance],
    frame: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Slice>, Geometry, Option<usize>)> {
    let mut stack = Stack::of(instances);
    stack.require_alike()?;
    let frames = frame.map_or(Ok(None), |frame| stack.keep_frame(frame))?;
    let (first, mut shape) = (instances[0].planes[0], instances[0].shape().to_vec());
    shape.extend(Some(stack.slices.len()).filter(|&count| count > 1));

    let positioned = stack
        .slices
        .iter()
        .all(|&s| stack.plane(s).position.is_some());
    let mut geometry = match first.directions.filter(|_| positioned) {
        Some(directions) => Geometry::placed(&shape, stack.sort(directions, warnings)?.swap_lps())?,
        None => {
            stack.sort_by_number(warnings)?;
            let [x, y] = [0, 1].map(|axis| first.spacing.map(|spacing| spacing[axis]));
            picture::grid(&shape, [x, y, first.thickness], warnings)
        }
    };
    geometry.convention = Convention::Picture;
    geometry.slice_order = stack.stored_order();
    Ok((stack.slices, geometry, frames))
}

/// Refuses frames that differ in more than their position and scale.
pub(super) fn require_alike(instances: &[Instance]) -> Result<()> {
    Stack::of(instances).require_alike()
}

struct Stack<'a> {
    instances: &'a [Instance],
    slices: Vec<Slice>,
}

impl<'a> Stack<'a> {
    fn of(instances: &'a [Instance]) -> Self {
        let frames = |(instance, one): (usize, &Instance)| {
            (0..one.planes.len()).map(move |frame| Slice { instance, frame })
        };
        let slices = instances.iter().enumerate().flat_map(frames).collect();
        Self { instances, slices }
    }

    fn plane(&self, slice: Slice) -> &Plane {
        &self.instances[slice.instance].planes[slice.frame]
    }

    fn position(&self, slice: Slice) -> Vector {
        self.plane(slice).position.unwrap_or_default()
    }

    fn name(&self, slice: Slice) -> String {
        let instance = &self.instances[slice.instance];
        match instance.planes.len() {
            1 => instance.name(),
            _ => format!("frame {} of {}", slice.frame + 1, instance.name()),
        }
    }

    /// If slices repeat at their positions, keeps one of each by its place in time, and counts the repeats.
    fn keep_frame(&mut self, frame: usize) -> Result<Option<usize>> {
        let mut repeats = BTreeMap::<_, Vec<_>>::new();
        for &slice in &self.slices {
            let place = self.position(slice).map(|mm| (mm * 100.0).round() as i64);
            repeats.entry(place).or_default().push(slice);
        }
        let [least, count] = [usize::min, usize::max]
            .map(|end| repeats.values().map(Vec::len).reduce(end).unwrap_or(1));
        if count == 1 {
            return Ok(None);
        } else if least < count {
            return Err(irregular(format!(
                "its positions have from {least} to {count} time points; add the missing slices"
            )));
        } else if frame >= count {
            return Err(ErrorKind::NoSuchFrame { frame, count });
        }
        let time = |slice: &Slice| {
            let instance = &self.instances[slice.instance];
            (instance.time, instance.number, slice.frame)
        };
        let pick = |mut slices: Vec<Slice>| {
            slices.sort_by(|a, b| time(a).partial_cmp(&time(b)).unwrap_or(Ordering::Equal));
            slices[frame]
        };
        self.slices = repeats.into_values().map(pick).collect();
        Ok(Some(count))
    }

    /// Of the sorted slices: the frames of one file, or the instance numbers of several.
    fn stored_order(&self) -> SliceOrder {
        let place = |slice: &Slice| (self.instances[slice.instance].number, slice.frame);
        let places = self.slices.iter().map(place);
        match self.instances.len() {
            _ if places.clone().is_sorted() => SliceOrder::Same,
            1 if places.rev().is_sorted() => SliceOrder::Reversed,
            _ => SliceOrder::Other,
        }
    }

    fn require_alike(&self) -> Result<()> {
        let first = self.slices[0];
        let parallel =
            |(a, b): ([Vector; 2], [Vector; 2])| (0..2).all(|i| norm(minus(a[i], b[i])) < 1e-3);
        let form = |one: &Instance| (one.shape(), one.pixels.samples, one.pixels.data_type);
        for &slice in &self.slices {
            let (a, b) = (self.plane(first), self.plane(slice));
            let [one, other] = [first, slice].map(|slice| &self.instances[slice.instance]);
            let difference = if form(one) != form(other) {
                "size or type"
            } else if slice.frame == 0 && one.palette != other.palette {
                "palette"
            } else if !a.directions.zip(b.directions).is_none_or(parallel) {
                "orientation"
            } else if !a
                .spacing
                .zip(b.spacing)
                .is_none_or(|(a, b)| same_spacing(&a, &b))
            {
                "pixel spacing"
            } else {
                continue;
            };
            let (a, b) = (self.name(first), self.name(slice));
            return Err(irregular(format!(
                "{a} and {b} differ in {difference}; take out the one that does not belong, such as a localiser"
            )));
        }
        Ok(())
    }

    /// Sorts along the normal, and gives the frame in LPS.
    fn sort(&mut self, [across, down]: [Vector; 2], warnings: &mut Vec<String>) -> Result<Frame> {
        let mut normal = unit(cross(across, down));
        let mut slices = std::mem::take(&mut self.slices);
        let rise = minus(
            self.position(slices[slices.len() - 1]),
            self.position(slices[0]),
        );
        if matches!(self.instances, [only] if only.ordered) && dot(rise, normal) < 0.0 {
            normal = scaled(normal, -1.0);
        }
        let height = |slice: &Slice| dot(self.position(*slice), normal);
        slices.sort_by(|a, b| height(a).total_cmp(&height(b)));
        self.slices = slices;

        let (first, last) = (self.slices[0], self.slices[self.slices.len() - 1]);
        let (origin, plane) = (self.position(first), self.plane(first));
        let extent = minus(self.position(last), origin);
        // One slice, or frames that are not slices.
        let step = if self.instances.len().min(self.slices.len()) == 1 && norm(extent) == 0.0 {
            if self.slices.len() > 1 && plane.thickness.is_none() {
                warnings.push(NO_STEP.into());
            }
            scaled(normal, plane.thickness.unwrap_or(1.0))
        } else {
            let step = scaled(extent, 1.0 / (self.slices.len() - 1) as f64);
            self.require_even(origin, step, normal, warnings)?;
            step
        };
        if norm(cross(unit(step), normal)) > 1e-2 {
            warnings
                .push("its slices are sheared (gantry tilt); distances ignore the shear".into());
        }
        let [x, y] = plane.spacing.unwrap_or_else(|| {
            warnings.push("it gives no pixel spacing, so 1 mm is taken".into());
            [1.0; 2]
        });
        let steps = [scaled(unit(across), x), scaled(unit(down), y), step];
        Ok(Frame { steps, origin })
    }

    fn require_even(
        &self,
        origin: Vector,
        step: Vector,
        normal: Vector,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let gap = |pair: &[Slice]| {
            dot(
                minus(self.position(pair[1]), self.position(pair[0])),
                normal,
            )
        };
        let mut pairs: Vec<_> = self.slices.windows(2).collect();
        pairs.sort_by(|a, b| gap(a).total_cmp(&gap(b)));
        let (least, most) = (pairs[0], pairs[pairs.len() - 1]);
        let names = |pair: &[Slice]| format!("{} and {}", self.name(pair[0]), self.name(pair[1]));
        if gap(least) < 1e-4 {
            return Err(irregular(format!(
                "{} lie at the same position; keep one time point, echo or copy, or pick a frame",
                names(least)
            )));
        }
        let drift = |(index, &slice): (usize, &Slice)| {
            norm(minus(
                minus(self.position(slice), origin),
                scaled(step, index as f64),
            ))
        };
        let drift = self
            .slices
            .iter()
            .enumerate()
            .map(drift)
            .fold(0.0, f64::max)
            / norm(step);
        let gaps = format!(
            "their spacing is uneven, from {:.3} to {:.3} mm",
            gap(least),
            gap(most)
        );
        if drift > TOLERANCE {
            return Err(irregular(format!(
                "{gaps} (between {}); add the missing slices, or resample the series",
                names(most)
            )));
        }
        if drift > TOLERANCE / 10.0 {
            warnings.push(format!("the slices are taken as even, but {gaps}"));
        }
        Ok(())
    }

    fn sort_by_number(&mut self, warnings: &mut Vec<String>) -> Result<()> {
        if self.instances.len().min(self.slices.len()) == 1 {
            return Ok(());
        }
        let number = |slice: &Slice| self.instances[slice.instance].number.unwrap_or(0.0);
        self.slices.sort_by(|a, b| number(a).total_cmp(&number(b)));
        let tied = |pair: &[Slice]| {
            pair[0].instance != pair[1].instance && number(&pair[0]) == number(&pair[1])
        };
        if self.slices.windows(2).any(tied) {
            let detail =
                "neither positions nor instance numbers give their order; export the series again";
            return Err(irregular(detail.into()));
        }
        warnings.push(
            "its files have no positions and may be time points; \
             they are stacked as depth, by instance number"
                .into(),
        );
        Ok(())
    }
}

pub(super) fn irregular(detail: String) -> ErrorKind {
    ErrorKind::IrregularSlices { detail }
}
