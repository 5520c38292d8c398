//! What nnU-Net leaves beside its probabilities: a `.pkl` that says how it turned and cropped the
//! scan, and a `dataset.json` that names the channels.

mod pickle;

use std::path::Path;

use crate::geometry::{Convention, Frame, Vector, dot, padded, scaled, unit};
use crate::layout::Pick;
use crate::limits::MAX_VOXELS;
use crate::table::NameIndex;
use crate::{Geometry, ImageFile, LabelTable, NamedLabel};
use pickle::{Pickle, Value};

/// A prediction's sidecar has a few kilobytes, and each of its bytes may become an object.
const MAX_SIDECAR_BYTES: u64 = 1 << 20;

/// How an array, whose axes are z, y and x, came from its scan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sidecar {
    /// Of the grid that the network saw, before it was cropped.
    frame: Option<Frame>,
    is_2d: bool,
    /// The directions of the scan's own axes, if they were turned.
    original: Option<[Vector; 3]>,
    /// Where the array starts, and the shape that it was cut from.
    crop: Option<(Vec<isize>, Vec<usize>)>,
}

impl Sidecar {
    fn read(path: &Path, shape: &[usize]) -> Option<Self> {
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

impl ImageFile {
    /// Reads the `.pkl` of the same name, if there is one.
    pub(crate) fn read_sidecar(&mut self) {
        let path = self.path.with_extension("pkl");
        self.sidecar = Sidecar::read(&path, &self.geometry.shape);
        match self.sidecar {
            Some(_) => self.files.push(path),
            None if path.exists() => self.warn(format!(
                "{} does not say, as nnU-Net's does, whether the scan was reoriented or cropped, so it is left out",
                path.display()
            )),
            None => {}
        }
    }

    /// Undoes the crop and the turn that nnU-Net's `.pkl` tells of, and gives the array its scan's
    /// place in the world. Any other file stays as it is. [`Self::onto`] does this itself.
    #[must_use]
    pub fn restored(mut self) -> Self {
        self.undo_crop();
        self.undo_turn();
        self
    }

    /// Restores as much as lining up with `grid` needs, and says whether the array is now placed.
    pub(crate) fn restore_for(&mut self, grid: &Geometry, may_turn: bool) -> bool {
        let voxels = |grid: &Geometry| grid.shape.iter().product::<usize>();
        if voxels(grid) != voxels(&self.geometry) {
            self.undo_crop();
        }
        let was_turned = self
            .sidecar
            .as_ref()
            .map(|sidecar| sidecar.original.is_some());
        match was_turned {
            Some(true) if !may_turn => self.warn(
                "nnU-Net reoriented its scan, which is not undone, since the axis order is stated",
            ),
            Some(was_turned) if may_turn && (was_turned || grid.is_oriented()) => {
                return self.undo_turn();
            }
            _ => {}
        }
        false
    }

    /// A reader that reorients would have left only a grid in RAS order as it was.
    pub(crate) fn warn_if_turn_is_unknown(&mut self, grid: &Geometry) {
        let would_be_turned = grid.frame.is_some_and(|frame| !frame.is_ras());
        if self.from_nnunet && self.sidecar.is_none() && would_be_turned {
            self.warn("with no .pkl from nnU-Net beside it, it is taken in the scan's own orientation; the result is mirrored if nnU-Net's reader reoriented the scan");
        }
    }

    fn undo_crop(&mut self) {
        if let Some((corner, whole)) = self.sidecar.as_mut().and_then(|s| s.crop.take()) {
            self.turn(&Pick::all(whole.len()), Some(&corner), &whole);
            self.geometry = Geometry::new(&whole);
        }
    }

    fn undo_turn(&mut self) -> bool {
        let usable = |sidecar: &mut Sidecar| sidecar.frame.is_some() && sidecar.crop.is_none();
        let sidecar = self.sidecar.take_if(usable).unwrap_or_default();
        let (Some(seen), &[z, y, x]) = (sidecar.frame, &self.geometry.shape[..]) else {
            return false;
        };
        let (lens, mut frame) = ([x, y, z], seen);
        let (mut picks, mut shape) = (Vec::new(), Vec::new());
        let mut unused = vec![0, 1, 2];
        for (target, direction) in sidecar
            .original
            .unwrap_or(seen.steps)
            .into_iter()
            .enumerate()
        {
            let cosine = |axis: usize| dot(unit(seen.steps[axis]), unit(direction));
            unused.sort_by(|&a, &b| cosine(a).abs().total_cmp(&cosine(b).abs()));
            let axis = unused.pop().expect("there is one for each of the three");
            let flip = cosine(axis) < 0.0;
            frame.steps[target] = scaled(seen.steps[axis], if flip { -1.0 } else { 1.0 });
            if flip {
                let mut far = [0.0; 3];
                far[target] = lens[axis] as f64 - 1.0;
                frame = frame.centred_on(far);
            }
            picks.push(Pick {
                axis: Some(2 - axis),
                flip,
            });
            shape.push(lens[axis]);
        }
        if sidecar.is_2d && shape[2] == 1 {
            picks.pop();
            shape.pop();
        }
        let Ok(mut placed) = Geometry::placed(&shape, frame) else {
            return false;
        };
        // Arrays that come with it are still indexed z, y, x.
        placed.convention = Convention::Picture;
        self.turn(&picks, None, &shape);
        self.geometry = placed;
        true
    }

    /// Puts the channels of nnU-Net's probabilities in the order of the values of `table`, if the
    /// `dataset.json` that it leaves beside them shows another.
    ///
    /// That is so where the two give one name different values, or where regions are not listed
    /// by rising value.
    #[must_use]
    pub fn with_channels_ordered(mut self, table: &LabelTable) -> Self {
        let path = self.path.with_file_name("dataset.json");
        let dataset = self.from_nnunet.then(|| LabelTable::read(&path).ok());
        let Some(dataset) = dataset.flatten() else {
            return self;
        };
        // Regions have no channel for the background.
        let first = dataset.labels().len().checked_sub(self.channels());
        let Some(first @ (0 | 1)) = first else {
            return self;
        };
        let Some(values) = values_in(table, dataset.labels()) else {
            return self;
        };
        let values = &values[first..];
        if !values.is_sorted() {
            let mut order: Vec<_> = (0..values.len()).collect();
            order.sort_by_key(|&channel| values[channel]);
            self.channel_order = Some(order);
            self.files.push(path);
        }
        self
    }
}

/// The value in `table` of each of a data set's labels, background first: by their names, or else
/// by their own values, if that keeps each inside the label that holds it.
fn values_in(table: &LabelTable, labels: &[NamedLabel]) -> Option<Vec<i32>> {
    let index = NameIndex::new(table.own().map(|label| (label.name(), label.value)));
    let by_name = |label: &NamedLabel| match label.parent {
        Some(_) => index.find(&label.name),
        None => Some(table.background()),
    };
    let by_value = |label: &NamedLabel| {
        let nests = label
            .parent
            .is_none_or(|parent| table.is_inside(label.value, parent));
        nests.then_some(label.value)
    };
    let named: Option<Vec<_>> = labels.iter().map(by_name).collect();
    named.or_else(|| labels.iter().map(by_value).collect())
}
