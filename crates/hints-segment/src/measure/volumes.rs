//! How much there is of each label and subtree, and in how many parts.

use std::collections::BTreeSet;

use hints_moves::{Grid, PixelSet};
use ndarray::ArrayViewD;
use rayon::prelude::*;
use serde::Serialize;

use super::subtrees;
use super::voxels::Voxels;
use super::wall::{SURFACE_BYTES, Thickness, Wall};
use crate::grid::Raster;
use crate::memory::{ensure_bytes, part_bytes};
use crate::scene::lengths::{default_spacing, unit_and_pixel_size};
use crate::scene::unnamed_among;
use crate::{Error, Model, Options, Warning};

/// The sizes of a label map's structures.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// Each value that the map has or that the model names, in rising order.
    pub labels: Vec<Extent>,
    /// Each of the model's labels that has children, together with all inside it. Not the root.
    pub subtrees: Vec<Extent>,
    /// The unit of `volume`: "ml", or "mm2" in 2D; "um3" and the like for a model in um or nm; and
    /// "voxels" or "pixels" where no spacing is known.
    pub unit: &'static str,
    /// The spacing that was used, in mm.
    pub spacing: Option<Vec<f64>>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// The size of one label or subtree.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Extent {
    /// The label's value; `None` for an artificial one.
    pub value: Option<i32>,
    /// The label's name, if the model has one for it.
    pub name: Option<String>,
    /// Its pixels or voxels.
    pub voxels: u64,
    /// Their volume, or in 2D their area, in [`Measurement::unit`].
    pub volume: f64,
    /// The parts that they form, joined by faces.
    pub parts: u64,
    /// Of a label that holds another and is not the root, in the unit of the spacing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thickness: Option<Thickness>,
}

/// Counts the voxels, the volume and the connected parts of each label.
///
/// A model adds names, subtrees and thickness. `spacing` is in mm, and overrides the model's.
///
/// ```
/// let labels = ndarray::array![[[1, 1, 0, 1]]].into_dyn();
/// let found = hints_segment::measure(None, labels.view(), Some(&[10.0; 3]))?;
/// assert_eq!((found.labels[1].volume, found.unit), (3.0, "ml"));
/// assert_eq!(found.labels[1].parts, 2);
/// # Ok::<(), hints_segment::Error>(())
/// ```
pub fn measure(
    model: Option<&Model>,
    labels: ArrayViewD<i32>,
    spacing: Option<&[f64]>,
) -> Result<Measurement, Error> {
    Measurement::with_options(model, labels, spacing, &Options::new())
}

impl Measurement {
    /// As [`measure`], on the threads and within the memory of `options`.
    pub fn with_options(
        model: Option<&Model>,
        labels: ArrayViewD<i32>,
        spacing: Option<&[f64]>,
        options: &Options,
    ) -> Result<Self, Error> {
        let (shape, spacing) = (labels.shape(), spacing.or(model.and_then(Model::spacing)));
        let grid = Grid::new(shape, spacing.unwrap_or(&vec![1.0; shape.len()]))?;
        let (unit, pixel_size) = unit_and_pixel_size(model, shape.len(), spacing);
        // Another order than row-major takes a copy.
        let pixel_bytes = if labels.is_standard_layout() { 4 } else { 8 };
        ensure_bytes(shape, options, pixel_bytes)?;
        let map = Raster::values_of(labels.view());
        let options = options.holding(part_bytes(&map, shape));
        ensure_bytes(shape, &options, pixel_bytes)?;
        options.run(|| {
            let sets = PixelSet::of_each_value(&grid, &map)?;
            let extent = |value, name: Option<&str>, members: &[i32]| {
                let set = PixelSet::union(&grid, members.iter().filter_map(|v| sets.get(v)));
                Extent {
                    value,
                    name: name.map(Into::into),
                    voxels: set.count() as u64,
                    volume: set.count() as f64 * pixel_size,
                    parts: set.parts().len() as u64,
                    thickness: None,
                }
            };
            let named = model.iter().flat_map(|model| model.channels());
            let values = BTreeSet::from_iter(named.map(|(v, _)| v).chain(sets.keys().copied()));
            let name = |value| model.and_then(|m| Some(m.tree().name(m.label_of(value)?)));
            let of_label = |&value: &i32| extent(Some(value), name(value), &[value]);
            let of_subtrees = |model: &Model| {
                let of_subtree = |(top, members): (_, Vec<i32>)| {
                    extent(model.value(top), Some(model.tree().name(top)), &members)
                };
                subtrees(model).into_iter().map(of_subtree).collect()
            };
            let mut labels: Vec<_> = values.par_iter().map(of_label).collect();
            let voxels = Voxels::new(shape, spacing.unwrap_or(&vec![1.0; shape.len()]));
            for (top, members) in model.map_or_else(Vec::new, subtrees) {
                let own = model.and_then(|model| model.value(top));
                let Some(extent) = labels.iter_mut().find(|extent| extent.value == own) else {
                    continue;
                };
                let inner = members.iter().filter(|&&value| Some(value) != own);
                if inner.clone().all(|value| !sets.contains_key(value)) {
                    continue;
                }
                let set = PixelSet::union(&grid, members.iter().filter_map(|v| sets.get(v)));
                let is_within = |pixel: usize| members.contains(&map[pixel]);
                let mut surface = Vec::new();
                for pixel in set.pixels() {
                    if voxels
                        .faces(pixel)
                        .any(|(_, other)| map[other] != map[pixel])
                    {
                        surface.push(pixel);
                        if surface.len() % (1 << 12) == 0 {
                            ensure_bytes(
                                shape,
                                &options.holding(SURFACE_BYTES * surface.len() as u64),
                                pixel_bytes,
                            )?;
                        }
                    }
                }
                let is_inner = |pixel: usize| Some(map[pixel]) != own && is_within(pixel);
                extent.thickness = Wall {
                    voxels,
                    is_within,
                    is_inner,
                }
                .thickness(surface.into_iter());
            }
            Ok(Self {
                labels,
                subtrees: model.map_or_else(Vec::new, of_subtrees),
                unit,
                spacing: spacing.map(<[f64]>::to_vec),
                warnings: Vec::from_iter(
                    model
                        .and_then(|model| {
                            let values = unnamed_among(model, sets.keys().copied())?;
                            Some(Warning::ValuesApart { values })
                        })
                        .into_iter()
                        .chain(model.and_then(|model| default_spacing(model, spacing))),
                ),
            })
        })
    }
}
