//! A model on a grid: what segmenting, checking, repairing and fitting all start from.

mod constraints;
pub(crate) mod lengths;
pub(crate) mod scribbles;

use std::borrow::Cow;

use hints_moves::{Grid, NarrowBand};
use hints_priors::{Geometry, contrast_sigma, geodesic_star_pairs, hedgehog_pairs, star_pairs};
use hints_tree::Label;
use ndarray::ArrayViewD;

pub(crate) use self::constraints::Constraints;
use self::lengths::{absurd_rules, check_min_sizes, idle_rules, odd_smoothing, spacing_in_unit};
use crate::grid::{Crop, Raster, position};
use crate::model::{ShapeKind, WindowWidth};
use crate::{Error, Image, Input, Inputs, Model, Shape, Warning};

/// In pixels. On a smaller one, strokes are weighed on its own grid. The crate's own tests of the
/// band take scans that are quick to solve.
const LARGE_SCAN: usize = if cfg!(test) { 1 << 14 } else { 1 << 23 };
/// In the finest pixels.
const CELL_WIDTH: f64 = 4.0;
const DEFAULT_THETA: f64 = 45.0;
const DEFAULT_GAMMA: f64 = 0.3;

/// A model with a grid that all the inputs agree on, and the arrays on it.
pub(crate) struct Scene {
    pub(crate) model: Model,
    /// The grid, with its spacing in the model's unit.
    pub(crate) geometry: Geometry,
    /// The input whose grid the others must have.
    lead: Input,
    /// The spacing as the caller gave it, for functions that take it so.
    pub(crate) given_spacing: Option<Vec<f64>>,
    pub(crate) image: Option<Image>,
    /// The σ of the contrast term, in a segmentation that was given an image.
    pub(crate) sigma: Option<f64>,
    pub(crate) pins: Vec<(usize, Label)>,
    pub(crate) mask: Option<Vec<bool>>,
    pub(crate) init: Option<Vec<i32>>,
    /// A map to correct, until a session takes it.
    pub(crate) labels: Option<Vec<i32>>,
    pub(crate) warnings: Vec<Warning>,
}

impl Scene {
    /// `lead` is the grid of an array that is not among `inputs`.
    pub(crate) fn new(
        model: &Model,
        inputs: Inputs,
        lead: Option<(Input, &[usize])>,
    ) -> Result<Self, Error> {
        let (lead, shape) = common_shape(&inputs, lead)?;
        let spacing = spacing_in_unit(model, inputs.spacing.as_deref(), &shape);
        let grid = Grid::new(&shape, &spacing)?;
        check_min_sizes(model, &grid, &spacing)?;
        let mut warnings = idle_rules(model, &grid, &spacing);
        warnings.extend(absurd_rules(model, &shape, &spacing));
        warnings.extend(lengths::default_spacing(model, inputs.spacing.as_deref()));
        let mut scene = Self {
            model: model.clone(),
            geometry: Geometry::new(&shape, &spacing)?,
            lead,
            given_spacing: inputs.spacing,
            image: inputs.image,
            sigma: None,
            pins: Vec::new(),
            mask: inputs.mask.map(|mask| mask.values),
            init: inputs.init.map(|map| map.values),
            labels: inputs.labels.map(|map| map.values),
            warnings,
        };
        scene.view()?;
        if let Some(scribbles) = inputs.scribbles {
            scene.pins = scene.pins_of(scribbles.into_array().view())?;
        }
        Ok(scene)
    }

    /// The scene of a label map, for a command that learns nothing and has no use for a mask.
    pub(crate) fn of_labels(
        model: &Model,
        inputs: Inputs,
        shape: &[usize],
        command: &'static str,
    ) -> Result<Self, Error> {
        let is_idle = |input: &Input| !matches!(input, Input::Image | Input::Scribbles);
        if let Some(input) = inputs.grids().map(|(input, _)| input).find(is_idle) {
            return Err(Error::NotTaken { input, command });
        }
        let mut scene = Self::new(model, inputs, Some((Input::Labels, shape)))?;
        let skipped = scene
            .shapes_without_centre()
            .map(|label| Warning::ShapeSkipped {
                label: model.tree().name(label).into(),
            });
        scene.warnings.extend(Vec::from_iter(skipped));
        Ok(scene)
    }

    /// The scene of a segmentation, with warnings of settings that do not suit its inputs.
    pub(crate) fn to_segment(
        model: &Model,
        inputs: Inputs,
        lead: Option<(Input, &[usize])>,
    ) -> Result<Self, Error> {
        let mut scene = Self::new(model, inputs, lead)?;
        if lead.is_none() && model.mixes_strokes() {
            scene.drop_idle_channels();
        }
        let sigma = |image| (model.keys.contrast_sigma).unwrap_or_else(|| contrast_sigma(&image));
        scene.sigma = scene.view()?.map(sigma);
        let (shape, spacing) = (scene.geometry.shape(), scene.geometry.spacing());
        (scene.warnings).extend(odd_smoothing(model, shape, spacing));
        if scene.mask.is_none() && !model.mask_is_limit() {
            scene.warnings.push(Warning::NoMask);
        }
        Ok(scene)
    }

    pub(crate) fn drop_idle_channels(&mut self) {
        (self.warnings).extend(self.image.iter_mut().flat_map(Image::drop_idle_channels));
    }

    /// Each scribbled pixel with its label, in order.
    pub(crate) fn pins_of(&self, scribbles: ArrayViewD<i32>) -> Result<Vec<(usize, Label)>, Error> {
        let shape = self.geometry.shape();
        check_shape((Input::Scribbles, scribbles.shape()), (self.lead, shape))?;
        let pins = scribbles::pins(&self.model, shape, &Raster::values_of(scribbles))?;
        let Some(mask) = self.limiting_mask().filter(|mask| mask.contains(&true)) else {
            return Ok(pins);
        };
        let is_outside = |&&(p, label): &&(usize, _)| !mask[p] && label != self.model.background();
        match pins.iter().find(is_outside) {
            Some(&(pixel, label)) => Err(Error::ScribbleOutsideMask {
                label: self.model.tree().name(label).into(),
                position: position(shape, pixel),
            }),
            None => Ok(pins),
        }
    }

    /// The bytes of its arrays, with a list of the pins by label.
    pub(crate) fn memory(&self) -> u64 {
        let maps = u64::from(self.mask.is_some()) + 4 * u64::from(self.init.is_some());
        self.image.as_ref().map_or(0, Image::memory)
            + maps * self.geometry.pixels() as u64
            + 2 * size_of_val(&self.pins[..]) as u64
    }

    /// The unit of volumes, and how many of it a pixel has.
    pub(crate) fn volume_unit(&self) -> (&'static str, f64) {
        let spacing = self.given_spacing.as_deref().or(self.model.spacing());
        lengths::unit_and_pixel_size(Some(&self.model), self.geometry.shape().len(), spacing)
    }

    pub(crate) fn whole(&self) -> Crop {
        Crop::whole(self.geometry.shape())
    }

    /// The mask, unless it is only a hint.
    pub(crate) fn limiting_mask(&self) -> Option<&[bool]> {
        self.mask.as_deref().filter(|_| self.model.mask_is_limit())
    }

    fn view(&self) -> Result<Option<hints_priors::Image<'_>>, Error> {
        let view = (self.image.as_ref()).map(|image| image.view(self.geometry.spacing()));
        Ok(view.transpose()?)
    }

    pub(crate) fn image_for(
        &self,
        purpose: &'static str,
    ) -> Result<hints_priors::Image<'_>, Error> {
        self.view()?.ok_or(Error::NoImage { purpose })
    }

    /// The image's planes; empty if there is none.
    pub(crate) fn intensities(&self) -> Cow<'_, [f32]> {
        self.image.as_ref().map(Image::floats).unwrap_or_default()
    }

    pub(crate) fn shapes_without_centre(&self) -> impl Iterator<Item = Label> {
        let labels = self.model.tree().labels();
        labels.filter(|&label| self.model.shape(label).is_some() && !self.has_centre(label))
    }

    /// The shape priors that have a centre.
    pub(crate) fn shapes(&self) -> impl Iterator<Item = (Label, Shape)> {
        self.model
            .shapes()
            .filter(|&(label, _)| self.has_centre(label))
    }

    /// How many pixels along each axis a margin, gap or direction can reach, and at least 1.
    pub(crate) fn reach(&self) -> Vec<usize> {
        let tree = self.model.tree();
        let margins = tree.subtree(tree.root())[1..]
            .iter()
            .map(|&label| tree.margin(label));
        let widest = margins
            .chain(tree.gaps().map(|gap| gap.2))
            .fold(0.0, f64::max);
        let along = |(axis, step): (usize, &f64)| {
            let offsets = self
                .model
                .keys
                .directions
                .iter()
                .filter_map(|d| d.offset.get(axis));
            (offsets.map(|step| step.unsigned_abs()))
                .fold((widest / step) as usize, usize::max)
                .max(1)
        };
        self.geometry
            .spacing()
            .iter()
            .enumerate()
            .map(along)
            .collect()
    }

    /// The pins that lie in `window`, by their index there.
    pub(crate) fn pins_in(&self, window: &Crop) -> impl Iterator<Item = (usize, Label)> {
        (self.pins.iter()).filter_map(|&(pixel, label)| Some((window.local(pixel)?, label)))
    }

    /// The hard constraints in `window`, which must hold the scribbles of every shape prior and be
    /// whole if one is geodesic.
    pub(crate) fn constraints(&self, window: &Crop) -> Result<Constraints, Error> {
        let mut constraints =
            Constraints::new(&self.model, &window.shape(), self.geometry.spacing())?;
        for (label, shape) in self.shapes() {
            constraints
                .shapes
                .push((label, self.shape_pairs(label, shape, window)?));
        }
        Ok(constraints)
    }

    /// The whole grid with the margins and gaps, of which only a band is solved.
    pub(crate) fn narrow_band(&self) -> Result<NarrowBand, Error> {
        let (model, shape) = (&self.model, self.geometry.shape());
        let (tree, grid) = (
            model.tree().clone(),
            Grid::new(shape, self.geometry.spacing())?,
        );
        Ok(NarrowBand::new(
            tree,
            grid,
            model.keys.lambda,
            model.neighbours(shape.len()),
        )?)
    }

    fn has_centre(&self, label: Label) -> bool {
        (self.pins.iter()).any(|&(_, pinned)| self.model.tree().contains(label, pinned))
    }

    fn shape_pairs(
        &self,
        label: Label,
        Shape(shape): Shape,
        window: &Crop,
    ) -> Result<Vec<(u32, u32)>, Error> {
        let geometry = Geometry::new(&window.shape(), self.geometry.spacing())?;
        let mut centres = vec![false; window.pixels()];
        for (pixel, pinned) in self.pins_in(window) {
            centres[pixel] = self.model.tree().contains(label, pinned);
        }
        Ok(match shape.kind {
            ShapeKind::Star => star_pairs(geometry, &centres),
            ShapeKind::GeodesicStar => {
                let image = self.image_for("a geodesic star")?;
                geodesic_star_pairs(&image, &centres, shape.gamma.unwrap_or(DEFAULT_GAMMA))
            }
            ShapeKind::Hedgehog => {
                let width = match shape.window {
                    Some(WindowWidth::Wide) => hints_priors::Window::Wide,
                    _ => hints_priors::Window::Narrow,
                };
                hedgehog_pairs(
                    geometry,
                    &centres,
                    shape.theta.unwrap_or(DEFAULT_THETA),
                    width,
                )
            }
        }?)
    }
}

/// The width of the cells on which strokes are weighed first, if the grid is large enough for any.
pub(crate) fn cell_width(geometry: Geometry) -> Option<f64> {
    (geometry.pixels() >= LARGE_SCAN).then_some(CELL_WIDTH)
}

fn common_shape(
    inputs: &Inputs,
    lead: Option<(Input, &[usize])>,
) -> Result<(Input, Vec<usize>), Error> {
    let mut grids = Vec::from_iter(inputs.grids());
    // The image comes first, since it is the one that users think of as right.
    if let Some(lead) = lead {
        grids.insert(usize::from(inputs.image.is_some()), lead);
    }
    let &first = grids.first().ok_or(Error::NoData)?;
    grids
        .iter()
        .try_for_each(|&grid| check_shape(grid, first))?;
    Ok((first.0, first.1.to_vec()))
}

fn check_shape(
    (input, shape): (Input, &[usize]),
    (other, expected): (Input, &[usize]),
) -> Result<(), Error> {
    (shape == expected)
        .then_some(())
        .ok_or_else(|| Error::Shapes {
            input,
            shape: shape.to_vec(),
            other,
            expected: expected.to_vec(),
        })
}

/// A warning if a label map has values, other than negative ones, that the model does not name.
pub(crate) fn unnamed_values(model: &Model, input: Input, map: &[i32]) -> Option<Warning> {
    let runs = map.chunk_by(|a, b| a == b).map(|run| run[0]);
    unnamed_among(model, runs).map(|values| Warning::UnnamedValues { input, values })
}

/// Those values, in rising order, if there are any.
pub(crate) fn unnamed_among(model: &Model, values: impl Iterator<Item = i32>) -> Option<Vec<i32>> {
    let unnamed = values.filter(|&value| value >= 0 && model.label_of(value).is_none());
    let values = Vec::from_iter(unnamed.collect::<std::collections::BTreeSet<_>>());
    (!values.is_empty()).then_some(values)
}
