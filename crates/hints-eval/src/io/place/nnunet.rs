//! Undoes the crop and the turn that nnU-Net gave a scan.

use crate::io::file::{ImageFile, Sidecar};
use crate::io::geometry::{Convention, Geometry};
use crate::io::layout::Pick;
use crate::vector::{dot, scaled, unit};

impl ImageFile {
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
}
