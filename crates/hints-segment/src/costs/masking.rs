//! Cuts planes of costs down to a region, and applies its mask to them.

use std::ops::AddAssign;

use hints_moves::CostPlane;
use hints_priors::distance_transform;
use hints_tree::Label;
use rayon::prelude::*;

use super::region::{Effect, Region};
use super::{Dense, Frame};
use crate::Error;
use crate::grid::position;
use crate::memory::Footprint;
use crate::run::Run;
use crate::scene::Scene;

/// For each pixel: a hint, and a plane as it is written out, cropped and stored again.
const MASKING_BYTES: u64 = 25;

/// A plane of costs for each real label, in the tree's order.
pub(super) enum Planes {
    Single(Vec<f32>),
    Double(Vec<f64>),
    Tiled(Vec<CostPlane>),
    /// Only in the window, with the sum of the background's costs outside it.
    Cropped(Vec<f32>, f64),
}

impl Region<'_> {
    /// The costs in the window. No pixel may get an `absent` label, and the source holds `kept` bytes.
    pub(super) fn confine(
        &self,
        run: &Run,
        planes: Planes,
        absent: Vec<Label>,
        kept: u64,
    ) -> Result<Dense, Error> {
        let mut masking = Masking {
            scene: self.scene,
            region: self,
            penalty: Vec::new(),
            outside: 0.0,
        };
        if let Effect::Hint(mask, weight) = self.effect {
            masking.penalty = distance_transform(self.scene.geometry, mask)?;
            masking
                .penalty
                .iter_mut()
                .for_each(|distance| *distance *= weight);
        }
        let values = match planes {
            Planes::Single(planes) => hints_moves::Costs::from_f32(masking.of_dense(planes)?),
            Planes::Double(planes) => hints_moves::Costs::from_f64(masking.of_dense(planes)?),
            Planes::Tiled(planes) => {
                hints_moves::Costs::from_planes(masking.of_tiled(planes, run)?)
            }
            Planes::Cropped(parts, outside) => {
                masking.outside = outside;
                hints_moves::Costs::from_f32(masking.applied(parts))
            }
        };
        let frame = Frame {
            window: self.window,
            outside: masking.outside,
            absent,
            kept,
        };
        Ok(Dense { values, frame })
    }
}

/// A number type that costs come in.
trait Cost: Copy + AddAssign + From<f32> + Into<f64> + Sync {
    fn is_finite(self) -> bool {
        self.into().is_finite()
    }
}

impl Cost for f32 {
    fn is_finite(self) -> bool {
        f32::is_finite(self)
    }
}

impl Cost for f64 {}

/// Applies a mask to one plane of costs after another.
struct Masking<'a> {
    scene: &'a Scene,
    region: &'a Region<'a>,
    /// What a hint adds at each pixel. With one, the window is the whole grid.
    penalty: Vec<f32>,
    /// The background's costs outside the window.
    outside: f64,
}

impl Masking<'_> {
    fn of_dense<T: Cost>(&mut self, planes: Vec<T>) -> Result<Vec<T>, Error> {
        let (tree, window) = (self.scene.model.tree(), &self.region.window);
        (tree
            .real_labels()
            .zip(planes.chunks(self.scene.geometry.pixels())))
        .try_for_each(|(label, plane)| self.survey_outside(label, plane))?;
        Ok(self.applied(window.crop(planes)))
    }

    fn applied<T: Cost>(&self, mut parts: Vec<T>) -> Vec<T> {
        let planes = parts.chunks_mut(self.region.window.pixels());
        (self.scene.model.tree().real_labels().zip(planes))
            .for_each(|(label, part)| self.apply(label, part));
        parts
    }

    fn of_tiled(&mut self, mut planes: Vec<CostPlane>, run: &Run) -> Result<Vec<CostPlane>, Error> {
        if !matches!(self.region.effect, Effect::None) {
            let mut costs = vec![0.0; self.scene.geometry.pixels()];
            for (place, label) in self.scene.model.tree().real_labels().enumerate() {
                // A mask can make any plane vary everywhere.
                run.admit(Footprint {
                    kept: planes.iter().map(CostPlane::memory).sum(),
                    passing: MASKING_BYTES * costs.len() as u64,
                    ..Footprint::default()
                })?;
                let plane = &mut planes[place];
                plane.copy_to(0, &mut costs);
                self.survey_outside(label, &costs)?;
                let mut part = self.region.window.copy(&costs);
                self.apply(label, &mut part);
                *plane = CostPlane::new(&part, |cost| cost);
            }
        }
        Ok(planes)
    }

    /// The solver never sees the costs outside a mask, so it can neither refuse nor count them.
    fn survey_outside<T: Cost>(&mut self, label: Label, plane: &[T]) -> Result<(), Error> {
        let Effect::Limit(mask) = &self.region.effect else {
            return Ok(());
        };
        let is_background = label == self.scene.model.background();
        let is_good = |cost: f64| cost.is_finite() | (!is_background & (cost > 0.0));
        let is_bad = |(&cost, &inside): (&T, &bool)| !inside & !is_good(cost.into());
        // A fold has no early exit, so the usual case is vectorised.
        let is_finite = |run: &[T]| run.iter().fold(true, |all, cost| all & cost.is_finite());
        if !plane.par_chunks(1 << 16).all(is_finite)
            && let Some(pixel) = plane.iter().zip(&**mask).position(is_bad)
        {
            return Err(Error::CostOutsideMask {
                label: self.scene.model.tree().name(label).into(),
                position: position(self.scene.geometry.shape(), pixel),
                value: plane[pixel].into(),
            });
        }
        if is_background {
            self.outside = sum(self.region.window.runs_outside().map(|run| &plane[run]));
        }
        Ok(())
    }

    /// To a label's costs in the window.
    fn apply<T: Cost>(&self, label: Label, part: &mut [T]) {
        if label == self.scene.model.background() {
            return;
        }
        (part.iter_mut().zip(&self.penalty)).for_each(|(cost, &more)| *cost += more.into());
        if let Effect::Limit(mask) = &self.region.effect {
            let mut rest = part;
            for run in self.region.window.runs() {
                let own;
                (own, rest) = rest.split_at_mut(run.len());
                for (cost, &inside) in own.iter_mut().zip(&mask[run]) {
                    *cost = if inside { *cost } else { f32::INFINITY.into() };
                }
            }
        }
    }
}

/// Sums that run side by side do not wait for one another.
fn sum<'a, T: Cost + 'a>(runs: impl Iterator<Item = &'a [T]>) -> f64 {
    let mut sums = [0.0; 8];
    let mut add =
        |costs: &[T]| (sums.iter_mut().zip(costs)).for_each(|(sum, &cost)| *sum += cost.into());
    for (groups, rest) in runs.map(<[T]>::as_chunks::<8>) {
        groups.iter().for_each(|group| add(group));
        add(rest);
    }
    sums.iter().sum()
}
