//! Lines a file up with the grid of another, by reordering and flipping axes. Nothing is resampled.

use crate::error::{ErrorKind, Result};
use crate::geometry::{Convention, Frame, dot, minus, norm, padded, same_spacing, unit};
use crate::layout::Pick;
use crate::{Error, Format, Geometry, ImageFile};

/// How far apart two voxels may lie and still be the same, as a share of the finest spacing.
const TOLERANCE: f64 = 0.05;

/// How the axes of a NumPy array relate to those of an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AxisOrder {
    /// Tell from the shapes and the formats, and fail where they do not tell.
    #[default]
    Auto,
    /// The image's own order, `[x, y, z]`, as nibabel gives it.
    Same,
    /// The reverse, `[z, y, x]`, as SimpleITK and nnU-Net give it.
    Reversed,
}

impl ImageFile {
    /// Lines the file up with `grid`, so that all that is read from it has that grid's shape.
    ///
    /// Files that both have an orientation must cover the same voxels in the world, in any axis
    /// order or direction. Otherwise the shapes decide. Axes of length one do not count.
    ///
    /// # Errors
    /// [`ErrorKind::OtherGrid`] shows both grids. [`ErrorKind::AmbiguousAxes`] asks for
    /// [`Self::onto_in_order`].
    pub fn onto(self, grid: &Geometry) -> Result<Self, Error> {
        self.onto_in_order(grid, AxisOrder::Auto)
    }

    /// As [`Self::onto`], with the axis order of a NumPy array stated.
    ///
    /// The order counts between an array and a file of another kind. Between two arrays it counts
    /// only for an archive or a stack of channels.
    pub fn onto_in_order(mut self, grid: &Geometry, order: AxisOrder) -> Result<Self, Error> {
        let picks = if self.geometry.is_oriented() && grid.is_oriented() {
            self.match_in_world(grid)
        } else {
            self.match_shapes(grid, order)
        };
        let picks = picks.map_err(|kind| kind.at(&self.path))?;
        self.layout.reorient(&picks);
        self.geometry = Geometry {
            spacing: (grid.spacing.clone()).or_else(|| picked_spacing(&self.geometry, &picks)),
            ..grid.clone()
        };
        Ok(self)
    }

    fn match_in_world(&mut self, grid: &Geometry) -> Result<Vec<Pick>> {
        let own = &self.geometry;
        // ITK rewrites a NIfTI affine to agree with `pixdim`, and nibabel does the opposite.
        let frames = [
            own.frame.zip(grid.frame),
            own.spaced_frame().zip(grid.spaced_frame()),
        ];
        let (picks, corner) = (frames.into_iter().flatten())
            .find_map(|(from, to)| overlay((&own.shape, from), (&grid.shape, to)))
            .ok_or_else(|| self.other_grid(grid))?;
        let whole = (picks.iter().zip(&grid.shape))
            .all(|(pick, &len)| pick.axis.map_or(1, |axis| own.shape[axis]) == len);
        // 3D Slicer may crop a segmentation to what was drawn.
        if (!whole && self.segments.is_empty()) || self.corner.is_some() {
            return Err(self.other_grid(grid));
        }
        if !spacings_agree(own, &picks, grid) {
            let warning = "it has the affine of the other file but another spacing (pixdim)";
            self.warn(warning);
        }
        self.corner = (!whole).then_some(corner);
        Ok(picks)
    }

    fn match_shapes(&mut self, grid: &Geometry, order: AxisOrder) -> Result<Vec<Pick>> {
        let fit = |reverse| {
            pair_axes(&self.geometry.shape, &grid.shape, reverse)
                .filter(|picks| spacings_agree(&self.geometry, picks, grid))
                .filter(|_| self.corner.is_none())
        };
        let (same, reversed) = (fit(false), fit(true));
        // An order stated for a network's output must not turn the scribbles that come with it.
        let in_question = self.geometry.is_array() != grid.is_array()
            || (grid.is_array() && (self.format == Format::Npz || self.channels() > 1));
        let order = match order {
            AxisOrder::Same | AxisOrder::Reversed if in_question => order,
            _ => self.tell_order(grid, same.is_some(), reversed.is_some())?,
        };
        let picks = match order {
            AxisOrder::Reversed => reversed,
            _ => same,
        };
        picks.ok_or_else(|| self.other_grid(grid))
    }

    /// Chooses an order, given which of the two fit the shapes.
    fn tell_order(&mut self, grid: &Geometry, same: bool, reversed: bool) -> Result<AxisOrder> {
        use AxisOrder::{Reversed, Same};
        use Convention::{Array, Picture, Volume};

        let conventions = (self.geometry.convention, grid.convention);
        let usual = match conventions {
            (Array, Picture) | (Picture, Array) => Some(Reversed),
            (Array, Volume) if self.from_nnunet => Some(Reversed),
            (Array, _) if self.format == Format::Npz => None,
            (Array, Volume) | (Volume, Array) => Some(Same),
            _ => return Ok(Same),
        };
        if grid.shape.iter().filter(|&&len| len > 1).count() < 2 || !(same || reversed) {
            return Ok(Same);
        }
        let describe = |order| match order {
            Reversed => "its axes are taken in reverse order (z, y, x)",
            _ => "its axes are taken in the image's order (x, y, z)",
        };
        if same && reversed {
            let shape = self.geometry.shape.clone();
            let order = usual.ok_or(ErrorKind::AmbiguousAxes { shape })?;
            if conventions.0 == Volume || conventions.1 == Volume {
                let taken = describe(order);
                self.warn(format!("{taken}, though the shape fits both ways"));
            }
            return Ok(order);
        }
        let order = if same { Same } else { Reversed };
        if usual.unwrap_or(Same) != order {
            self.warn(format!("{}, the only one that fits", describe(order)));
        }
        Ok(order)
    }

    fn other_grid(&self, grid: &Geometry) -> ErrorKind {
        ErrorKind::OtherGrid {
            found: Box::new(self.geometry.clone()),
            expected: Box::new(grid.clone()),
        }
    }
}

/// Pairs the axes longer than one, in order or in reverse, if their lengths agree.
fn pair_axes(from: &[usize], to: &[usize], reverse: bool) -> Option<Vec<Pick>> {
    let mut long: Vec<_> = (0..from.len()).filter(|&axis| from[axis] > 1).collect();
    if !reverse {
        long.reverse();
    }
    let pick = |&len: &usize| {
        let axis = match len {
            1 => None,
            _ => Some(long.pop().filter(|&axis| from[axis] == len)?),
        };
        Some(Pick { axis, flip: false })
    };
    let picks = to.iter().map(pick).collect::<Option<_>>()?;
    long.is_empty().then_some(picks)
}

fn picked_spacing(own: &Geometry, picks: &[Pick]) -> Option<Vec<f64>> {
    let spacing = own.spacing()?;
    let of = |pick: &Pick| pick.axis.map_or(1.0, |axis| spacing[axis]);
    Some(picks.iter().map(of).collect())
}

fn spacings_agree(own: &Geometry, picks: &[Pick], grid: &Geometry) -> bool {
    let Some((own, other)) = own.spacing().zip(grid.spacing()) else {
        return true;
    };
    let mut pairs = picks.iter().zip(other);
    pairs.all(|(pick, &h)| pick.axis.is_none_or(|a| same_spacing(&[own[a]], &[h])))
}

/// If every voxel of one grid is a voxel of the other: how to turn it, and where it then starts.
fn overlay(
    (from_shape, mut from): (&[usize], Frame),
    (to_shape, mut to): (&[usize], Frame),
) -> Option<(Vec<Pick>, Vec<usize>)> {
    // 2D NRRD and MetaImage files have no third coordinate.
    let planes = from_shape.len() == 2 && to_shape.len() == 2 && from.is_axial() && to.is_axial();
    if planes && (from.origin[2] == 0.0 || to.origin[2] == 0.0) {
        (from.origin[2], to.origin[2]) = (0.0, 0.0);
    }
    let mut picks = vec![Pick::default(); to_shape.len()];
    let mut turned = to;
    let mut lens = [1; 3];
    for (axis, &len) in from_shape.iter().enumerate().filter(|(_, len)| **len > 1) {
        let step = from.steps[axis];
        let cosine = |target: usize| dot(unit(step), unit(to.steps[target]));
        let target =
            (0..picks.len()).max_by(|&a, &b| cosine(a).abs().total_cmp(&cosine(b).abs()))?;
        if picks[target].axis.replace(axis).is_some() {
            return None;
        }
        picks[target].flip = cosine(target) < 0.0;
        (turned.steps[target], lens[target]) = (step, len);
        if picks[target].flip {
            from.origin =
                from.at([0, 1, 2].map(|a| if a == axis { len as f64 - 1.0 } else { 0.0 }));
            turned.steps[target] = step.map(|x| -x);
        }
    }
    turned.origin = from.origin;

    let start = to.index_of(turned.origin).map(f64::round);
    let room = padded(to_shape, 1);
    let inside = (0..3).all(|a| start[a] >= 0.0 && start[a] + lens[a] as f64 <= room[a] as f64);
    let finest = to.spacing().into_iter().take(to_shape.len());
    let tolerance = TOLERANCE * finest.fold(f64::INFINITY, f64::min);
    let corners_meet = (0..8).all(|corner: usize| {
        let index = [0, 1, 2].map(|a| ((corner >> a & 1) * (lens[a] - 1)) as f64);
        let there = to.at([0, 1, 2].map(|a| start[a] + index[a]));
        norm(minus(turned.at(index), there)) <= tolerance
    });
    let start = start[..to_shape.len()].iter().map(|&i| i as usize);
    (inside && corners_meet).then(|| (picks, start.collect()))
}
