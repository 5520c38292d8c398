//! Which scribbles contradict one another.

use hints_priors::{Geometry, distance_transform};
use hints_tree::{Label, Tree};
use ndarray::{ArrayD, ArrayViewD};

use crate::grid::Raster;
use crate::scene::Scene;
use crate::{Error, Inputs, Model};

/// A distance is within a margin only if it is less by more than rounding.
const STRICTNESS: f64 = 1.0 - 1e-6;

/// Marks every scribbled pixel that some other rules out by the margins and gaps. A refused run
/// names just one such pair. `spacing` is in mm. Shape priors and other rules are not looked at.
///
/// These rules each tie two pixels, so it is enough to follow them up the tree and down again. That
/// takes a few distance transforms for each label, in the box around the scribbles.
pub fn conflicts(
    model: &Model,
    scribbles: ArrayViewD<i32>,
    spacing: Option<&[f64]>,
) -> Result<ArrayD<bool>, Error> {
    let shape = scribbles.shape().to_vec();
    let inputs = Inputs::new().scribbles(scribbles.to_owned());
    let inputs = spacing.into_iter().fold(inputs, Inputs::spacing);
    let scene = Scene::new(model, inputs, None)?;
    let mut values = vec![false; scene.geometry.pixels()];
    let pixels = (scene.pins.iter()).map(|&(pixel, _)| scene.whole().pixel(pixel));
    if let Some(window) = pixels.reduce(|a, b| a.union(&b)) {
        let strokes = Strokes {
            tree: model.tree(),
            geometry: Geometry::new(&window.shape(), scene.geometry.spacing())?,
            pins: scene.pins_in(&window).collect(),
        };
        window.paste(&strokes.conflicts()?, &mut values);
    }
    Ok(Raster { shape, values }.into_array())
}

type Mask = Vec<bool>;

struct Strokes<'a> {
    tree: &'a Tree,
    geometry: Geometry,
    pins: Vec<(usize, Label)>,
}

impl Strokes<'_> {
    fn conflicts(&self) -> Result<Mask, Error> {
        let required = self.required()?;
        let excluded = self.excluded(&required)?;
        let mut marks = self.pinned(|_| false);
        for &(pixel, label) in &self.pins {
            let mut children = self.tree.children(label).iter();
            marks[pixel] = excluded[label.index()][pixel]
                || children.any(|child| required[child.index()][pixel]);
        }
        Ok(marks)
    }

    /// For each label, the pixels that the scribbles force into its subtree.
    fn required(&self) -> Result<Vec<Mask>, Error> {
        let tree = self.tree;
        let own = |label| self.pinned(|pinned| pinned == label);
        let mut required: Vec<_> = tree.labels().map(own).collect();
        for &label in tree.subtree(tree.root()).iter().rev() {
            if let Some(parent) = tree.parent(label) {
                let around = self.dilated(&required[label.index()], tree.margin(label))?;
                unite(&mut required[parent.index()], &around);
            }
        }
        Ok(required)
    }

    /// For each label, the pixels that the scribbles keep out of its subtree.
    fn excluded(&self, required: &[Mask]) -> Result<Vec<Mask>, Error> {
        let tree = self.tree;
        let others = |label| self.pinned(|pinned| !tree.contains(label, pinned));
        let mut excluded: Vec<_> = tree.labels().map(others).collect();
        for &label in tree.subtree(tree.root()) {
            let Some(parent) = tree.parent(label) else {
                continue;
            };
            // What must keep the same distance is dilated together.
            let mut sources = vec![(tree.margin(label), excluded[parent.index()].clone())];
            for other in tree.labels() {
                let Some(distance) = tree.separation(label, other) else {
                    continue;
                };
                match sources.iter_mut().find(|(known, _)| *known == distance) {
                    Some((_, mask)) => unite(mask, &required[other.index()]),
                    None => sources.push((distance, required[other.index()].clone())),
                }
            }
            for (distance, mask) in sources {
                let near = self.dilated(&mask, distance)?;
                unite(&mut excluded[label.index()], &near);
            }
        }
        Ok(excluded)
    }

    fn pinned(&self, is_wanted: impl Fn(Label) -> bool) -> Mask {
        let mut mask = vec![false; self.geometry.pixels()];
        (self.pins.iter()).for_each(|&(pixel, label)| mask[pixel] = is_wanted(label));
        mask
    }

    fn dilated(&self, mask: &[bool], radius: f64) -> Result<Mask, Error> {
        if radius == 0.0 || !mask.contains(&true) {
            return Ok(mask.to_vec());
        }
        let distances = distance_transform(self.geometry, mask)?.into_iter();
        Ok((distances.map(|distance| f64::from(distance) < radius * STRICTNESS)).collect())
    }
}

fn unite(mask: &mut [bool], other: &[bool]) {
    (mask.iter_mut().zip(other)).for_each(|(inside, other)| *inside |= other);
}
