//! Lines a file up with the grid of another, by reordering and flipping axes. Nothing is resampled.

use crate::io::error::{Error, ErrorKind, Result};
use crate::io::file::{Format, ImageFile};
use crate::io::geometry::{Convention, Frame, Geometry, SliceOrder, same_spacing};
use crate::io::layout::Pick;
use crate::io::limits::MAX_VOXELS;
use crate::vector::{dot, minus, norm, unit};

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
    /// order or direction; a segmentation may cover only a box of them. Otherwise the shapes decide.
    /// Axes of length one do not count. nnU-Net's array is first [restored](Self::restored).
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
        self = self.restacked_for(grid);
        let is_restored = self.restore_for(grid, order != AxisOrder::Same);
        if !grid.is_oriented() && long_sides(&self.geometry.shape) != long_sides(&grid.shape) {
            self = self.uncropped();
        }
        let place = self.place_on(grid, order, is_restored);
        let Place { picks, corner, .. } = place.map_err(|kind| kind.at(&self.path))?;
        if !grid.is_oriented() && !self.geometry.is_array() {
            self.own_grid = Some((self.geometry.clone(), picks.clone()));
        }
        self.turn(&picks, Some(&corner), &grid.shape);
        self.geometry = Geometry {
            spacing: (grid.spacing.clone()).or_else(|| picked_spacing(&self.geometry, &picks)),
            ..grid.clone()
        };
        (self.reference, self.sidecar) = (None, None);
        Ok(self)
    }

    /// Drops the spacing of a file that is [uncalibrated](Geometry::is_uncalibrated), so that it
    /// takes another's. Any other file stays as it is.
    #[must_use]
    pub fn without_default_spacing(mut self) -> Self {
        if (self.reference.as_ref().unwrap_or(&self.geometry)).is_uncalibrated() {
            self.geometry.spacing = None;
        }
        self
    }

    fn place_on(&mut self, grid: &Geometry, order: AxisOrder, is_restored: bool) -> Result<Place> {
        if self.geometry.is_oriented() && grid.is_oriented() {
            match self.match_in_world(grid) {
                // nnU-Net's readers may have taken another of the scan's transforms, or no unit.
                Err(_)
                    if is_restored
                        && pair_axes(&self.geometry.shape, &grid.shape, false).is_some() =>
                {
                    let seen = self.geometry.clone();
                    self.warn(format!(
                        "its .pkl gives the scan another place in the world ({seen}), so only the shapes are matched; check that the two belong together"
                    ));
                    self.geometry.spacing = None;
                }
                placed => return placed,
            }
        } else if !is_restored && self.may_be_mirrored(grid) {
            let (which, other) = match grid.is_oriented() {
                true => ("it has", "the other file's grid"),
                false => ("the other file has", "that grid"),
            };
            self.warn(format!(
                "{which} no position in the world, so it is laid on {other} voxel by voxel, and may lie mirrored; look at an overlay, or save both with their position"
            ));
        }
        let mut picks = self.match_shapes(grid, order)?;
        self.follow_stored_slices(grid, &mut picks);
        Ok(Place {
            picks,
            corner: vec![0; grid.shape.len()],
            shape: grid.shape.clone(),
        })
    }

    /// An array beside a DICOM scan has the slices as the file stores them.
    fn follow_stored_slices(&mut self, grid: &Geometry, picks: &mut [Pick]) {
        let (order, depth) = match (self.geometry.is_array(), grid.is_array()) {
            (true, false) => (grid.slice_order, Some(2)),
            (false, true) => (
                self.geometry.slice_order,
                picks.iter().position(|pick| pick.axis == Some(2)),
            ),
            _ => return,
        };
        match (order, depth) {
            (SliceOrder::Reversed, Some(depth)) => {
                picks[depth].flip = true;
                self.warn("the scan's frames descend, and the array is taken in their stored order, as pydicom gives them; reverse its slices if they were sorted by position");
            }
            (SliceOrder::Other, _) => self.warn("the scan's slices are not numbered in the order of their positions, and the array is taken as sorted by position, as ITK gives them; reorder its slices if they follow the numbers"),
            _ => {}
        }
    }

    /// Whether just one of two grids has a position, and no habit says how the other is stored.
    fn may_be_mirrored(&self, grid: &Geometry) -> bool {
        let own = &self.geometry;
        let are_pictures = [own, grid].map(|one| one.convention) == [Convention::Picture; 2];
        // ITK gives a picture this frame, and saves it with what was drawn on that picture.
        let is_drawn_on = |drawn: &Geometry, picture: &Geometry| {
            (drawn.convention, picture.convention) == (Convention::Volume, Convention::Picture)
                && drawn.frame == Some(Frame::diagonal(drawn.spacing_3d()).swap_lps())
        };
        own.is_oriented() != grid.is_oriented()
            && !(own.is_array() || grid.is_array())
            && !(is_drawn_on(own, grid) || is_drawn_on(grid, own))
            && !(are_pictures && long_sides(&grid.shape).len() < 3)
    }

    fn match_in_world(&mut self, grid: &Geometry) -> Result<Place> {
        let own = &self.geometry;
        // ITK rewrites a NIfTI affine to agree with `pixdim`, and nibabel does the opposite.
        let frames = [
            own.frame.zip(grid.frame),
            own.spaced_frame().zip(grid.spaced_frame()),
        ];
        // ITK may take the qform, and has no shear, and saves what it took with what was drawn.
        let rival = |grid: &Geometry| {
            let squared = grid
                .frame
                .filter(Frame::is_sheared)
                .map(|frame| frame.squared());
            grid.nifti
                .as_ref()
                .and_then(|header| header.rival)
                .or(squared)
        };
        let rivals = [own.frame.zip(rival(grid)), rival(own).zip(grid.frame)];
        // 3D Slicer may crop a segmentation to what was drawn, and its brush may leave the scan.
        let fits = |place: &Place| match self.is_layered() {
            true => place.meets(&grid.shape),
            false => place.fills(&grid.shape),
        };
        let mut places = (frames.into_iter().chain(rivals).flatten())
            .filter_map(|(from, to)| overlay((&own.shape, from), (&grid.shape, to)));
        let place = match places.find(fits) {
            Some(place) => place,
            // Slicer saves an empty segmentation as one voxel, which lies nowhere.
            None if self.is_layered() && self.layout.count() == self.layout.channels() => Place {
                picks: vec![Pick::default(); grid.shape.len()],
                corner: vec![-1; grid.shape.len()],
                shape: vec![1; grid.shape.len()],
            },
            None => return Err(self.other_grid(grid)),
        };
        if !spacings_agree(own, &place.picks, grid) {
            let warning = "it has the affine of the other file but another spacing (pixdim)";
            self.warn(warning);
        }
        Ok(place)
    }

    fn match_shapes(&mut self, grid: &Geometry, order: AxisOrder) -> Result<Vec<Pick>> {
        let fit = |reverse| {
            pair_axes(&self.geometry.shape, &grid.shape, reverse)
                .filter(|picks| spacings_agree(&self.geometry, picks, grid))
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

/// How one grid lies on another.
pub(crate) struct Place {
    picks: Vec<Pick>,
    /// Where it starts once it is turned, and its shape then.
    pub(crate) corner: Vec<isize>,
    pub(crate) shape: Vec<usize>,
}

impl Place {
    fn fills(&self, grid: &[usize]) -> bool {
        self.shape == grid && self.corner.iter().all(|&start| start == 0)
    }

    fn meets(&self, grid: &[usize]) -> bool {
        let mut axes = self.corner.iter().zip(&self.shape).zip(grid);
        axes.all(|((&start, &len), &room)| start < room as isize && start + len as isize > 0)
    }
}

/// The sides that are longer than one, in rising order: what a turn of the axes leaves the same.
pub(crate) fn long_sides(shape: &[usize]) -> Vec<usize> {
    let mut sides: Vec<_> = shape.iter().copied().filter(|&len| len > 1).collect();
    sides.sort_unstable();
    sides
}

/// Places one grid on another, if its voxels are voxels of that or of its continuation.
pub(crate) fn overlay(
    (from_shape, mut from): (&[usize], Frame),
    (to_shape, mut to): (&[usize], Frame),
) -> Option<Place> {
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
    let rank = to_shape.len();
    let is_near = start.iter().all(|start| start.abs() <= MAX_VOXELS as f64);
    let is_in_plane = start[rank.min(3)..].iter().all(|&start| start == 0.0);
    let finest = to.spacing().into_iter().take(to_shape.len());
    let tolerance = TOLERANCE * finest.fold(f64::INFINITY, f64::min);
    let corners_meet = (0..8).all(|corner: usize| {
        let index = [0, 1, 2].map(|a| ((corner >> a & 1) * (lens[a] - 1)) as f64);
        let there = to.at([0, 1, 2].map(|a| start[a] + index[a]));
        norm(minus(turned.at(index), there)) <= tolerance
    });
    (is_near && is_in_plane && corners_meet).then(|| Place {
        picks,
        corner: start[..rank].iter().map(|&start| start as isize).collect(),
        shape: lens[..rank].to_vec(),
    })
}
