//! Each part of one label as an object, with the nearest pixels of the labels around it.

mod nearest;
mod split;
mod table;

use hints_moves::{Grid, PixelSet};
use hints_tree::Label;
use ndarray::{ArrayD, ArrayViewD};

use super::voxels::Voxels;
use crate::grid::Raster;
use crate::memory::ensure_bytes;
use crate::scene::lengths::{default_spacing, unit_and_pixel_size};
use crate::scene::unnamed_values;
use crate::{Error, Input, Model, Options, Unit, Warning};

/// For each pixel: the map and its copy, the labels, the ids, a distance with its transform's
/// scratch, a place in a queue or an order, and its share of the table.
const PIXEL_BYTES: u64 = 48;

/// Which objects to find, and how.
///
/// ```
/// use hints_segment::{Model, ObjectFinder, Options};
///
/// let model = Model::from_toml(r#"label = [
///     { name = "background" },
///     { name = "myelin", parent = "background" },
///     { name = "axon", parent = "myelin" },
/// ]"#)?;
/// let labels = ndarray::array![[0, 1, 2, 1, 1, 2, 2, 0]].into_dyn();
/// let found = ObjectFinder::new(&model, "axon").find(labels.view(), &Options::new())?;
/// assert_eq!(found.ids.as_slice(), Some(&[0, 1, 1, 1, 2, 2, 2, 0][..]));
/// assert_eq!(found.column("volume_myelin"), Some(&[2.0, 1.0][..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ObjectFinder<'a> {
    model: &'a Model,
    of: &'a str,
    within: Option<&'a str>,
    splits: bool,
    spacing: Option<&'a [f64]>,
    image: Option<ArrayViewD<'a, f32>>,
}

/// A map of ids, and a table with a row for each object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Objects {
    /// Each pixel's object, from 1 in the order of their first pixels; 0 for none.
    pub ids: ArrayD<i32>,
    /// How many there are.
    pub count: usize,
    /// Each column's name, and its number for each object. What is undefined is NaN.
    pub columns: Vec<(String, Vec<f64>)>,
    /// As [`Measurement::unit`](crate::Measurement::unit).
    pub volume_unit: &'static str,
    /// That of diameters and thickness: "mm"; "um" or "nm" for a model in those; or "px" where no spacing is known.
    pub length_unit: &'static str,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

impl Objects {
    /// The numbers of the column that has this name.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        Some(&self.columns.iter().find(|(own, _)| own == name)?.1)
    }
}

impl<'a> ObjectFinder<'a> {
    /// An object is a part, joined by faces, of the label named `of` with all inside it.
    pub fn new(model: &'a Model, of: &'a str) -> Self {
        Self {
            model,
            of,
            within: None,
            splits: false,
            spacing: None,
            image: None,
        }
    }

    /// Sets the outermost label that objects take pixels of. By default they take all but the root.
    pub fn within(self, within: impl Into<Option<&'a str>>) -> Self {
        Self {
            within: within.into(),
            ..self
        }
    }

    /// Also parts objects that touch, where a neck joins them.
    pub fn split(self, splits: bool) -> Self {
        Self { splits, ..self }
    }

    /// Sets the spacing in mm, which overrides the model's.
    pub fn spacing(self, spacing: impl Into<Option<&'a [f64]>>) -> Self {
        Self {
            spacing: spacing.into(),
            ..self
        }
    }

    /// Adds mean intensities, from an image with its channels on the first axis.
    pub fn image(self, channels: impl Into<Option<ArrayViewD<'a, f32>>>) -> Self {
        Self {
            image: channels.into(),
            ..self
        }
    }

    /// The labels that hold an object and belong to it, from the inside out. It fails as [`Self::find`] would.
    pub fn holders(&self) -> Result<Vec<Label>, Error> {
        let (tree, of) = (self.model.tree(), self.label(self.of)?);
        let around = tree.ancestors(of).skip(1);
        let count = match self.within {
            _ if of == tree.root() => {
                return Err(refusal(format!(
                    "`{}` is the root, which covers the image; name a label inside it",
                    self.of
                )));
            }
            None => tree.depth(of) - 1,
            Some(name) if tree.contains(self.label(name)?, of) => {
                tree.depth(of) - tree.depth(self.label(name)?)
            }
            Some(name) => {
                return Err(refusal(format!(
                    "`{name}` does not hold `{}`; name a label around it",
                    self.of
                )));
            }
        };
        Ok(around.take(count).collect())
    }

    /// Finds and measures the objects of a label map, on the threads and within the memory of `options`.
    pub fn find(&self, labels: ArrayViewD<i32>, options: &Options) -> Result<Objects, Error> {
        let (model, shape, tree) = (self.model, labels.shape(), self.model.tree());
        let (of, holders, given) = (
            self.label(self.of)?,
            self.holders()?,
            self.spacing.or(model.spacing()),
        );
        let (length_unit, per_mm) = match (given, model.unit()) {
            (None, _) => ("px", 1.0),
            (_, Unit::Micrometre) => ("um", 1e3),
            (_, Unit::Nanometre) => ("nm", 1e6),
            _ => ("mm", 1.0),
        };
        let spacing = given.map_or(vec![1.0; shape.len()], |given| {
            given.iter().map(|step| step * per_mm).collect()
        });
        let grid = Grid::new(shape, &spacing)?;
        if let Some(image) = self
            .image
            .as_ref()
            .filter(|image| image.shape().get(1..) != Some(shape))
        {
            return Err(Error::Shapes {
                input: Input::Image,
                shape: image.shape().iter().skip(1).copied().collect(),
                other: Input::Labels,
                expected: shape.to_vec(),
            });
        }
        let channels = self
            .image
            .as_ref()
            .map_or(0, |image| image.shape()[0] as u64);
        ensure_bytes(shape, options, PIXEL_BYTES + 8 * channels)?;
        options.run(|| {
            let (values, voxels) = (
                Raster::values_of(labels.view()),
                Voxels::new(shape, &spacing),
            );
            let map = model.labels_of(&values);
            let is_core = Vec::from_iter(map.iter().map(|&label| tree.contains(of, label)));
            let mut ids = match self.splits {
                true => split::at_necks(voxels, &is_core)?,
                false => numbered_parts(&grid, &is_core)?,
            };
            let count = ids.iter().copied().max().unwrap_or(0) as usize;
            // A value that the model does not name is no part of the root's share.
            let is_held = |pixel: usize| {
                holders.contains(&map[pixel]) && model.value(map[pixel]) == Some(values[pixel])
            };
            nearest::spread(voxels, &mut ids, is_held);
            let (volume_unit, pixel_size) = unit_and_pixel_size(Some(model), shape.len(), given);
            let image = self.image.as_ref().map(|image| image.as_standard_layout());
            let survey = table::Survey {
                model,
                voxels,
                axes: shape.len(),
                pixel_size,
                map: &map,
                ids: &ids,
                image: image
                    .as_ref()
                    .and_then(|image| image.as_slice())
                    .unwrap_or_default(),
            };
            let unnamed = unnamed_values(model, Input::Labels, &values);
            let strays = (0..ids.len())
                .filter(|&pixel| ids[pixel] == 0 && is_held(pixel))
                .count();
            let strays = (strays > 0).then(|| Warning::NoObjectInReach {
                pixels: strays,
                label: self.of.into(),
            });
            Ok(Objects {
                columns: survey.columns(count, of, &holders)?,
                ids: Raster {
                    shape: shape.to_vec(),
                    values: ids,
                }
                .into_array(),
                count,
                volume_unit,
                length_unit,
                warnings: unnamed
                    .into_iter()
                    .chain(strays)
                    .chain(default_spacing(model, self.spacing))
                    .collect(),
            })
        })
    }

    fn label(&self, name: &str) -> Result<Label, Error> {
        let tree = self.model.tree();
        let by_value = || self.model.label_of(name.parse().ok()?);
        tree.find(name).or_else(by_value).ok_or_else(|| {
            let names = Vec::from_iter(tree.labels().map(|label| tree.name(label))).join(", ");
            refusal(format!("there is no label `{name}`; use one of {names}"))
        })
    }
}

fn refusal(cause: String) -> Error {
    Error::Objects { cause }
}

fn numbered_parts(grid: &Grid, mask: &[bool]) -> Result<Vec<i32>, Error> {
    let (mut ids, sets) = (vec![0; mask.len()], PixelSet::of_each_value(grid, mask)?);
    for (part, id) in sets.get(&true).iter().flat_map(|set| set.parts()).zip(1..) {
        part.spans().for_each(|span| ids[span].fill(id));
    }
    Ok(ids)
}
